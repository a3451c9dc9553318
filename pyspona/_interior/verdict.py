"""The evaluations that test a point before it is called a minimum, and its last polish."""

from dataclasses import replace

import numpy as np

from .._input.arrays import Array
from .._problem.differences import estimate_jacobian
from .curvature import NOISE_MARGIN, uneven
from .krylov import dot
from .newton import NewtonSystem
from .step import Stepper
from .task import PUSH, Point, Scales, Task

_LENGTHS = 4.0 ** -np.arange(12)  #: of the probes, relative to the lengths of the variables
_INVERSE_ITERATIONS = 4
_SLOPE_STEP, _SHORTENINGS, _SHORTER = 1e-4, 4, 30  #: the steps that test the Jacobian
_WRONG_SLOPE = 1e-2  #: relative to the change of the rows
_FAR_STEP = 0.05  #: over which rows with no slope at all must stay level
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


def softest_direction(system: NewtonSystem, metric: Array, lengths: Array) -> Array:
    """Of least curvature in the metric, by inverse iteration. At a saddle it leads down. It keeps
    the active sides level, and moves no variable by more than its length."""
    direction = uneven(len(metric), 2) / np.sqrt(metric)
    for _ in range(_INVERSE_ITERATIONS):
        direction = system.response(metric * direction)
        direction /= abs(direction / lengths).max() or 1
    return direction


def lower_point(
    task: Task, at: Point, directions: list[Array], fall: float
) -> tuple[Array, float] | None:
    """A point along one of the directions where F is lower by more than `fall`, and by how much.
    Each violation is charged at twice its multiplier, or refused if that is next to nothing."""
    sides = task.sides
    scales = Scales(task, at.x, at.f, at.jacobian)
    prices = 2 * abs(at.u) + _WRONG_SLOPE * scales.units[0] / scales.units

    def merit(g: Array) -> float:
        return sides.top(g) + dot(prices, sides.violations(g))

    here = merit(at.g)
    for direction in directions:
        longest = abs(direction / scales.lengths).max()
        for length in _LENGTHS if longest > 0 else ():
            x = at.x + (1 - PUSH) * (task.moved(at.x, length / longest * direction) - at.x)
            f = task.model.values(x)
            if np.isfinite(f).all() and (gain := here - merit(sides.values(f, x))) > fall:
                return x, gain
    return None


def jacobian_holds(task: Task, at: Point, scales: Scales, soft: Array) -> bool:
    """Whether the rows change over a short step as the Jacobian says. They do not if it is wrong,
    or if the values have too few digits. A differenced one is also tested along `soft`, since
    that is the direction that its errors would swamp first."""
    model, m = task.model, len(task.limits.absolute)
    weights = abs(task.sides.by_rows(at.u)[0])
    weights[len(weights) - task.limits.linear :] = 0
    if not model.is_differenced.any():
        return _slopes_are_right(task, at, scales, weights, task.nearby(at.x, _SLOPE_STEP) - at.x)
    if not (at.jacobian[:m].count_nonzero() or model.noise.any()):
        return bool((model.values(task.nearby(at.x, _FAR_STEP)) == at.f)[:m].all())
    share = max(_SLOPE_STEP, 10 * (model.difference_steps(at.x) / scales.lengths).max())
    ends = task.nearby(at.x, share), task.moved(at.x, share * soft)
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
    return False


def measured_noise(task: Task, x: Array, f: Array) -> Array:
    """Of each row, by the dense method's estimate along one line within the region."""
    way = task.nearby(x, 1.0) - x
    line = np.ones(1), np.full(1, 2.0)
    return estimate_jacobian(
        lambda t: task.model.values(np.clip(x + (t[0] - 1) * way, *task.bounds)), line[0], f, line
    ).noise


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
