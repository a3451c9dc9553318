"""A problem that looks linear, solved by HiGHS and then verified on the problem's own functions.

A problem looks linear if no entry of its Jacobian has been seen to change. With the rows linearised
at the start x0, it is the linear program

    minimise z   subject to   g(x0) + G dx - e z <= 0,   h(x0) + A dx = 0.

The answer stands if, with the values and the Jacobian taken anew there, it is feasible and

    s'u + |y'h| + |G'u + A'y|'lengths <= max(tol |F|, the rounding of F).
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from .._input.arrays import Array
from .._status import Status
from .linalg.krylov import dot
from .pattern import scale_rows
from .probes import jacobian_holds
from .problem.task import Point, Scales, Task
from .progress import Progress
from .run import Minimum, Run
from .thresholds import ENDLESS_FALL
from .verdict import has_been_lower

_TOLERANCE = 1e-9  #: HiGHS's, of primal and dual feasibility
#: What may be left of an entry of the Lagrangian's gradient, relative to its terms.
_BALANCED = 1e-9


def is_network(task: Task) -> bool:
    """Whether the equalities conserve flows: no variable is in more than two, and most have a
    bound. Our factors fill up on such problems, while the bases that HiGHS works with are trees."""
    sides = task.sides
    if not sides.has_equalities:
        return False
    counts = np.bincount(task.first_jacobian[sides.places[sides.equalities]].indices)
    is_bounded = np.isfinite(task.bounds[0]) | np.isfinite(task.bounds[1])
    return bool(counts.max(initial=0) <= 2 and is_bounded.mean() > 1 / 2)


class Highs:
    """It is asked at most once in a run."""

    def __init__(self, run: Run) -> None:
        self._run, self._was_asked = run, False

    def solve(self, at: Point, scales: Scales) -> Minimum | Status | None:
        """None if the iteration, which has reached `at`, must go on without its help."""
        run, task = self._run, self._run.task
        if self._was_asked or not task.curvature.looks_linear:
            return None
        self._was_asked = True
        program = _LinearProgram(task, run.progress)
        # The errors of a differenced Jacobian could move a vertex far, and its test would not tell.
        found = None if task.model.is_differenced.any() else program.minimum(run.tol)
        if found is None:
            is_feasible = scales.violation(at.g) <= 1
            is_endless = run.is_main and is_feasible and program.falls_without_end(at)
            return Status.UNBOUNDED if is_endless else None
        at, error = found
        scales = Scales(task, at.x, at.f, at.jacobian)
        if has_been_lower(run, at, scales, max(error, run.tol * abs(at.z))):
            return None
        if not (task.model.is_linear or jacobian_holds(task, at, scales, [], 0.0)):
            return None
        # The report of a restoration reads the rows of the latest evaluation.
        run.end_iteration(at.x, at.f if run.is_main else task.model.values(at.x), scales)
        return found


class _LinearProgram:
    """Its unknowns are the steps of x and z from the start, in their units, so that the origin and
    the caller's units do not meet the absolute tolerances of HiGHS."""

    def __init__(self, task: Task, progress: Progress) -> None:
        self._task, self._progress, sides = task, progress, task.sides
        self._scales = scales = Scales(task, task.start, task.first_values, task.first_jacobian)
        every = np.arange(sides.count)
        self._upper, self._equal = every[: sides.of_bounds.start], every[sides.equalities]
        self._matrices = [self._rows(chosen) for chosen in (self._upper, self._equal)]
        self._room = -task.first_sides
        self._room[sides.of_functions] += sides.top(task.first_sides)
        self._room /= scales.units
        self._box = (np.transpose(task.bounds) - task.start[:, None]) / scales.lengths[:, None]

    def _rows(self, chosen: Any) -> Any:
        sides, scales = self._task.sides, self._scales
        rows = self._task.first_jacobian[sides.places[chosen]]
        rows = scale_rows(rows, (sides.signs / scales.units)[chosen])
        level = sparse.csr_array(-1.0 * (chosen < sides.of_functions.stop)[:, None])
        return sparse.hstack([rows @ sparse.diags_array(scales.lengths), level])

    def _solve(self, room: Array, box: Array, lowest: float) -> Any:
        """The least z, which is at least `lowest`; or None."""
        self._progress.begin_iteration()
        options = {
            "primal_feasibility_tolerance": _TOLERANCE,
            "dual_feasibility_tolerance": _TOLERANCE,
            "time_limit": max(self._progress.seconds_left, 0.0),
        }
        found = linprog(
            np.r_[np.zeros(len(box)), 1], self._matrices[0], room[self._upper], self._matrices[1],
            room[self._equal], np.r_[box, [[lowest, np.inf]]], "highs-ipm", options=options,
        )  # fmt: skip
        self._progress.check_time()
        return found if found.status == 0 else None

    def minimum(self, tol: float) -> Minimum | None:
        """None if no minimum is found and verified."""
        task, sides, scales, box = self._task, self._task.sides, self._scales, self._box
        found = self._solve(self._room, box, -np.inf)
        if found is None:
            return None
        steps = found.x[:-1]
        x = np.clip(task.start + scales.lengths * steps, *task.bounds)
        x = np.select([steps <= box[:, 0], steps >= box[:, 1]], task.bounds, x)
        u = np.zeros(sides.count)
        u[self._upper], u[self._equal] = (
            np.maximum(-found.ineqlin.marginals, 0),
            -found.eqlin.marginals,
        )
        variables = sides.places[sides.of_bounds] - sides.row_count
        of_bounds = (found.lower.marginals + found.upper.marginals)[variables]
        u[sides.of_bounds] = np.maximum(-sides.signs[sides.of_bounds] * of_bounds, 0)
        return _verified(task, x, u * scales.units[0] / scales.units, tol)

    def falls_without_end(self, at: Point) -> bool:
        """Whether some ray from this feasible point keeps within the constraints while F falls.
        HiGHS gives its direction, and the functions are evaluated far along it."""
        task, sides, unit = self._task, self._task.sides, self._scales.units[0]
        found = self._solve(0 * self._room, np.where(np.isinf(self._box), self._box, 0), -1.0)
        if found is None or found.fun > -1 / 2:
            return False
        fall = ENDLESS_FALL * (abs(sides.top(at.g)) + unit)
        x = np.clip(at.x + 2 * fall / unit * self._scales.lengths * found.x[:-1], *task.bounds)
        expected = at.f + at.jacobian @ (x - at.x)
        scales = Scales(task, x, expected, at.jacobian)
        if scales.violation(sides.values(expected, x)) > 1:
            return False
        g = sides.values(task.model.values(x), x)
        return sides.top(g) < -fall and scales.violation(g) <= 1


def _verified(task: Task, x: Array, u: Array, tol: float) -> Minimum | None:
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
    of_rows, of_bounds = sides.sums(abs(u))
    excess = abs(gradient[:-1]) - _BALANCED * (of_rows @ scales.slopes.sizes + of_bounds)
    error = at.gap + abs(dot(u[k:], g[k:])) + dot(np.maximum(excess, 0), scales.lengths)
    threshold = max(tol * abs(top), scales.rounding_of_value(at))
    is_optimal = error <= threshold and abs(gradient[-1] + 1) <= _BALANCED
    if task.curvature.looks_linear and is_optimal and scales.violation(g) <= 1:
        return Minimum(at, error)
    return None
