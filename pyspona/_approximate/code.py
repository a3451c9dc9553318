"""An approximation as one function in C, Fortran or Python."""

import keyword
import re
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .forms import Quotient
from .newton import Newton

_C_WORDS = """alignas alignof asm auto bool break case char const constexpr continue default do
    double else enum extern false float for goto if inline int long main nullptr register restrict
    return short signed sizeof static static_assert struct switch thread_local true typedef typeof
    union unsigned void volatile while"""
_IDENTIFIERS = {
    "c": r"[A-Za-z_]\w*",
    "fortran": r"[A-Za-z]\w{0,62}",
    "python": r"[A-Za-z_]\w*",
}
#: By NumPy's character for the type: its name in C, the suffix of a literal, and its Fortran kind.
_TYPES = {
    "f": ("float", "f", "c_float"),
    "d": ("double", "", "c_double"),
    "g": ("long double", "L", "c_long_double"),
}
_WIDTH = 88

Steps = list[tuple[str, str]]  #: assignments: a variable and an expression


def arithmetic_of(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Few compilers have half precision, so its numbers are written as single."""
    return np.promote_types(dtype, np.float32)


@dataclass
class Writer:
    language: str
    name: str
    dtype: np.dtype[Any]

    def __post_init__(self) -> None:
        if not isinstance(self.language, str) or self.language.lower() not in _IDENTIFIERS:
            raise ValueError(f"language must be 'c', 'fortran' or 'python', not {self.language!r}")
        self.language = self.language.lower()
        reserved = {"c": _C_WORDS.split(), "python": keyword.kwlist}.get(self.language, [])
        if not isinstance(self.name, str):
            raise TypeError(f"name must be a string, not {self.name!r}")
        if self.name in reserved or not re.fullmatch(_IDENTIFIERS[self.language], self.name, re.A):
            raise ValueError(
                f"name must be an identifier in {self.language.capitalize()}, not {self.name!r}"
            )
        if self.language == "python" and np.finfo(self.dtype).nmant > np.finfo(float).nmant:
            raise ValueError(f"Python has no literals for {self.dtype}")
        # In Fortran no variable may have the function's name.
        self._x, self._u, self._p, self._q, self._kind = (
            word + "_" * (word == self.name.lower()) for word in ("x", "x2", "p", "q", "wp")
        )

    def in_powers(self, above: NDArray[Any], below: NDArray[Any] | None, comment: str) -> str:
        steps, value = self._horner(self._p, above)
        if below is not None:
            more, divisor = self._horner(self._q, below)
            steps, value = steps + more, f"{_grouped(value)} / {_grouped(divisor)}"
        if any(self._u in text for text in [value, *(text for _, text in steps)]):
            steps.insert(0, (self._u, f"{self._x} * {self._x}"))
        return self._function(steps, value, comment)

    def nested(self, quotient: Quotient, comment: str) -> str:
        """The operations of a call of the result."""
        steps, value, zeros = self._newton(self._p, quotient.p), self._p, quotient.zeros
        if len(quotient.q.nodes) or quotient.q.coefficients[0] != 1:
            steps += [*self._newton(self._q, quotient.q), (value, f"{value} / {self._q}")]
        for place, shift in zip(zeros.places, zeros.shifts, strict=True):
            distance = _grouped(self._x + self._plus(-place) + self._plus(-shift))
            steps.append((value, f"{value} * ({distance} / {self._literal(zeros.unit)})"))
        return self._function(steps, value, comment)

    def _horner(self, total: str, c: NDArray[Any]) -> tuple[Steps, str]:
        powers = c.nonzero()[0].tolist() or [0]
        # The lowest term is added last and on its own: in x + x³ p(x²) it is then exact.
        lowest, *others = powers
        first = self._literal(c[lowest])
        if lowest:
            first = self._power(lowest) if c[lowest] == 1 else f"{first} * {self._power(lowest)}"
        if not others:
            return [], first if lowest else f"{first} + {self._literal(0)} * {self._x}"
        steps = [(total, self._literal(c[others[-1]]))]
        for low, high in zip(others[-2::-1], others[:0:-1], strict=True):
            steps.append((total, f"{total} * {self._power(high - low)}{self._plus(c[low])}"))
        return steps, f"{first} + {total} * {self._power(others[0])}"

    def _newton(self, total: str, p: Newton) -> Steps:
        steps = [(total, self._literal(p.coefficients[-1]))]
        for k in reversed(range(len(p.nodes))):
            first, *second = (
                f"({_grouped(self._x + self._plus(-node))} * {self._literal(p.scales[k])})"
                for node in [p.nodes[k], -p.nodes[k]][: 1 + p.is_even]
            )
            steps += [(total, f"{total} * {factor}") for factor in second]
            steps.append((total, f"{total} * {first}{self._plus(p.coefficients[k])}"))
        return steps

    def _power(self, power: int) -> str:
        return " * ".join([self._u] * (power // 2) + [self._x] * (power % 2))

    def _plus(self, value: Any) -> str:
        return f" {'-' if value < 0 else '+'} {self._literal(abs(value))}" if value else ""

    def _literal(self, value: Any) -> str:
        """Hexadecimal in C, and elsewhere the fewest digits that give this number and no other."""
        if self.language == "python":
            return repr(float(value))
        number = self.dtype.type(value)
        if self.language == "fortran":
            return f"{np.format_float_scientific(number, trim='0')}_{self._kind}"
        fraction, exponent = np.frexp(abs(number))
        above, below = (2 * fraction).as_integer_ratio()
        places = (below.bit_length() + 2) // 4
        digits = f"{above * 16**places // below:x}"
        text = f"0x{digits[0]}.{digits[1:] or 0}p{exponent - 1:+d}" if number else "0.0"
        return "-" * bool(number < 0) + text + _TYPES[self.dtype.char][1]

    def _function(self, steps: Steps, value: str, comment: str) -> str:
        name, x, (ctype, _, kind) = self.name, self._x, _TYPES[self.dtype.char]
        variables = ", ".join(dict(steps))
        body = [f"{variable} = {text}" for variable, text in steps]
        mark = {"c": "//", "fortran": "!", "python": "#"}[self.language] + " "
        lines = textwrap.wrap(comment, _WIDTH, initial_indent=mark, subsequent_indent=mark)
        if self.language == "c":
            body = [f"{ctype} {variables}"] * bool(steps) + [*body, f"return {value}"]
            lines += [f"{ctype} {name}({ctype} {x})", "{", *(f"    {text};" for text in body), "}"]
        elif self.language == "python":
            lines += [f"def {name}({x}):", *(f"    {text}" for text in [*body, f"return {value}"])]
        else:
            real = f"real({self._kind})"
            body = [
                f"use, intrinsic :: iso_c_binding, only: {self._kind} => {kind}",
                "implicit none",
                f"{real}, intent(in) :: {x}",
                f"{real} :: {', '.join([name, *dict(steps)])}",
                *body,
                f"{name} = {value}",
            ]
            body = [" &\n      ".join(textwrap.wrap(text, _WIDTH)) for text in body]
            lines += [f"elemental function {name}({x})", *(f"  {text}" for text in body)]
            lines.append(f"end function {name}")
        return "\n".join(lines) + "\n"


def _grouped(expression: str) -> str:
    return f"({expression})" if " " in expression or expression[0] == "-" else expression
