"""A minimax problem as the caller stated it, and its result in the caller's terms."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._input.arrays import Array, is_finite, real_array, shape_to_keep, variables
from .._input.constraints import read_limits, read_region
from .._input.sparse import is_sparse, sparse_matrix
from .._parallel.workers import read_workers
from .._results import Iterate, MinimaxResult, active_functions
from .._status import MESSAGES, VALUES_NOT_FINITE, Halt, NotFiniteAtStartError, Status, read_status
from .function import GIVEN, Function, Shape
from .options import Settings
from .plan import INTERIOR, LIMITED, Outline, Plan, count_entries, plan
from .progress import IterationTable, read_callback
from .rows import Rows, constraint_functions
from .wide import warn_of_differences

_NOTHING = np.empty(0)
_MESSAGES = MESSAGES | {
    Status.STALLED: "Stalled: no step lowers the maximum, yet the point is not optimal. "
    "Check that fun and the constraints are smooth. If you gave jac, test it with "
    "pyspona.check_jacobian; if not, give it, or loosen tol."
}
_OUTSIDE = (
    "Stalled outside the nonlinear constraints: no step reduces their violation, but they may hold "
    "elsewhere. Try a start that is nearer to feasible."
)
_WRONG_JACOBIAN = (
    "Stalled: the values do not change as the Jacobian (jac) says. Check it with "
    "pyspona.check_jacobian. If it is right, fun or a constraint has a kink here. "
)
_KINK = "Stalled: fun or a constraint has a kink here, so the point may not be a minimum. "
_REMEDY_FOR_KINKS = (
    "Return each smooth piece as a function of its own, and write absolute=True, in place of "
    "max, sort or abs."
)
_TRY_DAMPING = (
    " Try the option mod=1 (MOD=1), which damps the updates of the metric that the default skips: "
    "it rescues about half of such failures on the test problems."
)
_MOVED_START = (
    "starting point {}, to which the solver moved x0 to meet the bounds and linear constraints. "
    "Give an x0 within them at which it is finite"
)
_NOISY = "Converged: a minimum to within the noise in the values, which is about {:.1e}."


class OutOfTime(Halt):
    """maxtime has passed."""

    status = Status.TIME_LIMIT


class State(NamedTuple):
    """What a method reports. The multipliers are for the rows, then the region's constraints."""

    x: Array
    rows: Array
    multipliers: Array
    value: float
    optimality: float
    noise: float
    nit: int
    code: int
    has_wrong_slopes: bool = False  #: the values do not change as the gradients say


def read_start(x0: Any, name: str = "x0") -> tuple[Array, Shape]:
    """The start as a vector, and its shape if it is a matrix."""
    start = real_array(x0, name)
    return variables(start.ravel(), name), shape_to_keep(start)


