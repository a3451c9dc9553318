"""The evaluation loop: the Fortran driver asks, and the user's functions answer."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._extension import drivers
from .._input.arrays import Array, flags
from .._input.constraints import Region, read_limits
from .._input.limits import check_problem
from .._parallel.workers import Workers
from .._results import Iterate, MinimaxResult, active_functions
from .._status import MESSAGES, Status, read_status
from .function import Function
from .options import DRIVERS, Settings
from .progress import IterationTable, read_callback
from .rows import Rows

_VALUES_WANTED, _GRADIENTS_WANTED, _ITERATION_DONE = 1, 2, 3
_DIFFERENCES_WANTED, _SAMPLES_WANTED = 4, 5
_NOTHING = np.empty(0)
_MESSAGES = MESSAGES | {
    Status.STALLED: "Stalled: no step lowers the maximum, yet the point is not optimal. "
    "Check the Jacobian with pyspona.check_jacobian, and that fun is smooth."
}
_NOISY = "Converged: a minimum to within the noise in the values, which is about {:.1e}."


class Solve:
    """One run of a driver. The last `hard` values of the objective are constraints <= 0."""

    def __init__(
        self,
        objective: Function,
        region: Region,
        settings: Settings,
        workers: Workers,
        callback: Any,
        hard: int = 0,
    ) -> None:
        if (region.nonlinear or hard) and settings.method != "auto":
            raise ValueError(
                f"method {settings.method!r} takes only bounds and linear constraints; "
                "use method='auto' for nonlinear constraints"
            )
        self._objective, self._region = objective, region
        self._settings, self._hard = settings, hard
        self._observers: list[Callable[[Iterate], Any]] = []
        if callback is not None:
            self._observers.append(read_callback(callback))
        self._names = [f"constraints[{i}]" for i, rows in enumerate(region.layout) if rows is None]
        self._constraints = [
            Function(c.fun, getattr(c, "jac", None), (), owner=" of " + name)
            for c, name in zip(region.nonlinear, self._names, strict=True)
        ]
        self._all = Rows([objective, *self._constraints], workers)
        self._handle = 0

    def run(self, x0: Array, absolute: Any) -> MinimaxResult:
        region = self._region
        check_problem(len(x0), len(region.A))
        x, code = drivers.project(x0, region.A.T, region.lower, region.upper)
        if code != Status.CONVERGED:
            return self._unstarted(x, read_status(code))
        try:
            f = self._all.values(x)
            self._create(x, f, absolute)
            self._iterate(f)
            return self._result()
        finally:
            if self._handle:
                drivers.destroy(self._handle)
            self._all.close()

    def _create(self, x: Array, f: Array, absolute: Any) -> None:
        region = self._region
        self._n, self._rows, self._m = len(x), len(f), self._objective.size - self._hard
        check_problem(self._n, self._rows + len(region.A), copies=2)
        self._absolute = flags(absolute, "absolute", self._m)
        floor = ceiling = _NOTHING
        if self._rows > self._m:
            limits = [(np.full(self._hard, -np.inf), np.zeros(self._hard))] + [
                read_limits(c.lb, c.ub, "the limits of " + name, part.size)
                for c, name, part in zip(
                    region.nonlinear, self._names, self._constraints, strict=True
                )
            ]
            floor, ceiling = map(np.concatenate, zip(*limits, strict=True))
        if self._settings.disp:
            self._observers.insert(0, IterationTable(x, self._levels(f).max()))
        self._handle = drivers.create(
            DRIVERS[self._settings.method], x, self._absolute.view(np.int8), region.A.T,
            region.lower, region.upper, floor, ceiling, self._settings.controls,
            self._all.schemes(), self._settings.relative_steps(self._n),
            self._objective.noise_levels(self._settings.noise),
        )  # fmt: skip

    def _iterate(self, first_values: Array) -> None:
        step, handle, n, pause = drivers.step, self._handle, self._n, bool(self._observers)
        own, budget = self._objective, self._settings.maxfev
        source = self._all if self._constraints else own
        values, jacobian = source.values, source.jacobian
        request, wanted, x = step(handle, n, first_values, pause)
        while request:
            if request == _GRADIENTS_WANTED:
                answer = jacobian(x).ravel()
            elif request == _ITERATION_DONE:
                self._notify()
                answer = _NOTHING
            elif own.nfev + wanted > budget and (request != _DIFFERENCES_WANTED or own.scheme):
                drivers.finish(handle, Status.EVALUATION_LIMIT)
                return
            elif request == _VALUES_WANTED:
                answer = values(x)
            else:
                points = drivers.points(handle, n, wanted).T
                answer = self._all.samples(points, request == _SAMPLES_WANTED).ravel()
            request, wanted, x = step(handle, n, answer, pause)

    def _report(self) -> Any:
        return drivers.report(self._handle, self._n, self._rows, len(self._region.A))

    def _notify(self) -> None:
        x, f, _, value, _, _, nit, _ = self._report()
        own = self._objective
        state = Iterate(value, x, f[: own.size], nit, own.nfev, own.njev)
        try:
            for observer in self._observers:
                observer(state)
        except StopIteration:
            drivers.finish(self._handle, Status.STOPPED)

    def _levels(self, f: Array) -> Array:
        return np.where(self._absolute, abs(f[: self._m]), f[: self._m])

    def _result(self) -> MinimaxResult:
        x, f, u, value, optimality, noise, nit, code = self._report()
        status = read_status(code)
        message = _NOISY.format(noise) if noise else _MESSAGES[status]
        if self._settings.disp:
            print(message)
        own, rows, n = self._objective.size, self._rows, self._n
        row_multipliers = u[rows:-n]
        if self._constraints:
            row_multipliers = self._in_given_order(row_multipliers, u[own:rows])
        active = active_functions(self._levels(f), value, u[: self._m], status is Status.CONVERGED)
        return MinimaxResult(
            message, status, value, x, f[:own], active, u[:own], row_multipliers, u[-n:],
            optimality, nit, self._objective.nfev, self._objective.njev, noise or None,
        )  # fmt: skip

    def _in_given_order(self, linear: Array, nonlinear: Array) -> Array:
        pieces, parts = [], iter(self._constraints)
        for rows in self._region.layout:
            if rows is None:
                piece, nonlinear = np.split(nonlinear, [next(parts).size])
            else:
                piece, linear = np.split(linear, [rows])
            pieces.append(piece)
        return np.concatenate(pieces)

    def _unstarted(self, x: Array, status: Status) -> MinimaxResult:
        """No feasible start was found, so nothing was evaluated."""
        return MinimaxResult(
            MESSAGES[status], status, np.nan, x, np.empty(0), np.empty(0, np.intp), np.empty(0),
            np.zeros(len(self._region.A)), np.zeros(len(x)), np.inf, 0,
        )  # fmt: skip
