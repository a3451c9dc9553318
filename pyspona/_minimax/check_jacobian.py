"""Comparing a Jacobian with differences."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array, positive
from .._input.constraints import read_bounds
from .._input.limits import check_size
from .._problem.differences import estimate_jacobian
from .._problem.function import Function
from .._problem.statement import read_start
from .._results import Record

#: Differences may be wrong by this many times their noise, and their change under a longer step.
_MARGIN = 10


@dataclass(repr=False, eq=False)
class JacobianCheck(Record):
    """True if the Jacobian agrees with differences. `row` and `column` locate its worst entry."""

    message: str
    ok: bool
    row: int
    column: int
    error: float
    given: Array = field(repr=False)
    estimated: Array = field(repr=False)

    def __bool__(self) -> bool:
        return self.ok


def check_jacobian(
    fun: Callable[..., Any],
    jac: Any,
    x: ArrayLike,
    *,
    args: Any = (),
    bounds: Any = None,
    tol: float = 1e-5,
) -> JacobianCheck:
    """Compare ``jac(x)`` with central differences of `fun`, and name the worst entry.

    Parameters
    ----------
    fun, jac, args, bounds
        As in `minimax`. `jac` is a callable or True.
    x : array_like, shape (n,)
    tol : float
        An entry passes if its relative error is at most this, beyond the error of the differences.
        That error allows for noise in `fun`, which is measured.

    Returns
    -------
    JacobianCheck
        True if every entry passes.

    Raises
    ------
    ValueError
        If `fun` is not finite at x, or a shape is wrong.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the problem is too large.

    Examples
    --------
    >>> check = check_jacobian(lambda x: x**2, lambda x: np.diag([2 * x[0], x[1]]), [1.0, 3.0])
    >>> print(check.message)
    The Jacobian is wrong. Its worst entry is [1, 1]: jac gives 3, and differences give 6.
    """
    if not (callable(jac) or jac is True):
        raise TypeError("jac must be a callable or True: the order is check_jacobian(fun, jac, x)")
    point, shape = read_start(x, "x")
    lower, upper = read_bounds(bounds, len(point), shape)
    point = np.clip(point, lower, upper)
    exact = Function(fun, jac, args, shape)
    f = exact.values(point.copy()).copy()
    if not np.isfinite(f).all():
        raise ValueError("fun is not finite (NaN or inf) at x")
    check_size("the Jacobian", f.size * point.size, 8 * f.size * point.size)
    given = exact.jacobian(point.copy()).copy()
    first = estimate_jacobian(exact.values, point, f, (lower, upper))
    longer = 3 * first.steps / np.where(point == 0, 1, abs(point))
    second = estimate_jacobian(exact.values, point, f, (lower, upper), longer)
    estimated = np.where(lower < upper, first.jacobian, given)

    with np.errstate(all="ignore"):
        rounding = np.finfo(float).eps * (abs(f) + abs(estimated) @ abs(point))
        doubt = np.maximum(first.noise, rounding)[:, None] / first.steps
        doubt += np.nan_to_num(abs(first.jacobian - second.jacobian), posinf=0)
        excess = np.maximum(abs(given - estimated) - _MARGIN * doubt, 0)
        errors = np.where(excess == 0, 0, excess / np.maximum(abs(given), abs(estimated)))
    errors[np.isnan(errors)] = np.inf
    row, column = map(int, np.unravel_index(errors.argmax(), errors.shape))
    ok = bool(errors[row, column] <= positive(tol, "tol"))
    message = (
        f"The Jacobian {'agrees with differences' if ok else 'is wrong'}. Its worst entry is "
        f"[{row}, {column}]: jac gives {given[row, column]:.7g}, "
        f"and differences give {estimated[row, column]:.7g}."
    )
    return JacobianCheck(message, ok, row, column, float(errors[row, column]), given, estimated)
