"""Best rational functions p/q.

Remez's exchange is quick, but its levelled solution may have a pole. Whenever it has, the
differential correction of Cheney and Loeb takes a step instead: if p0/q0 has the error E, the
linear program min max (w |p - f q| - E q) / q0, with q bounded, gives a better one, from any start.
"""

import numpy as np

from .._input.arrays import Array
from .._input.constraints import Bounds
from .._qp.minimax import minimax_qp
from .exchange import PROVED, ROUNDING, Candidate, Problem, Survey
from .newton import LejaBasis, Newton, constant
from .peaks import alternation, chebyshev_points, subdivide
from .polynomial import PRECISION
from .target import Target

_POINTS_PER_RIPPLE = 8
_ROUND_POLE = np.array([-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4])  #: in its distance from the interval
_MOST_HALVINGS = 20
#: The denominator may fall by this factor in one step. Below it, rounding would decide its sign.
_LEAST_FALL = 1e-6


class RationalProblem(Problem):
    most_rounds = 200  #: for each type

    def __init__(self, target: Target, m: int, n: int) -> None:
        self._target, self._goal = target, (m, n)
        self._type = self._goal
        self.edges, self.grid = target.grid[[0, -1]], target.grid
        self.precision, self.rounding = PRECISION, ROUNDING * target.size

    def climb(self) -> Survey:
        """Solve the types (m - d, n - d) in turn, each from the last.

        One of them is the best of type (m, n) too if it has m + n + 2 - d alternations, and the
        zero function if it has m + 2. So a degenerate answer comes without a cancelling pole.
        """
        m, n = self._goal
        self.alternations = m + 2
        best = self.survey(self._candidate(constant(0), constant(1), np.empty(0)))
        for defect in range(min(m, n), -1, -1):
            if self.is_within(best, PROVED / 100):
                break
            self._type = m - defect, n - defect
            self.alternations = sum(self._type) + 2
            self.precision = PROVED / 1000 if defect else PRECISION
            best.lower_bound = 0
            self._latest, self._level = best, 0.0
            best = self.exchange(self._stretched(best), best)
            best.lower_bound = 0
            self.prove(best, m + n + 2 - defect)
        return best

    def _candidate(self, p: Newton, q: Newton, knots: Array, level: float = 0) -> Candidate:
        def error(t: Array) -> Array:
            t = self._target.clear_of_zeros(t)
            values, weights = self._target.at(t)
            with np.errstate(divide="ignore"):
                return np.asarray(weights * (p(t) / q(t) - values))

        return Candidate((p, q), error, np.sort(np.r_[knots, self._near_poles(q)]), level)

    def _near_poles(self, q: Newton) -> Array:
        poles = q.roots()
        places = np.unique(poles.real[:, None] + abs(poles.imag)[:, None] * _ROUND_POLE)
        return np.asarray(places[(self.edges[0] < places) & (places < self.edges[1])])

    def _stretched(self, best: Survey) -> Array:
        """A first reference, spread as the peaks of the last type are."""
        peaks = best.peaks[alternation(best.errors, self.alternations)]
        if len(peaks) < self.alternations / 2 + 1:
            return chebyshev_points(self._target.low, self._target.high, self.alternations)
        places = np.linspace(0, len(peaks) - 1, self.alternations)
        return np.asarray(np.interp(places, np.arange(len(peaks)), peaks))

    def _spread(self, best: Survey) -> Array:
        peaks = best.peaks[alternation(best.errors, 2 * self.alternations)]
        knots = np.union1d(peaks, self.edges)
        coarse = chebyshev_points(self._target.low, self._target.high, 2 * self.alternations + 1)
        return np.union1d(
            subdivide(knots, _POINTS_PER_RIPPLE),
            np.r_[coarse, self._near_poles(best.candidate.form[1])],
        )

    def next_points(self, points: Array, latest: Survey, best: Survey) -> Array:
        self._latest = latest
        if len(latest.points) == self.alternations and latest.lower_bound > self._level:
            self._level = latest.lower_bound
            return latest.points
        if latest is best or len(points) == self.alternations:
            return self._spread(best)
        peaks = latest.peaks[alternation(latest.errors, 2 * self.alternations)]
        return np.union1d(points, subdivide(peaks, 2))

    def solve(self, points: Array, best: Survey | None) -> Candidate | None:
        assert best is not None
        points = self._target.clear_of_zeros(points)
        if len(points) != self.alternations:
            return self._corrected(points, best)
        return self._levelled(points) or self._corrected(self._spread(best), best)

    def _bases(self, points: Array, weights: Array, q: Newton) -> tuple[LejaBasis, LejaBasis]:
        m, n = self._type
        return LejaBasis(points, weights / q(points), m), LejaBasis(points, 1 / q(points), n)

    def _has_no_pole(self, q: Newton, q0: Newton, points: Array) -> bool:
        knots = np.unique(np.r_[points, self.edges, self._near_poles(q)])
        t = subdivide(knots, _POINTS_PER_RIPPLE)
        return bool((q(t) > _LEAST_FALL * q0(t)).all())

    def _levelled(self, points: Array) -> Candidate | None:
        """Solve w (p - f q) = +-h q on the reference: an eigenvalue problem for h."""
        q0 = self._latest.candidate.form[1]
        values, weights = self._target.at(points)
        if not (weights.all() and np.diff(points).all()):
            return None
        above, below = self._bases(points, weights, q0)
        fitted = (weights * values)[:, None] * below.columns
        signed = (-1.0) ** np.arange(len(points))[:, None] * below.columns
        across = np.linalg.qr(above.columns, "complete")[0][:, self._type[0] + 1 :].T
        try:
            levels, vectors = np.linalg.eig(np.linalg.solve(across @ signed, -across @ fitted))
        except np.linalg.LinAlgError:
            return None
        for level, vector in zip(levels.real, vectors.real.T, strict=True):
            heights = below.columns @ vector
            b = vector / heights[abs(heights).argmax()]
            q = below.polynomial(b)
            if (heights * heights[0] > 0).all() and self._has_no_pole(q, q0, points):
                a = np.linalg.lstsq(above.columns, (fitted + level * signed) @ b, rcond=0)[0]
                return self._candidate(above.polynomial(a), q, points, abs(level))
        return None

    def _corrected(self, points: Array, best: Survey) -> Candidate | None:
        p0, q0 = best.candidate.form
        points = self._target.clear_of_zeros(points)
        values, weights = self._target.at(points)
        above, below = self._bases(points, weights, q0)
        ratios = p0(points) / q0(points)
        a0, b0 = above.coordinates(weights * ratios), below.coordinates(np.ones(len(points)))
        step = _correction(
            above.columns, below.columns, weights * values, weights * (ratios - values)
        )
        if step is None:
            return None
        finer = np.union1d(subdivide(points, 2), self.grid)
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            a, b = a0 + share * step[0], b0 + share * step[1]
            size = abs(b).max()
            p, q = above.polynomial(a / size), below.polynomial(b / size)
            if self._has_no_pole(q, q0, points):
                candidate = self._candidate(p, q, points[::2])
                if abs(candidate.error(np.r_[finer, candidate.knots])).max() < best.top:
                    return candidate
        return None


def _correction(P: Array, Q: Array, targets: Array, errors: Array) -> tuple[Array, Array] | None:
    """The changes in the coefficients of p and q. P is the basis times w/q0, and Q times 1/q0."""
    level, count = abs(errors).max(), len(errors)
    # Most of w f q is matched by some p. What is left, over the level, is what counts.
    U, R = np.linalg.qr(P)
    matched = U.T @ (targets[:, None] * Q)
    left = (targets[:, None] * Q - U @ matched) / level
    V, S = np.linalg.qr(np.vstack([left, Q]))
    left, Q = V[:count], V[count:]
    now = V.T @ np.r_[U @ (U.T @ errors) / level - errors / level, np.ones(count)]
    radius = abs(now).max()
    free = np.full(P.shape[1], np.inf)
    found = minimax_qp(
        np.zeros((len(free) + len(now),) * 2),
        np.r_[errors, -errors] / level - 1,
        np.block([[U, -left - Q], [-U, left - Q]]),
        bounds=Bounds(np.r_[-free, -radius - now], np.r_[free, radius - now]),
    )
    if not found.values.max() < 0:
        return None
    change = np.linalg.solve(S, found.x[len(free) :])
    return np.linalg.solve(R, level * found.x[: len(free)] + matched @ change), change
