"""The filter line search of Wächter and Biegler (2006), with second-order corrections.

A point is measured by the barrier function phi = z - mu sum(log s), and by theta, the sum of the
residuals in their units. A trial must improve one of them, on the present point and on each pair
in the filter. Close to feasibility, a step that promises enough must lower phi by Armijo's rule.
"""

from typing import NamedTuple

import numpy as np

from .._input.arrays import Array
from .linalg.krylov import dot
from .problem.task import Point, Scales, Task
from .step import TO_BOUNDARY, Direction, Stepper, residuals

_MARGIN = 1e-5  #: an improvement of theta or phi, relative to theta
_SUFFICIENT = 1e-4  #: Armijo's share of the predicted fall
#: Armijo's rule holds below the first of these, and no trial may exceed the second. Both are
#: relative to the larger of one and theta when the filter was emptied.
_NEARLY_FEASIBLE, _MOST_THETA = 1e-4, 1e1
_POWER_OF_SLOPE, _POWER_OF_THETA = 2.3, 1.1  #: in the paper's switching condition
_SHORTEST = 1e-10  #: of the trials, as a share of the first
_CORRECTIONS, _CORRECTED = 3, 0.9  #: each must leave at most this share of theta
_ROUNDINGS = 100  #: by which a linear row may miss its prediction
_ABSORBED = 0.5  #: a slack takes its true value if that is at least this share of it
_LEAP = 100  #: the most by which that may raise the product of a slack and its multiplier
#: A step may be this many times the lengths of the variables, or as many times what it needs.
#: Those lengths are only a guess. Bounds up to its square apart keep a variable from drifting.
_LONGEST = 1e4


class Adrift(Exception):
    """The step is far longer than what it achieves calls for."""


class Outcome(NamedTuple):
    point: Point | None  #: with its Jacobian; None if the search failed
    share: float  #: of the longest step that keeps the slacks positive
    length: float  #: the share of Newton's step


