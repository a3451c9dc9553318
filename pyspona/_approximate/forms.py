"""An approximation as it is evaluated and stored, and as `numpy.polynomial` objects."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .._exchange.peaks import chebyshev_points
from .._input.arrays import Array, Indices
from .digits import Digits, arithmetic, decimals, expanded, nothing
from .newton import LejaBasis, Newton, in_powers
from .zeros import Zeros


@dataclass
class Quotient:
    """zeros(t) p(t) / q(t)"""

    zeros: Zeros
    p: Newton
    q: Newton

    def __call__(self, t: Any) -> Any:
        return self.zeros(t) * (self.p(t) / self.q(t))

    def stored(self) -> tuple[Any, ...]:
        """Plain data, so that a pickle names no private class."""
        return vars(self.zeros), vars(self.p), vars(self.q)

    @staticmethod
    def restored(parts: tuple[Any, ...]) -> "Quotient":
        zeros, p, q = parts
        p = Newton(**p) if isinstance(p, dict) else _from_series(p)
        return Quotient(Zeros(**zeros), p, Newton(**q))

    def roots(self) -> Any:
        return np.sort(np.r_[self.zeros.places + self.zeros.shifts, self.p.roots()])

    def in_powers(self) -> tuple[Digits, Digits]:
        """The numerator and the denominator, within `digits.arithmetic`."""
        above, zeros = expanded(self.p), self.zeros
        unit = decimals(np.array([zeros.unit]))
        for root in decimals(zeros.places) + decimals(zeros.shifts):
            above = np.convolve(above, np.array([-root, 1], object) / unit)
        return above, expanded(self.q)

    def in_doubles(self, edges: Array, unit: float = 1.0) -> tuple[Array, Array]:
        """As `in_powers`, of t / unit, with 1 as the denominator's lowest coefficient."""
        with arithmetic(len(self.zeros.places) + self.p.degree + self.q.degree, edges):
            above, below = (
                c * Decimal(unit) ** np.arange(len(c), dtype=object) for c in self.in_powers()
            )
            lowest = below[below.nonzero()[0][0]]
            return (above / lowest).astype(float), (below / lowest).astype(float)

    def apart(self) -> tuple["Quotient", Zeros]:
        """The zeros that are not at the origin as a factor of their own, and the rest. Multiplied
        out, they would be lost in the rounding of the other terms."""
        places, shifts, unit = self.zeros.places, self.zeros.shifts, self.zeros.unit
        moved = (places != 0) | (shifts != 0)
        rest = Quotient(Zeros(places[~moved], shifts[~moved], unit), self.p, self.q)
        return rest, Zeros(places[moved], shifts[moved], unit)

    def in_chebyshev(self, degree: int, edges: Array) -> Chebyshev:
        return Chebyshev.interpolate(self, degree, edges[[0, -1]])

    def in_monomials(self, powers: Indices, edges: Array) -> Polynomial:
        coefficients = np.zeros(powers[-1] + 1)
        coefficients[powers] = np.r_[self.in_doubles(edges)[0], nothing(powers[-1])][powers]
        return Polynomial(coefficients)

    def as_ratio(self, grid: Array) -> tuple[Polynomial, Polynomial]:
        """Expanded where cancellation would hurt most: at the origin for an even q, and otherwise
        where q is least. There q is 1, unless its coefficients would then overflow."""
        sizes = abs(self.q(grid))
        centre = 0.0 if self.q.is_even else grid[sizes.argmin()]
        domain = grid[[0, -1]]
        width = domain[1] - domain[0]
        t = Polynomial([centre, width])
        p, q = (self.zeros(t) * self.p(t)).coef, self.q(t).coef
        if np.isfinite(np.r_[p, q] / q[0]).all():
            p, q = p / q[0], q / q[0]
        window = (domain - centre) / width
        return Polynomial(p, domain, window), Polynomial(q, domain, window)


def _from_series(series: Chebyshev | Polynomial) -> Newton:
    """Format 2 stored a polynomial as a Chebyshev series, or as powers of t over a unit."""
    if isinstance(series, Polynomial):
        return in_powers(series.coef.astype(float), series.domain[1])
    t = chebyshev_points(series.domain[0], series.domain[1], 4 * len(series))
    basis = LejaBasis(t, np.ones(len(t)), len(series) - 1)
    return basis.polynomial(basis.coordinates(series(t)))
