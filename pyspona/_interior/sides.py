"""The functions, constraints and bounds as one vector g(x) of sides.

In order, the sides are: f_i and, if it is absolute, -f_i, which must stay below the level z; the
finite limits of inequality constraints, as g <= 0; those of the bounds; and the equalities, g = 0.
A variable whose bounds are equal has no side, and never moves.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Array

Mask = NDArray[np.bool_]
Box = tuple[Array, Array]


@dataclass
class Limits:
    """The rows are the functions, and then the constraints, which lie between floor and ceiling."""

    absolute: Mask
    floor: Array
    ceiling: Array
    bounds: Box
    linear: int  #: so many of the last rows are linear constraints, which every iterate meets


class Sides:
    def __init__(self, limits: Limits) -> None:
        m, (lower, upper) = len(limits.absolute), limits.bounds
        self.row_count = rows = m + len(limits.floor)
        self.is_free = lower < upper
        tops = np.r_[np.zeros(m), limits.ceiling, upper]
        bottoms = np.r_[np.where(limits.absolute, 0, -np.inf), limits.floor, lower]
        is_pinned = np.r_[np.zeros(m, bool), tops[m:] == bottoms[m:]]
        places, is_lower = (np.isfinite(np.c_[tops, bottoms]) & ~is_pinned[:, None]).nonzero()
        equalities = is_pinned[:rows].nonzero()[0]
        first, second = places.searchsorted([m, rows])
        self.of_functions, self.of_bounds = slice(0, first), slice(second, len(places))
        self.inequalities, self.equalities = slice(0, len(places)), slice(len(places), None)
        #: For each side, its row; or for a bound, the number of rows plus its variable.
        self.places = np.r_[places, equalities]
        self.signs = np.r_[1.0 - 2 * is_lower, np.ones(len(equalities))]
        self.limits = np.where(self.signs < 0, bottoms[self.places], tops[self.places])
        self.count, self.has_equalities = len(self.places), len(equalities) > 0
        #: Whether each side is a bound or belongs to a linear constraint.
        self.is_linear = self.places >= rows - limits.linear

    def values(self, f: Array, x: Array) -> Array:
        return np.asarray(self.signs * (self.spread(f, x) - self.limits))

    def changes(self, df: Array, dx: Array) -> Array:
        return np.asarray(self.signs * self.spread(df, dx))

    def spread(self, of_rows: NDArray[Any], of_variables: NDArray[Any]) -> NDArray[Any]:
        """For each side, the entry of its row or variable."""
        return np.asarray(np.concatenate([of_rows, of_variables]).take(self.places))

    def sums(self, of_sides: Array) -> tuple[Array, Array]:
        """For each row and for each variable, the sum over its sides."""
        both = np.bincount(self.places, of_sides, self.row_count + len(self.is_free))
        return np.asarray(both[: self.row_count], float), np.asarray(both[self.row_count :], float)

    def by_rows(self, u: Array) -> tuple[Array, Array]:
        """Signed multipliers, of the rows and of the variables."""
        return self.sums(self.signs * u)

    def top(self, g: Array) -> float:
        """F, the largest of the functions."""
        return float(g[self.of_functions].max())

    def violations(self, g: Array) -> Array:
        """How far each side is beyond its limit; zero for the functions."""
        beyond = np.maximum(g, 0)
        beyond[self.equalities], beyond[self.of_functions] = abs(g[self.equalities]), 0
        return beyond
