"""The design of a filter as a problem for the exchange loop."""

import numpy as np

from .._input.arrays import Array
from .._input.constraints import LinearConstraint, read_region
from .bands import Bands
from .exchange import ROUNDING, Candidate, LinearProblem, Survey
from .peaks import chebyshev_points
from .response import LinearPhase

#: The relative gap that is aimed at: 0.001 dB, and less where it is also the excess over a cap.
_PRECISION, _CAP_PRECISION = 1e-4, 1e-6
_POINTS_PER_RIPPLE, _POINTS_PER_BAND = 4, 8


class FilterProblem(LinearProblem):
    """With a cap, the transitions are intervals too. The points there are constraints."""

    def __init__(
        self, phase: LinearPhase, bands: Bands, exact: tuple[Array, Array], cap: float | None
    ) -> None:
        self._phase, self._bands, self._cap = phase, bands, cap
        self._exact = LinearConstraint(phase.basis(exact[0]), exact[1], exact[1])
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
        # The rounding of the frequency counts once for each term.
        self.rounding = ROUNDING * (1 + phase.terms / 4) * float(abs(gains * weights).max())

    def first_points(self) -> Array:
        return self.grid

    def solve(self, points: Array, best: Survey | None) -> Candidate:
        region, fitted = None, points
        if not self._is_free:
            inside = self._bands.contain(points)
            fitted, cap = points[inside], self._cap or np.inf
            capped = LinearConstraint(self._phase.basis(points[~inside]), -cap, cap)
            region = read_region(None, [self._exact, capped], self._phase.terms)
        gains, weights = self._bands.at(fitted)
        rows = self._phase.basis(fitted)
        rows *= weights[:, None]
        c, knots, level, status = self.solve_on(fitted, rows, weights * gains, region)
        rounding = ROUNDING / 4 * float(abs(c).sum() * weights.min())
        return Candidate(c, lambda f: self._error(c, level, f), knots, level, status, rounding)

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
