"""Factors and inertia of a symmetric matrix [[M, R'], [R, -E]] with diagonal E.

Without rows R, and if some order makes M a narrow band, LAPACK's band Cholesky is used. Otherwise
the matrix is factored as L D L' (fortran/linalg/sparse_ldl.f90), and the signs in D are those of
the eigenvalues. Each row of R is eliminated after all its variables. Its pivot is then about
-r'M^-1 r and not -E, which is tiny, so that entries cannot grow if M is positive definite.

That order is why the factorisation is our own: QDLDL takes no order, and SuperLU ignores symmetry.
On a mesh it costs ten times the work of the best order, which a lean factoriser takes instead.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..._extension import kernels
from ..._input.arrays import Array
from ..._input.limits import check_size, most_entries
from ..._problem.statement import OutOfTime
from ..pattern import FEW_ENTRIES, row_maxima, row_of_entries

#: A band is used if it holds at most this many times the matrix's own entries.
_BAND_FILL = 16
#: The order is chosen again when the matrix has this many times the entries that it was chosen for.
_OUTGROWN = 1.1
#: No row waits for a variable that has this many times the median number of neighbours.
_HUB = 10
_BETWEEN_PAUSES = 10**8  #: products of an elimination, after which Ctrl-C and the clock are seen
_COPIES = 3  #: the memory of the factors, in doubles for each entry


class Factors(NamedTuple):
    solve: Callable[[Array], Array]
    negatives: int  #: the number of negative eigenvalues


class Factoriser:
    """It keeps the order of elimination from one matrix to the next. A lean one does not delay the
    rows, which must then be the same in each matrix."""

    def __init__(self, deadline: float = math.inf, is_lean: bool = False) -> None:
        self.is_lean, self.deadline, self._entries = is_lean, deadline, -1
        self.work = 0.0  #: the products that the latest L D L' takes
        self._band_places: Any = None  #: each variable's place in the order of least bandwidth
        self._sparse_places: Any = None  #: and in the order of least fill

    def load(self, matrix: Any, rows: Any) -> None:
        """M and R, in CSR form with no entry repeated. `rows` may be None."""
        n = matrix.shape[0]
        i, j = row_of_entries(matrix), matrix.indices
        if matrix.nnz > _OUTGROWN * self._entries:
            self._entries, self._sparse_places = matrix.nnz, None
            self._band_places = _narrowest_order(matrix, i)
        places = self._band_places
        column = places[j]
        below = places[i] - column
        width = below.max(initial=0) + 1
        is_band = width * n <= _BAND_FILL * (matrix.nnz + n)
        self._band = None
        if is_band and rows is None:
            # An entry above the diagonal goes to a spare place at the end.
            flat = np.zeros(width * n + 1)
            flat[np.where(below >= 0, column * width + below, width * n)] = matrix.data
            self._band = flat[:-1].reshape(n, width).T
        else:
            if self.is_lean and rows is not None:
                if self._sparse_places is None or len(self._sparse_places) != n + rows.shape[0]:
                    whole = sparse.block_array([[matrix, rows.T], [rows, None]], format="csr")
                    self._sparse_places = self._minimum_degree_order(whole)
                places = self._sparse_places
            elif width > FEW_ENTRIES // 2:
                if self._sparse_places is None:
                    self._sparse_places = self._minimum_degree_order(matrix)
                places = self._sparse_places
            entries = matrix.data
            if rows is not None:
                if not self.is_lean:
                    places = _with_rows_delayed(places, rows, np.diff(matrix.indptr))
                i = np.concatenate([i, n + row_of_entries(rows)])
                j, entries = np.concatenate([j, rows.indices]), np.concatenate([entries, rows.data])
            self._analyse(i, j, entries, places)
        self._places, self._order = places, _inverse(places)

    def _minimum_degree_order(self, matrix: Any) -> Any:
        """It ends as soon as the time is up, or the factor is known to be too large."""
        seconds, most = self.deadline - time.monotonic(), most_entries(_COPIES)
        columns = matrix.indices if matrix.nnz else [0]  # f2py takes no empty arrays
        places, fill = kernels.ldl_order(matrix.indptr, columns, most, seconds)
        self._check_time()
        check_size("the sparse factor", math.ceil(fill), _COPIES * math.ceil(fill))
        return places

    def _check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTime

    def _analyse(self, i: Any, j: Any, entries: Array, places: Any) -> None:
        if not len(entries):  # f2py takes no empty arrays
            i, j, entries = [0], [0], np.zeros(1)
        *self._upper, counts = kernels.ldl_analyse(i, j, entries, places)
        self.work = float((counts.astype(float) ** 2).sum()) / 2
        self._fill = max(int(counts.sum(dtype=np.int64)), 1)
        check_size("the sparse factor", self._fill, _COPIES * self._fill)
        self._starts = np.concatenate([[0], counts.cumsum()], dtype=np.intc)

    def factor(self, diagonal: Array) -> Factors | None:
        """Of the matrix with this added to its diagonal, which is thus -E at the rows. None if a
        pivot is zero, or if M has no rows R and is found not to be positive definite."""
        order, places = self._order, self._places
        if self._band is not None:
            band = self._band.copy("F")
            band[0] += diagonal[order]
            lower, failure = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
            if failure:
                return None
            return Factors(lambda b: lapack.dpbtrs(lower, b[order], lower=1)[0][places], 0)
        starts, pivots, row = self._starts, diagonal[order], 0
        ends, lower = starts[:-1].copy(), (np.empty(self._fill, np.intc), np.empty(self._fill))
        while 0 <= row < len(pivots):
            self._check_time()
            row = kernels.ldl_eliminate(
                *self._upper, starts, ends, *lower, pivots, _BETWEEN_PAUSES, row
            )
        if row < 0:
            return None

        def solve(b: Array) -> Array:
            x: Array = kernels.ldl_solve(starts, *lower, pivots, places, b.reshape(len(b), -1))
            return x.reshape(b.shape)

        return Factors(solve, int(np.count_nonzero(pivots < 0)))


def factor_dense(matrix: Array) -> Factors | None:
    """By Bunch and Kaufman's pivoting, in which each 2 by 2 pivot has one negative eigenvalue."""
    if not np.isfinite(matrix).all():
        return None
    scales = abs(matrix.diagonal())
    scales = np.where(scales > 0, scales, 1) ** -0.5
    scaled = scales[:, None] * matrix * scales
    factors, swaps, failure = lapack.dsytrf(scaled, lower=1, lwork=64 * len(matrix))
    if failure:
        return None
    negatives = (factors.diagonal()[swaps > 0] < 0).sum() + (swaps < 0).sum() // 2
    if hasattr(lapack, "dsytrs"):
        solve = partial(lapack.dsytrs, factors, swaps, lower=1)
    else:  # before SciPy 1.15
        solve = partial(lapack.dgetrs, *lapack.dgetrf(np.tril(scaled) + np.tril(scaled, -1).T)[:2])
    return Factors(lambda b: scales * solve(scales * b)[0], int(negatives))


def _inverse(permutation: Any) -> Any:
    inverse = np.empty(len(permutation), np.intc)
    inverse[permutation] = np.arange(len(permutation))
    return inverse


def _narrowest_order(matrix: Any, rows: Any) -> Any:
    """The given order, or reverse Cuthill-McKee's."""
    orders = np.arange(matrix.shape[0]), _inverse(reverse_cuthill_mckee(matrix, True))
    return min(orders, key=lambda places: (places[rows] - places[matrix.indices]).max(initial=0))


def _with_rows_delayed(places: Any, rows: Any, neighbours: Any) -> Any:
    """The places of the variables and then of the rows, each row just after its last variable."""
    is_hub = neighbours > max(FEW_ENTRIES, _HUB * np.median(neighbours))
    last = row_maxima(rows, np.where(is_hub, -1, places)[rows.indices])
    last = np.where(last < 0, row_maxima(rows, places[rows.indices]), last)
    return _inverse(np.concatenate([places, last]).argsort(kind="stable"))
