"""What `approximate` is asked for: the choice of a method, the search for a degree, the result."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from .._exchange.function import MPMATH_LOCK
from .._exchange.least_size import Late, excess_of, least_possible
from .._exchange.loop import PROVED, Problem, Survey
from .._exchange.result import error_curve
from .._input.arrays import Indices
from .._input.limits import check_problem
from .._status import MESSAGES, Status
from .approximation import Approximation
from .digits import arithmetic, to_decimal
from .forms import Quotient
from .polynomial import NoSuchPolynomial, polynomial_problem
from .precise import PreciseFunction
from .rational import best_rational
from .refinement import Refinement
from .rounding import MOST_TERMS, exactly, nearest, round_coefficients
from .target import Target

_ROWS_PER_TERM = 16  #: about the most that one solve has
_KEPT = 0.01  #: another form of the result keeps its accuracy if its error is larger by this share
#: The search for a degree ends here: for polynomials in double precision, for those that are
#: refined in more digits, and for rational functions.
_MOST_DEGREE, _MOST_REFINED, _MOST_RATIONAL = 1000, 120, 80
_FIRST_DEGREE = 4
_MORE_DEGREES = 4  #: so many are tried after the least that is not ruled out
_OUT_OF_REACH = 8  #: they are not, if noise or rounded coefficients miss the limit by this factor


@dataclass
class Request:
    powers: Indices | None
    fixed: dict[int, Any]
    dtype: np.dtype[Any] | None
    target: Target

    def __post_init__(self) -> None:
        f, places = self.target.f, self.target.zeros.places
        self._precise = f if isinstance(f, PreciseFunction) else None
        self._noise: float = self.target.rounding  #: of the last solve
        if self.dtype is not None and places.any():
            raise ValueError(
                f"a relative error needs the zero of f at {places[places != 0][0]:.6g}, which "
                "rounded coefficients would miss: give it as center, if dtype holds it exactly"
            )

    def result(self, m: int | None, n: int | None, limit: float | None) -> Approximation:
        if limit is None:
            assert m is not None and n is not None
            found = self.solve(m, n)
        else:
            found = self.within(limit, m, n)
        # A search that is cut short has not shown that its answer is the least.
        is_search = None in (m, n) or self.dtype is not None
        if self.target.is_late() and (is_search or not found.success):
            return replace(found, message=MESSAGES[Status.TIME_LIMIT], status=Status.TIME_LIMIT)
        if not np.isfinite(found.x).all():
            message = "Stalled: the coefficients overflow. Scale f or its variable."
            return replace(found, message=message, status=Status.STALLED)
        return found

    def solve(self, m: int, n: int, is_rounded: bool = True) -> Approximation:
        target, shared = self.target, len(self.target.zeros.places)
        size = max([m, *self.fixed]) + n + 2
        check_problem(size, _ROWS_PER_TERM * size)
        if shared > max([m, *self.fixed]):
            raise NoSuchPolynomial(
                f"f has {shared} zeros on the interval, which a relative error must share, "
                f"so the degree must be at least that, not {m}"
            )
        self._noise = target.rounding
        if n:
            quotient, best, rational = best_rational(target, m - shared, n)
            with np.errstate(all="ignore"):
                ratio = quotient.as_ratio(target.grid)
            result = self._result(rational.verdict(best), best, rational, quotient, ratio)
            result.x = np.r_[result.numerator.coef, result.denominator.coef]
            return result
        powers = np.arange(m + 1) if self.powers is None else self.powers[self.powers <= m]
        if self.fixed or self.dtype is not None:
            return self._refined(m, powers, is_rounded)
        problem = polynomial_problem(target, powers)
        best = problem.exchange(problem.first_points())
        if self._precise and self._is_blurred(best.top):
            return self._refined(m, powers, is_rounded)
        quotient = problem.quotient(best.candidate.form)
        with np.errstate(all="ignore"):
            numerator = (
                quotient.in_chebyshev(m, target.edges)
                if self.powers is None
                else quotient.in_monomials(powers, target.edges)
            )
        series = numerator, numerator**0
        return self._result(problem.verdict(best), best, problem, quotient, series)

    def within(self, limit: float, m: int | None, n: int | None) -> Approximation:
        """Each None is replaced by the least degree with which the error is within the limit."""
        degrees = self._degrees(m, n)
        noise = self.target.noise
        known: list[int] = []

        @cache
        def trial(k: int, is_rounded: bool) -> tuple[Approximation, float]:
            pair = (degrees[k] if given is None else given for given in (m, n))
            result = self.solve(next(pair), next(pair), is_rounded)
            known.append(k)
            # An error that may be all noise rules out no degree.
            return result, result.lower_bound - self._noise if result.lower_bound > noise else 0.0

        def excess(k: int) -> float:
            if known and self.target.is_late():
                raise Late
            try:
                result, bound = trial(k, False)
            except NoSuchPolynomial:
                return np.inf
            return excess_of(result.fun, bound, limit)

        sizes = range(len(degrees))
        if n != 0 and None in (m, n) and limit < np.finfo(float).eps * self.target.size:
            message = "Stalled: max_error is below the rounding of a rational function in doubles."
            return replace(trial(_FIRST_DEGREE, False)[0], message=message, status=Status.STALLED)
        at_zero = np.log(max(self.target.size, limit)) - np.log(limit)
        try:
            least = least_possible(excess, _FIRST_DEGREE, sizes, at_zero)
        except Late:
            k = min(known, key=lambda k: (max(trial(k, False)[0].fun, limit), k))
            return trial(k, self.dtype is not None)[0]
        tried = []
        for k in sizes[-1:] if least is None else sizes[least : least + 1 + _MORE_DEGREES]:
            tried.append(trial(k, self.dtype is not None and least is not None)[0])
            has_floor = self.dtype is not None or tried[-1].fun <= noise
            is_hopeless = has_floor and tried[-1].fun > _OUT_OF_REACH * limit
            if tried[-1].fun <= limit or is_hopeless or self.target.is_late():
                break
        best = min(tried, key=lambda result: result.fun)
        if m is None and n is None and best.fun <= limit:
            best = self._lowered(best, limit)
        best.nfev, reached = self.target.f.calls, f"{best.fun:.3g}"
        if best.fun <= limit:
            return best
        if least is None:
            which = (
                f"no degree up to {degrees[-1]} meets" if None in (m, n) else "this degree misses"
            )
            message = f"Infeasible: {which} max_error. The least error is {reached}."
            return replace(best, message=message, status=Status.INFEASIBLE)
        if self.dtype is not None and trial(k, False)[0].fun <= limit:
            cause = f"with coefficients in {self.dtype} the error stays at {reached}."
        elif best.fun <= noise:
            cause = f"the noise in the values of f keeps the error at {reached}."
        elif not best.success:
            cause = f"the exchange gets no further than an error of {reached}."
        else:
            cause = f"rounding keeps the error at {reached}." + self._advice(n == 0)
        return replace(best, message="Stalled above max_error: " + cause, status=Status.STALLED)

    def _lowered(self, best: Approximation, limit: float) -> Approximation:
        """The search has tried types (k, k). Lower either degree while the limit is met."""
        m, n = best.numerator.degree(), best.denominator.degree()
        for lower in (m - 1, n), (m, n - 1):
            if min(lower) >= 0 and not self.target.is_late():
                with suppress(NoSuchPolynomial):
                    if (other := self.solve(*lower)).fun <= limit:
                        return self._lowered(other, limit) if other.success else best
        return best

    def _degrees(self, m: int | None, n: int | None) -> list[int]:
        """Those to search among."""
        if m is not None and n is not None:
            return [m]
        most = _MOST_REFINED if self._precise or self.fixed else _MOST_DEGREE
        powers = np.arange(1 + (most if n == 0 else _MOST_RATIONAL))
        free = np.setdiff1d(powers if self.powers is None else self.powers, list(self.fixed))
        if not len(free):
            raise ValueError("fixed leaves none of the powers free")
        return list(free[: None if self.dtype is None else MOST_TERMS].tolist())

    def _refined(self, m: int, powers: Indices, is_rounded: bool) -> Approximation:
        target, dtype = self.target, self.dtype
        free = np.setdiff1d(powers, list(self.fixed))
        if not len(free):
            raise ValueError("fixed leaves none of the powers free")
        if dtype is not None and len(free) > MOST_TERMS:
            raise ValueError(f"dtype allows {MOST_TERMS} free coefficients, not {len(free)}")
        bits = self._precise.bits if self._precise else np.finfo(np.longdouble).nmant
        with arithmetic(2 * max([m, *self.fixed]), target.edges, 2 * bits):
            fixed = {power: to_decimal(value) for power, value in self.fixed.items()}
            if dtype is not None:
                numbers = {power: nearest(value, dtype) for power, value in fixed.items()}
                if not np.isfinite(list(numbers.values())).all():
                    raise ValueError(f"fixed has a coefficient beyond the range of {dtype}")
                fixed = {power: to_decimal(number) for power, number in numbers.items()}
            refinement = Refinement(target, free, fixed)
            c, best, problem = refinement.solve()
            (message, status), self._noise = problem.verdict(best), refinement.noise
            exact: NDArray[Any] | None = None
            if dtype is not None and is_rounded:
                exact, rounded = round_coefficients(refinement, c, best, dtype)
                rounded.points, rounded.lower_bound = best.points, best.lower_bound
                if status is Status.CONVERGED:
                    message = (
                        f"Converged: the least error is {best.top:.4g}, and coefficients in "
                        f"{dtype} make it {rounded.top:.4g}."
                    )
                c, best = exactly(exact), rounded
            elif self._precise and self._is_blurred(best.top):
                with MPMATH_LOCK, self._precise.mpmath.workprec(bits):
                    exact = np.array([self._precise.mpmath.mpf(str(value)) for value in c], object)
                message += " The coefficients are mpmath numbers: set dtype to have them rounded."
            quotient = refinement.quotient(c)
        numerator: Chebyshev | Polynomial = Polynomial(c.astype(float))
        if self.powers is None and not self.fixed and dtype is None:
            numerator = quotient.in_chebyshev(m, target.edges)
        series = numerator, numerator**0
        problem.rounds = refinement.rounds
        return self._result((message, status), best, problem, quotient, series, exact)

    def _is_blurred(self, error: float) -> bool:
        """Whether the rounding of doubles hides the gap that success allows."""
        return bool(PROVED * error < self.target.rounding)

    def _advice(self, is_polynomial: bool) -> str:
        if self._precise or not is_polynomial:
            return ""
        return " To get further, let f return mpmath numbers."

    def _result(
        self,
        verdict: tuple[str, Status],
        best: Survey,
        problem: Problem,
        quotient: Quotient,
        series: tuple[Chebyshev | Polynomial, Chebyshev | Polynomial],
        exact: NDArray[Any] | None = None,
    ) -> Approximation:
        target, (message, status), (numerator, denominator) = self.target, verdict, series
        t, errors = error_curve(best.curve, best.peaks, best.errors)
        values, weights = target.at(t)
        if (
            best.lower_bound <= target.rounding / PROVED / 10
            and best.top
            and status is Status.CONVERGED
        ):
            message += self._advice(not quotient.q.degree)
        with np.errstate(all="ignore"):
            zeros = target.zeros(t)
            ratio = numerator(t) / denominator(t)
            lost = (weights * abs(ratio / zeros - values))[abs(zeros) > np.finfo(float).tiny]
            lost = lost.max(initial=0)
            scales = weights / abs(zeros)
        if not lost <= (1 + _KEPT) * best.top + len(numerator) * target.rounding:
            message += (
                f" In double precision numerator / denominator has an error of {lost:.2g}: call "
                "the result instead."
            )
        return Approximation(
            message, status, best.top, np.asarray(numerator.coef), problem.bound(best), best.points,
            problem.rounds, (t, errors * np.sign(values) if target.is_relative else errors),
            numerator, denominator, target.f.calls, quotient.stored(), target.edges, target.measure,
            scales, exact,
        )  # fmt: skip
