"""When F is taken to have no minimum.

The fall of F and the distance that x has gone are measured from the start:

    fall = (F0 - F) / (|F0| + the slope of F at x0),        gone = max |x - x0| / lengths.

No denominator is less than 1. Both must be huge, and the way must continue as a ray that no bound
or linear constraint stops. The dense methods use the same figures.
"""

from typing import NamedTuple

import numpy as np

from .._input.arrays import Array
from .linalg.krylov import dot
from .problem.curvature import NOISE_MARGIN, uneven
from .problem.model import EPS
from .problem.task import Point, Scales, Task
from .thresholds import (
    ENDLESS_DISTANCE,
    ENDLESS_FALL,
    FALL_BEYOND_ROUNDING,
    FAR,
    LEAST_SCALE,
    NEAR_OVERFLOW,
    OPEN_SHARE,
)

_BEYOND = 1e3  #: x must have gone this many times as far as any constraint was from the start
_PARALLEL = 1e-6  #: the change of a linear row along a ray that never meets it, over its terms
_SWAMPED = 1e-3  #: the relative change of a row's gradient over a few roundings of x


class Fall(NamedTuple):
    is_deep: bool  #: enough to call the problem unbounded if the iteration then stalls
    is_endless: bool  #: enough to call it so at once, at a feasible point
    is_lost: bool  #: deep, and so far out that rounding keeps x from being feasible


def measure_fall(task: Task, first: Scales, at: Point) -> Fall:
    """`first` holds the scales of the start."""
    is_deep = _has_run_away(task, first, at, FALL_BEYOND_ROUNDING)
    is_lost = is_deep and _is_swamped(task, at)
    return Fall(
        is_deep, is_lost or (is_deep and _has_run_away(task, first, at, ENDLESS_FALL)), is_lost
    )


def _has_run_away(task: Task, first: Scales, at: Point, endless: float) -> bool:
    sides, g, way = task.sides, task.first_sides, at.x - task.start
    fall = (sides.top(g) - sides.top(at.g)) / max(abs(sides.top(g)) + first.units[0], LEAST_SCALE)
    gone = abs(way / np.maximum(first.lengths, LEAST_SCALE)).max()
    if task.model.is_linear or task.limits.absolute.any():
        return False
    if not (fall > endless or (fall > 0 and gone > ENDLESS_DISTANCE)):
        return False
    others = slice(sides.of_functions.stop, None)
    farthest_limit = (abs(g) / first.units)[others].max(initial=0)
    is_far = gone > FAR and abs(way / first.lengths).max() > _BEYOND * farthest_limit
    overflows = fall > NEAR_OVERFLOW and sides.is_linear[others].all()
    return bool(is_far or overflows) and _is_open(task, first, at, way)


def _is_swamped(task: Task, at: Point) -> bool:
    """Whether some constraint bends within a few roundings of x. Then rounding has stopped the
    iteration, for Newton's method cannot follow that constraint any further out."""
    model, sides = task.model, task.sides
    rows = sides.places[~sides.is_linear & (sides.places >= len(task.limits.absolute))]
    rows = rows[~model.is_differenced[rows]]
    if not len(rows):
        return False
    near = np.clip(at.x * (1 + NOISE_MARGIN * EPS * uneven(len(at.x))), *task.bounds)
    here, there = at.jacobian[rows], model.jacobian(near, False)[rows]
    return bool((abs(there - here) @ abs(at.x) > _SWAMPED * (abs(here) @ abs(at.x))).any())


def _is_open(task: Task, first: Scales, at: Point, way: Array) -> bool:
    """Whether F falls along a part of the way that no bound or linear constraint will ever stop."""
    sides, jacobian = task.sides, at.jacobian
    ray = way * np.isinf(np.where(way > 0, task.bounds[1], task.bounds[0]))
    outward = sides.violations(sides.changes(jacobian @ ray, ray))
    terms = sides.spread(abs(jacobian) @ abs(ray), abs(ray))
    if (outward > _PARALLEL * terms)[sides.is_linear].any():
        return False
    slopes = abs(jacobian[[at.g[sides.of_functions].argmax()]]).toarray()[0]
    is_long = abs(ray / first.lengths).max() > OPEN_SHARE * abs(way / first.lengths).max()
    return bool(is_long and dot(slopes, abs(ray)) >= OPEN_SHARE * dot(slopes, abs(way)))
