"""What `fir` is asked for: one design, or the search for the shortest within the bands' limits."""

import time
from dataclasses import dataclass, replace

import numpy as np

from .._exchange.least_size import Late, excess_of, least_possible
from .._exchange.loop import Survey
from .._exchange.result import error_curve
from .._input.arrays import Array
from .._status import MESSAGES, Status
from .bands import Bands
from .constrained import FilterProblem
from .equiripple import EquirippleProblem
from .response import LinearPhase
from .result import FilterResult, band_figures

_NO_GAIN = 1e-12  #: relative to the largest
_MOST_TAPS, _LONGEST = 32768, 65536  #: of a search, and of any design
#: Without an estimate of the length the search ends here. So it does with constraints, or at so
#: many times the length that the bands alone need.
_MOST_UNFORESEEN, _MOST_CONSTRAINED, _CONSTRAINTS_COST = 4096, 128, 3
_FIRST_TAPS, _WORTH_PROBING = 16, 256
_MORE_LENGTHS = 2  #: so many are tried after the least that is not ruled out
#: Taps of so many times the largest desired gain grow exponentially with the length, and soon
#: cancel beyond double precision. So the search ends at so many times the length that has them.
_WILD, _PAST_WILD = 1e3, 1.25
_FINE_PRECISION = 1e-9  #: of a design whose error and bound lie on both sides of the limit
_LEAST_LIMIT = 16 * np.finfo(float).eps  #: relative to the largest gain

_CANCELLED = (
    "Stalled: the best filter has so much gain outside the bands that its taps cancel beyond "
    "double precision. Set transition_cap."
)


