"""Whether a given point is within the constraints, judged apart from any solver.

A point is feasible if no violation exceeds what a change of tol |x_j| in each x_j can cause. The
test is thus the same in any units, and no variable lends its size to another.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from .._input.arrays import Array, real_array, shape_to_keep
from .._input.constraints import Region, read_limits

FEASIBLE = 1e-8  #: the default of tol
#: A variable below this is zero but for rounding, and may change by as much. If it started below 1
#: but not at 0, this is relative to that start.
_ROUNDED_ZERO = 100 * np.finfo(float).eps


def is_feasible(region: Region, x: Array, x0: Array, tol: float = FEASIBLE) -> bool:
    """x is a vector, and x0 has the shape in which the constraints take their argument."""
    start = abs(x0.ravel())
    zero = _ROUNDED_ZERO * np.where(start > 0, np.minimum(start, 1), 1)
    reach = np.where(abs(x) <= zero, zero, tol * abs(x))
    if not (linear_excess(region, x) <= np.concatenate([abs(region.A) @ reach, reach])).all():
        return False
    excess = nonlinear_excess(region, x.reshape(x0.shape))
    if (excess <= 0).all():
        return True
    # Two moves in general position show how fast the nonlinear constraints change.
    moves = np.random.default_rng(0).uniform(-1, 1, (2, len(x))) * reach
    allowed = np.zeros(len(excess))
    for moved in np.clip(np.concatenate([x + moves, x - moves]), *region.bounds):
        with suppress(Exception):  # a move may leave the domain of a constraint
            change = nonlinear_excess(region, moved.reshape(x0.shape)) - excess
            allowed = np.fmax(allowed, abs(change))
    return bool((excess <= allowed).all())


def linear_excess(region: Region, x: Array) -> Array:
    """By how much each linear row, and then each bound, is passed."""
    sides = np.concatenate([region.A @ x, x])
    return np.asarray(np.maximum(region.lower - sides, sides - region.upper))


def nonlinear_excess(region: Region, x: Array) -> Array:
    """The same for the nonlinear rows. x has the shape in which they take it."""
    pieces = [np.empty(0)]
    for name, constraint in region.nonlinear.items():
        values, lower, upper = constraint_rows(constraint, name, x.copy())
        pieces.append(np.maximum(lower - values, values - upper))
    return np.concatenate(pieces)


def constraint_rows(constraint: Any, name: str, x: Array) -> tuple[Array, Array, Array]:
    """The values of a nonlinear constraint at x, and their limits."""
    with np.errstate(all="ignore"):
        values = real_array(constraint.fun(x, *getattr(constraint, "args", ())), name)
    shape = shape_to_keep(values)
    return values.ravel(), *read_limits(constraint.lb, constraint.ub, name, values.size, shape)
