"""The choice between the Fortran drivers and the interior-point method."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from .._dense.loop import feasible_start, run_dense
from .._input.arrays import Array, real_array
from .._input.sparse import FITS_DENSE, LARGE, are_large_and_sparse, is_sparse, scipy_sparse
from .._problem.function import GIVEN
from .._problem.statement import Statement
from .._problem.wide import has_few_rows, is_wide
from .._results import MinimaxResult
from .._status import Halt, Status

if TYPE_CHECKING:
    from .._interior.start import Start


def run(problem: Statement) -> MinimaxResult:
    try:
        method = problem.settings.method
        if method == "interior":
            return _run_interior(problem, _interior_start(problem, problem.x0))
        if method == "auto" and len(problem.x0) >= LARGE:
            return _run_large(problem)
        return _run_dense(problem)
    except Halt as halt:  # at the first evaluation
        problem.halt = halt
        return problem.unstarted(problem.x0, halt.status)
    finally:
        problem.rows.close()


def _run_dense(problem: Statement, may_limit: bool = True) -> MinimaxResult:
    x, status = feasible_start(problem)
    if status is not Status.CONVERGED:
        return problem.unstarted(x, status)
    return run_dense(problem, x, may_limit)


def _interior_start(problem: Statement, x: Array) -> "Start | Status":
    scipy_sparse("method 'interior'")
    from .._interior.solve import interior_start

    return interior_start(problem.region, x, problem.deadline)


def _run_interior(problem: Statement, start: "Start | Status") -> MinimaxResult:
    from .._interior.solve import run_interior

    if isinstance(start, Status):
        return problem.unstarted(np.clip(problem.x0, *problem.region.bounds), start)
    return run_interior(problem, start)


def _run_large(problem: Statement) -> MinimaxResult:
    """The first Jacobians show whether the problem is sparse. They are taken within the linear
    constraints, and kept for the method chosen."""
    region, fits_dense = problem.region, len(problem.x0) <= FITS_DENSE
    x, start = np.clip(problem.x0, *region.bounds), None
    n, rows = len(x), region.A.shape[0]
    can_project = fits_dense or has_few_rows(n, rows) or not find_spec("scipy")
    if rows and (is_sparse(region.A) or not can_project):
        start = _interior_start(problem, x)
        if start is Status.STALLED and fits_dense:
            return _run_dense(problem)
        if isinstance(start, Status):
            return problem.unstarted(x, start)
        x = start.x
    elif rows:
        x, status = feasible_start(problem)
        if status is not Status.CONVERGED:
            return problem.unstarted(x, status)
    if _is_sparse_at(problem, x):
        result = _run_interior(problem, start or _interior_start(problem, x))
    else:
        result = run_dense(problem, x) if start is None else _run_dense(problem)
        if not is_wide(n, len(problem.absolute) + len(problem.floor) + rows, problem.rows.parts):
            return result
    if result.status is Status.STALLED and fits_dense:
        spent, problem.x0 = result.nit, real_array(result.x, "x").ravel()
        result = _run_dense(problem, may_limit=False)
        result.nit += spent
    return result


def _is_sparse_at(problem: Statement, x: Array) -> bool:
    if not np.isfinite(problem.take_first_values(x)).all() or problem.objective.moduli:
        return False
    blocks: list[tuple[int, Any]] = [
        (part.size, part.peek(x) if part.scheme == GIVEN else part.sparsity)
        for part in problem.rows.parts
    ]
    return are_large_and_sparse([*blocks, (problem.region.A.shape[0], problem.region.A)], len(x))
