"""A problem that looks linear, solved by HiGHS and then verified on the problem's own functions."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from .krylov import dot
from .pattern import scale_rows
from .progress import Progress
from .task import Point, Scales, Task

_TOLERANCE = 1e-9  #: HiGHS's, of primal and dual feasibility
_BALANCED = 1e-7  #: what may be left of the Lagrangian's gradient, relative to the slope of F


def is_network(task: Task) -> bool:
    """Whether the equalities conserve flows: no variable is in more than two, and most have a
    bound. Such factors fill up, while the bases that HiGHS works with are trees."""
    sides = task.sides
    if not sides.has_equalities:
        return False
    counts = np.bincount(task.first_jacobian[sides.places[sides.equalities]].indices)
    is_bounded = np.isfinite(task.bounds[0]) | np.isfinite(task.bounds[1])
    return bool(counts.max(initial=0) <= 2 and is_bounded.mean() > 1 / 2)


def solve_by_highs(task: Task, tol: float, progress: Progress) -> tuple[Point, float] | None:
    """A minimum and the error of its value, or None if HiGHS finds none that passes the test.

    HiGHS is given the step from the start, in units, so that the origin and the caller's units do
    not meet its absolute tolerances.
    """
    sides, x, jacobian = task.sides, task.start, task.first_jacobian
    scales = Scales(task, x, task.first_values, jacobian)
    lengths, n = scales.lengths, len(x)
    g = sides.values(task.first_values, x)
    g[sides.of_functions] -= sides.top(g)
    every = np.arange(sides.count)
    upper, equal = every[: sides.of_bounds.start], every[sides.equalities]
    blocks = []
    for chosen in (upper, equal):
        rows = scale_rows(
            jacobian[sides.places[chosen]], sides.signs[chosen] / scales.units[chosen]
        )
        level = sparse.csr_array(-1.0 * (chosen < sides.of_functions.stop)[:, None])
        blocks += [
            sparse.hstack([rows @ sparse.diags_array(lengths), level]),
            -(g / scales.units)[chosen],
        ]
    box = np.r_[(np.transpose(task.bounds) - x[:, None]) / lengths[:, None], [[-np.inf, np.inf]]]
    progress.begin_iteration()
    options = {
        "primal_feasibility_tolerance": _TOLERANCE,
        "dual_feasibility_tolerance": _TOLERANCE,
        "time_limit": max(progress.seconds_left, 0.0),
    }
    found = linprog(np.r_[np.zeros(n), 1], *blocks, box, "highs-ipm", options=options)
    progress.check_time()
    if found.status != 0:
        return None
    steps = found.x[:-1]
    x = np.where(steps <= box[:n, 0], task.bounds[0], np.clip(x + lengths * steps, *task.bounds))
    x = np.where(steps >= box[:n, 1], task.bounds[1], x)
    u = np.zeros(sides.count)
    u[upper], u[equal] = np.maximum(-found.ineqlin.marginals, 0), -found.eqlin.marginals
    variables = sides.places[sides.of_bounds] - sides.row_count
    of_bounds = (found.lower.marginals + found.upper.marginals)[variables]
    u[sides.of_bounds] = np.maximum(-sides.signs[sides.of_bounds] * of_bounds, 0)
    return _verified(task, x, u * scales.units[0] / scales.units, tol)


def _verified(task: Task, x: np.ndarray, u: np.ndarray, tol: float) -> tuple[Point, float] | None:
    """The conditions of optimality, with the values and the Jacobian taken anew at x."""
    sides, k = task.sides, task.sides.inequalities.stop
    f = task.model.values(x)
    if not np.isfinite(f).all():
        return None
    jacobian = task.model.jacobian(x, True)
    if not np.isfinite(jacobian.data).all():
        return None
    task.curvature.observe(x, f, jacobian)
    g, scales = sides.values(f, x), Scales(task, x, f, jacobian)
    top, s = sides.top(g), -g[:k]
    s[sides.of_functions] += top
    at = Point(x, f, g, top, abs(s), u, jacobian)
    gradient = scales.slopes.transposed_times(u)
    unbalanced = dot(abs(gradient[:-1]), scales.lengths) + abs(gradient[-1] + 1) * scales.units[0]
    error = at.gap + abs(dot(u[k:], g[k:]))
    is_optimal = error <= max(
        tol * abs(top), scales.rounding_of_value(at), tol * _TOLERANCE * scales.slope
    )
    is_balanced = unbalanced <= _BALANCED * scales.units[0]
    if task.curvature.looks_linear and is_optimal and is_balanced and scales.violation(g) <= 1:
        return at, error
    return None
