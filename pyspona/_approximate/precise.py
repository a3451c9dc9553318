"""A function that returns mpmath numbers, called with such numbers at a precision of ours.

mpmath is reached through the context of those numbers, and never imported.
"""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from .._exchange.function import MPMATH_LOCK, OfOneVariable
from .._input.arrays import Array
from .digits import to_decimal

_LEAST_BITS = 192
_GUARD_BITS = 40  #: of those, so many may be lost within f
#: A formula such as (sin t - t) / t³ loses a few bits each time the distance from the origin or
#: an end is halved. So many are added.
_BITS_PER_HALVING = 6
_BITS_STEP = 256  #: they are added in such steps, since mpmath keeps tables for each precision
_PROBES = np.array([0.2763932, 0.6180339, 0.8541019])  #: shares of an interval
_NEWTON_STEPS = 4  #: for a zero that is known to double precision


class PreciseFunction(OfOneVariable):
    def __init__(self, function: Callable[..., Any], edges: Array, mpmath: Any) -> None:
        super().__init__(function, "f")
        with MPMATH_LOCK:
            self.mpmath, self.bits = mpmath, max(mpmath.prec, _LEAST_BITS)
        self.rounding = max(2.0 ** (_GUARD_BITS - self.bits), np.finfo(float).tiny ** 0.5)
        self._edges, self._width = edges, float(edges[-1] - edges[0])
        self._anchors = [0.0, *edges.tolist()]
        self._known: dict[float, Any] = {}

    def unchecked(self, t: Array) -> Array:
        return np.array([float(self._value(x)) for x in t.tolist()])

    def has_digits(self, t: Array) -> bool:
        """Whether some value is finite, and no double."""
        values = map(self._value, t.tolist())
        return any(self.mpmath.isfinite(value) and value != float(value) for value in values)

    def sample(self, t: float, is_zero: bool) -> tuple[Decimal, Decimal]:
        """A point and the value there. It is t, unless f has a zero to be divided out there, or
        only a limit: then it is the nearest point inside that the precision tells from t."""
        value = self._value(t)
        if self.mpmath.isfinite(value) and not is_zero:
            return Decimal(t), to_decimal(value)
        side = -1 if t in self._edges[1::2] else 1
        step = self.mpmath.ldexp(side * self._width, -self.bits)
        beside = self.mpmath.fadd(t, step, exact=True)
        return to_decimal(beside), to_decimal(self._evaluate(beside, self.bits))

    def zero(self, place: float, shift: float, order: int) -> Decimal:
        """The zero near place + shift, by Newton's method for a zero of this order."""
        if not shift:
            return Decimal(place)
        mp = self.mpmath
        with MPMATH_LOCK, mp.workprec(2 * self.bits):
            z = mp.mpf(place) + shift
            for _ in range(_NEWTON_STEPS):
                step = mp.ldexp(-shift, -self.bits)
                here, there = (self._evaluate(x, self.bits) for x in (z, z + step))
                ratio = abs(there / here) ** (mp.mpf(1) / order) if here else 1
                if not (mp.isfinite(ratio) and ratio != 1 and abs(ratio - 1) < 0.5):
                    break
                z -= step / (ratio - 1)
            return to_decimal(z)

    def _value(self, t: float) -> Any:
        if t not in self._known:
            nearest = min(abs(t - anchor) for anchor in self._anchors if anchor != t)
            self._known[t] = self._evaluate(t, math.log2(self._width) - math.log2(nearest))
        return self._known[t]

    def _evaluate(self, t: Any, halvings: float) -> Any:
        self.calls += 1
        extra = int(_BITS_PER_HALVING * max(halvings, 0) / _BITS_STEP + 0.8) * _BITS_STEP
        with MPMATH_LOCK, self.mpmath.workprec(self.bits + extra):
            value = self.mpmath.convert(np.ravel(self._at(self.mpmath.mpf(t)))[0])
            if value.imag:
                raise TypeError(f"f must be real, but f({float(t):.17g}) is complex")
            return +value.real


def read_function(function: Callable[..., Any], edges: Array) -> OfOneVariable:
    """A `PreciseFunction` if it takes mpmath numbers, and gives more digits than a double has."""
    plain = OfOneVariable(function, "f")
    t = edges[0] + (edges[1] - edges[0]) * _PROBES
    plain.unchecked(t)
    if plain.mpmath is None:
        return plain
    precise = PreciseFunction(function, edges, plain.mpmath)
    try:
        return precise if precise.has_digits(t) else plain
    except (TypeError, AttributeError):  # it hands its argument to NumPy or the like
        return plain
