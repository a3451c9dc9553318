"""Best polynomials.

Consecutive powers, or every other one, make a factor t^k times any polynomial in t or in t². That
is held in Newton's form on Leja points for the weight, and obeys Haar's condition in t or |t| once
the sign of the factor is taken out. Other sets of powers are solved for as monomials.
"""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder, polydiv, polyfromroots, polyval, polyvander

from .._exchange.loop import ROUNDING, Candidate, LinearProblem, Survey
from .._exchange.peaks import on_each
from .._input.arrays import Array, Indices
from .forms import Quotient
from .newton import LejaBasis, constant, in_powers
from .target import Target
from .zeros import Zeros

PRECISION = 1e-9
_POINTS_PER_TERM = 6
_SAME_ZERO = 8 * np.finfo(float).eps  #: the relative distance of a zero from another's mirror image


class NoSuchPolynomial(ValueError):
    """There are too few terms for the zeros that a relative error must share."""


class PolynomialProblem(LinearProblem):
    """The candidates are what remains after dividing by the zeros of the target."""

    def __init__(self, target: Target, terms: int) -> None:
        if terms < 1:
            raise NoSuchPolynomial(
                "no sum of these powers has the zeros of f, as a relative error needs"
            )
        self._target, self._terms = target, terms
        self.edges, self.grid, self.deadline = target.edges, target.grid, target.deadline
        self.alternations = terms + 1
        self.precision, self.rounding = PRECISION, target.rounding

    @abstractmethod
    def rows(self, t: Array, weights: Array) -> Array:
        """The weighted basis."""

    @abstractmethod
    def values(self, x: Array, t: Array) -> Array: ...

    @abstractmethod
    def quotient(self, x: Array) -> Quotient:
        """The whole approximation, zeros included."""

    def first_points(self) -> Array:
        return on_each(self.edges, _POINTS_PER_TERM * self._terms + 50)

    def solve(self, points: Array, best: Survey | None) -> Candidate:
        order, signs = self.haar_order(points)
        points = points[order]
        values, weights = self._target.at(points)
        weights = np.where(signs < 0, -weights, weights)
        rows = self.rows(points, weights)
        x, knots, level, status = self.solve_on(points, rows, weights * values)

        def error(t: Array) -> Array:
            values, weights = self._target.at(t)
            return np.asarray(weights * (self.values(x, t) - values))

        rounding = ROUNDING / 16 * float((abs(rows) @ abs(x)).max())
        return Candidate(x, error, np.sort(knots), level, status, rounding)


class NewtonProblem(PolynomialProblem):
    def __init__(self, target: Target, lowest: int, terms: int, is_even: bool) -> None:
        zeros = target.zeros
        self._factor = zeros.at_origin(lowest - int(np.count_nonzero(zeros.places == 0)))
        shared = np.count_nonzero(zeros.places)
        if is_even:
            images = _missing_images(zeros)
            self._factor, shared = self._factor.times(images), (shared + len(images.places)) // 2
        super().__init__(target, terms - int(shared))
        self._is_even = is_even
        t = np.union1d(super().first_points(), self.grid)
        weights = target.at(t)[1] * self._factor(t)
        if len(np.unique(abs(t[weights != 0]) if is_even else t[weights != 0])) < self._terms:
            raise ValueError("the interval has too few points of nonzero weight for this degree")
        self._basis = LejaBasis(t, weights, self._terms - 1, is_even)

    def first_points(self) -> Array:
        return np.union1d(super().first_points(), self._basis.points)

    def haar_order(self, t: Array) -> tuple[Indices, Array]:
        order = np.argsort(abs(t) if self._is_even else t, kind="stable")
        return order, np.where(self._factor(t[order]) < 0, -1.0, 1.0)

    def rows(self, t: Array, weights: Array) -> Array:
        return self._basis.at(t, weights * self._factor(t))

    def values(self, x: Array, t: Array) -> Array:
        return np.asarray(self._factor(t) * self._basis.polynomial(x)(t))

    def quotient(self, x: Array) -> Quotient:
        zeros = self._target.zeros.times(self._factor)
        return Quotient(zeros, self._basis.polynomial(x), constant(1))


class MonomialProblem(PolynomialProblem):
    def __init__(self, target: Target, powers: Indices) -> None:
        self._unit = float(abs(target.edges).max())  # so that no power overflows
        places = target.zeros.places / self._unit
        whole = _with_zeros(powers, places)
        super().__init__(target, whole.shape[1])
        divisor = polyfromroots(places) * (self._unit / target.zeros.unit) ** len(places)
        self._quotients = np.zeros((len(whole) - len(places), whole.shape[1]))
        for quotient, column in zip(self._quotients.T, whole.T, strict=True):
            found = polydiv(column, divisor)[0]
            quotient[: len(found)] = found
        if self.edges[0] < 0 < self.edges[-1] or places.any():
            self.alternations = 0  # Descartes' rule of signs holds on one side of zero

    def rows(self, t: Array, weights: Array) -> Array:
        basis = polyvander(t / self._unit, len(self._quotients) - 1) @ self._quotients
        return np.asarray(weights[:, None] * basis)

    def values(self, x: Array, t: Array) -> Array:
        return np.asarray(polyval(t / self._unit, self._quotients @ x))

    def quotient(self, x: Array) -> Quotient:
        series = in_powers(self._quotients @ x, self._unit)
        return Quotient(self._target.zeros, series, constant(1))


def polynomial_problem(target: Target, powers: Indices) -> PolynomialProblem:
    powers = powers[powers >= np.count_nonzero(target.zeros.places == 0)]
    steps = set(np.diff(powers).tolist())
    if len(powers) and steps in (set(), {1}, {2}):
        return NewtonProblem(target, int(powers[0]), len(powers), steps == {2})
    return MonomialProblem(target, powers)


def _missing_images(zeros: Zeros) -> Zeros:
    """The zeros that an even polynomial must have besides these."""
    unmatched: list[Any] = []
    for k in zeros.places.nonzero()[0]:
        place = zeros.places[k]
        mates = [j for j in unmatched if abs(zeros.places[j] + place) <= _SAME_ZERO * abs(place)]
        if mates:
            unmatched.remove(mates[0])
        else:
            unmatched.append(k)
    return Zeros(-zeros.places[unmatched], -zeros.shifts[unmatched], zeros.unit)


def _with_zeros(powers: Indices, places: Array) -> Array:
    """The coefficients of a basis for the sums of these powers that have these zeros."""
    monomials = np.eye(powers.max(initial=0) + 1)[:, powers]
    conditions = [
        polyval(place, polyder(monomials, k))
        for place in set(places) - {0}
        for k in range(np.count_nonzero(places == place))
    ]
    if conditions and len(powers):
        _, sizes, directions = np.linalg.svd(np.array(conditions))
        monomials = monomials @ directions[np.count_nonzero(sizes > 1e3 * ROUNDING * sizes[0]) :].T
    return monomials
