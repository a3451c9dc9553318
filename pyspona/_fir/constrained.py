"""A filter as a linear program for the exchange loop, which admits caps and exact gains."""

import numpy as np

from .._exchange.loop import PROVED, ROUNDING, Candidate, LinearProblem, Survey
from .._exchange.peaks import chebyshev_points
from .._input.arrays import Array
from .._input.constraints import LinearConstraint, read_region
from .._input.limits import check_problem
from .._status import Status
from .bands import Bands
from .response import LinearPhase

#: The relative gap that is aimed at: 0.001 dB, and less where it is also the excess over a cap.
_PRECISION, _CAP_PRECISION = 1e-4, 5e-7
_POINTS_PER_RIPPLE, _POINTS_PER_BAND = 4, 8
_MEANS = 2, 4, 8, 16, 32
_CAP_HOLDS = 1e-6  #: the relative excess over a cap that is allowed


class FilterProblem(LinearProblem):
    """With a cap, the transitions are intervals too. The points there are constraints."""

    def __init__(
        self, phase: LinearPhase, bands: Bands, exact: tuple[Array, Array], cap: float | None
    ) -> None:
        self._phase, self._bands, self._cap = phase, bands, cap
        self._exact = exact
        self._solutions: list[Array] = []
        self._is_free = cap is None and not len(exact[0])
        self.edges = bands.edges if cap is None else _with_transitions(bands.edges)
        low, high = self.edges.reshape(-1, 2).T
        counts = _POINTS_PER_RIPPLE * phase.terms * (high - low) / (high - low).sum()
        self.grid = np.unique(
            np.concatenate(
                [*map(chebyshev_points, low, high, counts.astype(int) + _POINTS_PER_BAND)]
            )
        )
        self.alternations = phase.terms + 1 if self._is_free else 0
        self.precision = _PRECISION if cap is None else _CAP_PRECISION
        gains, weights = bands.at(self.grid[bands.contain(self.grid)])
        self._least_weight = float(weights.min())
        if cap is not None and weights.all():
            # By Parseval's theorem, for a filter within the cap that is better than no filter.
            largest = abs(gains).max() + abs(gains * weights).max() / weights.min()
            self.radius = np.sqrt(2) * max(cap, largest)
        # The rounding of the frequency counts once for each term.
        self.rounding = ROUNDING * (1 + phase.terms / 4) * float(abs(gains * weights).max())

    def run(self) -> Survey | None:
        """Where a constraint alone sets the error, many filters are best, and the program wanders
        among the vertices of their set. The mean of its last solutions lies well inside."""
        best = self.exchange(self.first_points())
        for count in _MEANS:
            if self.is_within(best, PROVED) or best.candidate.status is Status.INFEASIBLE:
                break
            c = np.mean(self._solutions[-count:], axis=0)
            mean = self.survey(self.candidate(c, best.candidate.knots, best.lower_bound))
            if self.excess(mean) <= _CAP_HOLDS and self.is_better(mean, best):
                mean.points, mean.lower_bound, best = best.points, best.lower_bound, mean
        return best

    def first_points(self) -> Array:
        return self.grid

    def solve(self, points: Array, best: Survey | None) -> Candidate | None:
        check_problem(self._phase.terms, 2 * len(points))
        region, fitted = None, points
        if not self._is_free:
            inside = self._bands.contain(points)
            fitted, cap = points[inside], self._cap or np.inf
            capped = LinearConstraint(self._phase.basis(points[~inside]), -cap, cap)
            exact = LinearConstraint(self._phase.basis(self._exact[0]), *[self._exact[1]] * 2)
            region = read_region(None, [exact, capped], self._phase.terms)
        gains, weights = self._bands.at(fitted)
        rows = self._phase.basis(fitted)
        rows *= weights[:, None]
        candidate = self.candidate(*self.solve_on(fitted, rows, weights * gains, region))
        self._solutions.append(candidate.form)
        return candidate

    def candidate(
        self, c: Array, knots: Array, level: float, status: Status = Status.CONVERGED
    ) -> Candidate:
        rounding = ROUNDING / 4 * float(abs(c).sum()) * self._least_weight
        return Candidate(c, lambda f: self._error(c, level, f), knots, level, status, rounding)

    def excess(self, survey: Survey) -> float:
        """The largest gain in a transition over the cap, less one; zero if it is within the cap."""
        if self._cap is None:
            return 0.0
        outside = survey.peaks[~self._bands.contain(survey.peaks)]
        gains = abs(self._phase.amplitude(survey.candidate.form, outside))
        return float(gains.max(initial=self._cap) / self._cap - 1)

    def is_better(self, latest: Survey, best: Survey) -> bool:
        """The error of a filter that breaks its cap says nothing: it may be below the least."""
        if self.excess(best) > _CAP_HOLDS:
            return True
        return self.excess(latest) <= _CAP_HOLDS and latest.top < best.top

    def is_within(self, best: Survey, share: float) -> bool:
        return super().is_within(best, share) and self.excess(best) <= _CAP_HOLDS

    def verdict(self, best: Survey) -> tuple[str, Status]:
        excess = self.excess(best)
        if excess > _CAP_HOLDS and best.candidate.status is not Status.INFEASIBLE:
            return (
                f"Stalled: the gain is above transition_cap by {excess:.2g} of it.",
                Status.STALLED,
            )
        return super().verdict(best)

    def _error(self, c: Array, level: float, f: Array) -> Array:
        amplitude = self._phase.amplitude(c, f)
        if self._cap is None:
            gains, weights = self._bands.at(f)
            return weights * (amplitude - gains)
        # In a transition, the error is made to pass the level where the gain passes the cap.
        scale = max(level, self.rounding / self.precision)
        error = np.sign(amplitude) * np.maximum(level + scale * (abs(amplitude) / self._cap - 1), 0)
        inside = self._bands.contain(f)
        gains, weights = self._bands.at(f[inside])
        error[inside] = weights * (amplitude[inside] - gains)
        return np.asarray(error)


def _with_transitions(edges: Array) -> Array:
    starts = np.r_[0, np.nextafter(edges[1::2], 1)]
    ends = np.r_[np.nextafter(edges[::2], -1), 0.5]
    return np.sort(np.r_[edges, starts[starts < ends], ends[starts < ends]])
