"""Goal attainment, as a minimax problem with the hard goals for constraints."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array, broadcast, variables, vector
from .._input.constraints import read_region
from .._parallel.workers import Workers, read_workers
from .._results import Iterate, MinimaxResult
from .function import Function
from .loop import Solve
from .options import Settings
from .progress import read_callback
from .solve import Jacobian


class _Shortfalls(Function):
    """(f_i - goal_i) / weight_i for the soft goals, followed by f_i - goal_i for the hard ones."""

    def aim(self, goal: Array, weight: Array) -> None:
        self.order = np.argsort(weight == 0, kind="stable")
        self.goal = goal[self.order]
        self.divisor = np.where(weight == 0, 1.0, weight)[self.order]

    def take(self, f: Array) -> Array:
        f = super().take(f)
        if len(f) != len(self.goal):
            raise ValueError(f"fun returns {len(f)} values, but goal has {len(self.goal)}")
        return (f[self.order] - self.goal) / self.divisor

    def jacobian(self, x: Array) -> Array:
        return super().jacobian(x)[self.order] / self.divisor[:, None]

    def noise_levels(self, noise: Any) -> Array:
        levels = super().noise_levels(noise)
        return levels[self.order] / self.divisor if len(levels) else levels

    def in_given_order(self, entries: Array) -> Array:
        return entries[np.argsort(self.order)]

    def objectives(self, shortfalls: Array) -> Array:
        return self.in_given_order(self.goal + self.divisor * shortfalls)


def goal_attain(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    goal: ArrayLike,
    weight: ArrayLike,
    jac: Jacobian = None,
    args: Any = (),
    bounds: Any = None,
    constraints: Any = (),
    method: str = "auto",
    tol: float | None = None,
    maxiter: int | None = None,
    maxfev: int | None = None,
    noise: ArrayLike | None = None,
    diff_step: ArrayLike | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Workers = None,
    options: Mapping[str, Any] | None = None,
) -> MinimaxResult:
    """Minimise gamma with ``fun(x) - weight * gamma <= goal``, as MATLAB's fgoalattain does.

    Parameters
    ----------
    goal : array_like, shape (m,)
    weight : array_like, shape (m,), or one number
        Nonnegative, and not all zero. A zero makes its goal a hard constraint.
    fun, x0, jac, args, bounds, constraints, method, tol, maxiter, maxfev, maxtime
        As in `minimax`.
    noise, diff_step, callback, workers, options
        As in `minimax`.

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
    settings = Settings(
        method, options, tol=tol, maxiter=maxiter, maxfev=maxfev, noise=noise, diff_step=diff_step
    )
    start = variables(x0, "x0")
    goals = vector(goal, "goal")
    weights = broadcast(weight, "weight", len(goals))
    if (weights < 0).any() or not weights.any():
        raise ValueError("weight must have no negative entry and at least one positive entry")
    region = read_region(bounds, constraints, len(start))
    workers = read_workers(workers)
    shortfalls = _Shortfalls(fun, jac, args)
    shortfalls.aim(goals, weights)
    if callback is not None:
        callback = _with_objectives(read_callback(callback), shortfalls)
    hard = int(np.count_nonzero(weights == 0))
    result = Solve(shortfalls, region, settings, workers, callback, hard).run(start, False)
    if result.nfev:
        result.values = shortfalls.objectives(result.values)
        result.multipliers = shortfalls.in_given_order(result.multipliers / shortfalls.divisor)
        binding = ((weights == 0) & (result.multipliers != 0)).nonzero()[0]
        result.active = np.union1d(shortfalls.order[result.active], binding)
    return result


def _with_objectives(notify: Callable[[Iterate], Any], shortfalls: _Shortfalls) -> Any:
    def callback(intermediate_result: Iterate) -> None:
        intermediate_result.values = shortfalls.objectives(intermediate_result.values)
        notify(intermediate_result)

    return callback
