"""Grids of text, set for a terminal or in Markdown."""

import re
import textwrap
from dataclasses import dataclass, field


@dataclass
class Section:
    """A title, a grid whose first row is its header, and paragraphs below."""

    title: str
    grid: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    label: str = ""  #: for LaTeX, as is the caption
    caption: str = ""  #: if it is not the title
    is_verbatim: bool = False  #: it holds the user's names, in which nothing is markup or a symbol


def one_line(text: str) -> str:
    return " ".join(text.split())


def as_text(section: Section) -> str:
    widths = [max(map(len, column)) for column in zip(*section.grid, strict=True)]
    lines = [
        "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip()
        for row in section.grid
    ]
    if lines:
        lines.insert(1, "-" * max(map(len, lines)))
    notes = [textwrap.fill(note, 96, subsequent_indent="  ") for note in section.notes]
    return "\n".join([section.title, *lines, *notes])


def as_markdown(section: Section) -> str:
    special = r"([\\`*_\[\]<>|&~$])" if section.is_verbatim else r"(\|)"

    def escape(text: str) -> str:
        return re.sub(special, r"\\\1", one_line(text))

    lines = ["| " + " | ".join(map(escape, row)) + " |" for row in section.grid]
    if lines:
        lines.insert(1, "|" + " --- |" * len(section.grid[0]))
    notes = "\n".join("- " + escape(note) for note in section.notes)
    return "\n\n".join(part for part in ("### " + section.title, "\n".join(lines), notes) if part)
