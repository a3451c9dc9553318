"""The problem as inequalities g(x) <= level, each with a slack s and a multiplier u.

The level is z for a side of a function, v for one of a constraint, and zero for a bound. The
objective is z + penalty v, with v >= 0. So every x within the bounds is feasible, an equality is
two sides like any others, and a large enough penalty makes v zero (Fletcher 1987, section 14.3).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._input.arrays import Array


@dataclass
class Limits:
    """The rows are the functions, and then the constraints, which lie between floor and ceiling."""

    absolute: NDArray[np.bool_]
    floor: Array
    ceiling: Array
    bounds: tuple[Array, Array]


class Sides:
    def __init__(self, limits: Limits, constraint_units: Array) -> None:
        m, (lower, upper) = len(limits.absolute), limits.bounds
        self.row_count = rows = m + len(limits.floor)
        self.is_free = lower < upper
        tops = np.r_[np.zeros(m), limits.ceiling, np.where(self.is_free, upper, np.inf)]
        bottoms = np.r_[
            np.where(limits.absolute, 0, -np.inf),
            limits.floor,
            np.where(self.is_free, lower, -np.inf),
        ]
        places, is_lower = np.isfinite(np.c_[tops, bottoms]).nonzero()
        units = np.r_[np.ones(m), constraint_units, np.ones(len(lower))]
        factors = (1 - 2 * is_lower) / units[places]
        offsets = factors * np.where(is_lower, bottoms[places], tops[places])
        first, second = places.searchsorted([m, rows])
        self.blocks = [slice(0, first)]  #: the sides under each level
        if second > first:  # v >= 0 is the last side under v
            places, factors, offsets = (np.insert(a, second, 0) for a in (places, factors, offsets))
            second += 1
            self.blocks.append(slice(first, second))
        self.of_bounds = slice(second, len(places))
        self.count, self._offsets = len(places), offsets
        self._pick = sparse.csr_array(
            (factors, places, np.arange(self.count + 1)), (self.count, len(tops))
        )
        self._gather, self._squares = self._pick.T, self._pick.multiply(self._pick).T

    def values(self, f: Array, x: Array) -> Array:
        return np.asarray(self.changes(f, x) - self._offsets)

    def changes(self, df: Array, dx: Array) -> Array:
        return np.asarray(self._pick @ np.concatenate([df, dx]))

    def sizes(self, of_rows: Array, of_variables: Array) -> Array:
        """The size of each side's terms, given that of each row's."""
        return np.asarray(abs(self.changes(of_rows, of_variables)) + abs(self._offsets))

    def under_levels(self, g: Array, levels: Array) -> Array:
        """g - level, in the place of g."""
        for block, level in zip(self.blocks, levels, strict=True):
            g[block] -= level
        return g

    def tops(self, g: Array) -> Array:
        """F, and the largest violation if there are constraints."""
        return np.array([g[block].max() for block in self.blocks])

    def by_rows(self, u: Array) -> tuple[Array, Array]:
        """Signed multipliers, of the rows and of the variables."""
        both = self._gather @ u
        return both[: self.row_count], both[self.row_count :]

    def squares_by_rows(self, d: Array) -> tuple[Array, Array]:
        both = self._squares @ d
        return both[: self.row_count], both[self.row_count :]
