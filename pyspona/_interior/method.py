"""A primal-dual interior-point method with a filter line search, for

    minimise z   subject to   g(x) - e z + s = 0,   s >= 0,   h(x) = 0.

g holds the inequality sides of sides.py: e is 1 for those of the functions, and 0 for constraints
and bounds. h holds the equalities. With multipliers u > 0 and y of any sign, the central path is

    G'u + A'y = 0,   e'u = 1,   g - e z + s = 0,   h = 0,   s_j u_j = mu,

where G and A are the Jacobians of g and h. An iteration takes one Newton step towards it:

1. The Hessian H of u'g + y'h is differenced (curvature.py).
2. Newton's equations are factored (newton.py). H is shifted until their inertia is that of a
   minimum: H + shift + G'(u/s)G must be positive definite on the null space of A (inertia.py).
3. The affine step (mu = 0) gives the error of F: the gap s'u, plus the residuals times their
   multipliers, plus the decrement, which is the gradient of the Lagrangian times the step.
4. If x is feasible and that error is below tol |F|, or rounding and noise, x is tested
   (verdict.py). This is the only way to a success, apart from a verified answer of HiGHS.
5. Otherwise mu is chosen as Mehrotra does, but not far below the rest of the error (step.py), and
   a filter line search finds the next point (search.py).
6. If that fails at an infeasible point, the same method minimises the largest violation
   (violation.py) until it has fallen tenfold. A positive minimum of that problem means INFEASIBLE.

HiGHS takes a linear problem on a network, and any linear problem on which this is slow (highs.py).

References
----------
A. Wächter and L. T. Biegler, On the implementation of an interior-point filter line-search
algorithm for large-scale nonlinear programming, Math. Programming 106 (2006), 25-57.
S. Mehrotra, On the implementation of a primal-dual interior point method, SIAM J. Optim. 2 (1992).
J. Gondzio, Multiple centrality corrections in a primal-dual method for linear programming,
Comput. Optim. Appl. 6 (1996).
G. H. Golub and C. Greif, On solving block-structured indefinite linear systems, SIAM J. Sci.
Comput. 24 (2003).
"""

from collections.abc import Callable

import numpy as np

from .._input.arrays import Array
from .._status import Status
from .centre import centred
from .highs import LinearProgram, is_network
from .inertia import Shift
from .linalg.krylov import NegativeCurvature
from .problem.curvature import NOISE_MARGIN
from .problem.model import EPS
from .problem.noise import update_noise
from .problem.task import PUSH, Point, Scales, Task
from .problem.violation import ViolationModel
from .progress import LOWER_VIOLATION, Progress
from .search import Adrift, FilterSearch
from .step import Stepper
from .unbounded import ENDLESS, ENDLESS_IF_STUCK, has_run_away, is_swamped
from .verdict import (
    is_balanced,
    jacobian_holds,
    lower_point,
    off_plateau,
    polished,
    signs_are_right,
    softest_direction,
)

TOLERANCE = 1e-9
#: An error is acceptable if it is within the first of these times tol |F|, or the second times
#: the threshold, which includes rounding and noise.
_ACCEPTABLE, _NOISY = 100, 3
#: An iteration is idle unless it lowers F by more than that and by `_CREEP` times its
#: slope, or the violation, or the error to `_LOWER_ERROR` of its least value.
_CREEP, _LOWER_ERROR = 1e-12, 0.5
#: After `_PATIENCE` idle iterations the noise is measured, and an acceptable error
#: will do. After `_MOST_IDLE` the iteration is stuck.
_PATIENCE, _MOST_IDLE = 8, 50
_VANISHED = EPS**1.5  #: F is zero once it is this share of its first value and slope
_LEAST_GAP = 0.1  #: the gap is not aimed below this share of the threshold
_NEW_MU = 2  #: mu changes, and the filter is emptied, only by more than this factor
#: A step is jammed if it is a smaller share of Newton's. So many in a row call for a remedy.
_JAMMED, _MOST_JAMMED = 0.1, 8
#: A jammed point whose decrement is this many gaps is centred anew, with a gap so much wider.
_OFF_CENTRE, _WIDER = 10, 30
#: Multipliers have exploded if they price the residuals at this many times F and its slope.
_EXPLODED = 1e4
#: A step is long at so many first lengths, and multipliers have leapt if they grew by this factor.
_LONG_STEP, _LEAPT = 1e3, 10
_MOST_LINEAR_STEPS = 60  #: after which HiGHS is asked
_RESTORED = 0.1  #: the share of the violation that restoration leaves
#: A least violation proves infeasibility if it is this many tolerances, and times its own error.
_CLEARLY = 10
_WARM_GAP = 1e-4  #: of a start from the best point, relative to the slope of F
_SADDLE_STEP, _MOST_RETURNS = 0.05, 3  #: a step off a saddle, and how often it may be in vain
_MOST_POLISHES = 3
_MOST_VAIN_RESTARTS = 8  #: in a row, with no better point found

