"""The iteration, and the test that ends it."""

from collections.abc import Callable

import numpy as np

from .._input.arrays import Array
from .._problem.statement import OutOfTime, State
from .._status import JACOBIAN_NOT_FINITE, Status
from .curvature import Curvature, Hessian
from .factor import Factoriser
from .iterate import Point, first_point
from .model import EPS, Model, OutOfCalls, typical_sizes
from .newton import NewtonSystem, NotDefinite, Slopes, dot
from .probes import NOISE_MARGIN, jacobian_holds, lower_point, softest_direction
from .sides import Limits, Sides
from .step import Stepper

TOLERANCE = 1e-9
#: If rounding stops all progress, an error of this many tolerances is still a success.
_ACCEPTABLE, _PATIENCE = 100, 8
_MOST_IDLE = 60  #: iterations that lower neither the objective nor the error
_SADDLE_STEP = 0.05  #: relative to the variables
_FEASIBLE = 1e-10  #: a violation, relative to the terms of the constraints
#: The penalty grows tenfold while the violation costs more than this many gaps.
_TOO_CHEAP, _PENALTY_GROWTH = 3, 10
_HOPELESS = 1e12  #: times the first penalty: the functions no longer count
_ENDLESS = 1e18  #: a fall of F, relative to its first size and slope
#: The shift of the Hessian, relative to slope/size^2 for each variable.
_LEAST_SHIFT, _FIRST_SHIFT, _MOST_SHIFT, _SHIFT_GROWTH = 1e-10, 1e-4, 1e20, 6
_MORE_ROUNDING = 100  #: the allowance for rounding grows by this before the Hessian is blamed
_SHORT_STEP = 0.1  #: a share of the step; after a shorter one the shift grows
_TELLING = 1e3  #: a fall of the gap over which active sides can be told from the others


