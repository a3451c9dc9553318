"""A primal-dual interior-point method with a filter line search, for

    minimise z   subject to   g(x) - e z + s = 0,   s >= 0,   h(x) = 0.

g holds the inequality sides of sides.py: e is 1 for those of the functions, and 0 for constraints
and bounds. h holds the equalities. With multipliers u > 0 and y of any sign, the central path is

    G'u + A'y = 0,   e'u = 1,   g - e z + s = 0,   h = 0,   s_j u_j = mu,

where G and A are the Jacobians of g and h. An iteration takes one Newton step towards it:

1. The Hessian H of u'g + y'h is differenced (curvature.py).
2. Newton's equations are factored (newton.py). H is shifted until their inertia is that of a
   minimum: H + shift + G'(u/s)G must be positive definite on the null space of A.
3. The affine step (mu = 0) gives the error of F: the gap s'u, plus the residuals times their
   multipliers, plus the decrement, which is the gradient of the Lagrangian times the step.
4. If x is feasible and that error is below tol |F|, or rounding, x is tested (verdict.py).
5. Otherwise mu is chosen as Mehrotra does (step.py), but in a nonlinear problem not far below the
   rest of the error, and a filter line search finds the next point (search.py).
6. If that fails at an infeasible point, the same method minimises the largest violation
   (violation.py) until it has fallen tenfold. A minimum of that problem means INFEASIBLE.

HiGHS takes a linear problem on a network, and any linear problem on which this fails (highs.py).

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

import os
from collections.abc import Callable

import numpy as np

from .._input.arrays import Array
from .._status import Status
from .centre import centred
from .curvature import NOISE_MARGIN
from .highs import is_network, solve_by_highs
from .krylov import NegativeCurvature
from .model import EPS
from .newton import Hessian, NewtonSystem
from .progress import Progress
from .search import FilterSearch
from .step import Stepper
from .task import Point, Scales, Task
from .verdict import (
    jacobian_holds,
    lower_point,
    measured_noise,
    polished,
    signs_are_right,
    softest_direction,
)
from .violation import ViolationModel

DEBUG = os.environ.get("IPDEBUG")
TOLERANCE = 1e-9
P = lambda k, d: float(os.environ.get(k, d))
#: After so many idle iterations, an error of this many thresholds is accepted.
_PATIENCE, _ACCEPTABLE = 8, 100
_MOST_IDLE = 50  #: iterations that lower neither F, nor the violation, nor the error
_LEAST_GAP = 0.1  #: the gap is not aimed below this share of the threshold, or of the other errors
_NEW_MU = 2  #: mu changes, and the filter is emptied, only by more than this factor
#: The shift of the Hessian, relative to the metric.
_LEAST_SHIFT, _FIRST_SHIFT, _MOST_SHIFT, _SHIFT_GROWTH = 1e-10, 1e-4, 1e20, 6
_MORE_REGULAR, _MOST_REGULAR = 100, 1e8  #: factors of the usual regularisation
_SHORT_STEP = 0.1  #: after a shorter share of the longest step, the shift grows
_JAMMED, _MOST_JAMMED = 1e-2, 8  #: so many shares of Newton's step below this call for restoration
_RESTORED = 0.1  #: the share of the violation that restoration leaves
_CLEARLY = 10  #: tolerances, by which a least violation must be positive
_SADDLE_STEP, _MOST_RETURNS = 0.05, 3  #: a step off a saddle, and how often it may be in vain
_MOST_POLISHES = 3
#: F is unbounded once it has fallen by this many times its first size and slope, and x has gone
#: this many times further than the furthest constraint or bound was from the start.
_ENDLESS, _BEYOND = 1e18, 1e3

Report = Callable[[Array, Array], None]


class InteriorPoint:
    """`report` is told of each new x and its rows. The run also ends once F is below `goal`."""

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
        self._first_sides = task.sides.values(task.first_values, task.start)
        self._keeps_stiff = task.sides.has_equalities
        self._stalled_at = self._saddle = self._restored = np.inf
        self._returns = self._polishes = 0
        self._has_measured = task.model.is_linear or not self._is_main or task.model.noise.any()
        self._has_asked_highs = self._has_gone_back = False
        self.error = self._threshold = np.inf
        if self._is_main:
            progress.record(task.start, task.first_values, *self._measures(self._first_sides))
        self._begin(centred(task, task.start, task.first_values, task.first_jacobian))

    def _begin(self, at: Point) -> None:
        self.at = at
        self._search: FilterSearch | None = None
        self._shift, self._idle, self._jammed = 0.0, 0, 0
        self._least = np.full(3, np.inf)  #: F, the violation and the error

    def _restart(self, x: Array, gap: float | None = None) -> Status | None:
        self._progress.begin_iteration()
        f = self._task.model.values(x)
        if not np.isfinite(f).all():
            return Status.STALLED
        self._report(x, f)
        jacobian = self._task.model.jacobian(x, True)
        if not np.isfinite(jacobian.data).all():
            return Status.STALLED
        self._begin(centred(self._task, x, f, jacobian, gap))
        return None

    def _measures(self, g: Array) -> tuple[float, float]:
        """F, and the violation in the units of the start, which is zero at a feasible point."""
        sides = self._task.sides
        if self._scales.violation(g) <= 1:
            return sides.top(g), 0.0
        return sides.top(g), float((sides.violations(g) / self._first.units).max())

    def _record(self, x: Array, f: Array) -> None:
        self._progress.end_iteration(x, f, *self._measures(self._task.sides.values(f, x)))

    def run(self) -> Status:
        """At CONVERGED, `at` is the minimum and `error` that of its value."""
        if not self._progress.is_observed and is_network(self._task) and self._highs_succeeds():
            return Status.CONVERGED
        while (status := self._iterate()) is None:
            pass
        return status

    def _iterate(self) -> Status | None:
        task, at = self._task, self.at
        self._scales = scales = Scales(task, at.x, at.f, at.jacobian)
        value, violation = self._measures(at.g)
        if value <= self._goal:
            return Status.CONVERGED
        if violation == 0 and self._is_unbounded(value):
            return Status.UNBOUNDED
        rounding = scales.rounding_of_value(at)
        self._threshold = max(
            self._tol * abs(value), rounding, EPS**2 * min(self._first.units[0], 1)
        )
        task.curvature.observe(at.x, at.f, at.jacobian)
        hessian = task.curvature.at(at.x, at.f, at.jacobian, task.sides.by_rows(at.u)[0])
        stepper = self._linearise(hessian, _FIRST_SHIFT)
        if stepper and violation == 0 and self._is_settled(stepper):
            if self._shift > 0 or not self._keeps_stiff:  # either may hide a further fall
                self._shift, self._keeps_stiff = 0.0, True
                stepper = self._linearise(hessian, _LEAST_SHIFT)
            if stepper and self._is_settled(stepper):
                self.error = stepper.error
                return self._verdict(stepper)
        if stepper is None or self._is_idle(value, violation, stepper.error):
            return self._recover()
        if DEBUG:
            print(
                f"{'' if self._is_main else 'r'}{self._progress.nit} F={value:.10g} v={violation:.1e} gap={stepper.gap:.1e} inf={stepper.infeasibility:.1e} dec={stepper.decrement:.1e} thr={self._threshold:.1e} sh={self._shift:.1e} y={abs(at.u).max():.1e} dx={abs(stepper.affine.w).max():.1e} idle={self._idle}",
                end=" ",
            )
        return self._step(stepper, rounding, violation)

    def _is_settled(self, stepper: Stepper) -> bool:
        threshold = self._threshold * (_ACCEPTABLE if self._idle > _PATIENCE else 1)
        error = stepper.error + max(0.0, self._task.sides.top(self.at.g) - self.at.z)
        return error <= threshold and signs_are_right(stepper, threshold)

    def _is_idle(self, value: float, violation: float, error: float) -> bool:
        """Count an iteration without progress, and say whether there have been too many."""
        now = np.array([value, violation or np.inf, error])
        is_lower = now < self._least * [1, 1 - _JAMMED, 1 / 2] - [
            _ACCEPTABLE * self._threshold,
            0,
            0,
        ]
        self._least = np.where(is_lower, now, self._least)
        self._idle = 0 if is_lower.any() else self._idle + 1
        return self._idle > _MOST_IDLE

    def _is_unbounded(self, value: float) -> bool:
        task, first, g = self._task, self._first, self._first_sides
        if task.model.is_linear or value > -_ENDLESS * (abs(task.sides.top(g)) + first.units[0]):
            return False
        furthest = (abs(g) / first.units)[task.sides.of_functions.stop :].max(initial=0)
        gone = abs((self.at.x - task.start) / first.lengths).max()
        return bool(gone > _BEYOND * furthest)

    def _linearise(self, hessian: Hessian, first_shift: float) -> Stepper | None:
        """Factor Newton's equations with the least shift that gives the right inertia."""
        at, scales = self.at, self._scales
        self._size = scales.size_of_value(at, hessian.matrix)
        self._metric = scales.metric(at, self._size)
        system = NewtonSystem(
            scales.slopes, hessian, at.u[: len(at.s)] / at.s, self._size / scales.units**2,
            self._task.factoriser, self._keeps_stiff,
        )  # fmt: skip
        regularisation, self._downhill, self._was_shifted = 1.0, None, False
        while self._shift < _MOST_SHIFT and regularisation <= _MOST_REGULAR:
            excess = system.factor(self._shift, self._metric, regularisation)
            if excess == 0:
                try:
                    stepper = Stepper(at, scales, system)
                    return stepper if np.isfinite(stepper.error) else None
                except NegativeCurvature as found:
                    self._downhill, excess = found.args[0], 1
            if excess < 0 or hessian.matrix is None:  # then rounding is to blame
                regularisation *= _MORE_REGULAR
            else:
                self._shift, self._was_shifted = _SHIFT_GROWTH * self._shift or first_shift, True
        return None

    def _step(self, stepper: Stepper, rounding: float, violation: float) -> Status | None:
        self._progress.begin_iteration()
        gap = max(stepper.gap_to_aim_at(), _LEAST_GAP * self._threshold)
        if not self._task.curvature.looks_linear:
            gap = max(
                gap, min(stepper.gap, P("K",.1) * max(stepper.decrement, stepper.infeasibility))
            )
        up = P("UP",3) if P("DI",.1) * stepper.infeasibility < stepper.decrement else 1
        gap = max(gap, min(up * stepper.gap, P("KD",1) * stepper.decrement))
        if self._was_shifted or self._shift > P("SH",1e99):
            gap = max(gap, P("SLOW",0) * stepper.gap)
        stepper_shift = self._shift
        mu, search = gap / len(self.at.s), self._search
        if (
            search is None
            or not search.mu / _NEW_MU < mu < search.mu * _NEW_MU
            or self._task.curvature.looks_linear
        ):
            search = self._search = FilterSearch(self._task, mu, stepper, self._size)
        try:
            trial, share, length = search.take(stepper, rounding)
        except NegativeCurvature:
            self._shift = max(_FIRST_SHIFT, _SHIFT_GROWTH * self._shift)
            return None
        if DEBUG:
            print(f"aim={search.mu * len(self.at.s):.1e} share={share:.2g} len={length:.2g} pd={stepper.affine.primal:.1g},{stepper.affine.dual:.1g}")
        if violation > 0 and stepper.error < self._threshold:
            self._shift = max(_FIRST_SHIFT, _SHIFT_GROWTH * self._shift)
        elif share < _SHORT_STEP:
            self._shift = max(_FIRST_SHIFT, _SHIFT_GROWTH * self._shift)
        elif share == 1:
            fall = _SHIFT_GROWTH if self._was_shifted else _SHIFT_GROWTH**2
            self._shift = self._shift / fall * (self._shift > _LEAST_SHIFT)
        self._jammed = self._jammed + 1 if length < P("JA",.1) else 0
        if violation > 0 and stepper.infeasibility > P("EX",1e4) * (self._first.units[0] + abs(self.at.z)):
            self._jammed = 99
        if trial is not None and P("Y",0) and violation > 0 and self._task.sides.has_equalities and (stepper_shift > P("YS",0) or share < 1):
            k = len(trial.s)
            trial.u[k:] = (self.at.u + stepper.direction(search.mu, 0 * stepper.residual).du)[k:]
        if trial is not None:
            self.at = trial
            self._report(trial.x, trial.f)
        if P("RC",30) and length < 0.1 and stepper.decrement > 10 * stepper.gap and stepper.decrement > stepper.infeasibility:
            at = self.at
            self.at = centred(self._task, at.x, at.f, at.jacobian, min(stepper.decrement, P("RC",30) * stepper.gap))
            self._search = None
        can_restore = violation > 0 and self._is_main
        if (trial is None and self._idle > _PATIENCE + 1) or (
            can_restore and (trial is None or self._jammed >= _MOST_JAMMED)
        ):
            return self._recover()
        return None

    def _recover(self) -> Status | None:
        """The iteration has stuck. Each remedy is tried again only after progress."""
        task, at = self._task, self.at
        if DEBUG:
            print("\nrecover")
        if self._highs_succeeds():
            return Status.CONVERGED
        if self._has_found_noise():
            return self._restart(at.x)
        value, violation = self._measures(at.g)
        is_violated = task.sides.violations(at.g) > self._scales.tolerance
        if (is_violated & ~task.sides.is_linear).any():
            return self._restore(violation)
        if value < self._stalled_at - _ACCEPTABLE * self._threshold:
            self._stalled_at, self._keeps_stiff = value, True
            return self._restart(at.x)
        return Status.STALLED

    def _highs_succeeds(self) -> bool:
        task = self._task
        if self._has_asked_highs or not task.curvature.looks_linear:
            return False
        self._has_asked_highs = True
        found = solve_by_highs(task, self._tol, self._progress)
        if DEBUG:
            print("highs", found is not None)
        if found is None:
            return False
        at, scales = found[0], Scales(task, found[0].x, found[0].f, found[0].jacobian)
        if not (task.model.is_linear or jacobian_holds(task, at, scales, 0 * at.x)):
            return False
        (self.at, self.error), self._scales = found, scales
        self._report(at.x, task.model.values(at.x) if not self._is_main else at.f)
        return True

    def _has_found_noise(self) -> bool:
        """Measure the noise, once, and say whether it is well above the rounding."""
        if self._has_measured:
            return False
        self._has_measured = True
        noise = measured_noise(self._task, self.at.x, self.at.f)
        noise *= noise > NOISE_MARGIN * (
            self._scales.errors + EPS * abs(self.at.jacobian) @ self._task.sizes
        )
        self._task.model.noise[:] = noise
        return bool(noise.any())

    def _restore(self, violation: float) -> Status | None:
        """Minimise the largest violation, until it is well below that of any earlier attempt."""
        task, progress, x = self._task, self._progress, self.at.x
        if self._restored < EPS:
            return self._go_back()
        model = ViolationModel(task.model, task.limits, self._first.units)
        self._restored = _RESTORED * min(violation, self._restored)
        elastic = InteriorPoint(
            task.with_model(model, model.limits, x), self._tol, progress,
            lambda x, _: self._record(x, model.latest), self._restored,
        )  # fmt: skip
        status, x = elastic.run(), elastic.at.x
        g = task.sides.values(task.model.values(x), x)
        if self._measures(g)[1] <= self._restored:
            return self._restart(x)
        if progress.has_been_feasible:
            return self._go_back()
        is_clear = status is Status.CONVERGED and self._scales.violation(g) > _CLEARLY
        return Status.INFEASIBLE if is_clear else Status.STALLED

    def _go_back(self, gap: float | None = None) -> Status | None:
        """Start again from the best point, once."""
        best = self._progress.best
        if self._has_gone_back or best is None:
            return Status.STALLED
        self._has_gone_back, self._restored = True, np.inf
        return self._restart(best.x, gap or _JAMMED * _JAMMED * self._scales.units[0])

    def _verdict(self, stepper: Stepper) -> Status | None:
        """The model sees no fall. Before it is believed, it is tested where it is least sure."""
        task, at, scales = self._task, self.at, self._scales
        value, margin = task.sides.top(at.g), 2 * max(self._threshold, stepper.error)
        if DEBUG:
            print("verdict", value, stepper.error, self._shift)
        if not task.model.is_linear:
            soft = (
                softest_direction(stepper.system, self._metric, scales.lengths) * task.sides.is_free
            )
            if self._downhill is not None:
                soft = self._downhill / abs(self._downhill / scales.lengths).max()
            if lower := lower_point(task, at, [soft, -soft, stepper.affine.w[:-1]], margin):
                return self._restart(lower[0], _LEAST_GAP * lower[1])
            if self._shift > _FIRST_SHIFT:
                # The way down from a saddle may be curved. Leave it, and see whether we come back.
                self._returns = self._returns + 1 if value >= self._saddle - margin else 0
                if self._returns >= _MOST_RETURNS:
                    return Status.STALLED
                self._saddle, step = value, _SADDLE_STEP * (-1) ** self._returns * soft
                away = (task.moved(at.x, step) - at.x) / 2
                fall = self._shift / _SHIFT_GROWTH * (self._metric * away**2).sum()
                return self._restart(at.x + away, max(_LEAST_GAP * fall, margin))
            if not jacobian_holds(task, at, scales, soft):
                return self._restart(at.x) if self._has_found_noise() else Status.STALLED
        best = self._progress.best
        if self._is_main and best and not self._has_gone_back:
            worth = abs(at.u) @ (
                scales.tolerance * (np.arange(len(at.u)) >= task.sides.of_functions.stop)
            )
            if (
                best.value < value - _ACCEPTABLE * margin - worth
                and self._progress.has_been_feasible
            ):
                return self._go_back(_JAMMED * (value - best.value))
        found, is_on_bounds = polished(task, stepper, self._threshold)
        if not is_on_bounds and self._polishes < _MOST_POLISHES and self._progress.iterations_left:
            self._polishes += 1
            self._threshold = min(self._threshold, stepper.gap) / _ACCEPTABLE
            return self._step(stepper, scales.rounding_of_value(at), 0.0)
        self.at = found
        return Status.CONVERGED
