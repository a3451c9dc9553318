"""Where a sparse matrix has entries, and which of its columns can be differenced together."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._extension import kernels
from .._input.arrays import Array

#: A row or column with no more entries than this is never treated as dense.
FEW_ENTRIES = 40


def sizes_of(matrix: Any) -> Any:
    return with_entries(matrix, abs(matrix.data))


def squares_of(matrix: Any) -> Any:
    return with_entries(matrix, matrix.data**2)


def scale_rows(matrix: Any, factors: Array) -> Any:
    return with_entries(matrix, matrix.data * factors.repeat(np.diff(matrix.indptr)))


def with_entries(matrix: Any, entries: Any) -> Any:
    """The same pattern with other values. SciPy's constructor would check the pattern again, which
    takes longer than a product."""
    other = copy.copy(matrix)
    other.data = entries
    return other


def numbered(matrix: Any) -> Any:
    """With the place of each entry as its value. Whatever only moves or drops entries can be done
    once on this, and then by `filled` for any values."""
    return with_entries(matrix, np.arange(len(matrix.data)))


def filled(places: Any, entries: Array) -> Any:
    return with_entries(places, entries.take(places.data))


def only(matrix: Any, is_kept: Any) -> Any:
    """A CSR matrix of the same shape, with only the chosen entries."""
    starts = np.concatenate([[0], is_kept.cumsum()])[matrix.indptr].astype(matrix.indptr.dtype)
    return sparse.csr_array((matrix.data[is_kept], matrix.indices[is_kept], starts), matrix.shape)


class Stack:
    """Puts CSR matrices one below another, quickly while their patterns stay the same."""

    def __init__(self) -> None:
        self._blocks: list[Any] = []

    def __call__(self, blocks: list[Any]) -> Any:
        if len(blocks) == 1:
            return blocks[0]
        if not (self._blocks and all(map(have_same_pattern, blocks, self._blocks))):
            self._blocks, self._whole = blocks, sparse.csr_array(sparse.vstack(blocks, "csr"))
        return with_entries(self._whole, np.concatenate([block.data for block in blocks]))


class Reader:
    """Copies the caller's sparse matrices to CSR form, with their entries in order and none
    repeated. That too is quick while their pattern stays the same."""

    def __init__(self) -> None:
        self._last: Any = None

    def __call__(self, given: Any) -> Any:
        last = self._last
        if not (
            last is not None and given.format == last.format and have_same_pattern(given, last)
        ):
            is_compressed = given.format in ("csr", "csc")
            places = sparse.csr_array(numbered(given), copy=True) if is_compressed else None
            if places is not None:
                places.sum_duplicates()
            if places is None or places.nnz < len(given.data):
                matrix = sparse.csr_array(given, dtype=float, copy=True)
                matrix.sum_duplicates()
                return matrix
            self._last, self._places = given.copy(), places
        return filled(self._places, np.asarray(given.data, float))


def row_of_entries(matrix: Any) -> Any:
    return np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))


def row_maxima(matrix: Any, entries: Any) -> Any:
    """The largest of the entries in each row, or zero in an empty row."""
    largest, is_filled = np.zeros(matrix.shape[0], entries.dtype), np.diff(matrix.indptr) > 0
    largest[is_filled] = np.maximum.reduceat(entries, matrix.indptr[:-1][is_filled])
    return largest


def have_same_pattern(a: Any, b: Any) -> bool:
    if a.indices is b.indices and a.indptr is b.indptr:
        return True
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


class Pattern:
    def __init__(self, matrix: Any) -> None:
        """`matrix` is in CSR form, with no entry repeated."""
        self.ones = with_entries(matrix, np.ones(matrix.nnz)).sorted_indices()
        self.rows, self.columns = row_of_entries(self.ones), self.ones.indices
        self.counts = np.diff(matrix.indptr)
        self._last: Any = None  #: the matrix for which `_places` was worked out

    def entries_of(self, matrix: Any) -> Array:
        """The matrix's values at our entries. Its own may be more or fewer."""
        if not len(self.rows):
            return np.empty(0)
        if self._last is None or not have_same_pattern(matrix, self._last):
            from_one = with_entries(matrix, np.arange(1.0, matrix.nnz + 1))
            self._places = np.asarray(from_one[self.rows, self.columns]).ravel().astype(np.intp)
            self._last = matrix
        return np.concatenate([[0.0], matrix.data]).take(self._places)

    @cached_property
    def colours(self) -> Any:
        return colour(self.ones)

    @cached_property
    def groups(self) -> list[Any]:
        """For each colour, the entries in its columns."""
        of_entry = self.colours[self.columns]
        order = of_entry.argsort(kind="stable")
        return np.split(order, of_entry[order].searchsorted(range(1, self.colours.max() + 1)))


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
