"""The exchange loop: solve on finitely many points, find the peaks of the error, and repeat."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._fitting.chebyshev import solve_rows
from .._input.arrays import Array, Indices
from .._input.constraints import Region, read_region
from .._status import Status
from .peaks import Curve, alternation, find_peaks, subdivide

#: Success: the lower bound is within this share of the error.
PROVED = 1e-3
#: The rounding of an error, relative to the largest weighted value of the target.
ROUNDING = 16 * np.finfo(float).eps
_SAMPLES_PER_RIPPLE = 8
_BLURRED = PROVED / 4  #: with this much rounding in the error, more rounds prove nothing
_PATIENCE = 6  #: rounds that move neither the error nor its bound


@dataclass
class Candidate:
    form: Any  #: its coefficients, in whatever form the problem keeps them
    error: Curve
    knots: Array  #: points between which the error has a ripple or so
    level: float = 0.0  #: its error on the knots, if it is the best there
    status: Status = Status.CONVERGED
    rounding: float = 0.0  #: of its error, if its terms are large and cancel


@dataclass
class Survey:
    """A candidate and what its whole error curve shows."""

    candidate: Candidate
    curve: tuple[Array, Array]
    peaks: Array
    errors: Array  #: at the peaks
    top: float
    points: Array  #: those that prove the lower bound
    lower_bound: float


class Problem(ABC):
    edges: Array  #: the two ends of each interval, in order
    grid: Array  #: where the error is always sampled
    alternations: int  #: so many prove a lower bound; zero if alternation proves nothing
    precision: float  #: the loop aims at this relative gap between the error and its bound
    rounding: float
    is_level_bound = False  #: whether the level of a candidate is a lower bound
    most_rounds = 60
    rounds = 0
    deadline = np.inf  #: of `time.monotonic`, after which a round is the last

    @abstractmethod
    def solve(self, points: Array, best: Survey | None) -> Candidate | None:
        """A good approximation on the points, or None if nothing improves on the best."""

    @abstractmethod
    def next_points(self, points: Array, latest: Survey, best: Survey) -> Array: ...

    def is_better(self, latest: Survey, best: Survey) -> bool:
        return latest.top < best.top

    def is_late(self) -> bool:
        return time.monotonic() > self.deadline

    def is_within(self, best: Survey, share: float) -> bool:
        return best.top - best.lower_bound <= share * best.top + self.rounding

    def survey(self, candidate: Candidate) -> Survey:
        knots = np.sort(np.concatenate([candidate.knots, self.edges]))
        t = subdivide(knots, _SAMPLES_PER_RIPPLE)
        t = t[self.edges.searchsorted(t, "right") % 2 == 1]
        t = np.unique(np.concatenate([t, self.edges, self.grid]))
        e = candidate.error(t)
        # Samples that differ by rounding alone would make peaks on a slope.
        rounding = max(self.rounding / 4, candidate.rounding)
        is_distinct = np.concatenate([[True], abs(e[1:] - e[:-1]) > rounding / 2])
        is_distinct[t.searchsorted(self.edges)] = is_distinct[abs(e).argmax()] = True
        t, e = t[is_distinct], e[is_distinct]
        tolerance = self.precision * abs(e).max() + rounding
        most = 4 * max(len(knots), self.alternations) + len(self.grid) // 4
        peaks, errors = find_peaks(candidate.error, t, e, self.edges, tolerance, most)
        top = float(abs(errors).max())
        found = Survey(candidate, (t, e), peaks, errors, top, candidate.knots, 0.0)
        if self.alternations:
            self.prove(found, self.alternations)
        return found

    def haar_order(self, t: Array) -> tuple[Indices, Array]:
        """The order of these ascending points, and signs for their errors in that order, with
        which the basis obeys Haar's condition."""
        return np.arange(len(t)), np.ones(len(t))

    def prove(self, survey: Survey, alternations: int) -> None:
        """Raise the lower bound by de la Vallée Poussin's theorem, if it applies."""
        order, signs = self.haar_order(survey.peaks)
        chosen = np.sort(order[alternation(signs * survey.errors[order], alternations)])
        if len(chosen) == alternations:
            survey.points = survey.peaks[chosen]
            survey.lower_bound = float(abs(survey.errors[chosen]).min())

    def exchange(self, points: Array, best: Survey | None = None) -> Survey:
        idle, level = 0, 0.0
        for done in range(self.most_rounds):
            self.rounds += 1
            candidate = self.solve(points, best)
            if candidate is None:
                break
            latest = self.survey(candidate)
            if candidate.status is Status.INFEASIBLE:
                return latest
            is_better = best is None or self.is_better(latest, best)
            idle = 0 if is_better or candidate.level > level + self.rounding else idle + 1
            level = max(level, candidate.level)
            if best is None or is_better:
                best = latest
            if candidate.level > best.lower_bound + self.rounding and self.is_level_bound:
                best.points, best.lower_bound = candidate.knots, candidate.level
            blur = candidate.rounding / max(latest.top, self.rounding, np.finfo(float).tiny)
            if self.is_within(best, self.precision + min(blur, PROVED / 2)) or idle > _PATIENCE:
                break
            if (blur > _BLURRED and done >= _PATIENCE) or self.is_late():
                break
            points = self.next_points(points, latest, best)
        assert best is not None
        return best

    def bound(self, best: Survey) -> float:
        """The lower bound to report. Errors that are all rounding alternate, but prove nothing."""
        return min(best.lower_bound, best.top) if best.lower_bound > self.rounding / 16 else 0.0

    def verdict(self, best: Survey) -> tuple[str, Status]:
        if best.candidate.status is Status.INFEASIBLE:
            return "Infeasible: the constraints contradict one another.", Status.INFEASIBLE
        if best.lower_bound > (1 + PROVED) * best.top + self.rounding + best.candidate.rounding:
            return "Stalled: the target is noisy, so its error has no bound.", Status.STALLED
        if best.lower_bound >= (1 - PROVED) * best.top:
            return "Converged: the error is within 0.1% of its lower bound.", Status.CONVERGED
        if self.is_within(best, PROVED):
            return "Converged: the error is the least to within rounding.", Status.CONVERGED
        return (
            f"Stalled: the error is {best.top:.3g}, but its lower bound only "
            f"{best.lower_bound:.3g}. The target may be noisy or discontinuous, or the "
            "approximation may have more terms than double precision can resolve.",
            Status.STALLED,
        )


