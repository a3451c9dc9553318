"""An approximation as one function in C, Fortran or Python.

A `Writer` turns a form of the function into assignments. Those are either printed, or run in NumPy
with numbers of the same type, so that what is measured is what the caller gets.
"""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .forms import Quotient
from .newton import Newton
from .zeros import Zeros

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
class Powers:
    """zeros(x) above(x / unit) / below(x / unit). The unit is a power of two."""

    above: NDArray[Any]
    below: NDArray[Any]
    zeros: Zeros | None = None
    unit: float = 1.0


Form = Powers | Quotient


class Writer:
    """The function of x is a form in x - center."""

    def __init__(self, language: str, name: str, dtype: np.dtype[Any], center: float) -> None:
        if language == "python" and np.finfo(dtype).nmant > np.finfo(float).nmant:
            raise ValueError(f"Python has no literals for {dtype}")
        self.language, self.name, self.dtype, self._center = language, name, dtype, center
        # In Fortran no variable may have the function's name.
        self._given, self._moved, self._scaled, self._u, self._p, self._q, self._kind = (
            word + "_" * (word == name.lower()) for word in ("x", "d", "s", "x2", "p", "q", "wp")
        )
        self._numbers: list[Any] = []

    def source(self, form: Form, comment: str, module: str | None) -> str:
        if self.language == "fortran" and module is None:
            comment += " It is elemental, so put it after CONTAINS in a module."
        source = self._function(*self._statements(form), comment)
        if module is None:
            return source
        body = textwrap.indent(source, "  ")
        return f"module {module}\n  implicit none\ncontains\n{body}end module {module}\n"

    def values(self, form: Form, t: NDArray[Any]) -> Any:
        """Of the code at t, without fused multiply-adds."""
        runner = Writer("numpy", "", self.dtype, self._center)
        steps, value = runner._statements(form)
        variables = {"x": t.astype(self.dtype), "numbers": runner._numbers}
        with np.errstate(all="ignore"):
            for variable, expression in [*steps, ("value", value)]:
                variables[variable] = eval(expression, {}, variables)
        return variables["value"]

    def _statements(self, form: Form) -> tuple[Steps, str]:
        steps, self._x = [], self._given
        if self._center:
            steps, self._x = [(self._moved, self._given + self._plus(-self._center))], self._moved
        more, value = self._in_powers(form) if isinstance(form, Powers) else self._nested(form)
        if form.zeros is not None:
            zeros = form.zeros.moved(self._center)
            for place, shift in zip(zeros.places, zeros.shifts, strict=True):
                distance = _grouped(self._given + self._plus(-place) + self._plus(-shift))
                factor = f"({distance} / {self._literal(form.zeros.unit)})"
                more, value = [*more, (self._p, f"{_grouped(value)} * {factor}")], self._p
        return steps + more, value

    def _in_powers(self, form: Powers) -> tuple[Steps, str]:
        scaling = []
        if form.unit != 1:
            scaling = [(self._scaled, f"{self._x} / {self._literal(form.unit)}")]
            self._x = self._scaled
        steps, value = self._horner(self._p, form.above)
        if len(form.below) > 1:
            more, divisor = self._horner(self._q, form.below)
            steps, value = steps + more, f"{_grouped(value)} / {_grouped(divisor)}"
        if any(self._u in text for text in [value, *(text for _, text in steps)]):
            steps.insert(0, (self._u, f"{self._x} * {self._x}"))
        return scaling + steps, value

    def _nested(self, quotient: Quotient) -> tuple[Steps, str]:
        """The operations of a call of the result."""
        steps, value = self._newton(self._p, quotient.p), self._p
        if len(quotient.q.nodes) or quotient.q.coefficients[0] != 1:
            steps += [*self._newton(self._q, quotient.q), (value, f"{value} / {self._q}")]
        return steps, value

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
        if self.language == "numpy":
            self._numbers.append(number)
            return f"numbers[{len(self._numbers) - 1}]"
        if self.language == "fortran":
            return f"{np.format_float_scientific(number, trim='0')}_{self._kind}"
        fraction, exponent = np.frexp(abs(number))
        above, below = (2 * fraction).as_integer_ratio()
        places = (below.bit_length() + 2) // 4
        digits = f"{above * 16**places // below:x}"
        text = f"0x{digits[0]}.{digits[1:] or 0}p{exponent - 1:+d}" if number else "0.0"
        return "-" * bool(number < 0) + text + _TYPES[self.dtype.char][1]

    def _function(self, steps: Steps, value: str, comment: str) -> str:
        name, x, (ctype, _, kind) = self.name, self._given, _TYPES[self.dtype.char]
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
                f"{real}, intent(in) :: {x}",
                f"{real} :: {', '.join([name, *dict(steps)])}",
                *body,
                f"{name} = {value}",
            ]
            body = [" &\n      ".join(textwrap.wrap(text, _WIDTH)) for text in body]
            lines += [f"elemental function {name}({x})", *(f"  {text}" for text in body)]
            lines += [f"end function {name}"]
        return "\n".join(lines) + "\n"


def _grouped(expression: str) -> str:
    return f"({expression})" if " " in expression or expression[0] == "-" else expression
