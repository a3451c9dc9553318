"""The evaluations that test a point before it is called a minimum, and its last polish."""

from dataclasses import replace

import numpy as np

from .._input.arrays import Array
from .inertia import Shift
from .linalg.krylov import dot
from .problem.curvature import NOISE_MARGIN, uneven
from .problem.model import EPS, FINEST_STEP
from .problem.task import PUSH, Point, Scales, Task
from .step import Stepper

_LENGTHS = 4.0 ** -np.arange(12)  #: of the probes, relative to the lengths of the variables
#: Those that cross a plateau. They end where F has risen by this share of itself.
_STRIDES, _RISEN = 2.0 ** np.arange(-6, 31), 1e-2
#: At a saddle the shift may be six times the negative curvature, so more iterations are needed.
_INVERSE_ITERATIONS, _AT_SADDLE = 4, 20
_HIDDEN = 1e-5  #: the fall that `is_balanced` lets pass, relative to F
_SLOPE_STEP, _SHORTENINGS, _SHORTER = 1e-4, 4, 30  #: the steps that test the Jacobian
_WRONG_SLOPE = 1e-2  #: relative to the change of the rows
_FAR_STEP = 0.05  #: over which functions with no slope at all must not fall, as a staircase would
_WRONG_SIGN = 1e-6  #: the pull of negative multipliers, relative to that of all
#: A bound is active if the affine step leaves less than such a share of its slack. A bound whose
#: multiplier tends to zero keeps a half, so the first share includes it and the second does not.
_ACTIVE = 0.75, 0.1
_NEARLY_WHOLE = 1 - 1e-4  #: the share of the affine step that the polish takes


def signs_are_right(stepper: Stepper, threshold: float) -> bool:
    """Whether the multipliers that balance the gradient exactly, u + du, are not negative.

    With a small gap the step is short even if some side ought to be released, so the decrement
    does not show this.
    """
    at, k, units = stepper.at, len(stepper.at.s), stepper.scales.units
    wrong = dot(np.maximum(-(at.u + stepper.affine.du)[:k], 0), units[:k])
    return wrong <= max(threshold, _WRONG_SIGN * units[0])


def is_balanced(stepper: Stepper, threshold: float) -> bool:
    """Whether G'(u + du) + H dx vanishes, as it would after an exact Newton step.

    The shift, the regularisation and rounding all shorten the step along a nearly level valley, and
    the decrement with it. What they leave of this gradient, times the lengths of the variables, is
    a fall of F that they may hide.
    """
    step, slopes, lengths = stepper.affine, stepper.scales.slopes, stepper.scales.lengths
    u = stepper.at.u + step.du
    gradient = slopes.transposed_times(u)[:-1] + stepper.system.hessian_times(step.w[:-1])
    rounding = NOISE_MARGIN * EPS * (slopes.sides.sums(abs(u))[0] @ slopes.sizes)
    hidden = dot(np.maximum(abs(gradient) - rounding, 0) * slopes.sides.is_free, lengths)
    return hidden <= max(_HIDDEN * abs(stepper.at.z), threshold)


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
    Each violation is charged at twice its multiplier, or refused if that is next to nothing. Those
    prices hold only nearby, so an infeasible point counts only if no rise lies on the way to it."""
    sides = task.sides
    prices = 2 * abs(at.u) + _WRONG_SLOPE * scales.units[0] / scales.units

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
    """As `lower_point`, for a largest violation, which may be level without being least.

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
    share = max(_SLOPE_STEP, 10 * (model.difference_steps(at.x) / scales.lengths).max())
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
            if wrong <= _WRONG_SLOPE * change + NOISE_MARGIN * dot(weights, scales.errors):
                return True
            if bend <= _WRONG_SLOPE * change:  # so the error is not that of too long a step
                return False
        step = step / _SHORTER
        if (abs(step) < FINEST_STEP * abs(at.x)).all():
            break
    return False


def polished(task: Task, stepper: Stepper, threshold: float) -> tuple[Point, bool]:
    """The point with its variables on their active bounds and no multipliers for inactive sides,
    and whether that could be done without raising F or violating a constraint."""
    at, step, sides, k = stepper.at, stepper.affine, task.sides, len(stepper.at.s)
    left, u = 1 + step.ds / at.s, at.u + step.du
    # The affine step takes the slack of an active side to zero, and the multiplier of any other.
    u[:k] = np.where(left < _ACTIVE[0], np.maximum(u[:k], 0), 0)
    total = u[sides.of_functions].sum()
    at = replace(at, u=u / total if total > 0 else at.u)
    bounds = np.arange(k)[sides.of_bounds]
    if not (left[bounds] < _ACTIVE[0]).any():
        return at, True
    for share in _ACTIVE:
        active = bounds[left[bounds] < share]
        x = np.clip(at.x + _NEARLY_WHOLE * step.w[:-1], *task.bounds)
        x[sides.places[active] - sides.row_count] = sides.limits[active]
        linear = sides.values(task.first_jacobian @ x, x)
        if (sides.violations(linear) > stepper.scales.tolerance)[sides.is_linear].any():
            continue
        f = task.model.values(x)
        g = sides.values(f, x)
        is_feasible = np.isfinite(f).all() and stepper.scales.violation(g) <= 1
        if is_feasible and sides.top(g) <= sides.top(at.g) + threshold:
            return replace(at, x=x, f=f, g=g), True
    return at, False
