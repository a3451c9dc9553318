"""The nonlinear minimax problem."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._input.habits import forgiving, refuse_keywords
from .._parallel.workers import Workers
from .._problem.moduli import Objective
from .._problem.options import Settings
from .._problem.statement import Statement, read_start
from .._results import MinimaxResult
from .choice import run

Jacobian = Callable[..., Any] | bool | str | None


@forgiving("func", "f")
def minimax(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    jac: Jacobian = None,
    args: Any = (),
    absolute: ArrayLike = False,
    bounds: Any = None,
    constraints: Any = (),
    method: str = "auto",
    tol: float | None = None,
    maxiter: int | None = None,
    maxfev: int | None = None,
    maxtime: float | None = None,
    noise: ArrayLike | None = None,
    diff_step: ArrayLike | None = None,
    jac_sparsity: Any = None,
    callback: Callable[..., Any] | None = None,
    workers: Workers = None,
    options: Mapping[str, Any] | None = None,
    **unknown: Any,
) -> MinimaxResult:
    """Find a local minimum of the largest of several smooth functions.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` gives the m values f_i, in any shape. It is only called within the bounds.
        One NaN or inf stands for an evaluation that failed.
    x0 : array_like, shape (n,) or a matrix
        The start. It is first moved within the bounds and linear constraints. If `fun` or `jac` is
        not finite on the boundary that it is moved to, it is moved strictly inside. The functions
        get a matrix in its shape, and linear constraints act on its entries row by row.
    jac : callable, True, None, "2-point", "3-point" or "cs"
        ``jac(x, *args)`` gives the (m, n) Jacobian. True means that `fun` returns
        ``(values, Jacobian)``. "cs" takes complex steps, and the others differences.
    args : tuple
        Further arguments of `fun` and `jac`. Anything else is one argument, except a list or an
        array that `fun` can take only entry by entry.
    absolute : bool, or one bool for each function
        These functions count as ``abs(f_i)``. If all do, the values and Jacobian may be complex.
    bounds : Bounds, one (lb, ub), or a (min, max) pair for each variable
        None, or an infinite value, is no limit.
    constraints : LinearConstraint, NonlinearConstraint, SLSQP's dict, or a sequence of them
        Nonlinear ones need not hold before the end. The 1985 methods take none.
    method : {"auto", "dense", "limited", "interior", "compact", "qp", "lp", "vm"}
        The default chooses "dense" for a small problem, "limited" for many variables and few
        functions, and "interior", which needs SciPy, for a large sparse Jacobian. The others are
        the 1985 methods, also named "pomx65", "pomx66", "pomx61" and "pomx62".
    tol : float, optional
        The relative tolerance of the stopping test; for "auto", of the maximum (1e-11).
    maxiter, maxfev : int, optional
        Limits on iterations (1000 + 100 n) and on calls of `fun`, differences included.
    maxtime : float, optional
        Seconds. After that no evaluation starts, a subproblem is cut short, and the best point is
        returned.
    noise : float, or one for each function, optional
        The absolute error of the values. It is measured if not given.
    diff_step : float, or one for each variable, optional
        The difference step, relative to the variable. It is chosen to suit the noise if not given,
        and is never below 1e-13.
    jac_sparsity : sparse matrix or array_like, shape (m, n), optional
        Where the Jacobian may have entries. Without `jac`, the interior-point method then
        differences many variables at once.
    callback : callable, optional
        Called after each iteration: with an `Iterate` if its parameter is named
        ``intermediate_result``, and otherwise with x. It may raise StopIteration. What it
        returns is ignored.
    workers : int or map-like callable, optional
        Spreads the evaluations of a difference Jacobian. -1 is every core.
    options : dict, optional
        ``disp`` prints an iteration table. The 1985 methods take ``eps0`` to ``eps6``, ``met``,
        ``mod``, ``line_search``, ``restart`` and ``radius``.
    **unknown
        Refused, with advice on what to write in place of SciPy's arguments.

    Returns
    -------
    MinimaxResult
        If the solve fails, `success` is False and `x` is the best point found.

    Raises
    ------
    ValueError
        If shapes or limits do not fit, or `fun` or `jac` is not finite at the start.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the problem is too large.

    Notes
    -----
    `success` means a feasible local minimum, to the precision that the values allow.
    Exceptions from your own functions come through unchanged.

    References
    ----------
    .. [1] L. Lukšan, A compact variable metric algorithm for linearly constrained nonlinear
       minimax approximation, Kybernetika 21 (1985).
    .. [2] L. Lukšan, Dual method for solving a special problem of quadratic programming as a
       subproblem at nonlinear minimax approximation, Aplikace matematiky 31 (1986), 379-395.

    Examples
    --------
    >>> result = minimax(lambda x: [x[0] ** 2, (x[0] - 2) ** 2], [5.0])
    >>> result.success, round(result.fun, 6)
    (True, 1.0)
    """
    refuse_keywords("minimax", unknown)
    settings = Settings(
        method, options, tol=tol, maxiter=maxiter, maxfev=maxfev, maxtime=maxtime, noise=noise,
        diff_step=diff_step,
    )  # fmt: skip
    start, shape = read_start(x0)
    objective = Objective(fun, jac, args, shape)
    objective.sparsity = jac_sparsity
    return run(
        Statement(objective, start, absolute, bounds, constraints, settings, callback, workers)
    )
