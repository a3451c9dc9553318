"""The function to be approximated, its weight, and for a relative error its zeros."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.arrays import Array, real_array
from .peaks import chebyshev_points, find_peaks

_GRID = 1025
#: Shares of the interval. The order of a zero is read at the first distance. Within the second,
#: f / (t - zero) would be mostly rounding, so the error at that distance stands for it.
_ORDER_STEP, _NEAR_ZERO = 1e-5, 1e-7
_VANISHED = 1e-6  #: f at a zero, relative to its value at _ORDER_STEP
_WHOLE_ORDER = 0.05  #: how near the order must be to a whole number


class OfOneVariable:
    """A user's function, vectorised or scalar, with its answers checked."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be callable, not a {type(function).__name__}")
        self._function, self._name = function, name
        self._is_vectorised: bool | None = None
        self.calls = 0

    def __call__(self, t: Array) -> Array:
        self.calls += len(t)
        if self._is_vectorised is None and len(t) > 1:
            try:
                self._is_vectorised = np.shape(self._function(t.copy())) == t.shape
            except Exception:  # if it was no matter of arrays, it will be raised again
                self._is_vectorised = False
        answer = (
            self._function(t.copy()) if self._is_vectorised else [*map(self._function, t.tolist())]
        )
        values = real_array(answer, "the result of " + self._name)
        if values.size != len(t):
            raise ValueError(f"{self._name} must return one number for each point")
        values = values.reshape(-1).copy()
        if not np.isfinite(values).all():
            i = np.isfinite(values).argmin()
            raise ValueError(f"{self._name}({t[i]:.17g}) is {values[i]}, but it must be finite")
        return values


@dataclass
class Zeros:
    """The polynomial with the zeros of f, which any finite relative error must share."""

    places: Array  #: each as often as its order
    shifts: Array  #: from each to the true zero, which may lie between two numbers
    unit: float

    def __call__(self, t: Any) -> Any:
        product = np.ones_like(t)
        for place, shift in zip(self.places, self.shifts, strict=True):
            product = product * ((t - place - shift) / self.unit)
        return product


class Target:
    """The error of zeros(t) * p(t) is weight * (p - value), where `at` gives the last two."""

    def __init__(self, f: Any, interval: tuple[float, float], weight: Any, relative: bool) -> None:
        self.f = OfOneVariable(f, "f")
        self._weight = None if weight is None else OfOneVariable(weight, "weight")
        self._relative = relative
        self.low, self.high = low, high = interval
        self.width = high - low
        near = self.width * np.geomspace(1e-18, 1e-3, 61)
        grid = np.r_[chebyshev_points(low, high, _GRID), low + near, high - near, 0]
        self.grid = np.unique(np.clip(grid, low, high))
        self.zeros = Zeros(np.empty(0), np.empty(0), self.width)
        if relative:
            self._find_zeros()
        values, weights = self.at(self.grid)
        if not weights.any():
            raise ValueError("weight is zero on the whole interval")
        self.size = float(abs(weights * values).max())

    def clear_of_zeros(self, t: Array) -> Array:
        for zero in set(self.zeros.places):
            step = _NEAR_ZERO * self.width
            near = abs(t - zero) < step
            side = np.where(
                ((t >= zero) | (zero - step < self.low)) & (zero + step <= self.high), 1, -1
            )
            t = np.where(near, zero + side * step, t)
        return t

    def at(self, t: Array) -> tuple[Array, Array]:
        t = self.clear_of_zeros(t)
        values = self.f(t) / self.zeros(t)
        weights = np.ones(len(t)) if self._weight is None else self._weight(t)
        if (weights < 0).any():
            raise ValueError(f"weight is negative at {t[weights.argmin()]:.6g}")
        if self._relative and not values.all():
            raise _no_relative_error(t[abs(values).argmin()])
        return values, weights / values if self._relative else weights

    def _find_zeros(self) -> None:
        def nearness(t: Array) -> Array:
            return np.asarray(-np.log(np.maximum(abs(self.f(t)), np.finfo(float).tiny)) + 1e3)

        edges = self.grid[[0, -1]]
        dips = find_peaks(nearness, self.grid, nearness(self.grid), edges, 1e-3, 100)[0]
        places: list[float] = []
        shifts: list[float] = []
        for dip in dips[np.argsort(abs(self.f(dips)), kind="stable")]:
            step = _ORDER_STEP * self.width * (1 if self.high - dip > dip - self.low else -1)
            if any(abs(dip - place) < abs(step) for place in places):
                continue
            if abs(dip) < _NEAR_ZERO * self.width and self.low <= 0 <= self.high:
                dip = dip if self.f(np.zeros(1))[0] else 0.0
            here, near, far = self.f(dip + step * np.arange(3))
            if abs(here) > _VANISHED * abs(near):
                continue
            order = np.log2(abs(far / near)) if near and far else 0.0
            if order < 0.5 or abs(order - round(order)) > _WHOLE_ORDER:
                raise _no_relative_error(dip)
            places += [dip] * round(order)
            shifts += [-here * step / near if round(order) == 1 else 0.0] * round(order)
        self.zeros = Zeros(np.array(places), np.array(shifts), self.width)


def _no_relative_error(place: float) -> ValueError:
    return ValueError(
        f"f vanishes at {place:.6g} unlike any polynomial, so its relative error cannot be made "
        "small there: narrow the interval, or leave relative out"
    )
