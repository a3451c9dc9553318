"""The limit of a function at a place where it cannot be evaluated, such as f / (t - z) at a zero z.

The function is sampled on a ladder of distances that shrink geometrically, so no scale is assumed.
Five close samples on each rung show its noise, which grows towards the place if its formula
cancels there. Neville's scheme extrapolates from the quiet rungs. The polynomial whose successive
extrapolations agree best then stands for the function, within its innermost rung.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._exchange.function import OfOneVariable
from .._input.arrays import Array
from .newton import Newton

_RATIO = 1.7  #: of successive distances; powers of two would hide the rounding
_DEPTH, _LEAST_ULPS = 1e-40, 1e5  #: the last rung: a share of the first, and in units of rounding
CLUSTER_STEPS = np.array([0, 0.93, 2.11, 2.97, 4.19])
_CLUSTER = 1 + 1e-4 * CLUSTER_STEPS  #: the samples of a rung
_QUIET, _LOUD = 1e-8, 1e-5  #: the relative noise that is always borne, and the most that may be
_ABOVE_USUAL = 100  #: between those, the noise may be so many times that of the first rungs
_LEAST_RUNGS = 8
_UNDERFLOW = 1e-290
_MOST_DEGREE = 4
_AGREEMENT = 1e3  #: a limit exists if it is settled to so many times the noise that is borne
_FAR = np.linspace(0.13, 0.97, 9)  #: the shares of a span that show the size of a function
_EPS = np.finfo(float).eps


@dataclass
class Patch:
    """A polynomial in t - place that stands for a function within `reach` of the place."""

    place: float
    reach: float
    polynomial: Newton
    error: float

    @property
    def limit(self) -> float:
        return float(self.polynomial(0.0))


class Ladder:
    """The quiet rungs from place + span towards the place: their `distances` and `values`.

    Noise and errors are measured against the values, or against `size` if that is larger.
    """

    def __init__(
        self, f: Callable[[Array], Array], place: float, span: float, size: float = 0.0
    ) -> None:
        self._place, self._size = place, size
        nearest = max(_DEPTH * abs(span), _LEAST_ULPS * np.spacing(abs(place)))
        rungs = max(int(np.log(abs(span) / nearest) / np.log(_RATIO)), 1)
        t = place + (span * _RATIO ** -np.arange(1.0, rungs + 1))[:, None] * _CLUSTER
        distances, values = t - place, f(t.ravel()).reshape(t.shape)
        with np.errstate(all="ignore"):
            sizes = np.maximum(abs(values[:, 0]), size)
            noise = roughness(distances, values) / sizes
        noise[~((sizes > _UNDERFLOW) & np.isfinite(noise))] = np.inf
        self._borne = np.clip(_ABOVE_USUAL * np.median(noise[:_LEAST_RUNGS]), _QUIET, _LOUD)
        loud = np.r_[-1, (noise > self._borne).nonzero()[0], rungs]
        runs = (np.diff(loud) > _LEAST_RUNGS).nonzero()[0]
        quiet = slice(loud[runs[0]] + 1, loud[runs[0] + 1]) if len(runs) else slice(0)
        self.distances, self.values = distances[quiet, 0], values[quiet, 0]

    def patch(self, values: Array) -> Patch | None:
        """For these values on the rungs, or None if they have no limit."""
        if not len(values):
            return None
        d, size = self.distances, max(abs(values[-1]), self._size)
        tolerance = _AGREEMENT * self._borne * size
        limits, best = values, (tolerance, 0, 0)
        for degree in range(_MOST_DEGREE + 1):
            if degree:
                far, near = d[:-degree], d[degree:]
                limits = limits[1:] + (limits[1:] - limits[:-1]) * (near / (far - near))
            changes = abs(np.diff(limits))
            errors = np.max([changes[2:], changes[1:-1], changes[:-2]], axis=0)
            errors = np.maximum(errors, 2**degree * _EPS * size)
            # A plateau further out is no limit, unless all the rungs within it stay there.
            strays = np.maximum.accumulate(abs(limits - limits[-1])[::-1])[::-1]
            errors[strays[:-3] > tolerance] = np.inf
            back = int(errors[::-1].argmin())
            if errors[-1 - back] < best[0]:
                best = errors[-1 - back], degree, len(d) - 1 - back
        error, degree, rung = best
        if not rung:
            return None
        used = rung - np.arange(degree + 1)
        polynomial = _interpolant(d[used], values[used])
        if self._size and abs(polynomial(0.0)) <= _MOST_DEGREE * error:  # then the limit is zero
            polynomial = _interpolant(np.r_[0, d[used]], np.r_[0, values[used]])
        return Patch(self._place, abs(d[rung]), polynomial, float(error))


def roughness(t: Array, values: Array) -> Array:
    """For each row, the divided difference of the highest order, with weights of unit length."""
    shares = (t - t[:, :1]) / (t[:, -1:] - t[:, :1])
    weights = 1 / (shares[:, :, None] - shares[:, None, :] + np.eye(t.shape[1])).prod(axis=2)
    differences = (weights * (values - values[:, :1])).sum(axis=1)
    return np.asarray(abs(differences) / np.linalg.norm(weights, axis=1))


def _interpolant(nodes: Array, values: Array) -> Newton:
    c, shares = values.copy(), nodes / nodes[-1]
    for k in range(1, len(c)):
        c[k:] = (c[k:] - c[k - 1 : -1]) / (shares[k:] - shares[:-k])
    return Newton(c, nodes[:-1], np.full(len(c) - 1, 1 / nodes[-1]))


class Continued:
    """A user's function on some intervals, with each removable singularity taken by its limit."""

    def __init__(self, function: OfOneVariable, edges: Array) -> None:
        self._function, self._edges = function, edges
        self._patches: list[tuple[Patch, float]] = []  #: each for one side of its place

    @property
    def patches(self) -> list[Patch]:
        return [patch for patch, _ in self._patches]

    def __call__(self, t: Array) -> Array:
        values = self._function.unchecked(t)
        while True:
            for patch, side in self._patches:
                d = t - patch.place
                near = (side * d >= 0) & (side * d < patch.reach)
                values[near] = patch.polynomial(d[near])
            undefined = (~np.isfinite(values)).nonzero()[0]
            if not len(undefined):
                return values
            # A formula that cancels may fail on a stretch. Its plainest number is the singularity.
            i = min(undefined, key=lambda i: (t[i] != 0, len(repr(float(t[i])))))
            if not self._mend(float(t[i])):
                self._function.refuse(t[i], values[i], " or have a limit there")

    def _mend(self, place: float) -> bool:
        """Whether there is one limit from both sides."""
        ends = self._edges.reshape(-1, 2)[self._edges[1::2].searchsorted(place)]
        found = []
        for span in (ends - place)[ends != place]:
            far = self._function.unchecked(place + span * _FAR)
            size = float(np.median(abs(far)))
            if not np.isfinite(size):
                return False
            ladder = Ladder(self._function.unchecked, place, span, size)
            patch = ladder.patch(ladder.values)
            if patch is None:
                return False
            found.append((patch, np.sign(span)))
        (first, _), (last, _) = found[0], found[-1]
        if abs(first.limit - last.limit) > _AGREEMENT * (first.error + last.error):
            return False
        self._patches += found
        return True
