"""The evaluations that test a point before it is called a minimum."""

from collections.abc import Callable

import numpy as np

from .._input.arrays import Array
from .iterate import Point
from .model import EPS, Model, inward
from .newton import NewtonSystem, Slopes, dot

_LENGTHS = 4.0 ** -np.arange(10)  #: of the probes, relative to the variables
_INVERSE_ITERATIONS = 8
_SLOPE_STEP = 1e-4  #: relative to the variables
_WRONG_SLOPE = 1e-2  #: relative to the terms of a change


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
                return trial
    return None


def slopes_are_right(
    model: Model, at: Point, slopes: Slopes, sizes: Array, bounds: tuple[Array, Array], noise: Array
) -> bool:
    """Whether the values change as the Jacobian says. They do not if it is wrong, or if it is a
    difference of values that have too few digits."""
    shares = np.random.default_rng(0).uniform(0.5, 1, len(sizes))
    weights = abs(slopes.sides.by_rows(at.u)[0])
    length = max(_SLOPE_STEP, model.error**0.5)
    for sign in (1, -1):
        step = inward(at.x, sign * 2 * length * shares * sizes, bounds) / 2
        near, far = (model.values(np.clip(at.x + k * step, *bounds)) - at.f for k in (1, 2))
        if np.isfinite(near + far).all():
            terms = slopes.sizes @ abs(step) + abs(far)
            wrong = abs(2 * near - far / 2 - slopes.jacobian @ step) - abs(far - 2 * near)
            allowed = _WRONG_SLOPE * terms + 8 * (noise + EPS * abs(at.f))
            if not terms.any():  # all is level: is it so further off too?
                return bool((model.values(at.x + inward(at.x, sizes / 10, bounds)) == at.f).all())
            return dot(weights, wrong) <= dot(weights, allowed)
    return True
