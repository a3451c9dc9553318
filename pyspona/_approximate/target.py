"""The function to be approximated, its weight, and the grid where its error is always sampled."""

import time
from functools import cached_property
from typing import Any

import numpy as np

from .._exchange.function import OfOneVariable
from .._exchange.loop import ROUNDING
from .._exchange.peaks import on_each, within
from .._input.arrays import Array
from .extrapolation import CLUSTER_STEPS, Continued, roughness
from .precise import PreciseFunction, read_function
from .zeros import Zero, Zeros, find_zeros, no_relative_error

_GRID = 1025
#: The grid closes in on an anchor by these shares of the width, and then again by the same factors
#: for as long as f or the weight still changes.
_DESCENT = np.geomspace(1e-3, 1e-18, 61)
_PATCH_ERRORS = 8  #: the error of a patch on its far side, over that at its place
_TINY, _LARGEST = np.finfo(float).tiny, np.finfo(float).max / 1024
#: The noise is measured on so many clusters of points, whose spacing is this share of the width.
_CLUSTERS, _SPACING = 40, 1e-6
_NOISE_PEAK = 16  #: the largest noise anywhere on the interval, over its usual size


class Target:
    """The error of zeros(t) * p(t) is weight * (p - value), where `at` gives the last two.

    The `anchors` are the places where it may change on any scale: the ends, the origin, and for a
    relative error the dips of |f|.
    """

    def __init__(
        self, f: Any, edges: Array, weight: Any, relative: bool, deadline: float = np.inf
    ) -> None:
        self.f, self.deadline = read_function(f, edges), deadline
        self._values = Continued(self.f, edges)
        self._weight = None if weight is None else Continued(OfOneVariable(weight, "weight"), edges)
        kinds = ["weighted"] * (weight is not None) + ["relative"] * bool(relative)
        self.measure = " ".join([*(kinds or ["absolute"]), "error"])
        self.is_relative, self.edges = relative, edges
        self.width = float(edges[-1] - edges[0])
        #: A power of two, so that dividing by it is exact.
        self.unit = float(2 ** np.floor(np.log2(self.width)))
        self.zeros = Zeros(np.empty(0), np.empty(0), self.unit)
        self._found: list[Zero] = []
        self.anchors = np.union1d(edges, [0.0])
        self.grid = np.union1d(on_each(edges, _GRID), self._near(self.anchors, self.width))
        if relative:
            self._take_zeros()
        values, weights = self.at(self.grid)
        if not weights.any():
            raise ValueError("weight is zero on the whole interval")
        if abs(values).max() > _LARGEST:
            raise ValueError(
                f"f reaches {abs(values).max():.3g}, so sums of its values would overflow: scale it"
            )
        self.size = float(abs(weights * values).max())
        self.rounding = ROUNDING * self.size + self._patch_error()
        for anchor in self.anchors[within(self.anchors, edges)]:
            self._descend(anchor)

    def at(self, t: Array) -> tuple[Array, Array]:
        values = self._quotients(t)
        weights = np.ones(len(t)) if self._weight is None else self._weight(t)
        if (weights < 0).any():
            raise ValueError(f"weight is negative at {t[weights.argmin()]:.6g}")
        if self.is_relative and (abs(values) < _TINY / 4).any():
            raise no_relative_error(t[abs(values).argmin()])
        return values, weights / abs(values) if self.is_relative else weights

    def is_late(self) -> bool:
        return time.monotonic() > self.deadline

    @cached_property
    def noise(self) -> float:
        """A bound on the weighted error of f's values, as in single precision; 0 if that is only
        rounding. Differences of the fourth order measure it: they leave nothing of a smooth f."""
        starts = on_each(self.edges, _CLUSTERS + 2)
        t = starts[:, None] + _SPACING * self.width * CLUSTER_STEPS
        t = t[within(t, self.edges).all(axis=1) & (np.diff(t) > 0).all(axis=1)]
        if not len(t) or isinstance(self.f, PreciseFunction):
            return 0.0
        values, weights = (part.reshape(t.shape) for part in self.at(t.ravel()))
        usual = np.percentile(weights[:, 0] * roughness(t, values), 85)
        return _NOISE_PEAK * float(usual) if usual > self.rounding else 0.0

    def parity(self) -> int | None:
        """0 if the problem is even on its grid, and 1 if it is odd. The zeros are divided out."""
        if (self.edges != -self.edges[::-1]).any():
            return None
        t = self.grid[self.grid >= 0]
        (right, weights), (left, mirrored) = self.at(t), self.at(-t)
        if (abs(weights - mirrored) * self.size > self.rounding * weights).any():
            return None
        for parity, sign in enumerate((1, -1)):
            if (weights * abs(right - sign * left)).max() <= self.rounding:
                return parity
        return None

    def _quotients(self, t: Array) -> Array:
        """f over the polynomial of its zeros."""
        if not self._found:
            return self._values(t)
        values, is_far = np.empty(len(t)), np.ones(len(t), bool)
        for zero in self._found:
            place = zero.patch.place
            near = abs(t - place) < zero.patch.reach
            others = self.zeros.places != place
            rest = Zeros(self.zeros.places[others], self.zeros.shifts[others], self.unit)
            values[near] = zero.patch.polynomial(t[near] - place) / rest(t[near])
            is_far &= ~near
        values[is_far] = self._values(t[is_far]) / self.zeros(t[is_far])
        return values

    def _near(self, anchors: Array, distance: float) -> Array:
        t = (anchors[:, None] + distance * np.r_[-_DESCENT, 0, _DESCENT]).ravel()
        return np.asarray(t[within(t, self.edges)])

    def _descend(self, anchor: float) -> None:
        distance = self.width * _DESCENT[-1]
        while distance > max(np.spacing(abs(anchor)), _TINY / _DESCENT[-1]):
            t = anchor + distance * np.array([0, -1, 1])
            values, weights = self.at(t[within(t, self.edges)])
            changes = weights * abs(values - values[0]), abs(values * (weights - weights[0]))
            if np.max(changes) <= self.rounding:
                return
            self.grid = np.union1d(self.grid, self._near(t[:1], distance / _DESCENT[0]))
            distance *= _DESCENT[-1] / _DESCENT[0]

    def _take_zeros(self) -> None:
        self._found, dips = find_zeros(self._values, self.grid, self.edges, self.unit)
        for zero in self._found:
            self.zeros = self.zeros.times(zero.factor(self.unit))
        # A dip needs an anchor if the grid does not resolve it.
        beside = self.grid[
            (self.grid.searchsorted(dips)[:, None] + [-2, 1]).clip(0, len(self.grid) - 1)
        ]
        is_sharp = 2 * abs(self._values(dips)) < abs(self._values(beside.ravel())).reshape(
            -1, 2
        ).max(axis=1)
        self.anchors = np.union1d(self.anchors, np.r_[self.zeros.places, dips[is_sharp]])
        self.grid = np.union1d(self.grid, self._near(self.anchors, self.width))
        signs, owners = (
            np.sign(self._quotients(self.grid)),
            self.edges[1::2].searchsorted(self.grid),
        )
        flips = (np.diff(signs) != 0) & (np.diff(owners) == 0)
        if flips.any():
            raise no_relative_error(self.grid[flips.argmax() + 1])

    def _patch_error(self) -> float:
        shares = [zero.patch.error / abs(zero.patch.limit) for zero in self._found]
        errors = [self.size * share for share in shares]
        for patch in self._values.patches:
            if patch.limit or not self.is_relative:
                place = np.array([patch.place])
                errors.append(patch.error * abs(self.at(place)[1] / self.zeros(place))[0])
        return _PATCH_ERRORS * float(max(errors, default=0.0))
