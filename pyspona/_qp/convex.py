"""The convex quadratic program."""

import time
from math import inf, isfinite
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from .._extension import programs
from .._input.arrays import Array, block, pivot_limit, time_limit, variables
from .._input.constraints import read_limits
from .._input.limits import SMALL, check_problem, has_address_limit
from .._input.repeats import without_repeats
from .._results import Certificate, QPResult
from .._status import INVALID_INPUT, MESSAGES, NOT_SYMMETRIC, OVERFLOW, Status, read_timed_status
from .hessian import read_hessian

NO_VECTOR, _NO_MATRIX, _NO_GUESS = np.empty(0), np.empty((0, 0)), np.empty(0, np.int32)
_DOUBLE = NO_VECTOR.dtype
_solve = programs.qp
_CANCELLING = 1e-2
_REFUSED = INVALID_INPUT, NOT_SYMMETRIC
_CONVERGED, _SOLVED = Status.CONVERGED, MESSAGES[Status.CONVERGED]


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
    maxtime: float | None = None,
) -> QPResult:
    """Minimise x'Px/2 + q'x with Gx <= h, Ax = b and lb <= x <= ub (Goldfarb and Idnani).

    Parameters
    ----------
    P : array_like or sparse matrix, shape (n, n)
        Positive semidefinite; zero gives a linear program. If it is not symmetric, its symmetric
        part is used, with a warning.
    q : array_like, shape (n,)
    G, h, A, b : array_like, optional
        The rows may be dependent, repeated or in any scale, and h may be infinite. An equality
        that repeats others to 1e-9 is taken as redundant; to 1e-5, it gets a warning.
    lb, ub : array_like or float, optional
        None, for a variable or for all, is no limit.
    warm_start : QPResult, optional
        The result for a problem of the same shape; the solve starts from its active set.
    maxiter : int, optional
        How many constraints may enter the active set; 200 (n + 10) by default.
    maxtime : float, optional
        Seconds. The clock is read after every few milliseconds of arithmetic. At either limit, x is
        the point reached so far, which need not be feasible.

    Returns
    -------
    QPResult
        With the multipliers of `qpsolvers`; or with a `certificate` if the problem is infeasible,
        or a `direction` if it is unbounded.

    Raises
    ------
    ValueError
        If P is indefinite or triangular, shapes do not fit, an entry is NaN, or lb > ub.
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
    most_pivots = -1 if maxiter is None else pivot_limit(maxiter)
    seconds, started = (inf, 0.0) if maxtime is None else (time_limit(maxtime), time.monotonic())
    result = None
    # Plain arrays go straight to the Fortran. If it refuses them, the checks below find out why.
    if (
        warm_start is None
        and not has_address_limit()
        and _is_plain_block(P, q)
        and (G is h is None or _is_plain_block(G, h))
        and (A is b is None or _is_plain_block(A, b))
        and (lb is None or is_plain(lb))
        and (ub is None or is_plain(ub))
    ):
        answer = _solve(
            P.T, _NO_MATRIX if G is None else G.T, _NO_MATRIX if A is None else A.T, q,
            NO_VECTOR if h is None else h, NO_VECTOR if b is None else b,
            NO_VECTOR if lb is None else lb, NO_VECTOR if ub is None else ub,
            _NO_GUESS, most_pivots, seconds,
        )  # fmt: skip
        if answer[-1] not in _REFUSED:
            result = qp_result(answer, "P")
            if A is None or not may_rest_on_repeats(A, result):
                return result
    linear = variables(q, "q")
    n = len(linear)
    check_problem(n, 0)
    hessian = read_hessian(P, "P", n)
    rows, limits = block(G, h, "Gh", n, infinite=True)
    equalities, targets = block(A, b, "Ab", n)
    box = read_box(lb, ub, n)
    guess = (
        _NO_GUESS if warm_start is None else _active_sides(warm_start, len(limits), len(targets), n)
    )

    def solved(A: Array, b: Array) -> QPResult:
        left = seconds - (time.monotonic() - started)
        answer = _solve(hessian.T, rows.T, A.T, linear, limits, b, *box, guess, most_pivots, left)
        return qp_result(answer, "P")

    if result is None:
        result = solved(equalities, targets)
    if may_rest_on_repeats(equalities, result) and (fewer := without_repeats(equalities, targets)):
        return solved(*fewer)
    return result


def may_rest_on_repeats(A: Array, result: QPResult) -> bool:
    """Equalities that nearly repeat each other give huge multipliers that cancel, or a failure.
    This spares the other programs a factorisation of A."""
    if len(A) < 2 or result.status is Status.TIME_LIMIT:
        return False
    return not result.success or bool(programs.cancelled(A.T, result.y) < _CANCELLING)


def is_plain(vector: Any) -> bool:
    """Whether it is already a vector of doubles."""
    return type(vector) is ndarray and vector.dtype == _DOUBLE and vector.ndim == 1


def _is_plain_block(matrix: Any, vector: Any) -> bool:
    return (
        type(matrix) is type(vector) is ndarray
        and matrix.dtype == vector.dtype == _DOUBLE
        and matrix.ndim == 2
        and vector.ndim == 1
        and matrix.size < SMALL
    )


def read_box(lb: Any, ub: Any, n: int) -> tuple[Array, Array]:
    return (
        (NO_VECTOR, NO_VECTOR)
        if lb is None and ub is None
        else read_limits(lb, ub, "the bounds", n)
    )


def qp_result(answer: tuple[Any, ...], hessian_name: str) -> QPResult:
    x, u, active, listed, value, pivots, code = answer
    m, n = len(active), len(x)
    if code == 0 and not isfinite(value):
        return QPResult(
            OVERFLOW, Status.STALLED, value, x, u[:m], u[m:-n], u[-n:], active[:0], pivots
        )
    if code == 0:
        return QPResult(
            _SOLVED, _CONVERGED, value, x, u[:m], u[m:-n], u[-n:], active[:listed], pivots
        )
    status = read_timed_status(code, hessian_name)
    u, certificate, direction = failure_evidence(status, u, n, slice(m), slice(m, -n))
    return QPResult(
        MESSAGES[status], status, value, x, u[:m], u[m:-n], u[-n:], active[:listed], pivots,
        certificate, direction,
    )  # fmt: skip


def failure_evidence(
    status: Status, u: Array, n: int, inequalities: slice, equalities: slice
) -> tuple[Array, Certificate | None, Array | None]:
    """(multipliers, certificate, direction), from what the Fortran gives for its multipliers."""
    if status is Status.INFEASIBLE:
        return np.zeros_like(u), Certificate(u[inequalities], u[equalities], u[-n:]), None
    if status is Status.UNBOUNDED:
        return np.zeros_like(u), None, u[:n]
    return u, None, None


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
