"""The strictly convex quadratic program."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._extension import programs
from .._input.arrays import Array, block, hessian_matrix, pivot_limit, variables
from .._input.constraints import read_bounds, read_limits
from .._input.limits import check_problem
from .._results import Certificate, QPResult
from .._status import MESSAGES, Status, read_status

_NO_GUESS = np.empty(0, np.int32)


def solve_qp(
    P: Any,
    q: ArrayLike,
    G: Any = None,
    h: ArrayLike | None = None,
    A: Any = None,
    b: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    *,
    warm_start: QPResult | None = None,
    maxiter: int | None = None,
) -> QPResult:
    """Minimise x'Px/2 + q'x with Gx <= h, Ax = b and lb <= x <= ub (Goldfarb and Idnani).

    Parameters
    ----------
    P : array_like or sparse matrix, shape (n, n)
        Symmetric positive definite.
    q : array_like, shape (n,)
    G, h, A, b : array_like, optional
        The rows may be dependent, repeated or in any scale, and h may be infinite.
    lb, ub : array_like or float, optional
    warm_start : QPResult, optional
        The result for a problem of the same shape; the solve starts from its active set.
    maxiter : int, optional
        How many constraints may enter the active set; 200 (n + 10) by default.

    Returns
    -------
    QPResult
        With the multipliers of `qpsolvers`, or with a certificate if the problem is infeasible.

    Raises
    ------
    ValueError
        If P is not positive definite, shapes do not fit, an entry is NaN, or lb > ub.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the problem is too large.

    References
    ----------
    .. [1] D. Goldfarb and A. Idnani's method, as given in the lecture notes "Dual method of
       linear-quadratic programming".

    Examples
    --------
    >>> solve_qp([[2, 0], [0, 2]], [-2, -2], G=[[1, 1]], h=[1]).x.round(6)
    array([0.5, 0.5])
    """
    linear = variables(q, "q")
    n = len(linear)
    check_problem(n, 0)
    hessian = hessian_matrix(P, "P", n)
    rows, limits = block(G, h, "Gh", n, infinite=True)
    equalities, targets = block(A, b, "Ab", n)
    if lb is None and ub is None:
        lower, upper = read_bounds(None, n)
    else:
        lower, upper = read_limits(lb, ub, "the bounds", n)
    m, k = len(limits), len(targets)
    guess = _NO_GUESS if warm_start is None else _active_sides(warm_start, m, k, n)
    answer = impossible_row(limits, k, n) or programs.qp(
        hessian.T, linear, rows.T, limits, equalities.T, targets, lower, upper, guess,
        pivot_limit(maxiter),
    )  # fmt: skip
    result = qp_result(answer, m, k, "P")
    result.fun = quadratic_value(hessian, linear, result.x)
    return result


def quadratic_value(hessian: Array, linear: Array, x: Array) -> float:
    return float(np.vdot(x, hessian.dot(x))) / 2 + float(np.vdot(x, linear))


def impossible_row(limits: Array, k: int, n: int) -> tuple[Any, ...] | None:
    """What the Fortran would answer if a limit is minus infinity, which it does not take."""
    if len(limits) == 0 or limits[limits.argmin()] > -np.inf:
        return None
    proof = np.zeros(len(limits) + k + n)
    proof[limits.argmin()] = 1
    return np.zeros(n), proof, proof, 0, Status.INFEASIBLE


def qp_result(answer: tuple[Any, ...], m: int, k: int, hessian_name: str) -> QPResult:
    """The result, but for `fun`, of a problem with m inequalities and k equalities."""
    x, u, active, pivots, code = answer
    status = read_status(code, hessian_name)
    certificate = None
    if status is Status.INFEASIBLE:
        certificate = Certificate(u[:m], u[m : m + k], u[m + k :])
        u = np.zeros_like(u)
    return QPResult(
        MESSAGES[status], status, np.nan, x, u[:m], u[m : m + k], u[m + k :],
        active[:m].nonzero()[0], pivots, certificate,
    )  # fmt: skip


def _active_sides(earlier: QPResult, m: int, k: int, n: int) -> Any:
    if not isinstance(earlier, QPResult):
        raise TypeError(f"warm_start must be a QPResult, not a {type(earlier).__name__}")
    if (len(earlier.z), len(earlier.x)) != (m, n):
        raise ValueError(
            f"warm_start has {len(earlier.x)} variables and {len(earlier.z)} inequalities, "
            f"but the problem has {n} and {m}"
        )
    bounds = earlier.z_box[:n].nonzero()[0]
    sides = np.sign(earlier.z_box[bounds]) * (m + k + 1 + bounds)
    return np.concatenate([np.arange(1, m + 1)[earlier.active], sides]).astype(np.int32)
