"""Turn the parts of the docstrings that the NumPy parser of mkdocstrings misreads into Markdown."""

import re
from typing import Any

import griffe

#: Results describe related attributes together, as "x, fun : text", where the parser sees a type.
ATTRIBUTES = re.compile(r"^Attributes\n-+\n((?:.+\n?)+)", re.MULTILINE)
ENTRY = re.compile(r"^(\w+(?:, \w+)*)(?: :|\n +)", re.MULTILINE)


class PlainSections(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = ATTRIBUTES.sub(lambda m: ENTRY.sub(r"- **\1**: ", m[1]), obj.docstring.value)
            obj.docstring.value = re.sub(r"^\.\. \[(\d+)\]", r"\1.", text, flags=re.MULTILINE)
