"""The least-norm solution of linear inequalities, and its path under a moving right side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._extension import drivers, programs
from .._input.arrays import Array, count, matrix, pivot_limit, real_array, time_limit, vector
from .._input.limits import check_problem
from .._results import QPResult, Result
from .._status import MESSAGES, Status, read_timed_status
from .convex import qp_result


def min_norm(
    A: Any,
    b: ArrayLike,
    *,
    sweeps: int = 2,
    maxiter: int | None = None,
    maxtime: float | None = None,
) -> QPResult:
    """Minimise x'x/2 with Ax <= b, by Popescu's suboptimisation algorithm.

    Parameters
    ----------
    A : array_like, shape (m, n)
        m may be very large: only the active rows are factored.
    b : array_like, shape (m,)
    sweeps : int
        Sweeps of Hildreth's method that choose the starting active set.
    maxiter : int, optional
        As in `solve_qp`.
    maxtime : float, optional
        Seconds, as in `solve_qp`.

    Returns
    -------
    QPResult
        With x = -A'z, or with a certificate if the system is infeasible.

    Raises
    ------
    ValueError
        If shapes do not fit, or an entry is NaN.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the problem is too large.

    References
    ----------
    .. [1] E. Popescu, A dual approach to solving linear inequalities by unconstrained quadratic
       optimization.

    Examples
    --------
    >>> min_norm([[-1, -1]], [-2]).x.round(6)
    array([1., 1.])
    """
    rows = matrix(A, "A")
    m, n = rows.shape
    check_problem(n, m, copies=0)
    limits = vector(b, "b", m, infinite=True)
    answer = programs.min_norm(
        rows.T, limits, count(sweeps, "sweeps"), pivot_limit(maxiter), time_limit(maxtime)
    )
    return qp_result(answer, "the identity")


@dataclass(repr=False, eq=False)
class MinNormPath(Result):
    """The piecewise linear x(theta). Call it with one theta, or with an array of them.

    Attributes
    ----------
    x, fun : the solution at theta = 0.
    success, status, message : whether the whole path was found.
    breakpoints : where each piece starts, from 0; a finite `theta_max` is the last.
    points, multipliers, slopes : x, z and dx/dtheta at each breakpoint, one a row.
    theta_max : the end of the path; if all was found, the system is infeasible beyond a finite one.
    """

    breakpoints: Array
    theta_max: float
    points: Array
    slopes: Array
    multipliers: Array

    def __call__(self, theta: ArrayLike) -> Array:
        if len(self.breakpoints) == 0:
            raise ValueError(f"there is no path, even at theta = 0. {self.message}")
        where = real_array(theta, "theta")
        if not ((where >= 0) & (where <= self.theta_max * (1 + 1e-12)) & (where < np.inf)).all():
            is_end = self.success and self.theta_max < np.inf
            beyond = ", beyond which the system is infeasible" * bool(is_end)
            raise ValueError(f"theta must be finite and from 0 to {self.theta_max}{beyond}")
        piece = np.searchsorted(self.breakpoints, where, side="right") - 1
        along = np.asarray(where - self.breakpoints[piece])
        return np.asarray(self.points[piece] + along[..., None] * self.slopes[piece])


def min_norm_path(
    A: Any, b: ArrayLike, b1: ArrayLike, *, maxtime: float | None = None
) -> MinNormPath:
    """Follow the least-norm solution of Ax <= b + theta b1 from theta = 0 (Popescu, Section 6).

    The path goes on to infinity, or to the theta where the system turns infeasible.

    Parameters
    ----------
    A : array_like, shape (m, n)
    b, b1 : array_like, shape (m,)
        The limits at theta = 0, and how fast they move.
    maxtime : float, optional
        Seconds, as in `solve_qp`. The path then ends where it had got to.

    Returns
    -------
    MinNormPath
        Call it with theta to get x.

    Raises
    ------
    ValueError
        If shapes do not fit, or an entry is NaN.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the problem is too large.

    References
    ----------
    .. [1] E. Popescu, A dual approach to solving linear inequalities by unconstrained quadratic
       optimization.

    Examples
    --------
    >>> path = min_norm_path([[-1, 0], [-1, -1]], [-1, 0], [0, -1])
    >>> path.breakpoints.round(6), path(4).round(6)
    (array([0., 1., 2.]), array([2., 2.]))
    """
    rows = matrix(A, "A")
    m, n = rows.shape
    limits, rates = vector(b, "b", m, infinite=True), vector(b1, "b1", m)
    check_problem(n, m, copies=0)
    handle, pieces, theta, code = programs.min_norm_path(rows.T, limits, rates, time_limit(maxtime))
    try:
        table = programs.read_path(handle, 1 + 2 * n + m, pieces).T
    finally:
        drivers.destroy(handle)
    status = read_timed_status(code)
    starts, points, slopes, multipliers = np.split(table, [1, 1 + n, 1 + 2 * n], axis=1)
    message = MESSAGES[status]
    if status is Status.CONVERGED and theta < np.inf:
        message = f"The path ends at theta = {theta:.12g}; beyond it the system is infeasible."
    if status is Status.TIME_LIMIT:
        x = points[0].copy() if pieces else np.zeros(n)
    else:
        x = min_norm(rows, limits).x
    return MinNormPath(
        message, status, float((x * x).sum()) / 2, x, starts[:, 0], theta if pieces else np.nan,
        points, slopes, multipliers,
    )  # fmt: skip