class FilterSearch:
    """For one value of mu. `size` is the unit of phi."""

    def __init__(self, task: Task, mu: float, stepper: Stepper, size: float) -> None:
        self.mu, self._task, self._size = mu, task, size
        self._weights = 1 / stepper.scales.units
        self._theta_unit = max(1.0, self._theta(stepper.residual, stepper.scales))
        self._pairs: list[tuple[float, float]] = []

    def _theta(self, residual: Array, scales: Scales) -> float:
        return dot(self._weights, np.maximum(abs(residual) - scales.rounding, 0))

    def _phi(self, at: Point) -> float:
        return at.z - self.mu * float(np.log(at.s).sum())

    def _slope(self, at: Point, step: Direction) -> float:
        return float(step.w[-1] - self.mu * (step.ds / at.s).sum())

    def _trial(self, at: Point, step: Direction, share: float) -> tuple[Point, float]:
        """The point at this share of the longest step, and its share of Newton's step."""
        task = self._task
        primal, dual = (share * min(1.0, TO_BOUNDARY * room) for room in (step.primal, step.dual))
        x = np.clip(at.x + primal * step.w[:-1], *task.bounds)
        f = task.model.values(x)
        z, s, u = at.z + primal * step.w[-1], at.s + primal * step.ds, at.u + dual * step.du
        return Point(x, f, task.sides.values(f, x), z, s, u), primal

    def take(self, stepper: Stepper) -> Outcome:
        """A step from the stepper's point."""
        at, step = stepper.at, stepper.corrected(self.mu)
        if self._task.curvature.looks_linear:
            trial, length = self._trial(at, step, 1.0)
            if self._is_as_predicted(trial, stepper) and self._has_jacobian(trial):
                return Outcome(trial, 1.0, length)
        if self._is_adrift(stepper, step):
            raise Adrift
        theta = self._theta(stepper.residual, stepper.scales)
        if self._slope(at, step) >= 0 and theta <= _NEARLY_FEASIBLE * self._theta_unit:
            step = stepper.direction(self.mu, stepper.residual)  # the corrections led uphill
        share = 1.0
        while share > _SHORTEST:
            if outcome := self._attempt(stepper, step, share):
                return outcome
            share /= 2
        return Outcome(None, 0.0, 0.0)

    def _is_adrift(self, stepper: Stepper, step: Direction) -> bool:
        """Where a problem is free to translate, Newton's equations are singular, and the filter
        would accept a step to where rounding swamps the constraints. So a step needs a reason for
        its length: the violation, or at a feasible point the fall of F, each in its unit."""
        sides, scales, g = self._task.sides, stepper.scales, stepper.at.g
        if sides.is_linear[sides.of_functions.stop :].all():
            return False
        w = min(1.0, step.primal) * step.w
        needed = (sides.violations(g) / scales.units).max()
        if scales.violation(g) <= 1:
            needed = -w[-1] / scales.units[0]
        lower, upper = self._task.bounds
        moves = abs(w[:-1] / scales.lengths)[upper - lower > _LONGEST**2 * scales.lengths]
        return bool(moves.max(initial=0) > _LONGEST * max(1.0, needed))

    def _is_as_predicted(self, trial: Point, stepper: Stepper) -> bool:
        """Whether the rows have changed linearly, so that no search is needed."""
        if self._task.model.is_linear:
            return True
        at = stepper.at
        change = at.jacobian @ (trial.x - at.x)
        allowed = _MARGIN * abs(change) + _ROUNDINGS * stepper.scales.errors
        return bool((abs(trial.f - at.f - change) <= allowed).all())

    def _attempt(self, stepper: Stepper, step: Direction, share: float) -> Outcome | None:
        """This share of the step. If the whole step fails, its second-order corrections follow."""
        trial, length = self._trial(stepper.at, step, share)
        first_length, curved, last = length, stepper.residual, np.inf
        for left in range(_CORRECTIONS * (share == 1), -1, -1):
            if not np.isfinite(trial.f).all():
                break
            missed = residuals(trial, stepper.scales)
            if self._accepts(stepper, step, first_length, trial, missed):
                return Outcome(trial, share, length)
            size = self._theta(missed, stepper.scales)
            if not (left and 0 < size < min(_CORRECTED * last, _MOST_THETA * self._theta_unit)):
                break
            # The same step, with the curvature of the sides that it has just shown.
            curved, last = curved + (missed - (1 - length) * stepper.residual) / length, size
            corrected = stepper.direction(step.target, curved)
            if min(1.0, corrected.primal) < first_length / 2:
                break
            trial, length = self._trial(stepper.at, corrected, share)
        return None

    def _accepts(
        self, stepper: Stepper, step: Direction, length: float, trial: Point, missed: Array
    ) -> bool:
        """`missed` holds the trial's residuals. An accepted trial is given its Jacobian."""
        at, scales, top = stepper.at, stepper.scales, self._task.sides.top
        rounding = scales.rounding_of_value(at)
        theta, phi, slope = (
            self._theta(stepper.residual, scales),
            self._phi(at),
            self._slope(at, step),
        )
        new_theta = self._theta(self._absorb(trial, missed), scales)
        new_phi = self._phi(trial) - rounding
        pair = (1 - _MARGIN) * theta, phi - _MARGIN * theta * self._size
        is_for_phi = self._promises_enough(theta, slope, length)
        if is_for_phi:
            is_better = new_phi <= phi + _SUFFICIENT * length * slope
        else:
            is_better = new_theta < pair[0] or new_phi <= pair[1]
        # The filter alone would let z fall while the functions rise far above it.
        is_level = top(trial.g) - trial.z <= max(0.0, top(at.g) - at.z) + stepper.error + rounding
        if not (is_better and is_level and self._passes(new_theta, new_phi)):
            return False
        if not self._has_jacobian(trial):
            return False
        if not is_for_phi and theta > 0:
            self._pairs.append(pair)
        return True

    def _promises_enough(self, theta: float, slope: float, length: float) -> bool:
        if slope >= 0 or theta > _NEARLY_FEASIBLE * self._theta_unit:
            return False
        return theta == 0 or bool(
            np.log(length) + _POWER_OF_SLOPE * np.log(-slope / self._size)
            > _POWER_OF_THETA * np.log(theta)
        )

    def _passes(self, theta: float, phi: float) -> bool:
        is_in_filter = any(theta >= a and phi >= b for a, b in self._pairs)
        return theta <= _MOST_THETA * self._theta_unit and not is_in_filter

    def _absorb(self, trial: Point, missed: Array) -> Array:
        """Let the slacks take up the residuals that they can spare, and give the others."""
        k, left = len(trial.s), missed.copy()
        is_absorbed = missed[:k] < (1 - _ABSORBED) * trial.s
        s = trial.s - is_absorbed * missed[:k]
        # A slack that leaps would take its product s u far off the central path.
        trial.u[:k] *= np.minimum(1, _LEAP * trial.s / s)
        trial.s = s
        left[:k] *= ~is_absorbed
        return left

    def _has_jacobian(self, trial: Point) -> bool:
        trial.jacobian = self._task.model.jacobian(trial.x, True)
        return bool(np.isfinite(trial.jacobian.data).all())
