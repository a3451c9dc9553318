"""The exchange of points (Hettich and Kortanek 1993).

1. Solve on finitely many points t, by `minimax`.
2. Scan the whole range at that x, for the peaks of the objective and of the violations.
3. If no peak passes the level of the points by more than the tolerance, x solves the whole problem
   too. Otherwise add the peaks to the points, drop some that are idle, and go back to 1.

While the peaks are far above that level, a solve has a loose tolerance. A scan has few samples
besides the last peaks, until it finds nothing more.
"""

import time
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._exchange.peaks import within
from .._input.arrays import Array
from .._input.constraints import read_bounds
from .._minimax.solve import minimax
from .._problem.options import Settings
from .._problem.progress import read_callback
from .._results import Iterate, MinimaxResult
from .._status import MESSAGES, Status
from .family import NUDGE, Family, NotFinite, Scan
from .result import SemiInfiniteResult, at_peaks, curve_of

_TOLERANCE = 1e-8
_LOOSE, _LOOSEST = 1e-2, 1e-4  #: the tolerance of a solve: relative to the last excess, and at most
_FEW_SAMPLES, _MANY_SAMPLES = 100, 3000
_SCAN_CALLS = 50  #: of maxfev, that are kept for scans
_PATIENCE = 25  #: rounds that do not halve the least excess
_MOST_REFINEMENTS = 3  #: of the grid, after solves that were unbounded
_LIMITS = Status.ITERATION_LIMIT, Status.EVALUATION_LIMIT, Status.TIME_LIMIT, Status.STOPPED
_UNSETTLED = (
    "Stalled: each solve on the points leaves a higher peak between them. The function may be "
    "noisy or discontinuous in t, or have a pole that x can move into the range."
)


@dataclass
class _Round:
    """A solve, and for each family its points, their multipliers, and its scan at that x."""

    solve: MinimaxResult
    points: list[Array]
    multipliers: list[Array]
    scans: list[Scan]

    @property
    def excess(self) -> float:
        """Of the highest peak over the level of the points, in tolerances."""
        return float(max(scan.excess.max() for scan in self.scans))


