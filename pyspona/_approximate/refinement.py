"""Best polynomials by iterative refinement: for given coefficients, and errors below rounding.

The polynomial is held in `Decimal`. What it leaves of f is taken in that arithmetic and rounded to
double, and the exchange finds the best correction in the free powers. So the rounding of each pass
is relative to the error that the last one left.
"""

import math
from copy import copy
from decimal import Decimal

import numpy as np

from .._exchange.loop import PROVED, ROUNDING, Candidate, Survey
from .._input.arrays import Array, Indices
from .digits import Digits, decimals, divided, horner, nested, nothing
from .forms import Quotient
from .newton import LejaBasis, constant
from .polynomial import NoSuchPolynomial, PolynomialProblem, polynomial_problem
from .precise import PreciseFunction
from .target import Target

_MOST_PASSES = 20  #: each gains a dozen digits
_CLEAR = PROVED / 100  #: a pass is the last if its rounding is below this share of the error
_ZERO_PASSES = 6  #: each moves the polynomial's zeros 16 digits nearer to those of f
_HAS_ZEROS = 1e-12  #: what they may leave of the polynomial's value there
_HEAVIEST = 1e150  #: a weight
_MILD = 8  #: Horner's rule serves if its terms add up to no more than so many times the size of f


class Refinement:
    """All its methods need `digits.arithmetic`."""

    def __init__(self, target: Target, powers: Indices, fixed: dict[int, Decimal]) -> None:
        self.target = target
        zeros, f = target.zeros, target.f
        self.powers = powers[powers >= np.count_nonzero(zeros.places == 0)]  #: the free ones
        self._precise = f if isinstance(f, PreciseFunction) else None
        self.noise = self._precise.rounding * target.size if self._precise else target.rounding
        self._roots = decimals(zeros.places) + decimals(zeros.shifts)
        for place, shift in set(zip(zeros.places, zeros.shifts, strict=True)):
            if self._precise:
                same = zeros.places == place
                self._roots[same] = self._precise.zero(place, shift, int(same.sum()))
        self._scale = Decimal(zeros.unit) ** len(self._roots)
        self._start = nothing(max([*powers.tolist(), *fixed]) + 1)
        self._start[list(fixed)] = list(fixed.values())
        self._samples: dict[float, tuple[Decimal, Decimal]] = {}
        #: What is left of f is multiplied by this, and its weight divided, lest it underflow.
        largest = target.at(target.grid)[1].max()
        self._lift = 2.0 ** max(math.ceil(math.log2(largest / _HEAVIEST)), 0)
        self.rounds = 0

    def with_first(self, terms: int) -> "Refinement":
        """The same with only so many of the free powers."""
        shorter = copy(self)
        shorter.powers = self.powers[:terms]
        return shorter

    def solve(self) -> tuple[Digits, Survey, PolynomialProblem]:
        c = self._with_zeros(self._start)
        for _ in range(_MOST_PASSES):
            problem = polynomial_problem(_Remainder(self, c), self.powers)
            best = problem.exchange(problem.first_points())
            self.rounds += problem.rounds
            change = np.r_[problem.quotient(best.candidate.form).in_powers()[0], nothing(len(c))]
            c[self.powers] += change[self.powers] / Decimal(self._lift)
            c = self._with_zeros(c)
            blur = max(problem.rounding - self.noise, best.candidate.rounding)
            if blur <= _CLEAR * best.top + self.noise / 2 or self.target.is_late():
                break
        return c, best, problem

    def survey(self, c: Digits, knots: Array) -> Survey:
        """The whole error of a polynomial."""
        remainder = _Remainder(self, c)
        problem = polynomial_problem(remainder, self.powers)
        return problem.survey(Candidate(c, lambda t: -np.multiply(*remainder.at(t)), knots))

    def reduced(self, c: Digits) -> Digits:
        """The polynomial over that of the target's zeros."""
        return np.asarray(divided(c, self._roots)[0] * self._scale)

    def left_by(self, reduced: Digits, t: Array) -> tuple[Array, Array]:
        """As `Target.at`, less this polynomial."""
        values, weights = self.target.at(t)
        if self._precise and len(t):
            x, exact = np.array([*map(self._sample, t.tolist())], object).T
        else:
            x, exact = decimals(t), decimals(values)
        left = (exact - horner(reduced, x)) * Decimal(self._lift)
        return left.astype(float), weights / self._lift

    def quotient(self, c: Digits) -> Quotient:
        """For double precision: in powers of t, or on Leja points if the powers would cancel."""
        target, reduced = self.target, self.reduced(c)
        used = reduced.nonzero()[0] if reduced.any() else np.zeros(1, int)
        is_even, lowest = not (np.diff(used) % 2).any(), int(used[0])
        reduced = np.r_[reduced, nothing(1)][lowest : used[-1] + 1] * Decimal(target.unit) ** lowest
        degree, factor = (len(reduced) - 1) // (1 + is_even), target.zeros.at_origin(lowest)
        weights = target.at(target.grid)[1] * factor(target.grid)
        p = nested(reduced, np.zeros(degree), np.full(degree, 1 / target.unit), is_even)
        values, terms = p.with_sizes(target.grid)
        if not abs(weights * terms).max() <= _MILD * abs(weights * values).max():
            leja = LejaBasis(target.grid, weights, degree, is_even).polynomial(np.zeros(degree + 1))
            p = nested(reduced, leja.nodes, leja.scales, is_even)
        return Quotient(target.zeros.times(factor), p, constant(1))

    def _sample(self, t: float) -> tuple[Decimal, Decimal]:
        if t not in self._samples:
            assert self._precise
            x, value = self._precise.sample(t, Decimal(t) in self._roots.tolist())
            self._samples[t] = x, value * self._scale / np.prod(x - self._roots)
        return self._samples[t]

    def _with_zeros(self, c: Digits) -> Digits:
        """The least change of the free coefficients that gives the polynomial the zeros of f."""
        c, roots = c.copy(), self._roots
        if not divided(c, roots)[1].any():
            return c
        unit = Decimal(abs(self.target.edges).max())
        scales = np.array([unit**k for k in range(len(c) + len(roots))], object)

        def misses(scaled: Digits) -> Array:
            return divided(scaled, roots / unit)[1].astype(float)

        c *= scales[: len(c)]
        monomials = np.eye(len(c), dtype=int).astype(object)[self.powers]
        conditions = np.array([*map(misses, monomials)]).reshape(-1, len(roots)).T
        first = abs(misses(c)).max()
        for _ in range(_ZERO_PASSES):
            c[self.powers] -= decimals(np.linalg.lstsq(conditions, misses(c), rcond=_HAS_ZEROS)[0])
        if abs(misses(c)).max() > _HAS_ZEROS * max(first, ROUNDING * float(abs(c).max())):
            raise NoSuchPolynomial(
                "with these fixed coefficients the polynomial cannot have the zeros of f, "
                "as a relative error needs"
            )
        return np.asarray(c / scales[: len(c)])


class _Remainder(Target):
    """What a polynomial leaves of a target."""

    def __init__(self, refinement: Refinement, c: Digits) -> None:
        target = refinement.target
        self.edges, self.grid, self.zeros = target.edges, target.grid, target.zeros
        self.deadline = target.deadline
        self._refinement, self._reduced = refinement, refinement.reduced(c)
        self._known: dict[float, tuple[float, float]] = {}
        self.size = float(abs(np.multiply(*self.at(self.grid))).max())
        self.rounding = ROUNDING * self.size + refinement.noise

    def at(self, t: Array) -> tuple[Array, Array]:
        points = t.tolist()
        new = [x for x in points if x not in self._known]
        found = self._refinement.left_by(self._reduced, np.array(new))
        self._known.update(zip(new, zip(*found, strict=True), strict=True))
        values, weights = np.reshape([self._known[x] for x in points], (-1, 2)).T
        return values, weights
