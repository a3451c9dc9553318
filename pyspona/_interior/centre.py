"""Slacks and multipliers that put a given x near the central path.

For a duality gap d and k inequalities, the level is z = F + d. The slacks are s = e z - g, raised
where a nonlinear constraint is violated or nearly active. Then u = d / (k s) makes all the products
s u equal, and the functions' multipliers are scaled so that e'u = 1. The multipliers y of the
equalities minimise |G'u + A'y|, with the variables in their lengths.
"""

from typing import Any

import numpy as np

from .._input.arrays import Array
from .linalg.augmented import Hessian, NewtonSystem
from .problem.task import PUSH, Point, Scales, Task

_OF_VALUE, _OF_SLOPE = 0.1, 1e-3  #: the least first gap, relative to F and to its slope
_FIRM = 1e4  #: the weight of a violated inequality in the first step, relative to its unit
_MOST_PULL = 1e3  #: a first multiplier that is larger, in the units of F and its side, is dropped
_STEEPER = 3  #: the growth of the Lagrangian's gradient in one step that shows y to be wrong


def centred(task: Task, x: Array, f: Array, jacobian: Any, gap: float | None = None) -> Point:
    """With about this duality gap. By default it is how far F seems able to change."""
    sides, scales = task.sides, Scales(task, x, f, jacobian)
    own, k = sides.of_functions, sides.inequalities.stop
    g = sides.values(f, x)
    top, violations = sides.top(g), sides.violations(g) * ~sides.is_linear
    system = None
    if violations.any() or not sides.is_linear[k:].all():
        d = (np.where(violations > 0, _FIRM, PUSH**2) / scales.units**2)[:k]
        system = NewtonSystem(
            scales.slopes, Hessian(), d, scales.units**-2.0, task.factoriser, False
        )
        system = None if system.factor(1.0, scales.lengths**-2.0, 1.0) else system
    if gap is None:
        slope = float(scales.units[0])
        gap = max(
            top - g[own].mean(),
            _OF_VALUE * min(abs(top), slope),
            _OF_SLOPE * slope * task.sizes.max() / scales.lengths.max(),
        )
        if system is not None:  # the change of the functions over the shortest step to feasibility
            w = system.solve(np.zeros(len(x) + 1), np.r_[violations[:k], g[k:]])[0]
            gap = max(gap, abs(jacobian @ w[:-1])[: len(task.limits.absolute)].max())
    s = -g[:k]
    s[own] += top + gap
    push = min(PUSH, gap / scales.units[0]) * scales.units[:k]
    least = np.where(
        sides.is_linear[:k], scales.tolerance[:k] * PUSH, np.maximum(push, violations[:k])
    )
    s[own.stop :] = np.maximum(s, least)[own.stop :]
    u = np.r_[gap / k / s, np.zeros(sides.count - k)]
    u[own] /= u[own].sum()
    if system is not None and sides.has_equalities:  # least squares for the free multipliers
        gradient = scales.slopes.transposed_times(u)
        gradient[-1] = 0
        y = system.solve(-gradient, np.zeros(sides.count))[2][k:]
        if abs(y * scales.units[k:]).max() <= _MOST_PULL * max(scales.units[0], gap):
            u[k:] = y
    return Point(x, f, g, top + gap, s, u, jacobian)


def mend_multipliers(task: Task, at: Point, trial: Point, lengths: Array) -> None:
    """Newton's change of y includes H dx. Over a long step that is mostly the error of H, and a
    wrong y spoils the next H in turn. So if the step from `at` has made the Lagrangian's gradient
    much larger, the trial gets the y of least squares instead."""
    own = task.sides.equalities
    if task.curvature.looks_linear or task.sides.is_linear[own].all():
        return
    before, after = (
        np.linalg.norm(task.slopes(point.jacobian).transposed_times(point.u)[:-1] * lengths)
        for point in (at, trial)
    )
    if after > _STEEPER * before:
        trial.u[own] = centred(task, trial.x, trial.f, trial.jacobian, trial.gap).u[own]