class Exchange:
    """`keywords` are those of `minimax` that do not depend on the points."""

    def __init__(
        self, objective: Family | None, limits: list[Family], others: list[Any],
        keywords: dict[str, Any], settings: Settings, callback: Any,
    ) -> None:  # fmt: skip
        self._objective, self._limits, self._others = objective, limits, others
        self._families = limits if objective is None else [objective, *limits]
        self._keywords, self._settings = keywords, settings
        self._tol = settings.control("tol", _TOLERANCE)
        self._deadline = time.monotonic() + settings.maxtime
        self._callback = None if callback is None else read_callback(callback)
        self._nit = self._solves_calls = self._njev = self._rounds = 0

    def run(self, x0: ArrayLike, named: Array) -> SemiInfiniteResult:
        # The functions may be called only within the bounds and linear constraints.
        linear = [c for c in self._others if hasattr(c, "A")]
        moved = minimax(
            lambda x: 0.0, x0, bounds=self._keywords["bounds"], constraints=linear, maxfev=1
        )
        if np.isnan(moved.fun):
            return self._unscanned(moved)
        if not np.any([within(named, family.edges) for family in self._families], axis=0).all():
            raise ValueError("points has a t that is in none of the ranges")
        x = first = moved.x
        for family in self._families:
            family.start(x, named)

        best, loose, least, idle, refinements = None, _LOOSEST, np.inf, 0, 0
        while idle <= _PATIENCE:
            solve = self._solve(x, loose)
            if np.isnan(solve.fun):  # the time was up before it began
                return (
                    self._ended(best, solve.status, solve.message)
                    if best
                    else self._unscanned(solve)
                )
            if solve.status is Status.UNBOUNDED and refinements < _MOST_REFINEMENTS:
                refinements += 1  # the functions may have run off between the points
                for family in self._families:
                    family.refine_grid()
                continue
            try:
                latest = self._scan(solve, _FEW_SAMPLES)
                if latest.excess <= 1 and not loose:
                    latest = self._scan(solve, _MANY_SAMPLES)
            except NotFinite:
                # x may have left the domain between the points. That t is now one of them, so the
                # solve can be made again, unless its start is outside too.
                if (idle := idle + 1) > _PATIENCE:
                    raise
                for family in self._families:
                    family.check(x)
                continue
            if latest.excess <= 1 and not loose and solve.status not in _LIMITS:
                return self._result(latest, solve.status, solve.message)
            best = latest if best is None or self._rank(latest) <= self._rank(best) else best
            if limit := solve.status if solve.status in _LIMITS else self._limit_reached():
                return self._ended(best, limit, MESSAGES[limit])
            if solve.status is Status.INFEASIBLE and x is first:
                return self._ended(best, solve.status, solve.message)

            # Points are dropped only after progress, so that no set of them comes back.
            has_halved = latest.excess < least / 2
            least, idle = (latest.excess, 0) if has_halved else (least, idle + 1)
            for family, scan, u in zip(
                self._families, latest.scans, latest.multipliers, strict=True
            ):
                family.exchange(scan, u if has_halved and solve.success else None)
            loose = min(_LOOSE * self._tol * latest.excess, _LOOSEST)
            loose = loose if loose > self._tol else 0.0
            if solve.status is not Status.UNBOUNDED:
                x = first if solve.status is Status.INFEASIBLE else solve.x
        assert best is not None
        return self._ended(best, Status.STALLED, _UNSETTLED)

    @property
    def _nfev(self) -> int:
        return self._solves_calls + (self._objective.calls if self._objective else 0)

    def _left(self, n: int) -> dict[str, Any]:
        """The limits of the next solve."""
        kept = _SCAN_CALLS if self._objective else 0
        return {
            "maxiter": self._settings.control("maxiter", 1000 + 100 * n) - self._nit,
            "maxfev": max(self._settings.maxfev - self._nfev - kept, 1),
            "maxtime": max(self._deadline - time.monotonic(), 1e-9),
        }

    def _limit_reached(self) -> Status | None:
        """That of iterations shows in the next solve."""
        if self._left(0)["maxfev"] == 1:
            return Status.EVALUATION_LIMIT
        return Status.TIME_LIMIT if time.monotonic() > self._deadline else None

    def _solve(self, x: Array, loose: float) -> MinimaxResult:
        def report(intermediate_result: Iterate) -> None:
            assert self._callback is not None
            state = intermediate_result
            counts = self._nit + state.nit, self._nfev + state.nfev, self._njev + state.njev
            self._callback(Iterate(state.fun, state.x, state.values, *counts))

        keywords = self._keywords | self._left(x.size)
        keywords |= self._objective.objective() if self._objective else {}
        solve = minimax(
            x0=x, constraints=[*(family.constraint() for family in self._limits), *self._others],
            tol=loose or self._settings.control("tol", 0) or None,
            callback=report if self._callback else None, **keywords,
        )  # fmt: skip
        self._rounds += 1
        self._nit += solve.nit
        self._solves_calls += solve.nfev
        self._njev += solve.njev
        return solve

    def _scan(self, solve: MinimaxResult, samples: int) -> _Round:
        x, families = solve.x, self._families
        bounds = read_bounds(self._keywords["bounds"], x.size, x.shape if x.ndim > 1 else None)
        signs = np.random.default_rng(0).uniform(-1, 1, (2, x.size))
        nudged = np.clip(x.ravel() * (1 + NUDGE * signs), *bounds).reshape(2, *x.shape)
        scans = [
            family.scan(
                x, nudged, samples, self._tol, (family is self._objective) * (solve.noise or 0)
            )
            for family in families
        ]
        sizes = np.cumsum([family.rows * len(family.points) for family in self._limits])
        multipliers = np.split(solve.constraint_multipliers, sizes.astype(int))[:-1]
        multipliers = [solve.multipliers, *multipliers] if self._objective else multipliers
        return _Round(solve, [family.points for family in families], multipliers, scans)

    def _figures(self, found: _Round) -> tuple[float, float]:
        """The largest value of the objective, and of a violation."""
        tops = [float(scan.heights.max()) for scan in found.scans]
        return tops.pop(0) if self._objective else found.solve.fun, max([0.0, *tops])

    def _rank(self, found: _Round) -> tuple[float, float]:
        top, violation = self._figures(found)
        holds = all(scan.excess.max() <= 1 for scan in found.scans[bool(self._objective) :])
        return 0.0 if holds and found.solve.success else violation, top

    def _ended(self, best: _Round, status: Status, message: str) -> SemiInfiniteResult:
        """A failure, at the best point. That has had only a quick scan."""
        for family, points in zip(self._families, best.points, strict=True):
            family.points = points
        return self._result(self._scan(best.solve, _MANY_SAMPLES), status, message)

    def _result(self, found: _Round, status: Status, message: str) -> SemiInfiniteResult:
        top, violation = self._figures(found)
        active = [
            at_peaks(scan, t, u, top if family is self._objective else np.inf)
            for family, scan, t, u in zip(
                self._families, found.scans, found.points, found.multipliers, strict=True
            )
        ]
        own: dict[str, Any] = {"message": message, "status": status, "fun": top}
        on_ranges = sum(u.size for u in found.multipliers[bool(self._objective) :])
        own["constraint_multipliers"] = found.solve.constraint_multipliers[on_ranges:]
        if self._objective:
            points, values, multipliers = active.pop(0)
            is_active = (multipliers != 0) | (values.ndim == 1)
            own |= {
                "values": values,
                "multipliers": multipliers,
                "active": np.flatnonzero(is_active),
            }
        else:
            points = np.unique(np.concatenate([t for t, _, _ in active]))
        return self._completed(
            replace(found.solve, **own), points=points, violation=violation,
            constraint_points=[t for t, _, _ in active],
            point_multipliers=[u for _, _, u in active], curve=curve_of(found.scans[0]),
        )  # fmt: skip

    def _unscanned(self, solve: MinimaxResult) -> SemiInfiniteResult:
        none = np.empty(0)
        return self._completed(
            solve, points=none, violation=np.nan, constraint_points=[], point_multipliers=[],
            curve=(none, none),
        )  # fmt: skip

    def _completed(self, solve: MinimaxResult, **more: Any) -> SemiInfiniteResult:
        common = {f.name: getattr(solve, f.name) for f in fields(solve) if f.init}
        common |= {"nit": self._nit, "nfev": self._nfev, "njev": self._njev}
        intervals = self._families[0].edges.reshape(-1, 2)
        return SemiInfiniteResult(**common, **more, rounds=self._rounds, intervals=intervals)
