"""The evaluations that test a point before it is called a minimum."""

from collections.abc import Callable

import numpy as np

from .._input.arrays import Array
from .curvature import Hessian
from .factor import Factoriser
from .iterate import Point
from .model import EPS, Model, inward
from .newton import NewtonSystem, NotDefinite, Slopes, dot
from .sides import Sides

_LENGTHS = 4.0 ** -np.arange(16)  #: of the probes, relative to the variables
_INVERSE_ITERATIONS = 8
NOISE_MARGIN = 8  #: a change counts above this many times the noise
_AMPLE_ROUNDING = 100  #: times the usual allowance, since this matrix may well be singular
_FAR_STEP, _SLOPE_STEP = 0.05, 1e-4  #: relative to the variables
_LOST = 1e-4  #: along a direction whose terms cancel to this share, Newton's step is in doubt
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


def jacobian_holds(
    model: Model,
    at: Point,
    slopes: Slopes,
    sizes: Array,
    bounds: tuple[Array, Array],
    declared: Array,
) -> bool:
    """Test the Jacobian along a random direction, and along the one that it resolves least.
    `declared` is the noise of each row, as the caller gave it."""
    sides, is_differenced = slopes.sides, model.error > EPS
    if is_differenced and not (at.jacobian.data.any() or declared.any()):
        return _is_level(model, at, _FAR_STEP * sizes, bounds)
    weights = abs(sides.by_rows(at.u)[0])
    noise = NOISE_MARGIN * (declared + EPS * (abs(at.f) + slopes.sizes @ abs(at.x)))
    even = NewtonSystem(slopes, Hessian(), np.ones(len(at.u)), Factoriser())
    try:
        even.factor(np.zeros(len(sizes)), _AMPLE_ROUNDING)
    except NotDefinite:
        return False
    soft = softest_direction(even, even.floor, len(sizes) + len(sides.blocks)) * even.is_seen
    soft /= abs(soft / sizes).max() or 1
    is_lost = dot(weights, abs(at.jacobian @ soft)) < _LOST * dot(weights, slopes.sizes @ abs(soft))
    if is_lost and not _is_stationary(model, at, sides, soft / 2, bounds, noise):
        return False
    length = max(_SLOPE_STEP, model.error**0.5)
    random = np.random.default_rng(0).uniform(0.5, 1, len(sizes)) * sizes
    return model.is_linear or all(
        _slopes_are_right(model, at, weights, length * direction, bounds, noise)
        for direction in ([random, soft] if is_differenced else [random])
    )


def _slopes_are_right(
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


def _is_stationary(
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


def _is_level(model: Model, at: Point, step: Array, bounds: tuple[Array, Array]) -> bool:
    return bool((model.values(at.x + inward(at.x, step, bounds)) == at.f).all())
