"""The Hessian of the Lagrangian, from differences of the Jacobian.

A step in all the variables of one colour moves at most one variable of each row. So the change in
that row's gradient is a column of its own Hessian, and as many Jacobians as there are colours give
every row's Hessian. A dense row gets only its diagonal that way; if that is not all it has, its
products with vectors are differenced as they are needed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._input.arrays import Array
from .model import Model, inward
from .pattern import Pattern, colour, dense_among

#: The dense rows' Hessian counts as diagonal if a product with it is right to this share.
_DIAGONAL = 1e-3


class Hessian(NamedTuple):
    matrix: Any = None  #: None for zero
    rest: Callable[[Array], Array] | None = None  #: the product with what the matrix lacks


class _PatternGrew(Exception):
    """The colours have changed, so the differences start again."""


class _NotFinite(Exception):
    """The Jacobian has NaN beside the point."""


class Curvature:
    def __init__(
        self, model: Model, jacobian: Any, bounds: tuple[Array, Array], sizes: Array
    ) -> None:
        self._model, self._bounds, self._sizes = model, bounds, sizes
        self._random = np.random.default_rng(0).uniform(0.5, 1, len(sizes))
        self._random[1::3] *= -1
        self._adopt(Pattern(jacobian))

    def _adopt(self, pattern: Pattern) -> None:
        self._pattern = pattern
        self._is_dense = dense_among(pattern.counts)
        self._colours = colour(pattern.ones[~self._is_dense])
        self._in_dense = self._is_dense[pattern.rows]
        self._of_entry = self._colours[pattern.columns]

    def _entries(self, jacobian: Any) -> Array:
        """A Jacobian may leave out entries that happen to be zero, so the pattern may grow."""
        if not np.isfinite(jacobian.data).all():
            raise _NotFinite
        entries = self._pattern.entries_of(jacobian)
        if entries is None:
            self._adopt(self._pattern.joined(jacobian))
            raise _PatternGrew
        return entries

    def at(self, x: Array, jacobian: Any, weights: Array) -> Hessian:
        if self._model.is_linear:
            return Hessian()
        lengths = np.sqrt(self._model.error) * np.maximum(abs(x), self._sizes)
        sign = 1
        while True:
            try:
                return self._difference(
                    x, jacobian, weights, inward(x, sign * lengths, self._bounds)
                )
            except _PatternGrew:
                continue
            except _NotFinite:
                if sign < 0:
                    return Hessian()
                sign = -1

    def _difference(self, x: Array, jacobian: Any, weights: Array, steps: Array) -> Hessian:
        pattern, here = self._pattern, self._entries(jacobian)
        n = len(x)
        inverse = np.divide(1, steps, out=np.zeros(n), where=steps != 0)
        factors = weights[pattern.rows] * (steps != 0)[pattern.columns]
        rows, columns, entries, diagonal = [], [], [], np.zeros(n)
        for c in range(self._colours.max() + 1):
            moved = self._model.jacobian(x + steps * (self._colours == c), None)
            changes = (self._entries(moved) - here) * factors
            own = self._of_entry == c
            partner = np.full(len(weights), -1)  # the variable of each row that was moved
            partner[pattern.rows[own]] = pattern.columns[own]
            partners = partner[pattern.rows]
            if self._is_dense.any():
                on = own & self._in_dense
                diagonal += np.bincount(pattern.columns[on], changes[on], n) * inverse
                partners[self._in_dense] = -1
            kept = ((changes != 0) & (partners >= 0)).nonzero()[0]
            rows.append(pattern.columns[kept])
            columns.append(partners[kept])
            entries.append(changes[kept] * inverse[columns[-1]] / 2)
        rest = None
        if self._is_dense.any():
            diagonal, rest = self._of_dense_rows(x, jacobian, weights, steps, diagonal)
        every = [np.arange(n)]
        places = np.concatenate(rows + columns + every), np.concatenate(columns + rows + every)
        return Hessian(
            sparse.csr_array((np.concatenate([*entries, *entries, diagonal]), places), (n, n)), rest
        )

    def _of_dense_rows(
        self, x: Array, jacobian: Any, weights: Array, steps: Array, diagonal: Array
    ) -> tuple[Array, Callable[[Array], Array] | None]:
        of_dense, is_free = weights * self._is_dense, steps != 0

        def product(v: Array) -> Array:
            length = abs(v[is_free] / steps[is_free]).max(initial=0)
            if length == 0:
                return np.zeros(len(v))
            moved = self._model.jacobian(np.clip(x + v / length, *self._bounds), None)
            return np.asarray(np.nan_to_num(length * is_free * (of_dense @ (moved - jacobian))))

        probe = self._random * abs(steps)
        found = product(probe)
        if abs((found - diagonal * probe) * probe).sum() <= _DIAGONAL * abs(found * probe).sum():
            return diagonal, None
        # Only a guide to the size of what the products will show.
        guide = np.divide(abs(found * probe).mean(), steps**2, out=np.zeros(len(x)), where=is_free)
        return guide, lambda v: product(v) - guide * v
