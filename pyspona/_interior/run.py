"""What is fixed during one run of the loop, and the ways in which its iteration can be cut short.

A solve has one main run, on the caller's problem. Each restoration (recovery.py) is a further run,
on the largest violation of the constraints. All of them count their iterations in one `Progress`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._input.arrays import Array
from .._status import Status
from .problem.noise import update_noise
from .problem.task import Point, Scales, Task
from .progress import Progress
from .thresholds import CLEARLY_VIOLATED

TOLERANCE = 1e-9  #: the default of tol


class Restart(NamedTuple):
    """Go on from x with new slacks and multipliers, whose gap is chosen by centre.py if None."""

    x: Array
    gap: float | None = None


class Minimum(NamedTuple):
    at: Point
    error: float  #: of F


#: What interrupts Newton's iteration. A status here is always a failure.
Event = Restart | Minimum | Status


class Ending(NamedTuple):
    """How a run ended. `error` is that of F at a minimum, and otherwise infinite."""

    status: Status
    at: Point
    error: float
    threshold: float

    def proves_infeasible(self, value: float, violation: float) -> bool:
        """For a run that minimised the largest violation. `value` is its last F, and `violation`
        is that of the original constraints there, in tolerances."""
        is_positive = value > CLEARLY_VIOLATED * max(self.error, self.threshold)
        return self.status is Status.CONVERGED and is_positive and violation > CLEARLY_VIOLATED


class Run:
    """The run also ends once F is at most `goal`. A restoration gives `report`, which is told of
    each new x just after the rows were evaluated there."""

    def __init__(
        self,
        task: Task,
        tol: float,
        progress: Progress,
        goal: float = -np.inf,
        report: Callable[[Array], None] | None = None,
    ) -> None:
        self.task, self.tol, self.progress, self.goal = task, tol, progress, goal
        self._report, self.is_main = report, report is None
        task.factoriser.deadline = progress.deadline
        #: The scales of the start.
        self.first = Scales(task, task.start, task.first_values, task.first_jacobian)

    def measure(self, g: Array, scales: Scales) -> tuple[float, float]:
        """F, and the largest violation in the units of the start, so that any two points can be
        compared. The violation is zero if g is within the tolerances of `scales`."""
        sides = self.task.sides
        if scales.violation(g) <= 1:
            return sides.top(g), 0.0
        return sides.top(g), float((sides.violations(g) / self.first.units).max())

    def end_iteration(self, x: Array, f: Array, scales: Scales) -> None:
        """Count an iteration that has reached x, where the rows are f."""
        if self._report is not None:
            self._report(x)
        else:
            self.progress.end_iteration(x, f, *self.measure(self.task.sides.values(f, x), scales))

    def remeasure_noise(self, at: Point) -> bool:
        """Whether the noise has changed. A restoration keeps the noise of the main run."""
        return self.is_main and update_noise(self.task, at)
