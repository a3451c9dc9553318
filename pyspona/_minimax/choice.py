"""The choice between the dense drivers and the interior-point method."""

import numpy as np

from .._dense.loop import feasible_start, run_dense
from .._input.arrays import Array, real_array
from .._input.sparse import FITS_DENSE, LARGE, is_large_and_sparse, scipy_sparse
from .._problem.function import GIVEN
from .._problem.statement import Statement
from .._results import MinimaxResult
from .._status import Status


def run(problem: Statement) -> MinimaxResult:
    try:
        method = problem.settings.method
        if method == "interior":
            return _run_interior(problem, problem.x0)
        if method == "auto" and len(problem.x0) >= LARGE and not _is_surer_dense(problem):
            return _run_large(problem)
        return _run_dense(problem)
    finally:
        problem.rows.close()


def _is_surer_dense(problem: Statement) -> bool:
    """The interior-point method often stalls on constraints, so it gets them only if it must."""
    region = problem.region
    return len(problem.x0) <= FITS_DENSE and bool(region.A.shape[0] or region.nonlinear)


def _run_dense(problem: Statement) -> MinimaxResult:
    x, status = feasible_start(problem)
    return run_dense(problem, x) if status is Status.CONVERGED else problem.unstarted(x, status)


def _run_interior(problem: Statement, x: Array) -> MinimaxResult:
    scipy_sparse("method 'interior'")
    from .._interior.solve import run_interior

    return run_interior(problem, x)


def _run_large(problem: Statement) -> MinimaxResult:
    """The first Jacobian shows whether the problem is sparse. It is kept for the method chosen."""
    objective, region, n = problem.objective, problem.region, len(problem.x0)
    x = np.clip(problem.x0, *region.bounds)
    is_finite = np.isfinite(problem.take_first_values(x)).all()
    shown = objective.peek(x) if objective.scheme == GIVEN and is_finite else objective.sparsity
    has_hard_goals = len(problem.floor) > 0 and n <= FITS_DENSE
    if objective.moduli or has_hard_goals or not is_large_and_sparse(shown):
        return _run_dense(problem)
    result = _run_interior(problem, x)
    if result.status is Status.STALLED and n <= FITS_DENSE:
        spent, problem.x0 = result.nit, real_array(result.x, "x").ravel()
        result = _run_dense(problem)
        result.nit += spent
    return result
