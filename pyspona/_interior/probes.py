"""The evaluations with which verdict.py tests a point.

Newton's model is least sure along the direction of least curvature, so a lower point is looked for
there. A point counts as lower by the exact penalty function

    F + sum of 2 |u_j| times the violation of side j.

The model also trusts the Jacobian J. That is tested along a step 2 d, by the one-sided difference

    2 (f(x + d) - f(x)) - (f(x + 2 d) - f(x)) / 2 = J d + O(|d|^3),

with the rows weighted by their multipliers.
"""

import numpy as np

from .._input.arrays import Array
from .inertia import Shift
from .linalg.krylov import dot
from .problem.curvature import NOISE_MARGIN, uneven
from .problem.model import FINEST_STEP
from .problem.task import PUSH, Point, Scales, Task
from .step import Stepper
from .thresholds import WRONG_SHARE

_LENGTHS = 4.0 ** -np.arange(12)  #: of the probes, relative to the lengths of the variables
#: Those that cross a plateau. They end where F has risen by this share of itself.
_STRIDES, _RISEN = 2.0 ** np.arange(-6, 31), 1e-2
#: At a saddle the shift may be six times the negative curvature, so more iterations are needed.
_INVERSE_ITERATIONS, _AT_SADDLE = 4, 20
#: The step that tests the Jacobian is this share of the variables' sizes, or so many difference
#: steps if that is more.
_SLOPE_STEP, _DIFFERENCE_STEPS = 1e-4, 10
_SHORTENINGS, _SHORTER = 4, 30  #: how often that step is shortened, and by what factor
_LEAST_PRICE = 1e-2  #: of a violation, in the units of F and of its side
_STRAIGHT = 1e-2  #: a bend below this share of the change of the rows cannot spoil their slope
_FAR_STEP = 0.05  #: over which functions with no slope at all must not fall, as a staircase would


def softest_direction(stepper: Stepper, shift: Shift) -> Array:
    """Of least curvature in the metric, by inverse iteration. At a saddle it leads down. It keeps
    the active sides level, and moves no variable by more than its length."""
    metric, lengths = shift.metric, stepper.scales.lengths
    if shift.downhill is not None:
        return np.asarray(shift.downhill / abs(shift.downhill / lengths).max())
    direction = uneven(len(metric), 2) / np.sqrt(metric)
    for _ in range(_AT_SADDLE if shift.is_large else _INVERSE_ITERATIONS):
        direction = stepper.system.response(metric * direction)
        direction /= abs(direction / lengths).max() or 1
    return direction


def lower_point(
    task: Task, at: Point, scales: Scales, directions: list[Array], fall: float
) -> tuple[Array, float] | None:
    """A point along one of the directions where F is lower by more than `fall`, and by how much.
    Each violation is charged at twice its multiplier plus a least price, so none is free. Those
    prices hold only nearby, so an infeasible point counts only if no rise lies on the way to it."""
    sides = task.sides
    prices = 2 * abs(at.u) + _LEAST_PRICE * scales.units[0] / scales.units

    def merit(g: Array) -> float:
        return sides.top(g) + dot(prices, sides.violations(g))

    here = merit(at.g)
    for direction in directions:
        longest = abs(direction / scales.lengths).max()
        infeasible = None
        for length in _LENGTHS if longest > 0 else ():
            x = at.x + (1 - PUSH) * (task.moved(at.x, length / longest * direction) - at.x)
            f = task.model.values(x)
            g = sides.values(f, x)
            gain = here - merit(g) if np.isfinite(f).all() else -np.inf
            if gain > fall and scales.violation(g) <= 1:
                return x, gain
            if gain < -fall:
                infeasible = None
            elif gain > fall:
                infeasible = infeasible or (x, gain)
        if infeasible:
            return infeasible
    return None


