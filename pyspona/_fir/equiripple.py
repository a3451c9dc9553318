"""A filter without a cap, by the exchange of Parks and McClellan, at O(n²) a round.

The first reference is Leja's points in the bands. Rough rounds take the peaks from parabolas
through a few samples, and the exchange loop then finishes with the true ones. The linear program of
constrained.py takes over where rounding defeats the barycentric formula.

A frequency with an exact gain is a point of every reference, with no error. The difference of two
such filters vanishes there, so the signs of the errors alternate as if it were a peak.
"""

import numpy as np

from .._exchange.loop import PROVED, ROUNDING, Candidate, Survey
from .._exchange.peaks import alternation
from .._extension import kernels
from .._input.arrays import Array, Indices
from .._input.limits import check_problem
from .bands import Bands
from .constrained import FilterProblem
from .response import LinearPhase

_ROUGH_SAMPLES, _FINE_SAMPLES = 4, 8  #: for each ripple
_ROUGH_GAP = 1e-2  #: the relative gap between the error and its level at which rough rounds end
_MOST_ROUGH_ROUNDS = 100
_ROUGH_RESIDUAL, _FINE_RESIDUAL = 1e-3, 1e-7  #: of a levelled solution, relative to its level
#: If a shorter filter comes within this factor of rounding, one so many times as long reaches it.
_NEAR_ROUNDING, _LONGER = 1e5, 1.6
#: Where the taps cancel, the linear program gains a little but proves nothing. With more terms than
#: this it would take minutes, and the longest filter that can be levelled is returned instead.
_MOST_PIVOTED = 200
_EXACT = 10  #: roundings, to which an exact gain must hold
_NO_GAINS = np.empty(0), np.empty(0)
_CLIMBS = 2  #: to the summit of a parabola, in a survey; each squares the error of the place


