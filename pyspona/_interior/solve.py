"""The interior-point method for `minimax` and for `chebyshev`."""

import numpy as np
from scipy import sparse

from .._input.arrays import Array
from .._input.constraints import Region
from .._problem.statement import State, Statement
from .._results import MinimaxResult, active_functions
from .._status import MESSAGES, VALUES_NOT_FINITE, Status
from .iterate import pushed_inside
from .method import TOLERANCE, InteriorPoint
from .model import LinearModel, UserModel, typical_sizes
from .sides import Limits

_MOST_LINEAR_ITERATIONS = 200


def interior_start(x0: Array, region: Region) -> Array:
    x = np.clip(x0, *region.bounds)
    return pushed_inside(x, region.bounds, typical_sizes(x))


def run_interior(problem: Statement, x0: Array) -> MinimaxResult:
    region, settings, k = problem.region, problem.settings, problem.region.A.shape[0]
    x = interior_start(x0, region)
    f = problem.take_first_values(x)
    if problem.objective.moduli:
        raise TypeError("method 'interior' takes only real values; the default takes complex ones")
    if not np.isfinite(f).all():
        raise ValueError(VALUES_NOT_FINITE)
    floor, ceiling = (
        np.r_[problem.floor, region.lower[:k]],
        np.r_[problem.ceiling, region.upper[:k]],
    )
    model = UserModel(problem, x, f)
    limits = Limits(problem.absolute, floor, ceiling, region.bounds)
    method = InteriorPoint(model, limits, x, model.with_linear(x, f), problem.noise)
    state = method.run(
        settings.control("tol", TOLERANCE),
        int(settings.control("maxiter", 1000 + 100 * len(x))),
        problem.notify if problem.is_observed else None,
    )
    return problem.result(state._replace(rows=state.rows[: len(f)]))


def solve_sparse_rows(
    rows: sparse.csr_array, offsets: Array, region: Region, maxiter: int
) -> MinimaxResult:
    """Minimise the largest of abs(offsets + rows @ x). A negative `maxiter` is the default."""
    (m, n), k = rows.shape, region.A.shape[0]
    matrix = (
        sparse.csr_array(sparse.vstack([rows, sparse.csr_array(region.A)], "csr")) if k else rows
    )
    model = LinearModel(matrix, np.r_[offsets, np.zeros(k)])
    limits = Limits(np.ones(m, bool), region.lower[:k], region.upper[:k], region.bounds)
    x = interior_start(np.zeros(n), region)
    method = InteriorPoint(model, limits, x, model.values(x), np.empty(0))
    state: State = method.run(TOLERANCE, maxiter if maxiter >= 0 else _MOST_LINEAR_ITERATIONS, None)
    status, values, u = Status(state.code), state.rows[:m], state.multipliers
    active = active_functions(abs(values), state.value, u[:m], status is Status.CONVERGED)
    return MinimaxResult(
        MESSAGES[status], status, state.value, state.x, values, active, u[:m], u[m:-n], u[-n:],
        state.optimality, state.nit,
    )  # fmt: skip
