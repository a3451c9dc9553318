"""The evaluations that test a point before it is called a minimum."""

from collections.abc import Callable

import numpy as np

from .._input.arrays import Array
from .iterate import Point
from .model import Model, inward
from .newton import NewtonSystem, dot
from .sides import Sides

_LENGTHS = 4.0 ** -np.arange(16)  #: of the probes, relative to the variables
_INVERSE_ITERATIONS = 8
_SHORTENINGS, _SHORTER = 4, 30
_WRONG_SLOPE, _UNBALANCED = 1e-2, 1e-4  #: relative to the change


def softest_direction(system: NewtonSystem, metric: Array, size: int) -> Array:
    """Of least curvature in the metric, by inverse iteration. At a saddle it leads down."""
    n = len(metric)
    w = np.random.default_rng(0).standard_normal(size)
    w[:n] /= np.sqrt(metric)
    for _ in range(_INVERSE_ITERATIONS):
        w[:n] *= metric
        w[n:] = 0
        w = system.solve_roughly(w)
        w /= abs(w).max() or 1
    return w[:n]


def lower_point(
    objective: Callable[[Array], float],
    x: Array,
    goal: float,
    directions: list[Array],
    sizes: Array,
    bounds: tuple[Array, Array],
) -> Array | None:
    """A point along one of the directions where the objective is below the goal."""
    for direction in directions:
        longest = abs(direction / sizes).max()
        for length in _LENGTHS if longest > 0 else ():
            trial = np.clip(x + length / longest * direction, *bounds)
            if objective(trial) < goal:
                return np.asarray(trial)
    return None


def slopes_are_right(
    model: Model, at: Point, weights: Array, step: Array, bounds: tuple[Array, Array], noise: Array
) -> bool:
    """Whether the weighted rows change over a short step as the Jacobian says. They do not if it is
    wrong, or is a difference that has lost this direction, or if the values have too few digits."""
    step = inward(at.x, 2 * step, bounds) / 2
    for _ in range(_SHORTENINGS):
        step = (at.x + step) - at.x
        near, far = (model.values(np.clip(at.x + k * step, *bounds)) - at.f for k in (1, 2))
        if np.isfinite(near + far).all():
            bend, change = dot(weights, abs(far - 2 * near)), dot(weights, abs(far))
            wrong = dot(weights, abs(2 * near - far / 2 - at.jacobian @ step))
            # At a smooth minimum all of the change is bend, however short the step.
            if wrong <= _WRONG_SLOPE * change + dot(weights, noise):
                return True
            if bend <= _WRONG_SLOPE * change:
                return False
        step = step / _SHORTER
    return False


def is_stationary(
    model: Model, at: Point, sides: Sides, step: Array, bounds: tuple[Array, Array], noise: Array
) -> bool:
    """Whether the rows' changes over the step cancel in the Lagrangian, as at a minimum they do.
    The step is along a direction that Newton's equations may have lost in rounding."""
    step = np.where(inward(at.x, 2 * step, bounds) == (at.x + 2 * step) - at.x, step, 0)
    of_rows, of_bounds = sides.by_rows(at.u)
    for shortened in [step / _SHORTER**k for k in range(_SHORTENINGS)]:
        step = shortened
        near, far = (model.values(np.clip(at.x + k * step, *bounds)) - at.f for k in (1, 2))
        if dot(abs(of_rows), abs(far - 2 * near)) <= _WRONG_SLOPE * dot(abs(of_rows), abs(far)):
            break
    left = abs(dot(of_rows, 2 * near - far / 2) + dot(of_bounds, step))
    allowed = _UNBALANCED * abs(near) + abs(far - 2 * near) + noise
    return not left > dot(abs(of_rows), allowed) + _UNBALANCED * dot(abs(of_bounds), abs(step))


def is_level(model: Model, at: Point, step: Array, bounds: tuple[Array, Array]) -> bool:
    return bool((model.values(at.x + inward(at.x, step, bounds)) == at.f).all())