def off_plateau(
    task: Task, stepper: Stepper, shift: Shift, directions: list[Array], fall: float
) -> tuple[Array, float] | None:
    """As `lower_point`, for a restoration, whose F may be flat at a point that is no minimum.

    A term such as (x / 300)^4 has next to no slope or curvature near zero, so the lengths say
    nothing of how far away its fall begins. Each direction is followed in doubling strides until F
    rises. Where many variables are flat, each must move the right way before the largest row falls.
    So two directions are added: down the slopes of a point nearby, and on from the start. Both are
    also tried as forces, whose responses keep the active sides level.
    """
    at, sides, lengths = stepper.at, task.sides, stepper.scales.lengths
    slopes = sides.by_rows(at.u)[0] @ task.model.jacobian(task.nearby(at.x, PUSH), False)
    added = [-np.sign(np.nan_to_num(slopes)) * lengths, at.x - task.start]
    added += [stepper.system.response(shift.metric * way) for way in added]
    here, found = sides.top(at.g), None
    for direction in directions + added:
        way = direction * sides.is_free
        longest = abs(way / lengths).max()
        for stride in _STRIDES if longest > 0 else ():
            x = at.x + (1 - PUSH) * (task.moved(at.x, stride / longest * way) - at.x)
            f = task.model.values(x)
            g = sides.values(f, x)
            gain = here - sides.top(g)
            if not (np.isfinite(f).all() and gain > -_RISEN * abs(here)):
                break
            scales = Scales(task, x, f, at.jacobian)
            if scales.violation(g) > 1:
                break
            if gain > fall + NOISE_MARGIN * dot(abs(at.u), scales.rounding):
                found, fall = (x, gain), gain
    return found


def jacobian_holds(
    task: Task, at: Point, scales: Scales, soft: list[Array], threshold: float
) -> bool:
    """Whether the rows change over a short step as the Jacobian says. They do not if it is wrong,
    or if the values have too few digits. A differenced one is also tested along `soft`, since
    those are the directions that its errors would swamp first."""
    model, m = task.model, len(task.limits.absolute)
    weights = abs(task.sides.by_rows(at.u)[0])
    weights[len(weights) - task.limits.linear :] = 0
    if not model.is_differenced.any():
        return _slopes_are_right(task, at, scales, weights, task.nearby(at.x, _SLOPE_STEP) - at.x)
    if not (at.jacobian[:m].count_nonzero() or model.noise.any()):
        step = task.nearby(at.x, _FAR_STEP) - at.x
        ends = [task.moved(at.x, step), task.moved(at.x, -step)]
        return all((model.values(end) >= at.f - threshold)[:m].all() for end in ends)
    share = max(
        _SLOPE_STEP, _DIFFERENCE_STEPS * (model.difference_steps(at.x) / scales.lengths).max()
    )
    ends = [task.nearby(at.x, share), *(task.moved(at.x, share * way) for way in soft)]
    return all(_slopes_are_right(task, at, scales, weights, end - at.x) for end in ends)


def _slopes_are_right(task: Task, at: Point, scales: Scales, weights: Array, step: Array) -> bool:
    for _ in range(_SHORTENINGS):
        half = (at.x + step / 2) - at.x
        near, far = (
            task.model.values(np.clip(at.x + k * half, *task.bounds)) - at.f for k in (1, 2)
        )
        if np.isfinite(near + far).all():
            bend, change = dot(weights, abs(far - 2 * near)), dot(weights, abs(far))
            wrong = dot(weights, abs(2 * near - far / 2 - at.jacobian @ half))
            allowed = WRONG_SHARE * change + NOISE_MARGIN * dot(weights, scales.errors)
            if wrong <= allowed or wrong <= allowed + dot(weights, _singular_part(task, at, half)):
                return True
            if bend <= _STRAIGHT * change:  # so the error is not that of too long a step
                return False
        step = step / _SHORTER
        if (abs(step) < FINEST_STEP * abs(at.x)).all():
            break
    return False


def _singular_part(task: Task, at: Point, step: Array) -> Array:
    """How much each row's slope along the step changes in the variables that it takes far from a
    bound. A term such as x log x is no parabola there, however short the step is."""
    is_near = np.minimum(at.x - task.bounds[0], task.bounds[1] - at.x) < abs(step)
    if not is_near.any():
        return np.zeros(len(at.f))
    far = task.model.jacobian(np.clip(at.x + 2 * step, *task.bounds), True)
    return np.asarray(abs(far - at.jacobian) @ (abs(step) * is_near))
