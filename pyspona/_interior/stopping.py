"""When the error of F is small enough, and when the iteration has stopped making progress.

The error is estimated from the affine step (step.py). The iteration aims at

    error <= threshold = max(tol |F|, the rounding and noise of F, a floor for F = 0).

Rounding may keep it from getting there. An iteration that lowers neither F, the violation nor the
error is idle, and after several idle iterations in a row the test is relaxed to

    error <= acceptable = max(100 tol |F|, 3 threshold).
"""

from typing import NamedTuple

import numpy as np

from .linalg.krylov import dot
from .problem.curvature import NOISE_MARGIN
from .problem.model import EPS
from .problem.task import Point, Scales
from .progress import LOWER_VIOLATION
from .run import Run
from .step import Direction, Stepper

#: An acceptable error is the first of these times tol |F|, or the second times the threshold.
ACCEPTABLE, NOISY = 100, 3
VANISHED = EPS**1.5  #: F is zero once it is this share of its first value and slope
_CREEP = 1e-12  #: a fall of F below this share of its slope is no progress
_LOWER_ERROR = 0.5  #: the error has fallen if at most this share of its least value is left
#: After the first number of idle iterations the noise is measured, and from then on an acceptable
#: error will do. After the second the iteration is stuck.
PATIENCE, MOST_IDLE = 8, 50
_WRONG_SIGN = 1e-6  #: the pull of negative multipliers that is ignored, relative to the unit of F


class Precision(NamedTuple):
    """The errors of F that are allowed at one point."""

    threshold: float = np.inf
    acceptable: float = np.inf

    def allowed(self, idle: int) -> float:
        """After so many idle iterations."""
        return self.acceptable if idle > PATIENCE else self.threshold

    def least_fall(self, scales: Scales) -> float:
        """Of F, to count as progress."""
        return max(self.acceptable, _CREEP * scales.slope)


def precision_at(run: Run, at: Point, scales: Scales) -> Precision:
    sides = run.task.sides
    size, first_size = abs(sides.top(at.g)), abs(sides.top(run.task.first_sides))
    # Where x and F both tend to zero, so does the rounding, and the threshold needs a floor.
    # The error is a sum over the sides, and each term is uncertain by about EPS**2 units of F.
    unit = min(run.first.units[0], 1)
    floor = max(NOISE_MARGIN * sides.count * EPS**2 * unit, VANISHED * min(unit, first_size))
    threshold = max(run.tol * size, scales.rounding_of_value(at), floor)
    return Precision(threshold, max(ACCEPTABLE * run.tol * size, NOISY * threshold))


def is_settled(run: Run, stepper: Stepper, precision: Precision, idle: int) -> bool:
    """Whether Newton's model at a feasible point sees no further fall of F."""
    at, allowed = stepper.at, precision.allowed(idle)
    value = run.task.sides.top(at.g)
    # In a curved valley, the fall of one step may be below the noise although that of many is not.
    # So if noise sets the threshold, F must also have been level for some iterations.
    is_noisy = ACCEPTABLE * run.tol * abs(value) < allowed < abs(value) / NOISY
    if is_noisy and not (idle > PATIENCE or run.task.model.is_linear):
        return False
    error = stepper.error + max(0.0, value - at.z)
    return error <= allowed and _signs_are_right(stepper, allowed)


def _signs_are_right(stepper: Stepper, threshold: float) -> bool:
    """Whether some multipliers u + du that balance the gradient exactly are not negative.

    With a small gap the step is short even if some side ought to be released, so the decrement
    does not show this. Where the multipliers are not unique, the affine step may overshoot zero for
    no such reason, so the step that keeps the products s u is tried too.
    """
    at, k, units = stepper.at, len(stepper.at.s), stepper.scales.units

    def is_right(step: Direction) -> bool:
        wrong = dot(np.maximum(-(at.u + step.du)[:k], 0), units[:k])
        return wrong <= max(threshold, _WRONG_SIGN * units[0])

    return is_right(stepper.affine) or is_right(
        stepper.direction(at.s * at.u[:k], stepper.residual)
    )


class Lows:
    """The least F, violation and error since the last start, each as of its last clear fall."""

    def __init__(self) -> None:
        self._least = np.full(3, np.inf)

    def update(self, value: float, violation: float, error: float, least_fall: float) -> bool:
        """Whether any of them has clearly fallen. If none has, the iteration was idle."""
        now = np.array([value, violation or np.inf, error])
        is_lower = now < self._least * [1, LOWER_VIOLATION, _LOWER_ERROR] - [least_fall, 0, 0]
        self._least = np.where(is_lower, now, self._least)
        return bool(is_lower.any())
