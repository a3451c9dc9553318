"""One step along the central path: Mehrotra's predictor and corrector, and a line search."""

from dataclasses import dataclass

import numpy as np

from .._input.arrays import Array
from .iterate import Point
from .model import Model
from .newton import NewtonSystem, Slopes, dot

_TO_BOUNDARY = 0.995  #: the share of the way that a slack or a multiplier may go towards zero
#: The gap is not aimed below this share of what the nonlinearity has yet to give up.
_LEAST_GAP = 0.1
_REFINED = 1e-6  #: the energy of a solve's error, relative to the gap
_SUFFICIENT = 1e-4  #: Armijo's share of the predicted fall
_SHORTEST = 1e-12
_SECOND_ORDER_CORRECTIONS = 2
#: Gondzio's correctors aim this much further, and bring the products s u within this factor of mu.
_CORRECTORS, _FURTHER, _CENTRAL = 2, 0.3, 10


@dataclass
class Direction:
    w: Array
    ds: Array
    du: Array
    primal: float  #: the step to the boundary, or a little over one
    dual: float


class Stepper:
    def __init__(self, at: Point, costs: Array, slopes: Slopes, system: NewtonSystem) -> None:
        self._at, self._costs, self._slopes, self._system = at, costs, slopes, system
        self._sides = slopes.sides
        self.gap = dot(at.s, at.u)
        self._residual = self._residual_at(at.g, at.levels, at.s)
        self.infeasibility = dot(at.u, abs(self._residual))
        self.affine = self._direction(0.0, self._residual)
        self.dual_residual = slopes.transposed_times(at.u)
        self.dual_residual[slopes.n :] += costs
        #: What the error in stationarity is worth along the step to the solution.
        self.decrement = abs(dot(self.dual_residual, self.affine.w))

    def _residual_at(self, g: Array, levels: Array, s: Array) -> Array:
        return self._sides.under_levels(g + s, levels)

    def _direction(self, target: Array | float, residual: Array) -> Direction:
        """Newton's step towards s u = target and residual = 0."""
        s, u = self._at.s, self._at.u
        b = -self._slopes.transposed_times((target + u * residual) / s)
        b[self._slopes.n :] -= self._costs
        w = self._system.solve(b, _REFINED * self.gap)
        ds = -residual - self._slopes.times(w)
        du = (target - u * ds) / s - u
        return Direction(w, ds, du, _room(s, ds), _room(u, du))

    def _aim(self, least_gap: float, is_linear: bool) -> tuple[float, Array, Direction]:
        s, u, first = self._at.s, self._at.u, self.affine
        primal, dual = min(1, first.primal), min(1, first.dual)
        reached = dot(s + primal * first.ds, u + dual * first.du)
        gap = max(self.gap * min(1.0, reached / self.gap) ** 3, least_gap)
        if not is_linear:
            gap = max(gap, min(self.gap, _LEAST_GAP * max(self.decrement, self.infeasibility)))
        mu = gap / len(s)
        target = mu - primal * dual * first.ds * first.du
        step = self._direction(target, self._residual)
        for _ in range(_CORRECTORS):
            if min(step.primal, step.dual) > 1 - _FURTHER:
                break
            primal, dual = min(1, step.primal + _FURTHER), min(1, step.dual + _FURTHER)
            products = (s + primal * step.ds) * (u + dual * step.du)
            change = np.clip(products, mu / _CENTRAL, mu * _CENTRAL) - products
            corrected = target + np.maximum(change, -mu * _CENTRAL)
            longer = self._direction(corrected, self._residual)
            if longer.primal * longer.dual <= step.primal * step.dual:
                break
            target, step = corrected, longer
        return mu, target, step

    def _moved(
        self, model: Model, step: Direction, share: float, bounds: tuple[Array, Array]
    ) -> Point:
        at, n = self._at, self._slopes.n
        primal, dual = (share * min(1.0, _TO_BOUNDARY * room) for room in (step.primal, step.dual))
        x = np.clip(at.x + primal * step.w[:n], *bounds)
        f = model.values(x)
        levels, s = at.levels + primal * step.w[n:], at.s + primal * step.ds
        return Point(x, f, self._sides.values(f, x), levels, s, at.u + dual * step.du)

    def take(
        self, model: Model, bounds: tuple[Array, Array], least_gap: float, rounding: float
    ) -> tuple[Point | None, float]:
        """The next point with its Jacobian, if there is one, and the share of the step taken."""
        mu, target, step = self._aim(least_gap, model.is_linear)
        if model.is_linear:
            trial = self._moved(model, step, 1.0, bounds)
            trial.jacobian = self._at.jacobian
            return trial, 1.0
        at, n = self._at, self._slopes.n
        for is_plain in (False, True):
            weights = 2 * np.maximum(at.u, abs(at.u + step.du))
            slope = (
                self._costs @ step.w[n:]
                - mu * (step.ds / at.s).sum()
                - dot(weights, abs(self._residual))
            )
            if slope < 0 or is_plain:
                break
            target = np.full(len(at.s), mu)
            step = self._direction(target, self._residual)
        share = 1.0
        while share > _SHORTEST:
            tried, curved = step, self._residual
            for _ in range(1 + _SECOND_ORDER_CORRECTIONS * (share == 1)):
                trial = self._moved(model, tried, share, bounds)
                if not np.isfinite(trial.f).all():
                    break
                length = share * min(1.0, _TO_BOUNDARY * tried.primal)
                missed = self._residual_at(trial.g, trial.levels, trial.s)
                trial.s = trial.s - np.minimum(missed, 0)  # more room than was predicted is free
                if self._is_acceptable(trial, mu, weights, _SUFFICIENT * length * slope + rounding):
                    trial.jacobian = model.jacobian(trial.x, trial.f)
                    if np.isfinite(trial.jacobian.data).all():
                        return trial, share
                    break
                if share == 1:
                    # The same step, with the curvature of the sides that it has just shown.
                    bent = missed - (1 - length) * self._residual
                    if dot(at.u, abs(bent)) > self.gap + self.infeasibility + self.decrement:
                        break
                    curved = curved + bent / length
                    tried = self._direction(target, curved)
            share /= 2
        return None, 0.0

    def _is_acceptable(self, trial: Point, mu: float, weights: Array, allowed: float) -> bool:
        """The barrier function, with an l1 penalty on the residuals, must fall. That does not see
        a side whose multiplier is tiny, so the true objective may not rise by more than the gap."""
        at = self._at
        missed = abs(self._residual_at(trial.g, trial.levels, trial.s)) - abs(self._residual)
        rise = self._costs @ (trial.levels - at.levels) - mu * np.log(trial.s / at.s).sum()
        true_rise = self._costs @ (self._sides.tops(trial.g) - self._sides.tops(at.g))
        return bool(rise + dot(weights, missed) <= allowed and true_rise <= self.gap + abs(allowed))


def _room(values: Array, changes: Array) -> float:
    return float(1 / max(-(changes / values).min(), _TO_BOUNDARY))
