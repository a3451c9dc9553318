"""The quadratic minimax subproblem, and the result that it shares with the linear one."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._extension import programs
from .._input.arrays import Array, flags, matrix, pivot_limit, quietly, time_limit, vector
from .._input.constraints import Region, read_linear_region
from .._input.limits import check_problem
from .._results import MinimaxResult, active_functions
from .._status import MESSAGES, OVERFLOW, Status, read_timed_status
from .convex import failure_evidence
from .hessian import read_hessian


def minimax_qp(
    G: Any,
    f: ArrayLike,
    jac: Any,
    *,
    bounds: Any = None,
    constraints: Any = (),
    absolute: ArrayLike = False,
    maxiter: int | None = None,
    maxtime: float | None = None,
) -> MinimaxResult:
    """Minimise s'Gs/2 + max(f + jac s) by the dual method of Lukšan 1986.

    Parameters
    ----------
    G : array_like, shape (n, n)
        Positive semidefinite, as P is in `solve_qp`.
    f : array_like, shape (m,)
    jac : array_like, shape (m, n)
        Its rows may be dependent or zero.
    bounds, constraints, absolute
        As in `minimax`, for s. The constraints are linear.
    maxiter : int, optional
        How many rows may enter the active set. At that limit, the result is the basic solution
        reached so far.
    maxtime : float, optional
        Seconds, as in `solve_qp`.

    Returns
    -------
    MinimaxResult
        `x` is s, `fun` is the whole objective, and `values` is f + jac s.

    Raises
    ------
    ValueError
        As in `solve_qp`, or if a constraint is nonlinear.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the problem is too large.

    References
    ----------
    .. [1] L. Lukšan, Dual method for solving a special problem of quadratic programming as a
       subproblem at nonlinear minimax approximation, Aplikace matematiky 31 (1986), 379-395.

    Examples
    --------
    >>> minimax_qp([[2]], [1, 0], [[1], [-1]]).x.round(6)
    array([-0.5])
    """
    hessian = read_hessian(G, "G")
    n = len(hessian)
    offsets = vector(f, "f")
    if len(offsets) == 0:
        raise ValueError("f is empty: there must be at least one function")
    check_problem(n, len(offsets), copies=0)
    slopes = matrix(jac, "jac", n, len(offsets))
    signs = flags(absolute, "absolute", len(offsets))
    region = read_linear_region(bounds, constraints, n, "minimax_qp")
    answer = programs.minimax_qp(
        hessian.T, offsets, slopes.T, signs.view(np.int8), region.A.T, region.lower, region.upper,
        pivot_limit(maxiter), time_limit(maxtime),
    )  # fmt: skip
    return linear_minimax_result(answer, offsets, slopes, signs, region, hessian @ answer[0])


@quietly
def linear_minimax_result(
    answer: Sequence[Any],
    offsets: Array,
    slopes: Array,
    absolute: NDArray[np.bool_],
    region: Region,
    quadratic_gradient: Array,
) -> MinimaxResult:
    x, u, *_, pivots, code = answer
    status = read_timed_status(code, "G")
    m, n = slopes.shape
    u, certificate, direction = failure_evidence(status, u, n, slice(m, -n), slice(0))
    values = offsets + slopes @ x
    levels = np.where(absolute, abs(values), values)
    top = float(levels.max())
    used = u[:m].nonzero()[0]
    forces = np.vstack(
        [u[used, None] * slopes[used], u[m:-n, None] * region.A, u[-n:], quadratic_gradient]
    )
    terms = abs(forces).sum() + abs(slopes[levels.argmax()]).sum()
    optimality = abs(forces.sum(axis=0)).sum() / terms if terms else 0.0
    value, message = top + float(x @ quadratic_gradient) / 2, MESSAGES[status]
    if status is Status.CONVERGED and not math.isfinite(value):
        status, message = Status.STALLED, OVERFLOW
    converged = status is Status.CONVERGED
    return MinimaxResult(
        message, status, value, x, values,
        active_functions(levels, top, u[:m], converged), u[:m], u[m:-n], u[-n:],
        float(optimality) if converged else np.inf, pivots, certificate=certificate,
        direction=direction, method="dense",
    )  # fmt: skip
