"""Best rational functions p/q, by a climb through the types.

Remez's exchange is quick, but its levelled solution may have a pole. Whenever it has, a
differential correction takes a step instead. Both are in rational_steps.py.

The best approximation to an even or odd function on a symmetric interval has that parity. It is
found on the right half, as p(t²)/q(t²) or t p(t²)/q(t²), and then proved on the whole.

On several intervals q may change sign in each gap, and alternation only proves a function the best
of those whose q has the same signs. So each other choice of signs is ruled out by a linear program,
or else climbed too.
"""

from itertools import combinations, islice

import numpy as np

from .._exchange.loop import PROVED, ROUNDING, Candidate, Problem, Survey
from .._exchange.peaks import alternation, between, on_each, subdivide, within
from .._input.arrays import Array
from .._status import Status
from .forms import Quotient
from .newton import LejaBasis, Newton, constant
from .polynomial import PRECISION
from .rational_steps import Samples, corrections, is_out_of_reach, levelled, smoothed
from .target import Target

_POINTS_PER_RIPPLE = 8
_ROUND_POLE = np.array([-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4])  #: in its distance from the interval
#: The denominator is at least this share of its terms. Below it, rounding would decide its sign.
_LEAST_SHARE = 1e-8
_ROUNDINGS = 16  #: in the target's `rounding`
_NEAR_ROUNDING = 30  #: times that, below which the linear program sees only rounding
_MOST_CHOICES = 2047  #: of the gaps in which q changes sign: all, for up to twelve intervals


def best_rational(target: Target, m: int, n: int) -> tuple[Quotient, Survey, "RationalProblem"]:
    """m is the degree that the zeros of the target leave free."""
    best, problem = _with_one_sign(target, m, n)
    gaps = target.edges[1:-1].reshape(-1, 2).mean(axis=1)
    choices = (np.array(flips) for k in range(n) for flips in combinations(gaps, k + 1))
    bound = best.lower_bound
    for flips in islice(choices, _MOST_CHOICES):
        if best.top <= target.rounding:
            break
        if target.is_late():
            bound = 0.0
            break
        rival, level = RationalProblem(target, flips=flips), best.lower_bound or best.top
        if rival.is_ruled_out(best, level, m, n):
            bound = min(bound, level)
            continue
        other = rival.climb(m, n)
        problem.rounds += rival.rounds
        if other.lower_bound < level and rival.is_ruled_out(other, level, m, n):
            other.lower_bound = level
        bound = min(bound, other.lower_bound)
        best = other if other.top < (1 - PRECISION**0.5) * best.top else best
    best.lower_bound = bound if next(choices, None) is None else 0.0
    return problem.quotient(best), best, problem


