"""The interior-point method for `minimax` and for `chebyshev`."""

import numpy as np
from scipy import sparse

from .._input.arrays import Array
from .._input.constraints import Region
from .._problem.plan import INTERIOR
from .._problem.statement import OutOfTime, State, Statement
from .._results import MinimaxResult, active_functions
from .._status import MESSAGES, VALUES_NOT_FINITE, Halt, NotFiniteAtStartError, Status
from .centre import centred
from .linalg.krylov import dot
from .method import interior_point
from .problem.model import EPS, LinearModel, Model, UserModel
from .problem.noise import update_noise
from .problem.task import Scales, Task, pushed_inside
from .problem.violation import ViolationModel
from .progress import Ended, Progress
from .run import TOLERANCE, Run
from .sides import Limits, Sides
from .start import Start, start_within

_MOST_LINEAR_ITERATIONS = 500
_TINY = EPS**4  #: keeps the relative error defined where F and its error are both zero


def interior_start(region: Region, x0: Array, deadline: float) -> Start | Status:
    """A start within the bounds and linear constraints, or the reason why there is none."""
    progress = Progress(_MOST_LINEAR_ITERATIONS, deadline)
    try:
        with np.errstate(all="ignore"):
            return start_within(region, x0, progress) or _least_violation(region, x0, progress)
    except OutOfTime:
        return Status.TIME_LIMIT
    except Ended:
        return Status.STALLED


def _least_violation(region: Region, x0: Array, progress: Progress) -> Start | Status:
    """Minimise the largest violation of the linear constraints, to prove that it is positive or
    to find a better point to enter them from."""
    k, x = region.A.shape[0], pushed_inside(x0, region.bounds)
    rows = sparse.vstack([sparse.csr_array((1, len(x))), sparse.csr_array(region.A)], "csr")
    model = LinearModel(sparse.csr_array(rows), np.zeros(k + 1))
    limits = Limits(np.zeros(1, bool), region.lower[:k], region.upper[:k], region.bounds, 0)
    task = Task(model, limits, x, model.values(x), None)
    units = Scales(task, x, task.first_values, task.first_jacobian).units
    violations = ViolationModel(model, limits, units)
    elastic = task.with_model(violations, violations.limits, x)
    ending = interior_point(Run(elastic, TOLERANCE, progress, goal=0))
    x = ending.at.x
    f = model.values(x)
    violation = Scales(task, x, f, task.first_jacobian).violation(task.sides.values(f, x))
    if ending.proves_infeasible(elastic.sides.top(ending.at.g), violation):
        return Status.INFEASIBLE
    on_boundary = Start(x, x, region.lower, region.upper) if violation <= 1 else Status.STALLED
    return start_within(region, x, progress) or on_boundary


def run_interior(problem: Statement, start: Start) -> MinimaxResult:
    settings, x, k = problem.settings, start.x, problem.region.A.shape[0]
    f, problem.method = problem.take_first_values(x), INTERIOR
    if problem.objective.moduli:
        raise TypeError("method 'interior' takes only real values; the default takes complex ones")
    if not np.isfinite(f).all():
        raise NotFiniteAtStartError(VALUES_NOT_FINITE)
    floor, ceiling = np.r_[problem.floor, start.lower[:k]], np.r_[problem.ceiling, start.upper[:k]]
    limits = Limits(problem.absolute, floor, ceiling, (start.lower[k:], start.upper[k:]), k)
    model = UserModel(problem, x, f)

    def notify(state: State) -> bool:
        with model.as_caller():
            return problem.notify(state)

    progress = Progress(
        problem.iterations_left, problem.deadline, notify if problem.is_observed else None
    )
    tol = settings.control("tol", TOLERANCE)
    try:
        state = _minimise(model, limits, start, model.with_linear(x, f), tol, progress)
    except Halt as halt:
        problem.halt = halt
        state = progress.best_state(halt.status)
    return problem.result(state._replace(rows=state.rows[: len(f)]))


def solve_sparse_rows(
    rows: sparse.csr_array, offsets: Array, region: Region, maxiter: int, deadline: float = np.inf
) -> MinimaxResult:
    """Minimise the largest of abs(offsets + rows @ x). A negative `maxiter` is the default, and
    `deadline` is a time of `time.monotonic`."""
    (m, n), k = rows.shape, region.A.shape[0]
    matrix = sparse.vstack([rows, sparse.csr_array(region.A)], "csr") if k else rows
    model = LinearModel(sparse.csr_array(matrix), np.r_[offsets, np.zeros(k)])
    start = interior_start(region, np.zeros(n), deadline)
    if isinstance(start, Status):
        x = np.clip(np.zeros(n), *region.bounds)
        f = model.values(x)
        state = State(x, f, np.zeros(m + k + n), abs(f[:m]).max(), np.inf, 0.0, 0, start)
    else:
        bounds = start.lower[k:], start.upper[k:]
        limits = Limits(np.ones(m, bool), start.lower[:k], start.upper[:k], bounds, k)
        progress = Progress(maxiter if maxiter >= 0 else _MOST_LINEAR_ITERATIONS, deadline)
        try:
            state = _minimise(model, limits, start, model.values(start.x), TOLERANCE, progress)
        except Halt as halt:
            state = progress.best_state(halt.status)
    status, values, u = Status(state.code), state.rows[:m], state.multipliers
    active = active_functions(abs(values), state.value, u[:m], status is Status.CONVERGED)
    return MinimaxResult(
        MESSAGES[status], status, state.value, state.x, values, active, u[:m], u[m:-n], u[-n:],
        state.optimality, state.nit, method=INTERIOR,
    )  # fmt: skip


def _task(model: Model, limits: Limits, start: Start, f: Array) -> Task:
    """If the Jacobian is differenced and there is noise, it is taken again with longer steps."""
    task = Task(model, limits, start.x, f, start.anchor)
    if model.is_differenced.any():
        at = centred(task, start.x, f, task.first_jacobian)
        if update_noise(task, at):
            return Task(model, limits, start.x, model.values(start.x), start.anchor)
    return task


def _minimise(
    model: Model, limits: Limits, start: Start, f: Array, tol: float, progress: Progress
) -> State:
    """It raises `Halt` if an evaluation asks to stop, or the calls or the time run out."""
    sides = Sides(limits)
    progress.record(start.x, f, sides.top(sides.values(f, start.x)), np.inf)
    try:
        with np.errstate(all="ignore"):  # values that are not finite are tested for
            ending = interior_point(Run(_task(model, limits, start, f), tol, progress))
    except Ended as ended:
        return progress.best_state(ended.args[0])
    if ending.status is not Status.CONVERGED:
        return progress.best_state(ending.status)
    at = ending.at
    of_rows, of_bounds = sides.by_rows(at.u)
    of_bounds = np.where(sides.is_free, of_bounds, -(of_rows @ at.jacobian))
    value = sides.top(at.g)
    optimality = ending.error / max(abs(value), ending.error, _TINY)
    noise = dot(abs(of_rows), model.noise)
    return State(
        at.x, at.f, np.r_[of_rows, of_bounds], value, optimality, noise, progress.nit, ending.status
    )