Report = Callable[[Array, Array], None]


class InteriorPoint:
    """`report` is told of each new x and its rows. The run also ends once F is below `goal`.

    The methods that return `Status | None` give None to go on.
    """

    def __init__(
        self,
        task: Task,
        tol: float,
        progress: Progress,
        report: Report | None = None,
        goal: float = -np.inf,
    ) -> None:
        self._task, self._tol, self._progress, self._goal = task, tol, progress, goal
        self._is_main, self._report = report is None, report or self._record
        self._scales = self._first = Scales(
            task, task.start, task.first_values, task.first_jacobian
        )
        self._shift = Shift(task)
        # Where x and F both tend to zero, so does the rounding, and the threshold needs a floor.
        # The error is a sum over the sides, each of which keeps the rounding of a rounding.
        unit, first_value = min(self._first.units[0], 1), abs(task.sides.top(task.first_sides))
        least = NOISE_MARGIN * task.sides.count * EPS**2
        self._vanished = max(least * unit, _VANISHED * min(unit, first_value))
        #: F at the last stall and the last saddle, and the violation that restoration aimed at.
        self._stalled_at = self._saddle = self._restored = np.inf
        self._returns = self._polishes = self._steps = self._vain_restarts = self._doubts = 0
        self._standing = np.inf, np.inf  #: of the best point, at the last restart that had gained
        self._has_asked_highs = self._has_gone_back = False
        #: Whether F was still falling at the latest feasible point, beyond `ENDLESS_IF_STUCK`.
        self._is_falling = False
        self.error = self._threshold = self._acceptable = np.inf
        self._begin(centred(task, task.start, task.first_values, task.first_jacobian))
        if self._is_main:
            progress.record(task.start, task.first_values, *self._measures(self.at.g))

    def run(self) -> Status:
        """At CONVERGED, `at` is the minimum and `error` that of its value."""
        status = None
        is_exact = not self._task.model.is_differenced.any()
        if is_exact and is_network(self._task):
            status = self._ask_highs()
        while status is None:
            status = self._iterate()
        return Status.UNBOUNDED if status is Status.STALLED and self._is_falling else status

    def proves_infeasible(self, status: Status, violation: float) -> bool:
        """Of a run that minimised the largest violation, which is now so many tolerances."""
        is_positive = self._task.sides.top(self.at.g) > _CLEARLY * max(self.error, self._threshold)
        return status is Status.CONVERGED and is_positive and violation > _CLEARLY

    def _begin(self, at: Point) -> None:
        self.at = at
        self._search: FilterSearch | None = None
        self._idle = self._jammed = 0
        self._least = np.full(3, np.inf)  #: F, the violation and the error
        self._shift.clear()

    def _restart(self, x: Array, gap: float | None = None) -> Status | None:
        """From x, with new slacks and multipliers."""
        task, progress = self._task, self._progress
        if progress.improves_on(self._standing, self._least_fall()):
            self._standing, self._vain_restarts = progress.standing, 0
        self._vain_restarts += 1
        if self._vain_restarts > _MOST_VAIN_RESTARTS:
            return Status.STALLED
        progress.begin_iteration()
        f = task.model.values(x)
        if not np.isfinite(f).all():
            return Status.STALLED
        self._report(x, f)
        jacobian = task.model.jacobian(x, True)
        if not np.isfinite(jacobian.data).all():
            return Status.STALLED
        task.look_around(x, f)
        self._begin(centred(task, x, f, jacobian, gap))
        return None

    def _measures(self, g: Array) -> tuple[float, float]:
        """F, and the violation in the units of the start, which is zero at a feasible point."""
        sides = self._task.sides
        if self._scales.violation(g) <= 1:
            return sides.top(g), 0.0
        return sides.top(g), float((sides.violations(g) / self._first.units).max())

    def _record(self, x: Array, f: Array) -> None:
        self._progress.end_iteration(x, f, *self._measures(self._task.sides.values(f, x)))

    def _iterate(self) -> Status | None:
        task, at = self._task, self.at
        self._scales = scales = Scales(task, at.x, at.f, at.jacobian)
        value, violation = self._measures(at.g)
        if value <= self._goal:
            return Status.CONVERGED
        has_fallen = has_run_away(task, self._first, at, ENDLESS_IF_STUCK)
        is_lost = has_fallen and is_swamped(task, at)
        is_far = is_lost or (has_fallen and has_run_away(task, self._first, at, ENDLESS))
        if (is_far and violation == 0) or (is_lost and self._progress.has_been_feasible):
            return Status.UNBOUNDED
        if violation == 0:
            self._is_falling = has_fallen
        rounding = scales.rounding_of_value(at)
        self._threshold = max(self._tol * abs(value), rounding, self._vanished)
        self._acceptable = max(_ACCEPTABLE * self._tol * abs(value), _NOISY * self._threshold)
        task.curvature.observe(at.x, at.f, at.jacobian)
        hessian = task.curvature.at(at.x, at.f, at.jacobian, task.sides.by_rows(at.u)[0])
        stepper = self._shift.linearise(at, scales, hessian)
        if stepper and violation == 0 and self._is_settled(stepper):
            stepper = self._shift.sharpen(stepper, hessian)
            if stepper and self._is_settled(stepper):
                self.error, self._is_falling = stepper.error, False
                return self._verdict(stepper)
        if stepper is None or self._count_idle(value, violation, stepper.error) > _MOST_IDLE:
            return self._recover()
        if self._idle == _PATIENCE and self._noise_has_changed():
            return self._restart(at.x, stepper.error) if task.model.is_differenced.any() else None
        # When only feasibility is lacking, long steps along the constraints would keep spoiling it.
        is_close = stepper.error < self._allowed_error()
        return self._step(stepper, violation > 0 and (is_far or is_close))

    def _allowed_error(self) -> float:
        return self._acceptable if self._idle > _PATIENCE else self._threshold

    def _is_settled(self, stepper: Stepper) -> bool:
        value, is_level = self._task.sides.top(self.at.g), self._idle > _PATIENCE
        threshold = self._allowed_error()
        # In a curved valley, the fall of one step may be below the noise although that of many is
        # not. So if noise sets the threshold, F must also have been level for some iterations.
        is_noisy = _ACCEPTABLE * self._tol * abs(value) < threshold < abs(value) / _NOISY
        if is_noisy and not (is_level or self._task.model.is_linear):
            return False
        error = stepper.error + max(0.0, value - self.at.z)
        return error <= threshold and signs_are_right(stepper, threshold)

    def _least_fall(self) -> float:
        """Of F, to count as progress."""
        return max(self._acceptable, _CREEP * self._scales.slope)

    def _count_idle(self, value: float, violation: float, error: float) -> int:
        """The number of idle iterations in a row, up to this one."""
        now = np.array([value, violation or np.inf, error])
        fall = self._least_fall()
        is_lower = now < self._least * [1, LOWER_VIOLATION, _LOWER_ERROR] - [fall, 0, 0]
        self._least = np.where(is_lower, now, self._least)
        self._idle = 0 if is_lower.any() else self._idle + 1
        return self._idle

    def _step(self, stepper: Stepper, stays_near: bool = False) -> Status | None:
        """`stays_near` asks for a larger shift next time, and so for a shorter step."""
        task, search, is_linear = self._task, self._search, self._task.curvature.looks_linear
        self._progress.begin_iteration()
        gap = max(stepper.gap_to_aim_at(is_linear), _LEAST_GAP * self._threshold)
        mu = gap / len(self.at.s)
        if search is None or is_linear or not search.mu / _NEW_MU < mu < search.mu * _NEW_MU:
            search = self._search = FilterSearch(task, mu, stepper, self._shift.size)
        try:
            trial, share, length = search.take(stepper)
        except (NegativeCurvature, Adrift):
            self._shift.grow()
            return None
        self._shift.adapt(0.0 if stays_near else share)
        self._steps += 1
        self._jammed = self._jammed + 1 if length < _JAMMED else 0
        was_feasible = self._scales.violation(self.at.g) <= 1
        if trial is not None:
            self._mend_multipliers(trial)
            self.at = trial
            self._report(trial.x, trial.f)
        at, is_stuck = self.at, self._jammed >= _MOST_JAMMED
        if (is_stuck or self._steps >= _MOST_LINEAR_STEPS) and (
            end := self._ask_highs()
        ) is not None:
            return end
        if self._is_main and not was_feasible:
            has_exploded = stepper.infeasibility > _EXPLODED * (self._first.units[0] + abs(at.z))
            if trial is None or is_stuck or has_exploded:
                return self._recover()
        if trial is None and self._idle > _PATIENCE:
            return self._recover()
        if self._jammed and stepper.decrement > max(
            _OFF_CENTRE * stepper.gap, stepper.infeasibility
        ):
            gap = min(stepper.decrement, _WIDER * stepper.gap)
            self.at, self._search = centred(task, at.x, at.f, at.jacobian, gap), None
        return None

    def _mend_multipliers(self, trial: Point) -> None:
        """Newton's change of y includes H dx. Over a long step that is mostly the error of the
        differenced H, which grows with y in turn. So if y has leapt, least squares replace it."""
        task, at, own = self._task, self.at, self._task.sides.equalities
        if task.curvature.looks_linear or not task.sides.has_equalities:
            return
        before, after = (abs(u * self._scales.units)[own].max() for u in (at.u, trial.u))
        is_long = abs((trial.x - at.x) / self._first.lengths).max() > _LONG_STEP
        if is_long and after > _LEAPT * before:
            trial.u[own] = centred(task, trial.x, trial.f, trial.jacobian, trial.gap).u[own]

    def _recover(self) -> Status | None:
        """The iteration has stuck. Each remedy is tried again only after progress."""
        task, at = self._task, self.at
        if (end := self._ask_highs()) is not None:
            return end
        if self._noise_has_changed():
            return self._restart(at.x)
        self._scales = Scales(task, at.x, at.f, at.jacobian)
        value, violation = self._measures(at.g)
        is_violated = task.sides.violations(at.g) > self._scales.tolerance
        if (is_violated & ~task.sides.is_linear).any():
            return self._restore(violation)
        if value < self._stalled_at - self._least_fall():
            self._stalled_at = value
            self._shift.keep_stiff_sides()
            return self._restart(at.x)
        return Status.STALLED

    def _noise_has_changed(self) -> bool:
        return self._is_main and update_noise(self._task, self.at)

    def _ask_highs(self) -> Status | None:
        """Once, if the problem looks linear."""
        task, progress = self._task, self._progress
        if self._has_asked_highs or not task.curvature.looks_linear:
            return None
        self._has_asked_highs = True
        program = LinearProgram(task, progress)
        # The errors of a differenced Jacobian could move a vertex far, and its test would not tell.
        found = None if task.model.is_differenced.any() else program.minimum(self._tol)
        if found is None:
            is_feasible = self._scales.violation(self.at.g) <= 1
            is_endless = self._is_main and is_feasible and program.falls_without_end(self.at)
            return Status.UNBOUNDED if is_endless else None
        at, error = found
        scales = Scales(task, at.x, at.f, at.jacobian)
        if self._better_point(at, scales, max(error, self._tol * abs(at.z))) is not None:
            return None
        if not (task.model.is_linear or jacobian_holds(task, at, scales, [], 0.0)):
            return None
        self.at, self.error, self._scales = at, error, scales
        # The report of a restoration reads the rows of the latest evaluation.
        self._report(at.x, at.f if self._is_main else task.model.values(at.x))
        return Status.CONVERGED

    def _restore(self, violation: float) -> Status | None:
        """Minimise the largest violation, until it is well below that of any earlier attempt."""
        task, progress = self._task, self._progress
        if self._restored < EPS:
            return self._go_back()
        model = ViolationModel(task.model, task.limits, self._first.units)
        self._restored = _RESTORED * min(violation, self._restored)
        elastic = InteriorPoint(
            task.with_model(model, model.limits, self.at.x), TOLERANCE, progress,
            lambda x, _: self._record(x, model.latest), self._restored,
        )  # fmt: skip
        status, x = elastic.run(), elastic.at.x
        g = task.sides.values(task.model.values(x), x)
        if self._measures(g)[1] <= self._restored:
            return self._restart(x)
        if progress.has_been_feasible:
            return self._go_back()
        is_proved = elastic.proves_infeasible(status, self._scales.violation(g))
        return Status.INFEASIBLE if is_proved else Status.STALLED

    def _go_back(self) -> Status | None:
        """Start again from the best point, once."""
        best = self._progress.best
        if self._has_gone_back or best is None:
            return Status.STALLED
        self._has_gone_back, self._restored = True, np.inf
        return self._restart(best.x, _WARM_GAP * self._scales.units[0])

    def _better_point(self, at: Point, scales: Scales, error: float) -> Array | None:
        """An earlier feasible point with an F lower than errors and tolerances can explain."""
        best, sides = self._progress.best, self._task.sides
        if not (self._is_main and best and self._progress.has_been_feasible):
            return None
        worth = (abs(at.u) * scales.tolerance)[sides.of_functions.stop :].sum()
        explained = _ACCEPTABLE * max(error, scales.rounding_of_value(at)) + worth
        return best.x if best.value < sides.top(at.g) - explained else None

    def _verdict(self, stepper: Stepper) -> Status | None:
        """The model sees no fall. Before it is believed, it is tested where it is least sure."""
        task, at, scales = self._task, self.at, self._scales
        margin = 2 * max(self._threshold, stepper.error)
        # Noise that was measured elsewhere may excuse too much here, or spoil the differences.
        if (
            task.model.noise.any() or task.model.is_differenced.any()
        ) and self._noise_has_changed():
            return self._restart(at.x, margin)
        if not task.model.is_linear:
            soft = softest_direction(stepper, self._shift) * task.sides.is_free
            ways = [soft, -soft, stepper.affine.w[:-1]]
            lower = None if self._is_main else off_plateau(task, stepper, self._shift, ways, margin)
            if lower := lower or lower_point(task, at, scales, ways, margin):
                x, fall = lower
                return self._restart(
                    self._jostled(x) if self._shift.is_large else x, _LEAST_GAP * fall
                )
            if self._shift.is_large:
                return self._leave_saddle(soft, margin)
            if not jacobian_holds(task, at, scales, [soft], self._threshold):
                return self._restart(at.x) if self._noise_has_changed() else Status.STALLED
        # Where rounding decides this test, it will pass sooner or later. So it must pass as often
        # as it has failed.
        self._doubts = (
            max(self._doubts - 1, 0) if is_balanced(stepper, self._threshold) else self._doubts + 1
        )
        if self._doubts:
            self._idle += 1
            return self._step(stepper) if self._idle <= _MOST_IDLE else self._recover()
        if not self._has_gone_back and self._better_point(at, scales, margin) is not None:
            return self._go_back()
        found, is_on_bounds = polished(task, stepper, self._threshold)
        if not is_on_bounds and self._polishes < _MOST_POLISHES and self._progress.iterations_left:
            self._polishes += 1  # a smaller gap parts the active bounds from the others
            self._threshold = min(self._threshold, stepper.gap) / _ACCEPTABLE
            return self._step(stepper)
        self.at = found
        return Status.CONVERGED

    def _leave_saddle(self, soft: Array, margin: float) -> Status | None:
        """The way down may be curved, so that no probe finds it. Step off, and iterate again."""
        task, x, value = self._task, self.at.x, self._task.sides.top(self.at.g)
        self._returns = self._returns + 1 if value >= self._saddle - margin else 0
        if self._returns >= _MOST_RETURNS:
            # An F that has vanished, and that every step off leads back to, is a minimum even if it
            # has no second derivative there, as at the tip of a cone.
            has_vanished = abs(value) < _NOISY * _VANISHED * abs(task.sides.top(task.first_sides))
            return Status.CONVERGED if has_vanished else Status.STALLED
        self._saddle = value
        away = (task.moved(x, _SADDLE_STEP * (-1) ** self._returns * soft) - x) / 2
        gap = max(_LEAST_GAP * self._shift.fall_along(away), margin)
        return self._restart(self._jostled(x + away), gap)

    def _jostled(self, x: Array) -> Array:
        """With every variable moved a little. A symmetric start often holds many variables on
        saddles of their own, which would otherwise be met and left one at a time."""
        return (x + self._task.nearby(x, PUSH)) / 2
