"""The test of a point at which Newton's model sees no further fall of F.

A stationary point of the model need not be a minimum of the problem. These checks follow in turn,
and the first that fails sends the iteration on, or ends it.

1. The noise must be what it was thought to be.
2. No probe (probes.py) may lower F by more than the margin, 2 max(threshold, error).
3. The Hessian must need no large shift. Otherwise the point is taken for a saddle.
4. The rows must change as the Jacobian says. Otherwise the solve has STALLED.
5. The gradient of the Lagrangian after the affine step, G'(u + du) + H dx, must vanish.
6. No earlier feasible point may be clearly lower.

A linear model skips 2 to 4. Check 6 is dropped once the run has gone back to its best point. A
vanished F that keeps returning to the same saddle is accepted at 3.

The point is then polished: its variables are put on their active bounds, and the multipliers of the
inactive sides are set to zero.
"""

from dataclasses import replace

import numpy as np

from .._input.arrays import Array
from .._status import Status
from .inertia import Shift
from .linalg.krylov import dot
from .probes import jacobian_holds, lower_point, off_plateau, softest_direction
from .problem.curvature import NOISE_MARGIN
from .problem.model import EPS
from .problem.task import PUSH, Point, Scales, Task
from .run import Event, Minimum, Restart, Run
from .step import LEAST_GAP, Stepper
from .stopping import ACCEPTABLE, NOISY, VANISHED

_SADDLE_STEP = 0.05  #: a step off a saddle, relative to the lengths of the variables
_MOST_RETURNS = 3  #: to a saddle, or to a point that is no lower
_HIDDEN = 1e-5  #: the fall that check 5 lets pass, relative to F
_MOST_POLISHES = 3  #: further steps that are taken only so that the polish may succeed
#: A bound is active if the affine step leaves less than such a share of its slack. A bound whose
#: multiplier tends to zero keeps a half, so the first share includes it and the second does not.
_ACTIVE = 0.75, 0.1
_NEARLY_WHOLE = 1 - 1e-4  #: the share of the affine step that the polish takes


class Verdict:
    """It remembers how the earlier tests of this run went."""

    def __init__(self, run: Run, shift: Shift) -> None:
        self._run, self._shift = run, shift
        self._saddle = np.inf  #: F at the last saddle
        self._returns = 0  #: in a row, to a saddle that is no lower than the last
        self._doubts = 0  #: failures of check 5 that no pass has yet made up for
        self._polishes = 0

    @staticmethod
    def margin(stepper: Stepper, threshold: float) -> float:
        """The least fall of F that refutes the point."""
        return 2 * max(threshold, stepper.error)

    def probe(self, stepper: Stepper, threshold: float) -> Event | None:
        """Checks 1 to 4, which evaluate the rows. None if the point passes them."""
        run, task, shift = self._run, self._run.task, self._shift
        at, scales, margin = stepper.at, stepper.scales, self.margin(stepper, threshold)
        # Noise that was measured elsewhere may excuse too much here, or spoil the differences.
        if (task.model.noise.any() or task.model.is_differenced.any()) and run.remeasure_noise(at):
            return Restart(at.x, margin)
        if task.model.is_linear:
            return None
        soft = softest_direction(stepper, shift) * task.sides.is_free
        ways = [soft, -soft, stepper.affine.w[:-1]]
        lower = None if run.is_main else off_plateau(task, stepper, shift, ways, margin)
        if lower := lower or lower_point(task, at, scales, ways, margin):
            x, fall = lower
            return Restart(_jostled(task, x) if shift.is_large else x, LEAST_GAP * fall)
        if shift.is_large:
            return self._leave_saddle(stepper, soft, margin)
        if not jacobian_holds(task, at, scales, [soft], threshold):
            return Restart(at.x) if run.remeasure_noise(at) else Status.STALLED
        return None

    def _leave_saddle(self, stepper: Stepper, soft: Array, margin: float) -> Event:
        """The way down may be curved, so that no probe finds it. Step off, and iterate again."""
        task, at = self._run.task, stepper.at
        value = task.sides.top(at.g)
        self._returns = self._returns + 1 if value >= self._saddle - margin else 0
        if self._returns >= _MOST_RETURNS:
            # An F that has vanished, and that every step off leads back to, is a minimum even if it
            # has no second derivative there, as at the tip of a cone.
            has_vanished = abs(value) < NOISY * VANISHED * abs(task.sides.top(task.first_sides))
            return Minimum(at, stepper.error) if has_vanished else Status.STALLED
        self._saddle = value
        away = (task.moved(at.x, _SADDLE_STEP * (-1) ** self._returns * soft) - at.x) / 2
        gap = max(LEAST_GAP * self._shift.fall_along(away), margin)
        return Restart(_jostled(task, at.x + away), gap)

    def doubts_balance(self, stepper: Stepper, threshold: float) -> bool:
        """Check 5. Where rounding decides it, it will pass sooner or later. So it must pass as
        often as it has failed."""
        is_balanced = _is_balanced(stepper, threshold)
        self._doubts = max(self._doubts - 1, 0) if is_balanced else self._doubts + 1
        return self._doubts > 0

    def polish(self, stepper: Stepper, threshold: float) -> Minimum | None:
        """None if the active bounds are not yet clear, and another step should be taken first."""
        found, is_on_bounds = _on_active_bounds(self._run.task, stepper, threshold)
        may_go_on = self._polishes < _MOST_POLISHES and self._run.progress.iterations_left > 0
        if may_go_on and not is_on_bounds:
            self._polishes += 1
            return None
        return Minimum(found, stepper.error)


def has_been_lower(run: Run, at: Point, scales: Scales, error: float) -> bool:
    """Check 6: whether an earlier feasible point had an F that is lower than this error, rounding
    and the tolerances of the constraints can explain."""
    best, sides = run.progress.best, run.task.sides
    if not (run.is_main and best and run.progress.has_been_feasible):
        return False
    worth = (abs(at.u) * scales.tolerance)[sides.of_functions.stop :].sum()
    explained = ACCEPTABLE * max(error, scales.rounding_of_value(at)) + worth
    return bool(best.value < sides.top(at.g) - explained)


def _jostled(task: Task, x: Array) -> Array:
    """With every variable moved a little. A symmetric start often holds many variables on saddles
    of their own, which would otherwise be met and left one at a time."""
    return (x + task.nearby(x, PUSH)) / 2


def _is_balanced(stepper: Stepper, threshold: float) -> bool:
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


def _on_active_bounds(task: Task, stepper: Stepper, threshold: float) -> tuple[Point, bool]:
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