@dataclass
class Specification:
    bands: Bands
    is_antisymmetric: bool
    exact: tuple[Array, Array]
    cap: float | None
    most_rounds: int | None
    deadline: float

    @property
    def _is_free(self) -> bool:
        return self.cap is None and not len(self.exact[0])

    def design(self, numtaps: int, precision: float | None = None) -> FilterResult:
        phase, bands = LinearPhase(numtaps, self.is_antisymmetric), self.bands
        if numtaps > _LONGEST:
            raise MemoryError(f"the problem is too large: fir takes up to {_LONGEST:,} taps")
        if (null := self._missed_null(phase)) is not None:
            other = ", or add a tap" if null else ""
            raise ValueError(
                f"a filter of this type and length has no gain at frequency {null * bands.fs:g}, "
                f"but desired asks for some: end the band short of it{other}"
            )
        # The linear program takes the constraints that Remez's exchange cannot meet.
        best = None
        if self.cap is None:
            problem: FilterProblem = EquirippleProblem(phase, bands, self.exact)
            best = self._run(problem, precision)
        if best is None:
            problem = FilterProblem(phase, bands, self.exact, self.cap)
            best = self._run(problem, precision)
        assert best is not None
        message, status = problem.verdict(best)
        if status is Status.STALLED and problem.is_late():
            message, status = MESSAGES[Status.TIME_LIMIT], Status.TIME_LIMIT
        elif status is Status.STALLED and problem.rounds == problem.most_rounds:
            message, status = MESSAGES[Status.ITERATION_LIMIT], Status.ITERATION_LIMIT
        elif status is Status.STALLED and best.candidate.rounding > problem.rounding:
            message = _CANCELLED
        f, errors = error_curve(best.curve, best.peaks, best.errors)
        inside, c = bands.contain(f), best.candidate.form
        top = float(abs(errors[inside]).max())
        bound = min(problem.bound(best), top)
        return FilterResult(
            message, status, top, phase.taps(c), bound, bands.fs * best.points,
            problem.rounds, (bands.fs * f[inside], errors[inside]), bands.given, bands.fs,
            *band_figures(phase, c, bands, f[inside]),
        )  # fmt: skip

    def _run(self, problem: FilterProblem, precision: float | None) -> Survey | None:
        problem.most_rounds = self.most_rounds or problem.most_rounds
        problem.precision, problem.deadline = precision or problem.precision, self.deadline
        return problem.run()

    def within_limits(self, numtaps: int) -> FilterResult:
        """The bands are weighted by their limits, so an error of 1 just meets them."""
        result = self.design(numtaps)
        if result.success and result.lower_bound <= 1 < result.fun:
            result = min(result, self.design(numtaps, _FINE_PRECISION), key=lambda r: r.fun)
        if result.success and result.fun > 1:
            message = f"{numtaps} taps leave {result.fun:.4g} times the error that is allowed."
            if result.lower_bound > 1:
                return replace(result, message="Infeasible: " + message, status=Status.INFEASIBLE)
            return replace(result, message="Stalled by rounding: " + message, status=Status.STALLED)
        return result

    def shortest(self) -> FilterResult:
        """Odd and even lengths are searched in turn: a filter padded with a zero at each end keeps
        its gain, so among either the least error does not rise with the length."""
        lengths = [
            numtaps
            for numtaps in (3, 2)
            if self._missed_null(LinearPhase(numtaps, self.is_antisymmetric)) is None
        ] or [3]
        estimate = self.bands.estimated_taps(self.is_antisymmetric)
        if cause := self._contradiction(estimate):
            result = self.design(lengths[0] + _FIRST_TAPS)
            return replace(result, message=f"Infeasible: {cause}.", status=Status.INFEASIBLE)
        first = max(int(estimate), _FIRST_TAPS)
        most = min(max(_CONSTRAINTS_COST * first, _MOST_UNFORESEEN), _MOST_TAPS)
        if not self._is_free:
            free = replace(self, exact=(np.empty(0), np.empty(0)), cap=None).shortest()
            if free.status is Status.INFEASIBLE:
                return free
            first = max(len(free.x), int(estimate) * (not free.success))
            most = max(_CONSTRAINTS_COST * first, _MOST_CONSTRAINED)
        found: dict[int, FilterResult] = {}
        try:
            return self._search(found, lengths, first, most)
        except Late:
            best = min(found.values(), key=self._rank)
            return replace(best, message=MESSAGES[Status.TIME_LIMIT], status=Status.TIME_LIMIT)

    def _rank(self, result: FilterResult) -> tuple[int, float]:
        return (0, len(result.x)) if self._meets(result) else (1, result.fun)

    def _search(
        self, found: dict[int, FilterResult], lengths: list[int], first: int, most: int
    ) -> FilterResult:
        """`lengths` holds the least odd and the least even one, if that parity can serve. Each
        design is put in `found`."""

        def trial(numtaps: int) -> FilterResult:
            if numtaps not in found:
                found[numtaps] = self.within_limits(numtaps)
                if time.monotonic() > self.deadline:
                    raise Late
            return found[numtaps]

        # Wild taps at a quarter of the length would be their fourth power at the whole, and it
        # takes O(n³) to learn that there.
        for part in (first // 16, first // 4) if self._is_free else ():
            numtaps = part - (part - lengths[0]) % 2
            if part >= _WORTH_PROBING and self._wild_length(trial(numtaps)) < np.inf:
                return replace(trial(numtaps), message=_CANCELLED, status=Status.STALLED)
        openings = {start: trial(first - (first - start) % 2) for start in lengths}
        if self._is_free and all(result.message == _CANCELLED for result in openings.values()):
            return openings[lengths[0]]  # no bound would steer the search
        possible = []
        at_zero = np.log(max(abs(np.multiply(*self.bands.at(self.bands.samples))).max(), 1))
        # A band that ends near a null can make one parity hopeless, so the better goes first.
        for start in sorted(lengths, key=lambda start: openings[start].fun):

            def excess(k: int, start: int = start) -> float:
                if start + 2 * k > _PAST_WILD * min(map(self._wild_length, found.values())):
                    return np.inf
                result = trial(start + 2 * k)
                if result.status is Status.INFEASIBLE and result.lower_bound <= 1:
                    return np.inf  # too few taps for the constraints
                return excess_of(result.fun, result.lower_bound, 1)

            sizes = range((most - start) // 2 + 1)
            least = least_possible(excess, (first - start) // 2, sizes, at_zero)
            if least is None:
                continue
            possible.append(start + 2 * least)
            for k in sizes[least : least + 1 + _MORE_LENGTHS]:
                if self._meets(trial(start + 2 * k)):
                    first = most = start + 2 * k - 1
                    break
        best = min(found.values(), key=self._rank)
        if not self._meets(best) and self._wild_length(best) < np.inf:
            message = (
                f"Stalled: {len(best.x)} taps leave {best.fun:.4g} times the allowed error, "
                "and already have a huge gain outside the bands. Set transition_cap."
            )
            return replace(best, message=message, status=Status.STALLED)
        if not self._meets(best):
            best.message += " The search for a length ends there."
        elif len(best.x) == min(possible):
            message = "Converged: no shorter filter of this type is within the limits."
            return replace(best, message=message, status=Status.CONVERGED)
        else:
            best.message += f" Rounding hides whether a length from {min(possible)} up would do."
        return best

    def _wild_length(self, result: FilterResult) -> float:
        """Its length, if it misses the limits although its gain outside the bands is huge."""
        largest = abs(self.bands.at(self.bands.samples)[0]).max()
        is_wild = self._is_free and result.fun > 1 and abs(result.x).max() > _WILD * largest
        return len(result.x) if is_wild else np.inf

    def _meets(self, result: FilterResult) -> bool:
        """Only a success is sure to obey the constraints."""
        return result.fun <= 1 and (result.success or self._is_free)

    def _contradiction(self, estimate: float) -> str:
        """Why no filter meets the limits, if that is plain without a search."""
        bands = self.bands
        gains, weights = bands.at(bands.samples)
        if weights.max() * _LEAST_LIMIT * abs(gains).max() > 1:
            return "a limit is below the rounding of double precision"
        gains, weights = bands.at(bands.edges)
        jumps = abs(np.diff(gains)) - 1 / weights[1:] - 1 / weights[:-1]
        meet = (jumps[1::2] > 0) & (bands.given[1:, 0] == bands.given[:-1, 1])
        if meet.any():
            place = bands.given[meet.argmax(), 1]
            return f"the gain must jump at {place:g}, so leave a transition between the bands there"
        if estimate > _MOST_TAPS:
            return f"the limits need about {estimate:.3g} taps, and the search ends at {_MOST_TAPS}"
        borders = np.diff(np.r_[0, bands.given.ravel(), bands.fs / 2])[::2].repeat(2)[1:-1] > 0
        if self.cap is not None and (abs(gains) - 1 / weights > self.cap)[borders].any():
            return "transition_cap is below the gain that a band needs at its edge"
        f, exact = (part[bands.contain(self.exact[0])] for part in self.exact)
        gains, weights = bands.at(f)
        if (weights * abs(exact - gains) > 1).any():
            return "a gain in exact is outside the limit of its band"
        return ""

    def _missed_null(self, phase: LinearPhase) -> float | None:
        """A frequency at which the bands ask for gain that such a filter cannot have."""
        for null in phase.nulls:
            if self.bands.contain(np.array([null]))[0]:
                gains = abs(self.bands.at(np.r_[null, self.bands.edges])[0])
                if gains[0] > _NO_GAIN * gains.max():
                    return null
        return None
