"""A change of the origin: the problem is solved in u = t - center."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .._input.arrays import Array, vector

_BITS = 4  #: of the half width, to which the middle of the interval is rounded


def read_center(center: Any, edges: Array, dtype: np.dtype[Any] | None) -> float:
    """A number of this type, so that code can subtract it."""
    if isinstance(center, str):
        if center != "auto":
            raise ValueError(f"center must be a number or 'auto', not {center!r}")
        half = (edges[-1] - edges[0]) / 2
        step = 2.0 ** (math.floor(math.log2(half)) - _BITS)
        center = round((edges[0] + half) / step) * step
    (place,) = vector(center, "center", 1)
    with np.errstate(over="ignore"):
        place = float(place if dtype is None else np.promote_types(dtype, "f4").type(place))
    if not (math.isfinite(place) and (np.diff(moved_inward(edges, place)) > 0).all()):
        raise ValueError(f"center = {center} is too far from the interval")
    return place


def exact_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """a + b as it is rounded, and what that has lost (Knuth's two-sum)."""
    total = a + b
    of_b = total - a
    return total, (a - (total - of_b)) + (b - of_b)


def moved_inward(edges: Array, center: float) -> Array:
    """The ends in t - center, each rounded towards the inside of its interval."""
    moved, lost = exact_sum(edges, -center)
    inward = np.resize([1, -1], len(edges))
    return np.asarray(np.where(lost * inward > 0, np.nextafter(moved, inward * np.inf), moved))


def shifted(function: Any, center: float, edges: Array) -> Callable[[Any], Any]:
    """u -> function(u + center). Where that sum falls between two doubles, the values at those are
    interpolated: rounding it would add noise, and spoil a relative error near a zero."""
    if not (center and callable(function)):
        return function  # type: ignore[no-any-return]

    def at(t: Any) -> Any:
        return np.asarray(function(t if np.ndim(t) else float(t))).reshape(np.shape(t))[()]

    def moved(u: Any) -> Any:
        if hasattr(u, "_mpf_"):
            return function(u + center)
        t, missed = exact_sum(u, center)
        values = at(t)
        if not np.any(missed):
            return values
        beside = np.clip(np.nextafter(t, np.copysign(np.inf, missed)), edges[0], edges[-1])
        share = missed / np.where(beside != t, beside - t, np.inf)
        return np.where(share != 0, values + (at(beside) - values) * share, values)[()]

    return moved


def moved_series(series: Chebyshev | Polynomial, center: float) -> Chebyshev | Polynomial:
    """A series in t - center, in t."""
    if series.mapparms() != (0, 1):
        return type(series)(series.coef, series.domain + center, series.window)
    # Its own domain may vanish beside the centre. This one gives the same map without rounding.
    window = np.array([0, -math.copysign(2.0 ** math.floor(math.log2(abs(center))), center)])
    return type(series)(series.coef, window + center, window)