def _with_one_sign(target: Target, m: int, n: int) -> tuple[Survey, "RationalProblem"]:
    whole, parity = RationalProblem(target), target.parity()
    best = None
    if parity is not None and m >= parity:
        half = RationalProblem(target, parity)
        best = whole.mirror(half, half.climb((m - parity) // 2, n // 2), m, n)
    if best is None or whole.may_improve(best):
        best = _better(best, whole.climb(m, n))
    # Where this climb stalls, one towards a neighbouring type may get further.
    for lower in dict.fromkeys([(m - 1, n), (m, n - 1), (min(m, n),) * 2]):
        if whole.may_improve(best) and min(lower) >= 0 and lower != (m, n):
            other = whole.climb(*lower)
            if other.top < best.top:
                best = whole.improve(other, m, n)
                whole.prove_for(best, m, n)
    return best, whole


def _better(one: Survey | None, other: Survey) -> Survey:
    return one if one is not None and one.top < other.top else other


class RationalProblem(Problem):
    """A candidate's form is (k, p, q), for t^k p / q. With a parity, p and q are even."""

    most_rounds = 200  #: for each type

    def __init__(
        self, target: Target, parity: int | None = None, flips: Array | None = None
    ) -> None:
        """q changes sign in the gaps that hold the `flips`, and is positive after the last."""
        self._flips = np.empty(0) if flips is None else flips
        self._target, self._is_even, self._power = target, parity is not None, parity or 0
        self.edges, self.grid, self.deadline = target.edges, target.grid, target.deadline
        if self._is_even:
            right = self.edges[self.edges > 0]
            self.edges = np.r_[np.zeros(len(right) % 2), right]
            self.grid = np.union1d(self.grid[self.grid > 0], self.edges)
        self.precision, self.rounding = PRECISION, target.rounding

    def quotient(self, best: Survey) -> Quotient:
        power, p, q = best.candidate.form
        return Quotient(self._target.zeros.times(self._target.zeros.at_origin(power)), p, q)

    def climb(self, m: int, n: int) -> Survey:
        """Solve the types (m - d, n - d) in turn, each from the last.

        One of them is the best of type (m, n) too if it has m + n + 2 - d alternations, and the
        zero function if it has m + 2. So a degenerate answer comes without a cancelling pole.
        """
        flips = len(self._flips)
        self.alternations = m + flips + 2
        q = Newton(np.r_[np.zeros(flips), 1], self._flips, np.full(flips, 1 / self._target.unit))
        best = self.survey(self._candidate(constant(0), q, np.empty(0)))
        for defect in range(min(m, n - flips), -1, -1):
            is_rounding = best.top <= self.rounding
            if self.is_late() or best.top <= self.rounding / _ROUNDINGS:
                break
            if self.is_within(best, PROVED / 100) and not is_rounding:
                break
            last, precision = best, PROVED / 1000 if defect else PRECISION
            best = self.improve(best, m - defect, n - defect, precision)
            # Within rounding, a small gain may be no more than a pole that a zero cancels.
            if is_rounding and best.top > last.top / 2:
                best = last
            self.prove_for(best, m, n)
            if best.top > last.top / 2 and self._is_near_floor(best):
                break
        return best

    def may_improve(self, best: Survey) -> bool:
        """Whether another climb is worth its time."""
        return not (self.is_within(best, PROVED) or self._is_near_floor(best) or self.is_late())

    def _is_near_floor(self, best: Survey) -> bool:
        return best.top <= max(_NEAR_ROUNDING * self.rounding, self._target.noise)

    def verdict(self, best: Survey) -> tuple[str, Status]:
        message, status = super().verdict(best)
        if status is Status.STALLED and self._is_near_floor(best):
            cause = "the noise in f" if self._target.noise else "the rounding of doubles"
            message = f"Stalled: {cause} keeps the error at {best.top:.3g}."
        return message, status

    def improve(self, best: Survey, m: int, n: int, precision: float = PRECISION) -> Survey:
        self._type, self.alternations, self.precision = (m, n), m + n + 2, precision
        best.lower_bound, self._level = 0.0, 0.0
        best = self.exchange(self._stretched(best), best)
        if not (self.is_within(best, PROVED) or self.is_late()):
            self._level = 0.0
            best = self.exchange(self._leja_reference(), best)
        return best

    def prove_for(self, best: Survey, m: int, n: int) -> None:
        """The numerator of the difference from any rival has at most the degree below."""
        power, p, q = best.candidate.form
        above, below = (part.degree for part in (p, q))
        above += power - self._power
        if self._is_even:
            above, below = above // 2, below // 2
        best.lower_bound = 0.0
        self.prove(
            best, 2 + (max(m + below, above + n) if p.coefficients.any() else m + len(self._flips))
        )

    def is_ruled_out(self, near: Survey, level: float, m: int, n: int) -> bool:
        """Whether no function with these signs gets below the level, on the points of a survey."""
        self.alternations = m + n + 2
        t = self._spread(near)
        return is_out_of_reach(self._samples(t), abs(near.candidate.form[-1](t)), level, m, n)

    def mirror(self, half: "RationalProblem", found: Survey, m: int, n: int) -> Survey:
        """What was found on the right half, surveyed and proved on the whole."""
        self.rounds += half.rounds
        candidate = found.candidate
        knots = np.union1d(-candidate.knots, candidate.knots)
        self.alternations = 0
        best = self.survey(
            Candidate(candidate.form, candidate.error, knots, rounding=candidate.rounding)
        )
        self.prove_for(best, m, n)
        return best

    def _samples(self, t: Array) -> Samples:
        values, weights = self._target.at(t)
        factors = weights * t / self._target.unit if self._power else weights
        return Samples(t, factors, weights * values, self._is_even, self._sides(t))

    def _sides(self, t: Array) -> Array:
        return np.asarray((-1.0) ** (len(self._flips) - self._flips.searchsorted(t)))

    def _has_its_signs(self, q: Newton, t: Array) -> bool:
        values, sizes = q.with_sizes(t)
        return bool((self._sides(t) * values > _LEAST_SHARE * sizes).all())

    def _candidate(self, p: Newton, q: Newton, knots: Array, level: float = 0) -> Candidate:
        def error(t: Array) -> Array:
            return self._samples(t).errors(p, q)

        knots = np.sort(np.concatenate([knots, self._near_poles(q)]))
        rounding = ROUNDING / 16 * self._samples(np.r_[knots, self.edges]).terms(p, q)
        return Candidate((self._power, p, q), error, knots, level, rounding=rounding)

    def _checked(self, p: Newton, q: Newton, knots: Array, level: float = 0) -> Candidate | None:
        """None if q does not safely have its signs."""
        if not (np.isfinite(p.coefficients).all() and self._has_its_signs(q, self.grid)):
            return None
        candidate = self._candidate(p, q, knots, level)
        t = subdivide(np.union1d(candidate.knots, self.edges), _POINTS_PER_RIPPLE)
        return candidate if self._has_its_signs(q, t[within(t, self.edges)]) else None

    def _near_poles(self, q: Newton) -> Array:
        poles = q.roots()
        places = np.unique(poles.real[:, None] + abs(poles.imag)[:, None] * _ROUND_POLE)
        return np.asarray(places[within(places, self.edges)])

    def _stretched(self, best: Survey) -> Array:
        """A first reference, spread on each interval as the peaks of the last type are."""
        peaks = best.peaks[alternation(best.errors, self.alternations)]
        if len(peaks) < self.alternations / 2 + 1:
            return self._leja_reference()
        groups = np.split(peaks, peaks.searchsorted(self.edges[2::2]))
        totals = np.cumsum([0, *map(len, groups)]) * (self.alternations / len(peaks))
        parts = []
        for group, ends, count in zip(
            groups, self.edges.reshape(-1, 2), np.diff(totals.round().astype(int)), strict=True
        ):
            knots = group if len(group) > 1 else ends
            parts.append(self._between(knots, np.linspace(0, len(knots) - 1, count)))
        return np.concatenate(parts)

    def _leja_reference(self) -> Array:
        """A first reference that follows the weight alone."""
        weights = self._samples(self.grid).weights
        with np.errstate(all="ignore"):
            return np.sort(
                LejaBasis(self.grid, weights, self.alternations - 1, self._is_even).points
            )

    def _between(self, knots: Array, positions: Array) -> Array:
        points = between(knots, positions, self._target.anchors)
        return np.asarray(points[within(points, self.edges)])

    def _subdivided(self, knots: Array, parts: int) -> Array:
        knots = np.union1d(knots, self.edges)
        return self._between(knots, np.arange(parts * (len(knots) - 1) + 1) / parts)

    def _spread(self, best: Survey) -> Array:
        peaks = best.peaks[alternation(best.errors, 2 * self.alternations)]
        coarse = on_each(self.edges, 2 * self.alternations + 1)
        return np.union1d(
            self._subdivided(peaks, _POINTS_PER_RIPPLE),
            np.r_[coarse, self._near_poles(best.candidate.form[-1])],
        )

    def next_points(self, points: Array, latest: Survey, best: Survey) -> Array:
        if len(latest.points) == self.alternations and latest.lower_bound > self._level:
            self._level = latest.lower_bound
            return latest.points
        if latest is best or len(points) == self.alternations:
            return self._spread(best)
        peaks = latest.peaks[alternation(latest.errors, 2 * self.alternations)]
        return np.union1d(points, self._subdivided(peaks, 2))

    def solve(self, points: Array, best: Survey | None) -> Candidate | None:
        assert best is not None
        if len(points) == self.alternations:
            found = levelled(self._samples(points), *self._type)
            candidate = found and self._checked(found[0], found[1], points, found[2])
            if candidate:
                return candidate
            points = self._spread(best)
        finer = np.union1d(self._subdivided(points, 2), self.grid)
        _, p0, q0 = best.candidate.form
        if self._is_near_floor(best):  # the noise would swamp the linear program
            steps = smoothed(self._samples(finer), p0, q0, *self._type)
        else:
            steps = corrections(self._samples(points), p0, q0, *self._type)
        for p, q in steps:
            candidate = self._checked(p, q, points[::2])
            if candidate and abs(candidate.error(np.r_[finer, candidate.knots])).max() < best.top:
                return candidate
        return None
