"""An approximation as it is evaluated and stored, and as `numpy.polynomial` objects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .._input.arrays import Array, Indices
from .newton import Newton
from .zeros import Zeros


@dataclass
class Quotient:
    """zeros(t) p(t) / q(t)"""

    zeros: Zeros
    p: Newton | Chebyshev | Polynomial
    q: Newton

    def __call__(self, t: Any) -> Any:
        return self.zeros(t) * (self.p(t) / self.q(t))

    def stored(self) -> tuple[Any, ...]:
        """Plain data, so that a pickle names no private class."""
        parts = self.zeros, self.p, self.q
        return tuple(vars(part) if isinstance(part, Newton | Zeros) else part for part in parts)

    @staticmethod
    def restored(parts: tuple[Any, ...]) -> "Quotient":
        zeros, p, q = parts
        return Quotient(Zeros(**zeros), Newton(**p) if isinstance(p, dict) else p, Newton(**q))

    def in_chebyshev(self, degree: int, edges: Array) -> Chebyshev:
        return Chebyshev.interpolate(self, degree, edges[[0, -1]])

    def in_monomials(self, powers: Indices) -> Polynomial:
        t = Polynomial.identity()
        found = np.r_[(self.zeros(t) * self.p(t)).coef, np.zeros(powers[-1] + 1)]
        coefficients = np.zeros(powers[-1] + 1)
        coefficients[powers] = found[powers]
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
