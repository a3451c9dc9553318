"""The quadratic program with absolute values in its constraints."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._extension import programs
from .._input.arrays import block, matrix, pivot_limit, positive, time_limit, variables
from .._input.limits import check_problem
from .._input.repeats import without_repeats
from .._results import QPResult
from .convex import qp_result
from .hessian import read_hessian


def solve_abs_qp(
    C: Any,
    c: ArrayLike,
    Q: Any,
    s: ArrayLike,
    P: Any = None,
    A: Any = None,
    b: ArrayLike | None = None,
    *,
    alpha: float | None = None,
    regularization: int = 11,
    maxiter: int | None = None,
    maxtime: float | None = None,
) -> QPResult:
    """Minimise x'Cx/2 + c'x with Q abs(x) + Px <= s and Ax = b (Buša 2012).

    Parameters
    ----------
    C : array_like, shape (n, n)
        Positive semidefinite, as P is in `solve_qp`.
    c : array_like, shape (n,)
    Q, s, P : array_like, shapes (k, n), (k,) and (k, n)
        Q has no negative entry. P is zero by default.
    A, b : array_like, optional
    alpha : float, optional
        Without it the solution is exact. With it, it is Buša's regularised solution.
    regularization : {11, 12}
        The equation in his paper: `alpha` multiplies the squares of x+ and x- in (11), and the
        square of their sum in (12).
    maxiter : int, optional
        As in `solve_qp`.
    maxtime : float, optional
        Seconds, as in `solve_qp`.

    Returns
    -------
    QPResult
        `fun` is x'Cx/2 + c'x, without the regularising term. `z` and `active` refer to the rows
        of Q. There are no bounds, so `z_box` is zero.

    Raises
    ------
    ValueError
        If Q has a negative entry, and as in `solve_qp`.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the problem is too large.

    References
    ----------
    .. [1] J. Buša, Solving quadratic programming problem with linear constraints containing
       absolute values (2012).

    Examples
    --------
    >>> solve_abs_qp([[1, 0], [0, 1]], [-3, 1], Q=[[1, 1]], s=[1]).x.round(6)
    array([1., 0.])
    """
    linear = variables(c, "c")
    n = len(linear)
    check_problem(2 * n, 0)
    hessian = read_hessian(C, "C", n)
    weights, limits = block(Q, s, "Qs", n, infinite=True)
    if (weights < 0).any():
        raise ValueError("Q has a negative entry, which makes the problem non-convex")
    m = len(limits)
    rows = np.zeros((m, n)) if P is None else matrix(P, "P", n, m)
    equalities, targets = block(A, b, "Ab", n)
    equalities, targets = without_repeats(equalities, targets) or (equalities, targets)
    if regularization not in (11, 12):
        raise ValueError(f"regularization must be 11 or 12, not {regularization!r}")
    form, shift = (0, 0.0) if alpha is None else (regularization, positive(alpha, "alpha"))
    answer = programs.abs_qp(
        hessian.T, linear, weights.T, rows.T, limits, equalities.T, targets, form, shift,
        pivot_limit(maxiter), time_limit(maxtime),
    )  # fmt: skip
    return qp_result(answer, "C")
