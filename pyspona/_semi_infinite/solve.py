"""Minimax over a continuous range of t."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._input.arrays import vector
from .._input.habits import forgiving
from .._minimax.solve import Jacobian
from .._problem.options import Settings
from .exchange import Exchange
from .family import Family, SemiInfiniteConstraint
from .result import SemiInfiniteResult


@forgiving("func", "f")
def semi_infinite(
    fun: Callable[..., Any],
    x0: ArrayLike,
    over: ArrayLike | None = None,
    *,
    points: ArrayLike = (),
    jac: Jacobian = None,
    args: Any = (),
    absolute: ArrayLike = False,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    maxiter: int | None = None,
    maxfev: int | None = None,
    maxtime: float | None = None,
    callback: Callable[..., Any] | None = None,
    **keywords: Any,
) -> SemiInfiniteResult:
    """Minimise the largest ``fun(x, t)`` for t in a range, under constraints for every t.

    Parameters
    ----------
    fun : callable
        ``fun(x, t, *args)`` gets a vector t, and returns a value for each, or several rows of
        them. It is smooth in x, and continuous in t. With ``over=None`` it is ``fun(x, *args)``.
    x0 : array_like
    over : (float, float), a sequence of those, or None
        The intervals of t. Their ends are finite, and belong to them.
    points : array_like, optional
        Values of t that are always looked at. No scan can see every spike, so name any you know of.
    jac : callable, True, None, "2-point", "3-point" or "cs"
        ``jac(x, t, *args)`` gives the derivatives by x, of shape (len(t), n) or (rows, len(t), n).
    absolute : bool, or one bool for each row
    constraints : one constraint or a sequence
        Any `SemiInfiniteConstraint`, and those of `minimax`.
    tol : float, optional
        The share of the maximum by which a peak may pass the points of the last solve (1e-8). A
        violation may be what a relative change of ``tol / 10`` in x would cause.
    maxiter, maxfev, maxtime, callback
        As in `minimax`, over all rounds. The callback sees the maximum on the present points. The
        returned x is scanned whatever the limits, so that `fun` is true.
    args, bounds, **keywords
        As in `minimax`: also `method`, `noise`, `diff_step`, `workers` and `options`.

    Returns
    -------
    SemiInfiniteResult
        `success` means that the last solve on the points succeeded, and that the scan found no peak
        or violation beyond the tolerance.

    Raises
    ------
    ValueError
        If a value on the range is not finite, and as in `minimax`.
    TypeError
        If an argument is of the wrong kind.

    References
    ----------
    .. [1] R. Hettich and K. O. Kortanek, Semi-infinite programming: theory, methods, and
       applications, SIAM Review 35 (1993), 380-429.

    Examples
    --------
    >>> result = semi_infinite(lambda x, t: x[0] * t - t**3, [0.0], (0, 1), absolute=True)
    >>> result.x.round(6), round(result.fun, 6), result.points.round(4)
    (array([0.75]), 0.25, array([0.5, 1. ]))
    """
    if (
        constraints is None
        or isinstance(constraints, Mapping)
        or not isinstance(constraints, Iterable)
    ):
        constraints = [] if constraints is None else [constraints]
    limits, others = [], []
    for i, c in enumerate(constraints):
        if isinstance(c, SemiInfiniteConstraint):
            name = f"fun of constraints[{i}]"
            limits.append(Family(c.fun, c.jac, (), c.over, name, limits=(c.lb, c.ub)))
        else:
            others.append(c)
    objective = None
    if over is None:
        keywords |= {"fun": fun, "jac": jac, "args": args, "absolute": absolute}
    else:
        objective = Family(fun, jac, args, over, "fun", absolute=absolute)
    if over is None and not limits:
        raise ValueError("give over, or a SemiInfiniteConstraint; without either, call minimax")
    if over is not None and keywords.get("jac_sparsity") is not None:
        raise ValueError("jac_sparsity cannot be given, since the points t change")
    options = keywords.pop("options", None)
    settings = Settings(
        keywords.get("method"), options, tol=tol, maxiter=maxiter, maxfev=maxfev, maxtime=maxtime
    )
    keywords |= {"bounds": bounds, "options": options}
    exchange = Exchange(objective, limits, others, keywords, settings, callback)
    return exchange.run(x0, vector(points, "points"))
