"""Where a Jacobian has entries, and which of its columns can be differenced together."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._extension import kernels
from .._input.arrays import Array

#: A row or column is dense if it has more entries than this, and than ten times the usual number.
_FEW_ENTRIES = 40
#: So many are kept apart, at the price of a dense vector each.
_MOST_DENSE = 50


def dense_among(counts: Any) -> Any:
    """Which rows or columns, with these numbers of entries, to keep out of a sparse product."""
    is_dense = counts > _FEW_ENTRIES
    if is_dense.any():
        usual = counts[~is_dense].mean() if not is_dense.all() else 0
        is_dense &= counts > 10 * usual
    return is_dense if np.count_nonzero(is_dense) <= _MOST_DENSE else np.zeros_like(is_dense)


def scale_rows(matrix: Any, factors: Array) -> Any:
    return with_entries(matrix, matrix.data * factors.repeat(np.diff(matrix.indptr)))


def with_entries(matrix: Any, entries: Array) -> Any:
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


class Pattern:
    def __init__(self, matrix: Any) -> None:
        """`matrix` is in CSR form, with its indices in order and none repeated."""
        self.ones = with_entries(matrix, np.ones(matrix.nnz))
        self.columns = matrix.indices
        self.counts = np.diff(matrix.indptr)
        self.rows = np.arange(matrix.shape[0]).repeat(self.counts)

    def entries_of(self, matrix: Any) -> Array | None:
        """Those of the matrix in our order, or None if it has one elsewhere."""
        if np.array_equal(matrix.indptr, self.ones.indptr) and np.array_equal(
            matrix.indices, self.columns
        ):
            return np.asarray(matrix.data)
        entries = (
            np.asarray(matrix[self.rows, self.columns]).ravel() if len(self.rows) else np.empty(0)
        )
        return entries if np.count_nonzero(entries) == np.count_nonzero(matrix.data) else None

    def joined(self, matrix: Any) -> "Pattern":
        return Pattern(self.ones + with_entries(matrix, np.ones(matrix.nnz)))

    @cached_property
    def colours(self) -> Any:
        return colour(self.ones)


def colour(matrix: Any) -> Any:
    """A number for each column, which no other column in any of its rows has."""
    n = matrix.shape[1]
    longest = np.diff(matrix.indptr).max(initial=0)
    if longest in (0, n):
        return np.arange(n) * (longest > 0)
    by_columns = matrix.tocsc()
    arrays = matrix.indptr, matrix.indices, by_columns.indptr, by_columns.indices
    orders = np.arange(n), np.argsort(-np.diff(by_columns.indptr), kind="stable")
    return min((kernels.colouring(*arrays, order) for order in orders), key=np.max)
