"""Newton's equations (H + G'DG) w = b, for w = (dx, the changes of the levels) and D = u/s.

Only the sparse core is factored. The levels and any dense columns form a border, and dense rows a
term of low rank; one small Schur complement takes in both. Conjugate gradients on the unformed
matrix then recover what forming it has lost.
"""

from typing import Any

import numpy as np

from .._input.arrays import Array
from .curvature import Hessian
from .factor import Factoriser
from .pattern import dense_among, scale_rows, with_entries
from .sides import Sides

_ROUNDING = 1e-14  #: the shift of the diagonal, relative to it, that makes up for rounding
_MOST_REFINEMENTS, _MOST_PRODUCTS = 20, 500  #: without and with differenced products


class NotDefinite(Exception):
    """The matrix needs a larger shift."""


def dot(a: Array, b: Array) -> float:
    """Without BLAS, whose threads cost more than they save here."""
    return float(np.einsum("i,i", a, b))


class Slopes:
    """The gradients G of the sides, with respect to x and the levels."""

    def __init__(self, sides: Sides, jacobian: Any) -> None:
        self.sides, self.given, self.n = sides, jacobian, jacobian.shape[1]
        if not sides.is_free.all():
            jacobian = with_entries(jacobian, jacobian.data * sides.is_free[jacobian.indices])
        self.jacobian, self.transposed = jacobian, jacobian.T.tocsr()
        self.sizes = with_entries(jacobian, abs(jacobian.data))
        self.dense_rows = dense_among(np.diff(jacobian.indptr)).nonzero()[0]
        self.core, self.core_transposed = jacobian, self.transposed
        if len(self.dense_rows):
            kept = np.ones(jacobian.shape[0])
            kept[self.dense_rows] = 0
            self.core = scale_rows(jacobian, kept).copy()
            self.core.eliminate_zeros()
            self.core_transposed = self.core.T.tocsr()
        is_dense = dense_among(np.diff(self.core_transposed.indptr))
        self.dense_columns = is_dense.nonzero()[0] if not is_dense.all() else np.empty(0, np.intp)

    def times(self, w: Array) -> Array:
        dx = w[: self.n]
        return self.sides.under_levels(self.sides.changes(self.jacobian @ dx, dx), w[self.n :])

    def transposed_times(self, u: Array) -> Array:
        of_rows, of_bounds = self.sides.by_rows(u)
        of_levels = [-u[block].sum() for block in self.sides.blocks]
        return np.concatenate([self.transposed @ of_rows + of_bounds, of_levels])


class NewtonSystem:
    def __init__(self, slopes: Slopes, hessian: Hessian, d: Array, factoriser: Factoriser) -> None:
        self._slopes, self._hessian, self._d, self._factoriser = slopes, hessian, d, factoriser
        sides, n, wide = slopes.sides, slopes.n, slopes.dense_columns
        of_rows, self._of_bounds = sides.squares_by_rows(d)
        matrix = slopes.core_transposed @ scale_rows(slopes.core, of_rows)
        diagonal = matrix.diagonal() + self._of_bounds
        if hessian.matrix is not None:
            matrix = matrix + hessian.matrix
            diagonal += abs(hessian.matrix.diagonal())
        # The columns of the border: dense variables, levels, and then the dense rows.
        columns = list(matrix[wide].toarray()) if len(wide) else []
        ends = [0.0] * len(wide)
        for block in sides.blocks:
            own = np.zeros(len(d))
            own[block] = d[block]
            columns.append(-(slopes.transposed @ sides.by_rows(own)[0]))
            ends.append(own.sum() * (1 + _ROUNDING))
        self._kept = len(columns)  # the unknowns among them
        if len(slopes.dense_rows):
            rows = slopes.jacobian[slopes.dense_rows].toarray()
            rows *= np.sqrt(of_rows[slopes.dense_rows, None])
            columns += list(rows)
            ends += [-1.0] * len(rows)
            diagonal += (rows**2).sum(axis=0)
        self._border, self._corner = np.array(columns), np.diag(ends)
        if len(wide):
            self._corner[:, : len(wide)] = self._border[:, wide]
            self._corner[: len(wide)] = self._border[:, wide].T
            self._border[:, wide] = 0
            inner = np.ones(n)
            inner[wide] = 0
            matrix = scale_rows(with_entries(matrix, matrix.data * inner[matrix.indices]), inner)
            matrix.eliminate_zeros()
        self.is_seen = diagonal > 0  #: whether each variable has any effect
        self.floor = np.where(self.is_seen, _ROUNDING * diagonal, 1.0)
        factoriser.load(matrix)

    def factor(self, shift: Array, rounding: float) -> None:
        """Of the matrix plus diag(shift). `rounding` multiplies the allowance for rounding."""
        self._shift = shift
        wide = self._slopes.dense_columns
        added = self._of_bounds + shift + rounding * self.floor
        core = self._factoriser.factor(added)
        if core is None:
            raise NotDefinite
        self._core, self._solved = core, core(self._border.T).T
        schur = self._corner - np.einsum("in,jn->ij", self._border, self._solved)
        schur[: len(wide), : len(wide)] += np.diag(added[wide])
        levels = range(len(wide), self._kept)
        schur[levels, levels] += (rounding - 1) * _ROUNDING * self._corner[levels, levels]
        self._scales = 1 / np.sqrt(np.maximum(abs(schur.diagonal()), np.finfo(float).tiny))
        schur *= np.outer(self._scales, self._scales)
        if not np.isfinite(schur).all():
            raise NotDefinite
        sizes, axes = np.linalg.eigh(schur)
        if np.count_nonzero(sizes > 0) != self._kept or not sizes.all():
            raise NotDefinite
        self._inverse = (axes / sizes) @ axes.T

    def solve_roughly(self, b: Array) -> Array:
        n, wide = self._slopes.n, self._slopes.dense_columns
        dx = self._core(b[:n])
        right = -np.einsum("in,n->i", self._border, dx)
        right[: self._kept] += np.concatenate([b[wide], b[n:]])
        outer = self._scales * (self._inverse @ (self._scales * right))
        dx -= np.einsum("in,i->n", self._solved, outer)
        dx[wide] = outer[: len(wide)]
        return np.concatenate([dx, outer[len(wide) : self._kept]])

    def _times(self, w: Array) -> Array:
        n, (matrix, rest) = self._slopes.n, self._hessian
        product = self._slopes.transposed_times(self._d * self._slopes.times(w))
        if matrix is not None:
            product[:n] += matrix @ w[:n] + self._shift * w[:n]
        if rest is not None:
            product[:n] += rest(w[:n])
        return product

    def solve(self, b: Array, energy: float) -> Array:
        """To an error e with e'(H + G'DG)e below `energy`, as far as the factors can tell."""
        is_whole = self._hessian.rest is None
        w = self.solve_roughly(b) if is_whole else np.zeros(len(b))
        residual = b - self._times(w)
        direction, last = np.zeros(len(b)), np.inf
        for _ in range(_MOST_REFINEMENTS if is_whole else _MOST_PRODUCTS):
            guess = self.solve_roughly(residual)
            size = dot(guess, residual)
            if not size > energy:
                break
            direction = guess + size / last * direction
            product = self._times(direction)
            bend, last = dot(direction, product), size
            if not bend > 0:
                if is_whole:
                    break
                raise NotDefinite
            w += size / bend * direction
            residual -= size / bend * product
        return w