class InteriorPoint:
    """x0 is strictly inside the bounds that are not equal, and f is the values there."""

    def __init__(self, model: Model, limits: Limits, x0: Array, f: Array, noise: Array) -> None:
        self._model, self._limits, self._bounds = model, limits, limits.bounds
        self._noise = np.r_[noise, np.zeros(len(f) - len(noise))]
        self._sizes, self._factoriser = typical_sizes(x0), Factoriser()
        self._x0, self._f0 = x0, f
        self._best: Point | None = None
        self._error = self._threshold = self._saddle = np.inf
        self._shift = 0.0
        self.nit = 0

    def _start(self, x: Array, f: Array) -> None:
        jacobian, m = self._model.jacobian(x, f), len(self._limits.absolute)
        if not np.isfinite(jacobian.data).all():
            raise ValueError(JACOBIAN_NOT_FINITE)
        reach = abs(jacobian) @ np.maximum(abs(x), self._sizes)
        self._slope = float(reach[:m].max())
        if self._best is None:
            self._sides = Sides(self._limits, np.where(reach[m:] > 0, reach[m:], 1))
            self._curvature = Curvature(self._model, jacobian, self._bounds, self._sizes)
        self._at, self._costs = first_point(self._sides, x, f, self._slope)
        self._at.jacobian = jacobian
        self._earlier = self._recent = self._at
        self._least_error, self._idle = np.inf, 0
        if self._best is None:
            self._best, self._first_costs = self._at, self._costs.copy()
            self._first_size = abs(self._sides.tops(self._at.g)[0]) + self._slope
        self._slopes = Slopes(self._sides, jacobian)

    def run(self, tol: float, maxiter: int, notify: Callable[[State], bool] | None) -> State:
        try:
            self._start(self._x0, self._f0)
            while (status := self._iterate(tol, maxiter)) is None:
                if notify and not notify(self._state(self._at, Status.STOPPED)):
                    status = Status.STOPPED
                    break
        except (OutOfCalls, OutOfTime) as error:
            status = Status.TIME_LIMIT if isinstance(error, OutOfTime) else Status.EVALUATION_LIMIT
        if self._best is None:
            self._sides = Sides(self._limits, np.ones(len(self._limits.floor)))
            self._best = first_point(self._sides, self._x0, self._f0, 1.0)[0]
        return self._state(self._at if status is Status.CONVERGED else self._best, status)

    def _objective(self, g: Array) -> float:
        return float(self._costs @ self._sides.tops(g))

    def _iterate(self, tol: float, maxiter: int) -> Status | None:
        at = self._at
        if at.jacobian is not self._slopes.given:
            self._slopes = Slopes(self._sides, at.jacobian)
        tops = self._sides.tops(at.g)
        if tops[0] < -_ENDLESS * self._first_size and not self._is_violated():
            return Status.UNBOUNDED
        is_hopeless = self._raise_penalty(tops)
        rounding = self._rounding()
        self._threshold = max(
            tol * abs(self._objective(at.g)), rounding, EPS**2 * min(self._first_size or 1, 1)
        )
        hessian = self._curvature.at(at.x, at.jacobian, self._sides.by_rows(at.u)[0])
        try:
            system, stepper = self._linearise(hessian, _FIRST_SHIFT)
            if self._is_settled() and self._shift > 0:  # a shift hides how far F can still fall
                self._shift = 0
                system, stepper = self._linearise(hessian, _LEAST_SHIFT)
        except NotDefinite:
            return Status.STALLED
        self._idle += 1
        if self._error < self._least_error / 2:
            self._least_error, self._idle = self._error, 0
        if self._is_settled() and (is_hopeless or not self._is_violated()):
            status = self._verdict(system, stepper, maxiter)
            return (
                Status.STALLED if status is Status.CONVERGED and self._is_inflated(tol) else status
            )
        if not self._count(maxiter):
            return Status.ITERATION_LIMIT
        if self._is_settled():
            self._multiply_penalty()
            return None
        return self._step(stepper, rounding)

    def _is_settled(self) -> bool:
        return self._error <= self._threshold * (_ACCEPTABLE if self._idle > _PATIENCE else 1)

    def _is_inflated(self, tol: float) -> bool:
        """Whether the penalty, and not F or its rounding, has set the threshold.

        The two sides of an equality share the penalty between their multipliers. Only their
        difference belongs to the problem, so the rounding is taken with that.
        """
        at = self._at
        of_rows, of_bounds = map(abs, self._sides.by_rows(at.u))
        terms = abs(at.f) + self._slopes.sizes @ abs(at.x)
        rounding = dot(of_rows, EPS * terms + self._noise) + EPS * dot(of_bounds, abs(at.x))
        own = max(tol * abs(self._sides.tops(at.g)[0]), NOISE_MARGIN * rounding, EPS**2)
        return len(self._costs) > 1 and self._error > _ACCEPTABLE * own

    def _count(self, maxiter: int) -> bool:
        is_allowed = self.nit < maxiter
        self.nit += is_allowed
        return is_allowed

    def _step(self, stepper: Stepper, rounding: float) -> Status | None:
        try:
            trial, share = stepper.take(self._model, self._bounds, self._threshold / 10, rounding)
        except NotDefinite:
            trial, share = None, 0.0
        if share < _SHORT_STEP:
            self._shift = max(_FIRST_SHIFT, _SHIFT_GROWTH * self._shift)
        elif share == 1:
            self._shift = self._shift / _SHIFT_GROWTH * (self._shift > _LEAST_SHIFT)
        if trial is None:
            return Status.STALLED if self._idle > _PATIENCE + 1 else None
        self._at = trial
        assert self._best is not None
        fall = self._objective(self._best.g) - self._objective(trial.g)
        if fall >= 0:
            self._best = trial
        if fall > _ACCEPTABLE * self._threshold:
            self._idle = 0
        if self._idle > _MOST_IDLE:
            return Status.STALLED
        if _TELLING * dot(trial.s, trial.u) < dot(self._recent.s, self._recent.u):
            self._earlier, self._recent = self._recent, trial
        return None

    def _metric(self) -> Array:
        """A curvature for each variable, in its own units."""
        sizes = np.maximum(abs(self._at.x), self._sizes)
        pull = self._slopes.sizes.T @ abs(self._sides.by_rows(self._at.u)[0]) * sizes
        return np.asarray((pull + (pull.mean() or self._first_size or 1)) / sizes**2)

    def _linearise(self, hessian: Hessian, first_shift: float) -> tuple[NewtonSystem, Stepper]:
        """Shift the Hessian until Newton's step leads down, and estimate the error of F."""
        at = self._at
        system = NewtonSystem(self._slopes, hessian, at.u / at.s, self._factoriser)
        metric = np.zeros(len(at.x)) if self._model.is_linear else self._metric()
        rounding = 1.0
        while self._shift < _MOST_SHIFT:
            try:
                system.factor(self._shift * metric, rounding)
                stepper = Stepper(at, self._costs, self._slopes, system)
                above = max(0.0, dot(self._costs, self._sides.tops(at.g) - at.levels))
                self._error = stepper.gap + stepper.infeasibility + stepper.decrement + above
                return system, stepper
            except NotDefinite:
                if rounding < _MORE_ROUNDING or self._model.is_linear:
                    rounding *= _MORE_ROUNDING
                    if rounding * EPS > 1:
                        break
                else:
                    self._shift = _SHIFT_GROWTH * self._shift or first_shift
        raise NotDefinite

    def _terms(self) -> Array:
        at = self._at
        return self._sides.sizes(abs(at.f) + self._slopes.sizes @ abs(at.x), abs(at.x))

    def _rounding(self) -> float:
        """Of the objective, with the noise that the caller has declared."""
        noise = abs(self._sides.by_rows(self._at.u)[0])
        return NOISE_MARGIN * (EPS * dot(self._at.u, self._terms()) + dot(noise, self._noise))

    def _is_violated(self) -> bool:
        if len(self._costs) == 1:
            return False
        block = self._sides.blocks[1]
        least = _FEASIBLE * min(1.0, self._terms()[block].max() + _FEASIBLE)
        return bool((self._at.g[block] > np.maximum(_FEASIBLE * self._terms()[block], least)).any())

    def _raise_penalty(self, tops: Array) -> bool:
        """Say whether it has grown so far that only the violation is being minimised."""
        if len(tops) == 1:
            return False
        if self._costs[1] > _HOPELESS * self._first_costs[1]:
            return True
        at = self._at
        if self._costs[1] * min(tops[1], at.levels[1]) > _TOO_CHEAP * dot(at.s, at.u):
            self._multiply_penalty()
        return False

    def _multiply_penalty(self) -> None:
        self._costs[1] *= _PENALTY_GROWTH
        self._at.u[self._sides.blocks[1]] *= _PENALTY_GROWTH
        self._least_error = np.inf

    def _verdict(self, system: NewtonSystem, stepper: Stepper, maxiter: int) -> Status | None:
        """The model sees no fall. Before it is believed, it is tested where it is least sure."""
        at, model, n = self._at, self._model, len(self._at.x)
        status = Status.INFEASIBLE if self._is_violated() else Status.CONVERGED
        sizes = np.maximum(abs(at.x), self._sizes)
        if model.is_linear:
            return status if self._is_trusted(sizes) else Status.STALLED
        soft = softest_direction(system, self._metric(), n + len(self._costs)) * self._sides.is_free
        lower = lower_point(
            lambda x: self._objective(self._sides.values(model.values(x), x)),
            at.x, self._objective(at.g) - 2 * max(self._threshold, self._error),
            [soft, -soft, stepper.affine.w[:n]], sizes, self._bounds,
        )  # fmt: skip
        value = self._objective(at.g)
        if lower is None and self._shift > _FIRST_SHIFT:
            # The way down from a saddle may be curved. Leave it, and see whether we come back.
            if value >= self._saddle - 2 * self._threshold:
                return Status.STALLED
            self._saddle = value
            away = _SADDLE_STEP * soft / (abs(soft / sizes).max() or 1)
            lower = np.clip(at.x + away, *self._bounds)
        if lower is None:
            return status if self._is_trusted(sizes) else Status.STALLED
        if not self._count(maxiter):
            return Status.ITERATION_LIMIT
        x = at.x + (lower - at.x) * (1 - _FEASIBLE**0.5)  # strictly inside the bounds
        f = model.values(x)
        if not np.isfinite(f).all():
            return Status.STALLED
        self._start(x, f)
        return None

    def _is_trusted(self, sizes: Array) -> bool:
        assert self._best is not None
        above_best = self._objective(self._at.g) - self._objective(self._best.g)
        return above_best <= _ACCEPTABLE * self._threshold and jacobian_holds(
            self._model, self._at, self._slopes, sizes, self._bounds, self._noise
        )

    def _state(self, at: Point, status: Status) -> State:
        u, value = at.u, float(self._sides.tops(at.g)[0])
        if status is Status.CONVERGED:
            # As the gap closes, an inactive side's multiplier falls, and its slack does not.
            u = np.where(at.s / self._earlier.s < _TELLING**0.5 * u / self._earlier.u, u, 0)
            block = self._sides.blocks[0]
            u[block] = u[block] if u[block].any() else at.u[block]
        of_rows, of_bounds = self._sides.by_rows(u)
        if at.jacobian is not None and not self._sides.is_free.all():
            of_bounds = np.where(self._sides.is_free, of_bounds, -(of_rows @ at.jacobian))
        is_known = status is Status.CONVERGED
        optimality = self._error / max(abs(value), self._threshold, EPS**4) if is_known else np.inf
        noise = dot(abs(of_rows), self._noise) * (status is Status.CONVERGED)
        return State(
            at.x.copy(), at.f, np.r_[of_rows, of_bounds], value, optimality, noise, self.nit, status
        )
