"""The evaluation loop: the Fortran driver asks, and the user's functions answer."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._extension import drivers
from .._input.arrays import FLOAT, Array, real_array
from .._input.limits import check_problem
from .._problem.compiled import Compiled, asked_to_stop
from .._problem.function import COMPLEX_STEP, GIVEN
from .._problem.options import DRIVERS, PUBLISHED
from .._problem.plan import LIMITED, has_few_rows
from .._problem.statement import State, Statement
from .._results import MinimaxResult
from .._status import Halt, Status, read_timed_status
from .detail import read_detail

_VALUES, _GRADIENTS, _ITERATION_DONE, _DIFFERENCES, _SAMPLES = drivers.request_codes()
_PLAIN_REQUESTS = _VALUES, _GRADIENTS
_NOTHING = np.empty(0)
_VERDICTS = Status.CONVERGED, Status.INFEASIBLE, Status.UNBOUNDED, Status.STALLED, Status.STOPPED
#: How far a start is moved off a limit, as a share of the variables' sizes or of the range.
_MARGINS = 1e-1, 1e-3, 1e-6


def feasible_start(problem: Statement, x0: Array) -> tuple[Array, Status]:
    """The projection of x0 on the bounds and linear constraints."""
    region = problem.region
    n, rows = len(x0), region.A.shape[0]
    check_problem(n, rows, is_square=rows > 0 and not has_few_rows(n, rows))
    region.make_dense()
    return _project(problem, x0, region.A, region.lower, region.upper)


def _project(
    problem: Statement, x: Array, A: Array, lower: Array, upper: Array
) -> tuple[Array, Status]:
    x, code = drivers.project(x, A.T, lower, upper, problem.deadline - time.monotonic())
    return x, read_timed_status(code)


def starts_inside(problem: Statement, x: Array) -> Iterator[Array]:
    """Points ever nearer to x, which is on the boundary, that are strictly within the limits.

    Each is the projection of x on a narrower region. Inequalities that can hold only as equalities
    leave no such region, and then the bounds alone are narrowed.
    """
    region, k = problem.region, problem.region.A.shape[0]
    sizes = np.maximum(abs(x), abs(problem.x0))
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1)
    A = real_array(region.A, "A of the constraints")
    room = np.minimum(np.concatenate([abs(A) @ sizes, sizes]), region.upper - region.lower)
    for share in _MARGINS:
        for margin in (share * room, share * room * (np.arange(len(room)) >= k)):
            inside, status = _project(problem, x, A, region.lower + margin, region.upper - margin)
            if status is Status.CONVERGED:
                yield inside
                break


def run_dense(problem: Statement, x: Array, f: Array, method: str) -> MinimaxResult:
    run = Run(problem, x, f, method)
    try:
        while run.request:
            run.hurry()
            if run.request:
                run.answer()
        return run.result()
    finally:
        run.close()


class Run:
    """One run of a Fortran driver from a feasible x, where the rows have just been evaluated as f.
    `method` is one of a plan."""

    def __init__(self, problem: Statement, x: Array, f: Array, method: str) -> None:
        self._problem, self._n, problem.method = problem, len(x), method
        region, settings, objective = problem.region, problem.settings, problem.objective
        self._rows = len(f)
        schemes = problem.rows.schemes()
        shape, is_limited = (self._n, len(f) + len(region.A)), method == LIMITED
        check_problem(*shape, 8 if len(schemes) or is_limited else 2, is_square=not is_limited)
        is_alone = len(problem.rows.parts) == 1 and objective.scheme != COMPLEX_STEP
        source = objective if is_alone else problem.rows
        self._values: Callable[[Array], Array] = source.values
        self._jacobian: Callable[[Array], Array] = source.jacobian
        self._bare = objective.bare() if is_alone else None
        self._compiled = problem.rows.compiled()
        self._pause = problem.is_observed
        self._ended_late = False
        self._handle = drivers.create(
            DRIVERS[method], x, problem.absolute.view(np.int8),
            region.A.T, region.lower, region.upper, problem.floor, problem.ceiling,
            settings.controls_with(problem.iterations_left), schemes,
            settings.relative_steps(problem.x_shape, self._n), problem.noise, objective.moduli,
            problem.deadline - time.monotonic(),
        )  # fmt: skip
        try:
            self._step(f)
        except BaseException:
            self.close()
            raise

    def _step(self, answer: Array) -> None:
        self.request, self._wanted, self._x = drivers.step(
            self._handle, self._n, answer, self._pause
        )
        if not self.request:
            self._ended_late = self._problem.is_out_of_time()
        elif self._problem.settings.is_limited:
            if self._problem.objective.nfev + self.calls() > self._problem.settings.maxfev:
                self.finish(Status.EVALUATION_LIMIT)
            elif self.request != _ITERATION_DONE and self._problem.is_out_of_time():
                self.finish(Status.TIME_LIMIT)

    def calls(self) -> int:
        """How many calls of the objective it takes to answer the request."""
        scheme = self._problem.objective.scheme
        if self.request == _GRADIENTS:
            return self._n if scheme == COMPLEX_STEP else 0
        is_spared = self.request == _DIFFERENCES and scheme <= GIVEN
        return 0 if is_spared or self.request == _ITERATION_DONE else int(self._wanted)

    def points(self) -> Any:
        """Those of the request, one a row."""
        return drivers.points(self._handle, self._n, self._wanted).T

    def answer(self) -> None:
        try:
            if self.request == _VALUES:
                self._step(self._values(self._x))
            elif self.request == _GRADIENTS:
                self._step(self._jacobian(self._x).ravel())
            elif self.request != _ITERATION_DONE:
                self._step(
                    self._problem.rows.samples(self.points(), self.request == _SAMPLES).ravel()
                )
            elif self._notify():
                self._step(_NOTHING)
            else:
                self.finish(Status.STOPPED)
        except Halt as halt:
            self._halt(halt)

    def _notify(self) -> bool:
        state, detail = self._state(), None
        if self._problem.settings.method in PUBLISHED:
            detail = read_detail(self._handle, state)
        return self._problem.notify(state, detail)

    def _halt(self, halt: Halt) -> None:
        self._problem.halt = halt
        self.finish(halt.status)

    def hurry(self) -> None:
        """Answer the plain requests that follow, if there is no limit to check between them."""
        if self._compiled:
            self._serve(self._compiled)
        if self._compiled or self._problem.settings.is_limited or self._bare is None:
            return
        # A small solve is bound by Python's overhead, so this loop calls no function of ours.
        request, x, (fun, jac), own = self.request, self._x, self._bare, self._problem.objective
        step, handle, n, pause = drivers.step, self._handle, self._n, self._pause
        of_values, of_jacobian, ndarray = (self._rows,), (self._rows, n), np.ndarray
        try:
            while request in _PLAIN_REQUESTS:
                if request == _VALUES:
                    f = fun(x)
                    if type(f) is ndarray and f.dtype is FLOAT and f.shape == of_values:
                        own.nfev += 1
                    else:
                        f = own.read_values(f)
                    request, self._wanted, x = step(handle, n, f, pause)
                else:
                    own.njev += 1
                    g = jac(x)
                    if not (type(g) is ndarray and g.dtype is FLOAT and g.shape == of_jacobian):
                        g = own.read_jacobian(g, n)
                    request, self._wanted, x = step(handle, n, g.ravel(), pause)
            self.request, self._x = request, x
        except Halt as halt:
            self._halt(halt)

    def _serve(self, routines: Compiled) -> None:
        """Let the Fortran call the routines itself, up to the end or an iteration to report."""
        problem, objective = self._problem, self._problem.objective
        self.request, nfev, njev, code = drivers.serve(
            self._handle, self._n, self._rows, *routines.addresses, self._pause,
            problem.settings.maxfev - objective.nfev, problem.deadline - time.monotonic(),
        )  # fmt: skip
        objective.nfev += nfev
        objective.njev += njev
        problem.halt = asked_to_stop(code) if code else None
        self._ended_late = not self.request and problem.is_out_of_time()

    def finish(self, status: Status) -> None:
        self.request = 0
        drivers.finish(self._handle, status)

    def _state(self) -> State:
        return State(
            *drivers.report(self._handle, self._n, self._rows, len(self._problem.region.A))
        )

    def result(self) -> MinimaxResult:
        state = self._state()
        # The time limit cuts subproblems short, so no verdict that is reached after it can stand.
        if self._ended_late and state.code in _VERDICTS:
            state = state._replace(code=Status.TIME_LIMIT, noise=0.0, has_wrong_slopes=False)
        return self._problem.result(state)

    def close(self) -> None:
        if self._handle:
            drivers.destroy(self._handle)
        self._handle = 0
