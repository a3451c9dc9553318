"""A section in LaTeX. It needs no package, and its tables fit a page of the class `article`."""

import math
import re
import unicodedata

from ._layout import Section, one_line

_LINE, _GAP = 345, 5  #: in points: the width of the text, and the space between two columns
_MOST_LINES = 44  #: of one float, in its rows and notes
_WIDEST = 26  #: digits, beyond which a user's name is set in several lines
_NOTE_WIDTH = 72  #: digits, that a line of a note is sure to hold
_LONGEST_WORD = 12  #: characters, beyond which a word may be broken anywhere
#: The width of a digit in points, at each size that is still easy to read.
_DIGITS = {"small": 4.63, "footnotesize": 4.25, "scriptsize": 3.99}
#: About how many digits a character is wide, by the first pattern that it matches.
_WIDTHS = {r"[\d/]": 1, r"[ .,:()|ijlft-]": 0.75, r"[MW]": 2.05, r"[a-ln-vx-z]": 1.1, r".": 1.65}

_TEXT = {c: "\\" + c for c in "%&#_${}"} | {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}",
    "<": "$<$", ">": "$>$", "|": "$|$",
    "[": "{[}", "*": "{*}",  # at the start of a row, these would be arguments of the \\ before it
}  # fmt: skip
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
#: Beyond ASCII, pdflatex knows few characters without a package. Greek capitals that look like
#: Latin ones have no command.
_MATH = {chr(0x3B1 + i): "\\" + name for i, name in enumerate(_GREEK.split())} | {
    "\N{GREEK SMALL LETTER OMICRON}": "o", "Γ": r"\Gamma", "Δ": r"\Delta", "Θ": r"\Theta",
    "Λ": r"\Lambda", "Ξ": r"\Xi", "Π": r"\Pi", "Σ": r"\Sigma", "Φ": r"\Phi", "Ψ": r"\Psi",
    "Ω": r"\Omega", "≤": r"\le", "≥": r"\ge", "±": r"\pm", "∞": r"\infty", "°": r"^\circ",
    "²": "^2", "³": "^3", "·": r"\cdot", "→": r"\to", "\N{MICRO SIGN}": r"\mu",
    "\N{MULTIPLICATION SIGN}": r"\times", "\N{MINUS SIGN}": "-",
}  # fmt: skip
_TEXT |= {c: f"${command}$" for c, command in _MATH.items()} | {
    "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}",
    "\N{EN DASH}": "--", "\N{EM DASH}": "---", "\N{RIGHT SINGLE QUOTATION MARK}": "'",
}  # fmt: skip
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c",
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


def _spelt(text: str) -> str:
    """On one line, and with its code point, as <U+6E29>, for any character that cannot be set."""
    return "".join(
        c if _character(c) else f"<U+{ord(c):04X}>"
        for c in unicodedata.normalize("NFC", one_line(text))
    )


def _character(c: str) -> str:
    """Empty if it cannot be set."""
    if c in _TEXT or (c.isascii() and c.isprintable()):
        return _TEXT.get(c, c)
    parts = unicodedata.normalize("NFD", c)
    letter, mark = parts[0], parts[1:]
    if letter.isascii() and mark in _ACCENTS:
        return rf"\{_ACCENTS[mark]}{{{letter}}}"
    return ""


def _escape(text: str, is_verbatim: bool) -> str:
    def word(letters: str) -> str:
        may_break = is_verbatim and len(letters) > _LONGEST_WORD and is_wrapped
        return (r"\hspace{0pt}" if may_break else "").join(map(_character, letters))

    is_wrapped = _width(text, is_verbatim) > _WIDEST
    text = " ".join(map(word, _spelt(text).split()))
    for pattern, symbol in () if is_verbatim else _SYMBOLS.items():
        text = re.sub(pattern, symbol, text)
    return text


def _width(text: str, is_verbatim: bool) -> float:
    """In digits."""
    if not is_verbatim:  # headings are stacked, and marks are small
        text = re.sub(r"^[AB] (eps)?(?=\S+=)| (?=[=~x]$)", "", text)
    return sum(next(w for p, w in _WIDTHS.items() if re.match(p, c)) for c in _spelt(text))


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


def _in_floats(items: list[tuple[str, int]], first_room: int, room: int) -> list[list[str]]:
    """Share texts of so many lines each among floats. The first may be left empty."""
    floats: list[list[str]] = [[]]
    left = first_room
    for text, lines in items:
        if lines > left:
            floats.append([])
            left = room
        floats[-1].append(text)
        left -= lines
    return floats


def as_latex(section: Section) -> str:
    def escape(text: str) -> str:
        return _escape(text, section.is_verbatim)

    def width(text: str) -> float:
        return _width(text, section.is_verbatim)

    if not section.grid:
        notes = ["\n" + escape(note) for note in section.notes]
        return "\n".join([rf"\subsection*{{{escape(section.title)}}}", *notes])
    widest = _WIDEST if section.is_verbatim else math.inf
    widths = [max(map(width, column)) for column in zip(*section.grid, strict=True)]
    size, groups = _fit([min(w, widest) for w in widths])
    kinds = ["l" if w <= widest else f"p{{{widest * _DIGITS[size]:.0f}pt}}" for w in widths]

    def row(texts: list[str], group: list[int]) -> tuple[str, int]:
        """With the number of its lines, of which ragged ends may take one more."""
        cells = [
            escape(texts[j])
            if kinds[j] == "l"
            else rf"\parbox[t]{{\hsize}}{{\raggedright {escape(texts[j])}\strut}}"
            for j in group
        ]
        longest = max(width(texts[j]) for j in group)
        return " & ".join(cells) + r" \\", 1 + (longest > widest) * math.ceil(longest / widest)

    bodies: list[list[str]] = []
    for group in groups:
        (head, head_lines), *rows = (row(texts, group) for texts in section.grid)
        room = _MOST_LINES + 1 - head_lines
        for part in filter(None, _in_floats(rows, room, room)):
            bodies.append([
                rf"\begin{{tabular}}{{@{{}}{''.join(kinds[j] for j in group)}@{{}}}}",
                r"\hline", head, r"\hline", *part, r"\hline", r"\end{tabular}",
            ])  # fmt: skip
    # The notes follow the last rows, in the same float for as long as there is room.
    room -= sum(lines for _, lines in rows[-len(part) :]) + 1
    paragraphs = [(escape(note), math.ceil(width(note) / _NOTE_WIDTH)) for note in section.notes]
    for i, part in enumerate(_in_floats(paragraphs, room, _MOST_LINES)):
        if i:
            bodies.append([])
        if part:
            bodies[-1] += [r"\par\smallskip\raggedright", *(text + r"\par" for text in part)]

    caption = escape(section.caption or section.title)
    lines: list[str] = []
    for body in bodies:
        lines += [
            r"\begin{table}[htbp]",
            rf"\caption{{{caption}, continued.}}"
            if lines
            else rf"\caption{{{caption}.}}\label{{tab:{section.label}}}",
            rf"\centering\{size}\setlength{{\tabcolsep}}{{{_GAP / 2}pt}}\smallskip",
            *body,
            r"\end{table}",
        ]
    return "\n".join(lines)
