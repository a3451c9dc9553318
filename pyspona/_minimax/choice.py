"""Solving a problem by the methods of its plan (_problem/plan.py), one after another."""

from contextlib import suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from .._dense.loop import feasible_start, run_dense, starts_inside
from .._input.arrays import Array, real_array
from .._input.sparse import is_sparse, scipy_sparse
from .._problem.plan import DENSE, INTERIOR, Plan, heeds_sparsity, is_small, plan_start
from .._problem.statement import Statement
from .._results import MinimaxResult
from .._status import Halt, NotFiniteAtStartError, Status

if TYPE_CHECKING:
    from .._interior.start import Start


def run(problem: Statement) -> MinimaxResult:
    try:
        try:
            return _follow_plan(problem, problem.x0)
        except NotFiniteAtStartError as fault:
            error = problem.start_error(fault)
        if (result := _from_inside(problem)) is None:
            raise error
        return result
    except Halt as halt:  # at the first evaluation of a method
        problem.halt = halt
        return problem.unstarted(problem.x0, halt.status)
    finally:
        problem.rows.close()


def _from_inside(problem: Statement) -> MinimaxResult | None:
    """Our own move of x0 ends on the boundary, where a function such as x log x or its slope is not
    finite. So start again from within. None if x0 was not moved, or if that is no help."""
    # With sparse constraints, it was the interior-point method that chose the start.
    if not problem.has_moved_x0() or is_sparse(problem.region.A):
        return None
    for inside in starts_inside(problem, problem.start):
        if (limit := problem.limit_reached()) is not None:
            return problem.unstarted(problem.start, limit)
        with suppress(NotFiniteAtStartError):
            return _follow_plan(problem, inside)
    return None


def _follow_plan(problem: Statement, x0: Array) -> MinimaxResult:
    method, region, n = problem.settings.method, problem.region, len(problem.x0)
    if is_small(n, method):
        return _run_from(problem, DENSE, x0)
    may_be_sparse = heeds_sparsity(n, method)

    # 1. The functions may be called only within the linear constraints. The interior-point method
    # finds a point strictly inside them, and the others project x0 on them.
    x, status, inside, has_fallen_back = x0, Status.CONVERGED, None, False
    if not may_be_sparse:
        starters = Plan((method,))
    elif region.A.shape[0]:
        starters = plan_start(n, region.A, find_spec("scipy") is not None)
    else:
        x, starters = np.clip(x, *region.bounds), Plan(())
    for starter in starters.methods:
        x, status, inside = _start(problem, starter, x0)
        if not starters.hands_over(starter, status):
            break
        has_fallen_back = True
    if status is not Status.CONVERGED:
        return problem.unstarted(x, status)

    # 2. The first values show the number of rows, and the first Jacobians their sparsity. Both are
    # kept for the method that is chosen.
    f = problem.take_first_values(x)
    plan = problem.plan_at(x, f, may_be_sparse and not has_fallen_back)
    problem.most_steps = np.inf if has_fallen_back else plan.most_steps

    # 3. The first method needs a start of its own kind.
    method = plan.methods[0]
    if method == INTERIOR:
        result = _run_interior(problem, inside) if inside else _run_from(problem, method, x)
    elif inside:
        result = _run_from(problem, method, x0)
    else:
        result = run_dense(problem, x, f, method)

    # 4. Each further method goes on from the best point, with what is left of the limits. A solve
    # whose start has already fallen back does not do so again.
    for following in () if has_fallen_back else plan.methods[1:]:
        is_too_slow = result.status is Status.ITERATION_LIMIT and result.nit < problem.maxiter
        if not (is_too_slow or plan.hands_over(method, result.status)):
            break
        if (limit := problem.limit_reached()) is not None:
            return problem.ended_by(limit, result)
        method, problem.nit_spent = following, result.nit
        problem.x0 = real_array(result.x, "x").ravel()
        result = _run_from(problem, method, problem.x0)
    return result


def _start(problem: Statement, method: str, x0: Array) -> "tuple[Array, Status, Start | None]":
    """A point near x0 that suits the method, whether it is within the linear constraints, and for
    the interior-point method its whole start."""
    problem.method = method
    if method != INTERIOR:
        return *feasible_start(problem, x0), None
    scipy_sparse("method 'interior'")
    from .._interior.solve import interior_start

    inside = interior_start(problem.region, x0, problem.deadline)
    if isinstance(inside, Status):
        return np.clip(problem.x0, *problem.region.bounds), inside, None
    return inside.x, Status.CONVERGED, inside


def _run_from(problem: Statement, method: str, x0: Array) -> MinimaxResult:
    x, status, inside = _start(problem, method, x0)
    if status is not Status.CONVERGED:
        return problem.unstarted(x, status)
    if inside is not None:
        return _run_interior(problem, inside)
    return run_dense(problem, x, problem.take_first_values(x), method)


def _run_interior(problem: Statement, start: "Start") -> MinimaxResult:
    from .._interior.solve import run_interior  # SciPy is imported only now

    return run_interior(problem, start)
