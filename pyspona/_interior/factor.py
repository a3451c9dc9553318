"""Factors of a sparse symmetric matrix that should be positive definite, by SciPy's libraries."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from .._input.arrays import Array

Solver = Callable[[Array], Array]

#: A band is used if it holds at most this many times the matrix's own entries.
_BAND_FILL = 16


class Factoriser:
    """LAPACK's band Cholesky where some order makes a narrow band, and otherwise SuperLU."""

    def __init__(self) -> None:
        self._order: Any = None  #: None for the given one
        self._places: Any = None
        self._has_reordered = False

    def load(self, matrix: Any) -> None:
        """`matrix` is in CSR or CSC form, with no entry repeated."""
        self._matrix, n = matrix, matrix.shape[0]
        rows, columns = np.arange(n).repeat(np.diff(matrix.indptr)), matrix.indices
        if self._order is not None:
            rows, columns = self._places[rows], self._places[columns]
        below = rows - columns
        width = below.max(initial=0) + 1
        self._band = None
        if width * n <= _BAND_FILL * (matrix.nnz + n):
            # An entry above the diagonal goes to a spare place at the end.
            flat = np.zeros(width * n + 1)
            flat[np.where(below >= 0, columns * width + below, width * n)] = matrix.data
            self._band = flat[:-1].reshape(n, width).T
        elif not self._has_reordered:
            self._has_reordered = True
            self._order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
            self._places = self._order.argsort()
            self.load(matrix)

    def factor(self, shift: Array) -> Solver | None:
        """A solver for the matrix plus diag(shift), or None if that is not positive definite."""
        if self._band is None:
            return _superlu(self._matrix + sparse.diags_array(shift))
        band = self._band.copy("F")
        band[0] += shift if self._order is None else shift[self._order]
        factor, failure = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        if failure:
            return None
        if self._order is None:
            return lambda b: lapack.dpbtrs(factor, b, lower=1)[0]
        return lambda b: lapack.dpbtrs(factor, b[self._order], lower=1)[0][self._places]


def _superlu(matrix: Any) -> Solver | None:
    """With pivots on the diagonal, their signs are those of the eigenvalues."""
    try:
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    is_definite = (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all()
    return factors.solve if is_definite else None
