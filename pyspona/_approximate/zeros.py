"""The zeros of a function, which any finite relative error must share.

A dip of |f| is a zero only if f vanishes within a few roundings of its place. Any other dip,
however deep, is left to the weight of the error: sin has no zero on (1e-12, 1).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._exchange.peaks import find_peaks, longer_side
from .._input.arrays import Array
from .centre import exact_sum
from .extrapolation import Ladder, Patch

_ULPS = np.array([-1024, -32, -1, 1, 32, 1024])  #: the neighbours of a dip, in units of rounding
_VANISHED = 1 / 128  #: f at a zero, relative to the largest of those
_WHOLE_ORDER = 0.05  #: how near the order must be to a whole number
_MOST_DIPS = 400
_DIP_PRECISION = 1e-3  #: of log |f|
_SHIFT_ROUNDS = 4  #: each gains five digits or more
_BETWEEN = np.array([0, 0.37, 0.71])  #: the samples of a stretch on which f may be zero
_TINY = np.finfo(float).smallest_subnormal


@dataclass
class Zeros:
    """The polynomial with these zeros."""

    places: Array  #: each as often as its order
    shifts: Array  #: from each to the true zero, which may lie between two numbers
    unit: float

    def __call__(self, t: Any) -> Any:
        product = t**0
        for place, shift in zip(self.places, self.shifts, strict=True):
            product = product * ((t - place - shift) / self.unit)
        return product

    def times(self, other: "Zeros") -> "Zeros":
        """The other has the same unit."""
        return Zeros(np.r_[self.places, other.places], np.r_[self.shifts, other.shifts], self.unit)

    def moved(self, center: float) -> "Zeros":
        """These, which are in t - center, in t. That difference would lose a zero near t = 0."""
        places, lost = exact_sum(self.places, center)
        return Zeros(*exact_sum(places, lost + self.shifts), self.unit) if center else self

    def at_origin(self, order: int) -> "Zeros":
        """A power of t, in the same unit."""
        return Zeros(np.zeros(order), np.zeros(order), self.unit)


@dataclass
class Zero:
    order: int
    shift: float
    patch: Patch  #: of f over the factor of this zero

    def factor(self, unit: float) -> Zeros:
        return Zeros(np.full(self.order, self.patch.place), np.full(self.order, self.shift), unit)


def find_zeros(
    f: Callable[[Array], Array], grid: Array, edges: Array, unit: float
) -> tuple[list[Zero], Array]:
    """The zeros, and the other dips."""

    def nearness(t: Array) -> Array:
        return np.asarray(1 + np.log(np.finfo(float).max) - np.log(np.maximum(abs(f(t)), _TINY)))

    dips = find_peaks(nearness, grid, nearness(grid), edges, _DIP_PRECISION, _MOST_DIPS)[0]
    zeros: list[Zero] = []
    others = []
    for dip in dips[np.argsort(abs(f(dips)), kind="stable")]:
        if any(abs(dip - zero.patch.place) <= zero.patch.reach for zero in zeros):
            continue
        ends = edges.reshape(-1, 2)[edges[1::2].searchsorted(dip)]
        values = f(np.r_[dip, np.clip(dip + _ULPS * np.spacing(abs(dip)), *ends)])
        if abs(values[0]) > _VANISHED * abs(values).max() and np.ptp(np.sign(values)) == 0:
            others.append(dip)
            continue
        place = _plainest(f, dip, ends)
        if not any(abs(place - zero.patch.place) <= zero.patch.reach for zero in zeros):
            zeros.append(_examine(f, place, ends, unit))
    return zeros, np.array(others)


def _plainest(f: Callable[[Array], Array], dip: float, ends: Array) -> float:
    """Rounding can make f zero on a whole stretch, as 1 - cos t is. Its number with the fewest
    digits is taken for the zero."""
    for place in [0.0, *(float(f"{dip:.{digits}e}") for digits in range(15))]:
        if ends[0] <= place <= ends[1] and not f(place + (dip - place) * _BETWEEN).any():
            return place
    return dip


def _examine(f: Callable[[Array], Array], place: float, ends: Array, unit: float) -> Zero:
    span = longer_side(place, ends)
    ladder = Ladder(f, place, span)
    d, values = ladder.distances, ladder.values
    slope = np.log(abs(values[-2] / values[-1])) / np.log(d[-2] / d[-1]) if len(d) else 0.0
    order = round(slope)
    if order < 1 or abs(slope - order) > _WHOLE_ORDER:
        raise no_relative_error(place)
    # f = g ((t - place - shift) / unit)^order. Its value at the place gives the size of the shift,
    # and that at a neighbour the sign.
    step = place + np.copysign(_ULPS[-2] * np.spacing(abs(place)), span) - place
    here, beside = abs(f(np.array([place, place + step])))
    shift = 0.0
    for _ in range(_SHIFT_ROUNDS if here else 1):
        patch = ladder.patch(values / ((d - shift) / unit) ** order)
        if patch is None:
            raise no_relative_error(place)
        near, far = unit * (np.array([here, beside]) / abs(patch.limit)) ** (1 / order)
        shift = near * np.sign(step) * (1 if far < abs(step) else -1)
    assert patch is not None
    return Zero(order, float(shift), patch)


def no_relative_error(place: float) -> ValueError:
    return ValueError(
        f"f vanishes at {place:.6g} unlike any polynomial, so its relative error cannot be made "
        "small there: narrow the interval, or leave relative out"
    )
