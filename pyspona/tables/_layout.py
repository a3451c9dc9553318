"""Grids of text, set for a terminal, in Markdown or in LaTeX."""

import re
import textwrap
from dataclasses import dataclass, field


@dataclass
class Section:
    """A title, a grid whose first row is its header, and paragraphs below."""

    title: str
    grid: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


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
    lines = ["| " + " | ".join(t.replace("|", r"\|") for t in row) + " |" for row in section.grid]
    if lines:
        lines.insert(1, "|" + " --- |" * len(section.grid[0]))
    parts = ["### " + section.title, "\n".join(lines), "\n".join("- " + n for n in section.notes)]
    return "\n\n".join(part for part in parts if part)


def _escape(text: str) -> str:
    text = re.sub(r"([%&#_])", r"\\\1", text)
    for plain, latex in (("~", r"$\approx$"), ("|", "$|$"), ("š", r"\v{s}")):
        text = text.replace(plain, latex)
    return text


def as_latex(section: Section) -> str:
    lines = [rf"\subsection*{{{_escape(section.title)}}}"]
    if section.grid:
        header, *rows = (" & ".join(map(_escape, row)) + r" \\" for row in section.grid)
        columns = "l" * len(section.grid[0])
        lines += [rf"{{\small\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows]
        lines += [r"\hline", r"\end{tabular}}"]
    return "\n".join([*lines, *("\n" + _escape(note) for note in section.notes)])
