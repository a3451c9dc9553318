"""The worst-case fit of a model that is linear in its parameters."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._extension import programs
from .._input.arrays import (
    Array,
    any_array,
    by_parts,
    is_complex,
    matrix,
    pivot_limit,
    time_limit,
    vector,
)
from .._input.constraints import Region, read_linear_region
from .._input.limits import check_problem
from .._input.sparse import is_sparse, scaled_rows, sparse_matrix
from .._problem.plan import DENSE, INTERIOR, Outline, Plan, plan
from .._qp.minimax import linear_minimax_result
from .._results import MinimaxResult
from .complex_fit import solve_complex
from .points import missing, read_weights, select, with_all_points


def chebyshev(
    A: Any,
    b: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    bounds: Any = None,
    constraints: Any = (),
    maxiter: int | None = None,
    maxtime: float | None = None,
    real: bool = False,
) -> MinimaxResult:
    """Minimise the largest of ``weights * abs(A @ x - b)``.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (m, n)
        Of any rank. Of several solutions, a short one is returned. A large sparse A goes to the
        interior-point method, which returns a central one.
    b : array_like, shape (m,)
        A point that is masked here, in A or in the weights is left out.
    weights : array_like, shape (m,), optional
        Nonnegative.
    bounds, constraints
        As in `minimax`. The constraints are linear.
    maxiter : int, optional
        As in `solve_qp`; for complex data, as in `minimax`.
    maxtime : float, optional
        Seconds, as in `solve_qp`.
    real : bool
        If A or b is complex, x is complex too, unless this is set. Bounds and constraints need it.

    Returns
    -------
    MinimaxResult
        `values` holds the weighted residuals, and `active` the points where the error peaks.

    Raises
    ------
    ValueError
        If shapes do not fit, an entry is not finite, or a weight is negative.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the problem is too large.

    Examples
    --------
    >>> result = chebyshev([[1, 0], [1, 1], [1, 2]], [0, 1, 0])
    >>> round(result.fun, 6), result.active.tolist()
    (0.5, [0, 1, 2])
    """
    deadline = time.monotonic() + time_limit(maxtime)
    A, b = A if is_sparse(A) else any_array(A, "A"), any_array(b, "b")
    weights = None if weights is None else any_array(weights, "weights")
    masks = [mask for mask in map(missing, (A, b, weights)) if mask is not None]
    if masks and np.ndim(A) == 2 and {np.size(b), *map(len, masks)} == {np.shape(A)[0]}:
        kept = np.asarray(~np.column_stack(masks).any(axis=1))
        rest = {"bounds": bounds, "constraints": constraints, "real": real}
        rest |= {"maxiter": maxiter, "maxtime": maxtime}
        rows = (A.tocsr() if is_sparse(A) else np.asarray(A))[kept]
        found = chebyshev(rows, select(b, kept), weights=select(weights, kept), **rest)
        return with_all_points(found, kept)
    planned = _plan_fit(A, b, maxiter)
    is_large = planned.methods[0] == INTERIOR
    rows = sparse_matrix(A, "A") if is_large else by_parts(matrix, A, "A")
    m, n = rows.shape
    if m == 0:
        raise ValueError("A has no rows: there must be at least one point to fit")
    offsets = -by_parts(vector, b, "b", m)
    if weights is not None:
        scale = read_weights(weights, m)
        rows, offsets = scaled_rows(rows, scale), scale * offsets
    region = read_linear_region(bounds, constraints, n, "chebyshev", keep_sparse=is_large)
    if is_large:
        from .._interior.solve import solve_sparse_rows

        found = solve_sparse_rows(rows, offsets, region, pivot_limit(maxiter), deadline)
        if not planned.hands_over(INTERIOR, found.status):
            return found
        rows = matrix(rows, "A")
        region.make_dense()
    check_problem(n, m)
    if "c" not in (rows.dtype.kind, offsets.dtype.kind):
        return solve_rows(rows, offsets, region, maxiter, deadline)[0]
    if not real and np.isfinite([region.lower, region.upper]).any():
        raise ValueError("bounds and constraints need a real x: pass real=True")
    return solve_complex(rows.astype(complex), -offsets, region, real, maxiter, deadline)


def _plan_fit(A: Any, b: Any, maxiter: int | None) -> Plan:
    if not is_sparse(A) or is_complex(b):  # the interior-point method takes neither
        return Plan((DENSE,))
    m, n = A.shape
    return plan(
        Outline(
            n, m, A.nnz, has_sparse_functions=True, is_linear_fit=True,
            has_maxiter=maxiter is not None,
        )
    )  # fmt: skip


def solve_rows(
    rows: Array, offsets: Array, region: Region, maxiter: int | None, deadline: float = math.inf
) -> tuple[MinimaxResult, int]:
    """Minimise the largest of abs(offsets + rows @ x), which have been checked. The number is that
    of the directions of x that rounding hid."""
    m, n = rows.shape
    dropped, *answer = programs.chebyshev(
        offsets, rows.T, region.A.T, region.lower, region.upper, pivot_limit(maxiter),
        deadline - time.monotonic(),
    )  # fmt: skip
    result = linear_minimax_result(answer, offsets, rows, np.ones(m, bool), region, np.zeros(n))
    if dropped:
        result.message += (
            f" The columns of A have rank {n - dropped} to rounding, so {dropped} of the {n} "
            "directions of x were dropped."
        )
    return result, dropped
