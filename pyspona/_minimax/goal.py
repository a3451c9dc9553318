"""Goal attainment, as a minimax problem with the hard goals for constraints."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input.arrays import (
    Array,
    Indices,
    broadcast,
    flat,
    real_array,
    shape_to_keep,
    vector,
)
from .._input.habits import forgiving, refuse_keywords
from .._input.sparse import scaled_rows
from .._parallel.workers import Workers
from .._problem.function import Function
from .._problem.options import Settings
from .._problem.statement import Statement, read_start
from .._results import MinimaxResult
from .choice import run
from .solve import Jacobian


class _Shortfalls(Function):
    """(f_i - goal_i) / weight_i for the soft goals, followed by f_i - goal_i for the hard ones."""

    def aim(self, goal: Array, weight: Array) -> None:
        self._order = np.argsort(weight == 0, kind="stable")
        self._goal = goal[self._order]
        self._soft = int(np.count_nonzero(weight))
        self._divisor = np.where(weight == 0, 1.0, weight)[self._order]

    def to_rows(self, f: Array) -> Array:
        if len(f) != len(self._goal):
            raise ValueError(f"fun returns {len(f)} values, but goal has {len(self._goal)}")
        return (f[self._order] - self._goal) / self._divisor

    def to_gradients(self, jacobian: Any) -> Any:
        return scaled_rows(jacobian[self._order], 1 / self._divisor)

    def read_absolute(self, absolute: Any) -> NDArray[np.bool_]:
        return np.zeros(self._soft, bool)

    def read_noise(self, noise: Any) -> Array:
        return super().read_noise(noise)[self._order] / self._divisor

    def _in_given_order(self, entries: Array) -> Array:
        return super().shown_values(entries[np.argsort(self._order)])

    def shown_values(self, rows: Array) -> Array:
        return self._in_given_order(self._goal + self._divisor * rows)

    def shown_multipliers(self, multipliers: Array, active: Indices) -> tuple[Array, Indices]:
        binding = np.union1d(active, self._soft + multipliers[self._soft :].nonzero()[0])
        return self._in_given_order(multipliers / self._divisor), np.sort(self._order[binding])


@forgiving("func", "f")
def goal_attain(
    fun: Callable[..., Any],
    x0: ArrayLike,
    goal: ArrayLike,
    weight: ArrayLike,
    *,
    jac: Jacobian = None,
    args: Any = (),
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
    """Minimise gamma with ``fun(x) - weight * gamma <= goal``, as MATLAB's fgoalattain does.

    Parameters
    ----------
    goal : array_like, shape (m,)
    weight : array_like, shape (m,), or one number
        Nonnegative, and not all zero. A zero makes its goal a hard constraint.
    fun, x0, jac, args, bounds, constraints, method, tol, maxiter, maxfev, maxtime
        As in `minimax`.
    noise, diff_step, jac_sparsity, callback, workers, options
        As in `minimax`.
    **unknown
        Refused, with advice on what to write in place of SciPy's arguments.

    Returns
    -------
    MinimaxResult
        `fun` is the attainment factor gamma, which is negative if every goal is beaten.
        `values` is fun(x), and `active` lists the goals that bind.

    Raises
    ------
    ValueError
        If a weight is negative or all are zero, and as in `minimax`.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the problem is too large.

    Examples
    --------
    >>> result = goal_attain(lambda x: [x[0], 4 - x[0]], [0.0], goal=[1, 1], weight=[1, 0])
    >>> result.x.round(6), round(result.fun, 6)
    (array([3.]), 2.0)
    """
    refuse_keywords("goal_attain", unknown)
    settings = Settings(
        method, options, tol=tol, maxiter=maxiter, maxfev=maxfev, maxtime=maxtime, noise=noise,
        diff_step=diff_step,
    )  # fmt: skip
    start, shape = read_start(x0)
    targets = real_array(goal, "goal")
    goals = vector(targets.ravel(), "goal")
    weights = broadcast(flat(weight, shape_to_keep(targets), "weight"), "weight", len(goals))
    if (weights < 0).any() or not weights.any():
        raise ValueError("weight must have no negative entry and at least one positive entry")
    if not weights.all():
        settings.require_nonlinear_constraints()
    shortfalls = _Shortfalls(fun, jac, args, shape)
    shortfalls.aim(goals, weights)
    shortfalls.sparsity = jac_sparsity
    return run(
        Statement(shortfalls, start, False, bounds, constraints, settings, callback, workers)
    )
