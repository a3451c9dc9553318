"""Best polynomials: of all powers, in the Chebyshev basis, or of chosen ones."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.polynomial import polyder, polydiv, polyfromroots, polyval, polyvander
from numpy.polynomial.polyutils import mapdomain

from .._input.arrays import Array, Indices
from .exchange import ROUNDING, Candidate, LinearProblem, Survey
from .peaks import chebyshev_points
from .target import Target

PRECISION = 1e-9
_POINTS_PER_TERM = 6


class PolynomialProblem(LinearProblem):
    """The candidates are what remains after dividing by the zeros of the target."""

    def __init__(self, target: Target, degree: int) -> None:
        self._target, self._terms = target, degree + 1
        self.edges = target.grid[[0, -1]]
        self.grid = target.grid
        self.alternations = degree + 2
        self.precision, self.rounding = PRECISION, ROUNDING * target.size

    def first_points(self) -> Array:
        return chebyshev_points(
            self._target.low, self._target.high, _POINTS_PER_TERM * self._terms + 50
        )

    def basis(self, t: Array) -> Array:
        return np.asarray(chebvander(mapdomain(t, self.edges, [-1, 1]), self._terms - 1))

    def series(self, x: Array) -> Chebyshev | Polynomial:
        return Chebyshev(x, self.edges)

    def solve(self, points: Array, best: Survey | None) -> Candidate:
        points = self._target.clear_of_zeros(points)
        values, weights = self._target.at(points)
        x, knots, level, status = self.solve_on(
            points, weights[:, None] * self.basis(points), weights * values
        )
        series = self.series(x)

        def error(t: Array) -> Array:
            values, weights = self._target.at(t)
            return np.asarray(weights * (series(self._target.clear_of_zeros(t)) - values))

        rounding = (
            ROUNDING / 16 * float((abs(weights[:, None] * self.basis(points)) @ abs(x)).max())
        )
        return Candidate(x, error, knots, level, status, rounding)

    def numerator(self, x: Array) -> Chebyshev | Polynomial:
        zeros = self._target.zeros
        product = self.series(x)
        for place in zeros.places:
            product = product * ((Chebyshev.identity(self.edges) - place) / zeros.unit)
        return product


class PowersProblem(PolynomialProblem):
    def __init__(self, target: Target, powers: Indices) -> None:
        self._unit = max(-target.low, target.high)  # so that no power overflows
        places = target.zeros.places / self._unit
        self._whole = _with_zeros(powers[powers >= np.count_nonzero(places == 0)], places)
        divisor = polyfromroots(places) * (self._unit / target.zeros.unit) ** len(places)
        self._quotients = np.zeros((len(self._whole) - len(places), self._whole.shape[1]))
        for quotient, whole in zip(self._quotients.T, self._whole.T, strict=True):
            found = polydiv(whole, divisor)[0]
            quotient[: len(found)] = found
        super().__init__(target, self._whole.shape[1] - 1)
        if target.low < 0 < target.high or places.any():
            self.alternations = 0  # Descartes' rule of signs holds on one side of zero

    def basis(self, t: Array) -> Array:
        return np.asarray(polyvander(t / self._unit, len(self._quotients) - 1) @ self._quotients)

    def series(self, x: Array) -> Polynomial:
        return Polynomial(self._quotients @ x, [-self._unit, self._unit])

    def numerator(self, x: Array) -> Polynomial:
        return Polynomial(self._whole @ x / self._unit ** np.arange(len(self._whole)))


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
    if not monomials.size:
        raise ValueError("no sum of these powers has the zeros of f, as a relative error needs")
    return monomials
