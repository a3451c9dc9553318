"""The filter line search of Wächter and Biegler (2006), with second-order corrections.

A point is measured by the barrier function phi = z - mu sum(log s), and by theta, the sum of the
residuals in their units. A trial must improve one of them, on the present point and on each pair
in the filter. Close to feasibility, a step that promises enough must lower phi by Armijo's rule.
"""

import numpy as np

from .._input.arrays import Array
from .krylov import dot
from .step import TO_BOUNDARY, Direction, Stepper, residuals
from .task import Point, Scales, Task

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

    def take(self, stepper: Stepper, rounding: float) -> tuple[Point | None, float, float]:
        """The next point with its Jacobian, if there is one; the share of the longest step that
        was taken; and the share of Newton's. A change of phi below `rounding` is none."""
        task, at, scales = self._task, stepper.at, stepper.scales
        step = stepper.corrected(self.mu)
        if task.curvature.looks_linear:
            trial, length = self._trial(at, step, 1.0)
            expected = at.f + at.jacobian @ (trial.x - at.x)
            allowed = _MARGIN * abs(expected - at.f) + _ROUNDINGS * scales.errors
            if task.model.is_linear or (abs(trial.f - expected) <= allowed).all():
                if self._has_jacobian(trial):
                    return trial, 1.0, length
        theta, phi = self._theta(stepper.residual, scales), self._phi(at)
        if self._slope(at, step) >= 0 and theta <= _NEARLY_FEASIBLE * self._theta_unit:
            step = stepper.direction(self.mu, stepper.residual)
        slope, share = self._slope(at, step), 1.0
        excess = max(0.0, task.sides.top(at.g) - at.z) + stepper.error + rounding
        while share > _SHORTEST:
            tried, curved, last = step, stepper.residual, np.inf
            for _ in range(1 + _CORRECTIONS * (share == 1)):
                trial, length = self._trial(at, tried, share)
                if not np.isfinite(trial.f).all():
                    break
                missed = residuals(trial, scales)
                new_theta = self._theta(self._absorb(trial, missed), scales)
                new_phi = self._phi(trial) - rounding
                if tried is step:
                    first_length = length
                is_for_phi = self._promises_enough(theta, slope, first_length)
                if is_for_phi:
                    is_better = new_phi <= phi + _SUFFICIENT * first_length * slope
                else:
                    is_better = (
                        new_theta < (1 - _MARGIN) * theta
                        or new_phi <= phi - _MARGIN * theta * self._size
                    )
                # The filter would let z fall while the functions rise far above it.
                is_better &= task.sides.top(trial.g) - trial.z <= excess
                if is_better and self._passes(new_theta, new_phi):
                    if not self._has_jacobian(trial):
                        break
                    if not is_for_phi and theta > 0:
                        self._pairs.append(
                            ((1 - _MARGIN) * theta, phi - _MARGIN * theta * self._size)
                        )
                    return trial, share, length
                size = self._theta(missed, scales)
                if (
                    share < 1
                    or not 0 < size < _CORRECTED * last
                    or size > _MOST_THETA * self._theta_unit
                ):
                    break
                # The same step, with the curvature of the sides that it has just shown.
                curved, last = curved + (missed - (1 - length) * stepper.residual) / length, size
                tried = stepper.direction(step.target, curved)
                if min(1.0, tried.primal) < first_length / 2:
                    break
            share /= 2
        return None, 0.0, 0.0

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
        trial.s = trial.s - is_absorbed * missed[:k]
        left[:k] *= ~is_absorbed
        return left

    def _has_jacobian(self, trial: Point) -> bool:
        trial.jacobian = self._task.model.jacobian(trial.x, True)
        return bool(np.isfinite(trial.jacobian.data).all())
