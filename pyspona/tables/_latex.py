"""A section in LaTeX. It needs no package, and its tables fit a page of the class `article`."""

import math
import re

from ._layout import Section, one_line

_LINE, _GAP = 345, 5  #: in points: the width of the text, and the space between two columns
_MOST_ROWS = 44  #: of one float
#: The width of a digit in points, at each size that is still easy to read.
_DIGITS = {"small": 4.63, "footnotesize": 4.25, "scriptsize": 3.99}
#: About how many digits a character is wide, by the first pattern that it matches.
_WIDTHS = {r"[\d/]": 1, r"[ .,:()|ijlft-]": 0.75, r"[MW]": 2.05, r"[a-ln-vx-z]": 1.1, r".": 1.65}

_TEXT = {c: "\\" + c for c in "%&#_${}"} | {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}",
    "<": "$<$", ">": "$>$", "|": "$|$", "š": r"\v{s}",
    "[": "{[}", "*": "{*}",  # at the start of a row, these would be arguments of the \\ before it
}  # fmt: skip
#: The papers' symbols, and the marks that follow an entry, for text that is already escaped.
_SYMBOLS = {
    r"^([AB]) (\S+=\S+)$": r"\\shortstack[l]{\1\\\\\2}",
    r"eps0=([\d.]+)": r"$\\varepsilon_0{=}\1$",
    r"eps0": r"$\\varepsilon_0$",
    r"(?<=\d) =$": r"$^{=}$",
    r"(?<=\d) x$": r"$^{\\times}$",
    r"(?<=\d) \\textasciitilde\{\}$": r"$^{\\approx}$",
    r"\\textasciitilde\{\}": r"$\\approx$",
    r"; x different": r"; $\\times$ different",
    r"^(\d)e-0?(\d+)$": r"$\1\\cdot10^{-\2}$",
    r"\$1\\cdot": "$",
    r"^alpha$": r"$\\alpha$",
    r"\$\|\$dx(\d)\$\|\$": r"$|\\Delta x_\1|$",
    r"^x(\d)$": r"$x_\1$",
    r"\bdf\b": r"$\\Delta f$",
    r"^-(?=\d)": "$-$",
}


def _escape(text: str, is_verbatim: bool) -> str:
    text = one_line(text).translate(str.maketrans(_TEXT))
    for pattern, symbol in () if is_verbatim else _SYMBOLS.items():
        text = re.sub(pattern, symbol, text)
    return text


def _width(text: str, is_verbatim: bool) -> float:
    """In digits."""
    if not is_verbatim:  # headings are stacked, and marks are small
        text = re.sub(r"^[AB] (eps)?(?=\S+=)| (?=[=~x]$)", "", text)
    return sum(next(w for p, w in _WIDTHS.items() if re.match(p, c)) for c in one_line(text))


def _fit(widths: list[float]) -> tuple[str, list[list[int]]]:
    """The size of type, and the columns of each table. If no size lets one table hold them all,
    they are shared among several, each of which repeats the first two."""
    first, rest = [0, 1], list(range(2, len(widths)))
    for tables in range(1, len(rest) + 1):
        each = math.ceil(len(rest) / tables)
        groups = [first + rest[i : i + each] for i in range(0, len(rest), each)]
        for size, digit in _DIGITS.items():
            if all(sum(digit * widths[j] + _GAP for j in g) - _GAP <= _LINE for g in groups):
                return size, groups
    return size, groups


def as_latex(section: Section) -> str:
    def escape(text: str) -> str:
        return _escape(text, section.is_verbatim)

    notes = ["\n" + escape(note) for note in section.notes]
    if not section.grid:
        return "\n".join([rf"\subsection*{{{escape(section.title)}}}", *notes])
    columns = zip(*section.grid, strict=True)
    size, groups = _fit([max(_width(text, section.is_verbatim) for text in c) for c in columns])
    header, *body = section.grid
    caption = escape(section.caption or section.title)
    lines: list[str] = []
    for group in groups:
        for start in range(0, len(body), _MOST_ROWS):
            head, *rows = (
                " & ".join(escape(row[j]) for j in group) + r" \\"
                for row in [header, *body[start : start + _MOST_ROWS]]
            )
            lines += [
                r"\begin{table}[htbp]",
                rf"\caption{{{caption}, continued.}}"
                if lines
                else rf"\caption{{{caption}.}}\label{{tab:{section.label}}}",
                rf"\centering\{size}\setlength{{\tabcolsep}}{{{_GAP / 2}pt}}\smallskip",
                rf"\begin{{tabular}}{{@{{}}{'l' * len(group)}@{{}}}}",
                r"\hline", head, r"\hline", *rows, r"\hline",
                r"\end{tabular}",
                r"\end{table}",
            ]  # fmt: skip
    return "\n".join([*lines, *notes])
