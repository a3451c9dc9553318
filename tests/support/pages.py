"""Running the code blocks of a page of the docs.

A page runs top to bottom in the current folder. A `text` block is the output of the one before it.
A block in another language is saved under the name in its first line, for later commands to use.
"""

import re
from pathlib import Path

from commands import run

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: These build the library. test_library.py runs them, so that one build serves them all.
LIBRARY_PAGES = [page for page in PAGES if "\nmeson setup " in page.read_text(encoding="utf-8")]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def code_blocks(page):
    """Each is a language and its code."""
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def run_commands(script):
    # The make targets are what runs these tests, so here they are only resolved.
    script = re.sub(r"^make ", f"make --dry-run -C '{ROOT}' ", script, flags=re.MULTILINE)
    quick_and_checked = r"\1 -Doptimization=0 -Dchecked=true"
    script = re.sub(r"^(meson setup .*)", quick_and_checked, script, flags=re.MULTILINE)
    return run("sh", "-ec", f"exec 2>&1\n{script}")  # the run-time checks warn on stderr


def run_page(page, capsys):
    names, output = {"__name__": "__main__"}, ""
    for language, code in code_blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            output = capsys.readouterr().out
        elif language == "sh":
            output = run_commands(code)
        elif language == "text":
            assert output.split()[-len(code.split()) :] == code.split()
            assert "runtime warning" not in output
        elif language != "diagram":
            Path(code.split()[1]).parent.mkdir(exist_ok=True)
            Path(code.split()[1]).write_text(code)
