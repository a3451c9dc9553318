"""A function of (x, t) on a range of t: the objective, or one constraint."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._exchange.peaks import read_intervals, within
from .._input.arrays import Array, flags, number_array
from .._input.constraints import NonlinearConstraint, read_limits
from .._input.habits import read_args
from .scan import first_samples, resolve, spread, summits

_POINTS_PER_VARIABLE, _LEAST_POINTS = 2, 8  #: of the grid that is in every solve
#: The values are moved by this relative change of x, to learn how they depend on x, or their noise.
NUDGE = 1e-12
_BESIDE = np.array([-0.25, 0.25])  #: a peak, in its distance from the nearest point
_NOISE_PEAK = 4  #: the largest noise on a range, over that at a few points
_FAR_WITHIN = -1e100  #: the violation of a row that has no limits
_ROUNDING = 16 * np.finfo(float).eps


@dataclass
class SemiInfiniteConstraint:
    """lb <= fun(x, t) <= ub for every t in `over`. Only `semi_infinite` takes it.

    `fun` gets a vector t, and returns a value for each, or several rows of them. Each limit is one
    number, or one for each row. `over` and `jac` are as in `semi_infinite`.
    """

    fun: Callable[..., Any]
    over: ArrayLike
    lb: ArrayLike = -np.inf
    ub: ArrayLike = np.inf
    jac: Callable[..., Any] | str | None = None


@dataclass
class OnPoints:
    """x -> fun(x, t), or its Jacobian, for `minimax`. It is a class so that workers can take it."""

    function: Callable[..., Any]
    t: Array
    args: tuple[Any, ...]

    def __call__(self, x: Any) -> Any:
        return self.function(x, self.t.copy(), *self.args)


class NotFinite(ValueError):
    """A value on the range is NaN or infinite. Its t has been added to the points."""


class Scan(NamedTuple):
    """What one x gives on the whole range."""

    t: Array
    values: Any  #: a row for each function
    peaks: Array
    at_peaks: Any  #: the rows there
    heights: Array  #: of the peaks: the objective's value, or the violation
    excess: Array  #: of the peaks over the level, in tolerances


class Family:
    """`points` are the t that the next solve takes. The objective has `absolute`, and a constraint
    has `limits`."""

    def __init__(
        self, fun: Any, jac: Any, args: Any, over: Any, name: str, *, absolute: Any = None,
        limits: Any = None,
    ) -> None:  # fmt: skip
        if not callable(fun):
            raise TypeError(f"{name} must be callable, not a {type(fun).__name__}")
        self._fun, self._jac, self._name = fun, jac, name
        self._args = read_args(args, partial(fun, None), name)
        self._absolute, self._limits = absolute, limits
        self.edges = read_intervals(over, "over" + name.removeprefix("fun"))
        self.rows = 0
        self.calls = 0  #: of the scans
        self._grid = self.points = self._peaks = np.empty(0)

    def start(self, x: Array, named: Array) -> None:
        """Choose the first points, and learn the number of rows."""
        self._named = named[within(named, self.edges)]
        count = _POINTS_PER_VARIABLE * x.size + _LEAST_POINTS
        self._grid = self.points = np.union1d(spread(self.edges, count), self._named)
        try:
            self.check(x)
        except (TypeError, ValueError) as error:
            if hasattr(error, "add_note"):  # from Python 3.11
                error.add_note(f"semi_infinite calls {self._name} with x and a vector of t.")
            raise
        if self._limits is None:
            self._absolute = flags(self._absolute, "absolute", self.rows)
        else:
            lb, ub = self._limits
            self._limits = read_limits(lb, ub, self._name.removeprefix("fun of "), self.rows)

    def check(self, x: Array) -> None:
        """Raise an error if a value on the points is malformed, or not finite."""
        self.rows = len(self._values(x, self.points))

    def objective(self) -> dict[str, Any]:
        """The arguments of `minimax` for the present points."""
        absolute = self._absolute.repeat(len(self.points))
        return {"fun": self._bound(self._fun), "jac": self._bound(self._jac), "absolute": absolute}

    def constraint(self) -> NonlinearConstraint:
        lower, upper = (limit.repeat(len(self.points)) for limit in self._limits)
        return NonlinearConstraint(self._bound(self._fun), lower, upper, self._bound(self._jac))

    def _bound(self, function: Any) -> Any:
        return OnPoints(function, self.points, self._args) if callable(function) else function

    def _values(self, x: Array, t: Array) -> Any:
        self.calls += 1
        answer = self._fun(x.copy(), t.copy(), *self._args)
        values = number_array(
            answer[0] if self._jac is True else answer, "the result of " + self._name
        )
        if values.ndim not in (1, 2) or values.shape[-1] != len(t) or not values.size:
            raise ValueError(
                f"{self._name} must return a value for each t, or rows of them: for {len(t)} "
                f"points it returned shape {values.shape}"
            )
        values = np.array(values, ndmin=2)
        if self.rows not in (0, len(values)):
            raise ValueError(
                f"the rows from {self._name} changed from {self.rows} to {len(values)}"
            )
        if not (is_finite := np.isfinite(values).all(axis=0)).all():
            self.points = np.union1d(self.points, t[~is_finite][[0, -1]])
            raise NotFinite(
                f"{self._name} is not finite at t = {float(t[is_finite.argmin()])!r}, for x = "
                f"{np.array2string(x, threshold=8)}. Narrow the range, or bound x."
            )
        return values

    def _heights(self, values: Any) -> Array:
        """For each value: what it adds to the maximum, or by how much it passes its limits."""
        if self._limits is None:
            return np.asarray(np.where(self._absolute[:, None], abs(values), values.real))
        lower, upper = (limit[:, None] for limit in self._limits)
        return np.asarray(np.maximum(lower - values, values - upper).clip(_FAR_WITHIN))

    def scan(self, x: Array, nudged: Array, samples: int, tol: float, noise: float) -> Scan:
        """`nudged` holds points that differ from x by the share NUDGE. The level is the largest
        height on the points; for a constraint, it is at least zero."""
        here, *beside = (self._values(y, self.points) for y in (x, *nudged))
        heights = self._heights(here)
        level = heights.max() if self._limits is None else max(heights.max(), 0)
        # Each row has a tolerance of its own, from the points where it is near its highest.
        is_high = heights >= np.median(heights, axis=1, keepdims=True)
        moved = (abs(np.array(beside) - here) * is_high).max(axis=(0, 2))
        allowed = _NOISE_PEAK * np.maximum(moved, noise) + _ROUNDING * np.median(abs(here), axis=1)
        if self._limits is None:
            allowed = np.full(self.rows, allowed[heights.max(axis=1).argmax()] + tol * abs(level))
        else:
            allowed += (
                tol / 10 * np.minimum(moved / NUDGE, np.ptp(here, axis=1) + abs(here).max(axis=1))
            )
        allowed = np.maximum(allowed, np.finfo(float).tiny ** 0.5)[:, None]

        def excess(values: Any) -> Array:
            """The height over the level in tolerances, of the row that has most."""
            return np.asarray(((self._heights(values) - level) / allowed).max(axis=0))

        t = np.union1d(first_samples(self.edges, samples), np.r_[self._named, self._peaks])
        t, values = resolve(
            lambda t: self._values(x, t), t, self.edges,
            lambda values: abs(self._heights(values) - level) + 100 * allowed,
        )  # fmt: skip
        most = 2 * len(self._grid) + samples // 8
        peaks = summits(
            lambda t: excess(self._values(x, t)), t, excess(values), self.edges, most, 0.5
        )
        self._peaks, at_peaks = peaks, self._values(x, peaks)
        return Scan(
            t, values, peaks, at_peaks, self._heights(at_peaks).max(axis=0), excess(at_peaks)
        )

    def exchange(self, scan: Scan, multipliers: Array | None) -> None:
        """Add the peaks to the points. With the last solve's multipliers, drop the points that had
        none, but for the grid.

        If a peak lies between two active points, the solve cannot see its curvature, and the next
        lies between the new point and one of those. So points are added on both sides of it too.
        """
        kept = self.points
        if multipliers is not None:
            kept = np.union1d(self._grid, kept[multipliers.reshape(self.rows, -1).any(axis=0)])
        beyond = scan.peaks[scan.excess > 1]
        nearest = abs(beyond[:, None] - self.points).min(axis=1, keepdims=True)
        new = np.r_[scan.peaks, (beyond[:, None] + nearest * _BESIDE).ravel()]
        self.points = np.union1d(kept, new[within(new, self.edges)])

    def refine_grid(self) -> None:
        self._grid = np.union1d(spread(self.edges, 2 * len(self._grid)), self._named)
        self.points = np.union1d(self.points, self._grid)