class LinearProblem(Problem):
    """The approximation is linear in its coefficients, so each solve is a `chebyshev`."""

    is_level_bound = True
    radius = np.inf  #: no coefficients that are worth having are longer than this
    _is_pooling = False

    def solve_on(
        self, points: Array, rows: Array, targets: Array, region: Region | None = None
    ) -> tuple[Array, Array, float, Status]:
        """The coefficients, the knots, the level and the status."""
        region = region or read_region(None, None, rows.shape[1])
        found, dropped = solve_rows(rows, -targets, region, None, self.deadline)
        support = found.multipliers.nonzero()[0]
        knots = points[support] if len(support) > rows.shape[1] else points
        # If directions were dropped, the level only holds for the others. What a step along them
        # can gain is at most its length times the slope of the Lagrangian.
        is_bound = found.success and len(support) > 0 and (not dropped or self.radius < np.inf)
        level = float(abs(found.values[support]).min()) if is_bound else 0.0
        if is_bound and self.radius < np.inf:
            slope = found.multipliers @ rows + found.constraint_multipliers @ region.A
            reach = self.radius + np.linalg.norm(found.x)
            level = max(level - float(reach * np.linalg.norm(slope)), 0.0)
        return found.x, knots, level, found.status

    def next_points(self, points: Array, latest: Survey, best: Survey) -> Array:
        """Remez's exchange while it works. After that no point is dropped, which is slower but
        converges for any basis."""
        alternates = len(latest.points) == self.alternations and latest.lower_bound > 0
        if alternates and latest is best and not self._is_pooling:
            return latest.points
        # An error that is all rounding has peaks in proportion to the points, which would then
        # multiply each round. So only the highest are added.
        first = self.first_points()
        if not self._is_pooling:
            points = np.concatenate([points, first, _highest(best, 0.0, len(first) // 2)])
        self._is_pooling = True
        return np.union1d(points, _highest(latest, latest.candidate.level, len(first) // 2))

    @abstractmethod
    def first_points(self) -> Array: ...


def _highest(survey: Survey, level: float, most: int) -> Array:
    order = np.argsort(-abs(survey.errors))[:most]
    return np.asarray(survey.peaks[order[abs(survey.errors[order]) > level]])