class EquirippleProblem(FilterProblem):
    def __init__(
        self, phase: LinearPhase, bands: Bands, exact: tuple[Array, Array] = _NO_GAINS
    ) -> None:
        order = exact[0].argsort()
        super().__init__(phase, bands, (exact[0][order], exact[1][order]), None)
        self.alternations = phase.terms + 1 - len(order)
        self._is_blurred = False

    def haar_order(self, t: Array) -> tuple[Indices, Array]:
        f = self._exact[0]
        return np.arange(len(t)), (-1.0) ** f.searchsorted(t) * ~np.isin(t, f)

    def _levelled(self, reference: Array, share: float) -> tuple[Array, float, float]:
        (f, exact), (gains, weights) = self._exact, self._bands.at(reference)
        at = reference.searchsorted(f)
        return self._phase.levelled(
            np.insert(reference, at, f), np.insert(gains, at, exact),
            np.insert(weights, at, np.inf), share,
        )  # fmt: skip

    def _with_exact_gains(self) -> Survey | None:
        f, gains = self._exact
        if self.alternations < 2 or np.isin(f, self._phase.nulls).any() or not np.diff(f).all():
            return None
        reference, _, top = self._rough_rounds(self.rounding)
        if top == np.inf or (first := self.solve(reference, None)) is None:
            return None
        best = self.exchange(reference, self.survey(first))
        misses = abs(self._phase.amplitude(best.candidate.form, f) - gains).max()
        is_exact = misses <= ROUNDING * abs(best.candidate.form).sum() * _EXACT
        return best if is_exact and (self.is_within(best, PROVED) or self.is_late()) else None

    def run(self) -> Survey | None:
        """None if the exact gains call for the linear program."""
        if not self._is_free:
            return self._with_exact_gains()
        reference, _, top = self._rough_rounds(self.rounding)
        if top < np.inf:
            return self.exchange(reference)
        shorter = self._shorter()
        if shorter is not None and self.is_within(shorter, 0.0):
            return shorter
        if shorter is not None and shorter.top <= _NEAR_ROUNDING * self.rounding:
            fitted = self._least_squares(int(_LONGER * len(shorter.candidate.knots)) + 1)
            if self.is_within(fitted, 0.0):
                return fitted
        cancels = shorter is not None and shorter.candidate.rounding > self.rounding
        if shorter is not None and cancels and self._phase.terms > _MOST_PIVOTED:
            return shorter
        return self.exchange(self.first_points(), shorter)

    def _least_squares(self, terms: int) -> Survey:
        """With at most so many terms. Any filter whose error is only rounding is as good as the
        best, and this one is found without pivoting."""
        short = EquirippleProblem(self._phase.shortened(min(terms, self._phase.terms)), self._bands)
        check_problem(short._phase.terms, 2 * len(short.grid))
        gains, weights = self._bands.at(short.grid)
        rows = weights[:, None] * short._phase.basis(short.grid)
        c = np.zeros(rows.shape[1])
        for _ in range(2):  # the second pass corrects the rounding of the first
            misses = weights * (gains - short._phase.amplitude(c, short.grid))
            c += np.linalg.lstsq(rows, misses, rcond=np.finfo(float).eps)[0]
        c = np.pad(c, (0, self._phase.terms - len(c)))
        return self.survey(self.candidate(c, short.grid[::_ROUGH_SAMPLES], 0.0))

    def _rough_rounds(self, enough: float) -> tuple[Array, Array, float]:
        """A reference, and the last filter and its error. That is infinite if the rounds failed."""
        phase, level = self._phase, 0.0
        reference = phase.leja_points(self.grid, self._bands.at(self.grid)[1])
        for f in self._exact[0]:
            reference = np.delete(reference, abs(reference - f).argmin())
        for _ in range(_MOST_ROUGH_ROUNDS):
            last = level
            c, level, residual = self._levelled(reference, _ROUGH_RESIDUAL)
            if not np.isfinite(level) or residual == np.finfo(float).max:
                break
            t = self._samples(reference, _ROUGH_SAMPLES)
            _, places, heights = self._summits(t, self._error(c, level, t))
            top = float(abs(heights).max())
            if top <= enough:
                return reference, c, top
            chosen = alternation(self.haar_order(places)[1] * heights, self.alternations)
            if len(chosen) < self.alternations or residual > level:
                break
            reference = places[chosen]
            is_settled = abs(level - last) <= self.precision * level and top < 2 * level
            if top - level <= _ROUGH_GAP * top + enough / 4 or is_settled or self.is_late():
                return reference, c, top
            if level < last / 2:
                break
        return reference, c, np.inf

    def _shorter(self) -> Survey | None:
        """The longest filter that the rough rounds can design, padded with zeros. Where the best
        error is below rounding, it is as good as any."""
        low, high, found = 0, self._phase.terms, None
        while high - low > 1 + low // (32 if low < _MOST_PIVOTED else 8):
            terms = (low + high) // 2
            shorter = EquirippleProblem(self._phase.shortened(terms), self._bands)
            shorter.deadline = self.deadline
            reference, c, top = shorter._rough_rounds(self.rounding / 2)
            if top == np.inf:
                high = terms
                continue
            low, found = terms, (np.pad(c, (0, self._phase.terms - terms)), reference)
            if top <= self.rounding / 2:
                break
        return found and self.survey(self.candidate(found[0], found[1], 0.0))

    def solve(self, points: Array, best: Survey | None) -> Candidate | None:
        if len(points) == self.alternations:
            c, level, residual = self._levelled(points, _FINE_RESIDUAL if self._is_free else 0.0)
            is_level = residual <= self.precision * level + self.rounding
            borne = level if self._phase.terms > _MOST_PIVOTED else _ROUGH_GAP * level
            self._is_blurred = not is_level and residual <= borne
            if is_level or self._is_blurred:
                return self.candidate(c, points, max(level - residual, 0.0))
        # The rounding of huge taps would blur the linear program's answer just as much.
        return None if self._is_blurred or not self._is_free else super().solve(points, best)

    def next_points(self, points: Array, latest: Survey, best: Survey) -> Array:
        """With exact gains the linear program is slow, so Remez's exchange is never left for it."""
        return super().next_points(points, latest, best) if self._is_free else latest.points

    def survey(self, candidate: Candidate) -> Survey:
        # An exact gain can put a peak nearer to a band's edge than the first sample.
        if not (self._bands.is_smooth and self._is_free):
            return super().survey(candidate)
        t = self._samples(np.sort(candidate.knots), _FINE_SAMPLES)
        e = candidate.error(t)
        for _ in range(_CLIMBS):
            places = self._summits(t, e)[1]
            t, order = np.unique(np.concatenate([t, places]), return_index=True)
            e = np.concatenate([e, candidate.error(places)])[order]
        at = self._summits(t, e)[0]
        found = Survey(candidate, (t, e), t[at], e[at], float(abs(e).max()), candidate.knots, 0.0)
        self.prove(found, self.alternations)
        return found

    def _samples(self, knots: Array, parts: int) -> Array:
        """A ripple is about 1 / (2 terms) wide, or as wide as the knots are apart."""
        terms = self._phase.terms
        room = (parts + 1) * (len(knots) + len(self.edges) + terms)
        t, found = kernels.ripple_samples(knots, self.edges, parts, 0.7 / (parts * terms), room)
        return np.asarray(t[:found])

    def _summits(self, t: Array, e: Array) -> tuple[Indices, Array, Array]:
        samples, places, heights, found = kernels.summits(t, e, self.edges)
        return samples[:found], places[:found], heights[:found]
