"""The remedies for an iteration that has stuck, and the restart with which each of them ends.

At a point that violates a nonlinear constraint, the remedy is a restoration: the same method solves

    minimise   the largest violation of the nonlinear constraints, each in its unit,

within the bounds and linear constraints (problem/violation.py), until that has fallen tenfold. If
it ends at a clearly positive minimum instead, and no feasible point was ever seen, the problem is
INFEASIBLE. If one was seen, the iteration goes back to the best of them, once.

At any other point the remedy is a restart in place, with the more exact form of Newton's equations.

A remedy is repeated only after progress, so the iteration cannot cycle among them.
"""

from collections.abc import Callable

import numpy as np

from .._status import Status
from .centre import centred
from .inertia import Shift
from .problem.model import EPS
from .problem.task import Point, Scales
from .problem.violation import ViolationModel
from .run import TOLERANCE, Ending, Restart, Run

_RESTORED = 0.1  #: the share of the violation that restoration leaves
_WARM_GAP = 1e-4  #: of a start from the best point, relative to the slope of F
_MOST_VAIN_RESTARTS = 8  #: in a row, with no better point found


class Recovery:
    """`minimise` is the loop of method.py, which a restoration runs on its own problem."""

    def __init__(self, run: Run, shift: Shift, minimise: Callable[[Run], Ending]) -> None:
        self._run, self._shift, self._minimise = run, shift, minimise
        self._stalled_at = np.inf  #: F at the last restart in place
        self._restored = np.inf  #: the violation that the last restoration aimed at
        self.has_gone_back = False
        self._standing = np.inf, np.inf  #: of the best point, at the last restart that had gained
        self._vain_restarts = 0

    def remedy(self, at: Point, scales: Scales, least_fall: float) -> Restart | Status:
        """`least_fall` is the fall of F that counts as progress."""
        sides = self._run.task.sides
        value, violation = self._run.measure(at.g, scales)
        is_violated = sides.violations(at.g) > scales.tolerance
        if (is_violated & ~sides.is_linear).any():
            return self._restore(at, scales, violation)
        if value < self._stalled_at - least_fall:
            self._stalled_at = value
            self._shift.keep_stiff_sides()
            return Restart(at.x)
        return Status.STALLED

    def _restore(self, at: Point, scales: Scales, violation: float) -> Restart | Status:
        """Minimise the largest violation, until it is well below that of any earlier attempt."""
        run, task = self._run, self._run.task
        if self._restored < EPS:
            return self.go_back(scales)
        self._restored = goal = _RESTORED * min(violation, self._restored)
        model = ViolationModel(task.model, task.limits, run.first.units)
        elastic = task.with_model(model, model.limits, at.x)
        ending = self._minimise(
            Run(
                elastic, TOLERANCE, run.progress, goal,
                report=lambda x: run.end_iteration(x, model.latest, scales),
            )
        )  # fmt: skip
        x = ending.at.x
        g = task.sides.values(task.model.values(x), x)
        if run.measure(g, scales)[1] <= goal:
            return Restart(x)
        if run.progress.has_been_feasible:
            return self.go_back(scales)
        is_proved = ending.proves_infeasible(elastic.sides.top(ending.at.g), scales.violation(g))
        return Status.INFEASIBLE if is_proved else Status.STALLED

    def go_back(self, scales: Scales) -> Restart | Status:
        """To the best point so far, once."""
        best = self._run.progress.best
        if self.has_gone_back or best is None:
            return Status.STALLED
        self.has_gone_back, self._restored = True, np.inf
        return Restart(best.x, _WARM_GAP * scales.units[0])

    def restart(self, start: Restart, scales: Scales, least_fall: float) -> Point | None:
        """The point to go on from, which counts as an iteration. None if the rows are not finite
        there, or if too many restarts in a row have led to no better point."""
        task, progress, x = self._run.task, self._run.progress, start.x
        if progress.improves_on(self._standing, least_fall):
            self._standing, self._vain_restarts = progress.standing, 0
        self._vain_restarts += 1
        if self._vain_restarts > _MOST_VAIN_RESTARTS:
            return None
        progress.begin_iteration()
        f = task.model.values(x)
        if not np.isfinite(f).all():
            return None
        self._run.end_iteration(x, f, scales)
        jacobian = task.model.jacobian(x, True)
        if not np.isfinite(jacobian.data).all():
            return None
        task.look_around(x, f)
        return centred(task, x, f, jacobian, start.gap)