class Statement:
    """It also holds the limits that all the methods of a solve share: the deadline, maxfev against
    the objective's count of calls, and the iterations that are left."""

    def __init__(
        self,
        objective: Function,
        x0: Array,
        absolute: Any,
        bounds: Any,
        constraints: Any,
        settings: Settings,
        callback: Any,
        workers: Any,
    ) -> None:
        self.deadline = time.monotonic() + settings.maxtime
        self.method: str | None = None  #: the present one
        self.nit_spent = 0  #: by the methods before it
        self.most_jacobians = self.most_steps = np.inf  #: as in `Plan`
        self.objective, self.x0, self.settings = objective, x0, settings
        self.x_shape = objective.call.x_shape
        self._given_absolute = absolute
        self.region = read_region(bounds, constraints, len(x0), self.x_shape, keep_sparse=True)
        if self.region.nonlinear:
            settings.require_nonlinear_constraints()
        parts = [objective, *constraint_functions(self.region, self.x_shape)]
        self.check_time = partial(_check_time, self.deadline)
        self.rows = Rows(parts, read_workers(workers), self.check_time)
        self._first: tuple[Array, Array] | None = None
        self.start = x0  #: the first point of the latest method, after any move of x0
        self._observers: list[Callable[[Iterate], Any]] = []
        if callback is not None:
            self._observers.append(read_callback(callback))
        self.halt: Halt | None = None  #: with which an evaluation has ended the solve
        self.is_observed = callback is not None or settings.disp

    def is_out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    @property
    def maxiter(self) -> int:
        return int(self.settings.control("maxiter", 1000 + 100 * len(self.x0)))

    @property
    def iterations_left(self) -> int:
        """For the present method, at its start."""
        left = self.maxiter - self.nit_spent
        return int(min(left, self.most_steps)) if self.method == LIMITED else left

    def limit_reached(self) -> Status | None:
        """The limit, if there is one, that forbids a further call."""
        if self.objective.nfev >= self.settings.maxfev:
            return Status.EVALUATION_LIMIT
        return Status.TIME_LIMIT if self.is_out_of_time() else None

    def plan_at(self, x: Array, f: Array, may_be_sparse: bool = False) -> Plan:
        """After the first values, f at x. With `may_be_sparse`, the Jacobians there are looked at.
        It warns if the first method will spend very many calls on differences."""
        parts, A, n = self.rows.parts, self.region.A, len(x)
        rows = len(f) + A.shape[0]
        entries, has_sparse_functions = rows * n, False
        if may_be_sparse and np.isfinite(f).all() and not self.objective.moduli:
            blocks = [part.peek(x) if part.has_jacobian else part.sparsity for part in parts]
            entries = count_entries(A, A.shape[0], n) + sum(
                count_entries(block, part.size, n)
                for block, part in zip(blocks, parts, strict=True)
            )
            has_sparse_functions = is_sparse(blocks[0])
        is_differenced = not all(part.has_jacobian for part in parts)
        constraints = rows - len(self.absolute)
        outline = Outline(n, rows, entries, constraints, has_sparse_functions, is_differenced)
        found = plan(outline, self.settings.method)
        self.most_jacobians = found.most_jacobians
        if is_differenced and found.methods[0] != INTERIOR:
            warn_of_differences(n, rows, parts)
        return found

    def take_first_values(self, x: Array) -> Array:
        """The rows at x. They show how many there are, so what is given for each is read now."""
        if self._first and self.objective.nfev == 1 and np.array_equal(x, self._first[0]):
            return self._first[1]
        is_first = self._first is None
        f = self.rows.values(x)
        self.start = x
        if is_first and not is_finite(f) and self.has_moved_x0():
            self.rows.forget_sizes()
            raise NotFiniteAtStartError(VALUES_NOT_FINITE)
        self._first = x, f
        if not is_first:
            return f
        self._read_sparsity(len(x))
        self.absolute = self.objective.read_absolute(self._given_absolute)
        noise = self.settings.noise
        self.noise = _NOTHING if noise is None else self.objective.read_noise(noise)
        self.floor = self.ceiling = _NOTHING
        if len(f) > len(self.absolute):
            own, *others = self.rows.split(f)
            hard = len(own) - len(self.absolute)
            limits = [(np.full(hard, -np.inf), np.zeros(hard))] + [
                read_limits(c.lb, c.ub, "the limits of " + name, len(rows), part.shape)
                for (name, c), rows, part in zip(
                    self.region.nonlinear.items(), others, self.rows.parts[1:], strict=True
                )
            ]
            self.floor, self.ceiling = map(np.concatenate, zip(*limits, strict=True))
        if self.settings.disp:
            table = IterationTable(self._shown(x), self.levels(f).max(), self.settings.method)
            self._observers.insert(0, table)
        return f

    def has_moved_x0(self) -> bool:
        return not np.array_equal(self.start, self.x0)

    def start_error(self, fault: NotFiniteAtStartError) -> ValueError:
        """For the caller. It blames x0 only if that is where the functions were called."""
        if not self.has_moved_x0():
            return ValueError(*fault.args)
        moved = _MOVED_START.format(np.array2string(self.start, threshold=8))
        return ValueError(str(fault).replace("starting point x0", moved))

    def _read_sparsity(self, n: int) -> None:
        for part in self.rows.parts:
            if part.sparsity is not None and not part.moduli:
                name = "jac_sparsity" if part is self.objective else "finite_diff_jac_sparsity"
                part.sparsity = part.to_gradients(sparse_matrix(part.sparsity, name, n, part.size))

    def levels(self, f: Array) -> Array:
        own = f[: len(self.absolute)]
        return own if self._given_absolute is False else np.where(self.absolute, abs(own), own)

    def _shown(self, x: Array) -> Array:
        return x if self.x_shape is None else x.reshape(self.x_shape)

    def notify(self, state: State, detail: dict[str, Any] | None = None) -> bool:
        """Report an iteration, and say whether to go on."""
        own = self.objective
        values = own.shown_values(self.rows.split(state.rows)[0])
        x = self._shown(state.x)
        iterate = Iterate(state.value, x, values, state.nit, own.nfev, own.njev, detail)
        try:
            for observer in self._observers:
                observer(iterate)
        except StopIteration:
            return False
        return True

    def result(self, state: State) -> MinimaxResult:
        x, f, u, value, optimality, noise, nit, code, has_wrong_slopes = state
        status, own, n = read_status(code), self.objective, len(x)
        message = _NOISY.format(noise) if noise else _MESSAGES[status]
        if has_wrong_slopes:
            is_given = any(part.scheme <= GIVEN for part in self.rows.parts)
            message = (_WRONG_JACOBIAN if is_given else _KINK) + _REMEDY_FOR_KINKS
        elif status in (Status.ITERATION_LIMIT, Status.STALLED) and self.settings.skips_updates():
            message += _TRY_DAMPING
        elif status is Status.STALLED and self._is_outside(f):
            message = _OUTSIDE
        elif status is Status.STOPPED and self.halt:
            message = f"Stopped: {self.halt}."
        if self.settings.disp:
            print(message)
        of_objective, *of_constraints = self.rows.split(u)
        of_rows = u[len(f) : -n]
        if of_constraints:
            of_rows = self._in_given_order(of_rows, of_constraints)
        m = len(self.absolute)
        active = active_functions(self.levels(f), value, u[:m], status is Status.CONVERGED)
        multipliers, active = own.shown_multipliers(of_objective, active)
        return MinimaxResult(
            message, status, value, self._shown(x), own.shown_values(f[: len(of_objective)]),
            active, multipliers, of_rows, self._shown(u[-n:]), optimality,
            self.nit_spent + nit, own.nfev, own.njev, noise or None, method=self.method,
        )  # fmt: skip

    def _is_outside(self, f: Array) -> bool:
        """Whether some nonlinear constraint is violated by a large share of its value and limit."""
        c = f[len(self.absolute) :]
        nearest = np.clip(c, self.floor, self.ceiling)
        return bool((abs(c - nearest) > 1e-3 * np.maximum(abs(c) + abs(nearest), 1)).any())

    def ended_by(self, limit: Status, result: MinimaxResult) -> MinimaxResult:
        """The result of a method that a limit keeps from being followed by the next."""
        if self.settings.disp:
            print(MESSAGES[limit])
        return replace(result, status=limit, message=MESSAGES[limit])

    def _in_given_order(self, linear: Array, nonlinear: list[Array]) -> Array:
        pieces = []
        for rows in self.region.layout:
            if rows is None:
                pieces.append(nonlinear.pop(0))
            else:
                piece, linear = np.split(linear, [rows])
                pieces.append(piece)
        return np.concatenate(pieces)

    def unstarted(self, x: Array, status: Status) -> MinimaxResult:
        """No start was found that is feasible and has finite values."""
        message = f"Stopped: {self.halt}." if status is Status.STOPPED else MESSAGES[status]
        return MinimaxResult(
            message, status, np.nan, self._shown(x), np.empty(0), np.empty(0, np.intp),
            np.empty(0), np.zeros(self.region.A.shape[0]), self._shown(np.zeros(len(x))), np.inf,
            self.nit_spent, self.objective.nfev, self.objective.njev, method=self.method,
        )  # fmt: skip


def _check_time(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise OutOfTime
