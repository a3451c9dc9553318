"""A problem as the method holds it, its points, and the measures that are taken at a point.

Every test of the method is made in units, so that it does not depend on how the caller has scaled
the rows or the variables. With the Jacobian J and the lengths L of scaling.py, row i has

    the unit       |J_i| L, where the functions all share the largest of theirs,
    the rounding   EPS (|f_i| + |J_i| |x|) + its noise,
    the tolerance  max(FEASIBLE min(unit, 1), a few roundings), if it is a constraint.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._input.arrays import Array
from ..._status import JACOBIAN_NOT_FINITE, NotFiniteAtStartError
from ..linalg.augmented import Layout, Slopes
from ..linalg.factor import Factoriser
from ..linalg.krylov import dot
from ..pattern import have_same_pattern, sizes_of
from ..sides import Box, Limits, Sides
from .curvature import NOISE_MARGIN, Curvature, uneven
from .model import EPS, FINEST, Model, UserModel, inward
from .scaling import column_lengths, typical_size

PUSH = 1e-2  #: how far inside a bound or an inequality the start is put, relative to its unit
FEASIBLE = 1e-9  #: a constraint holds to this, times its unit if that is below one
#: Or it holds to so many roundings of its terms, for x and the step that led to it, plus the root
#: of the number of terms, for their sum.
_ROUNDINGS = 2
#: The constraints' rounding excuses an error in F of at most this share of its size and slope.
#: Multipliers that grow without limit must not loosen the test.
_MOST_EXCUSED = 1e-8


@dataclass
class Point:
    x: Array
    f: Array  #: the rows
    g: Array  #: the sides
    z: float  #: the level
    s: Array  #: the slacks of the inequalities
    u: Array  #: the multipliers of all the sides
    jacobian: Any = None

    @property
    def gap(self) -> float:
        return dot(self.s, self.u[: len(self.s)])


def pushed_inside(x: Array, bounds: Box) -> Array:
    lower, upper = bounds
    x = np.clip(x, lower, upper)
    margin = PUSH * np.minimum(np.maximum(typical_size(x), FINEST * abs(x)), upper - lower)
    return np.asarray(np.clip(x, lower + margin, upper - margin))


class Task:
    """x is strictly inside the bounds and linear inequalities, and f is the latest of `values`.
    If there are linear constraints, `anchor` is another such point, near x."""

    def __init__(
        self, model: Model, limits: Limits, x: Array, f: Array, anchor: Array | None
    ) -> None:
        self.model, self.limits, self.bounds = model, limits, limits.bounds
        self.sides, self.factoriser = Sides(limits), Factoriser()
        self.start, self.first_values, self._anchor = x, f, anchor
        self.first_sides = self.sides.values(f, x)
        self.first_jacobian = jacobian = model.jacobian(x, True)
        if not np.isfinite(jacobian.data).all():
            raise NotFiniteAtStartError(JACOBIAN_NOT_FINITE)
        self._lengths = column_lengths(jacobian, len(limits.absolute), limits.bounds)
        #: The scale of the steps that look around a point.
        self.sizes = np.minimum(self._lengths, typical_size(x))
        if isinstance(model, UserModel):
            model.sizes = self.sizes
        self._slopes = Slopes(Layout(self.sides, jacobian), jacobian)
        self.curvature = Curvature(model, limits.bounds, self.sizes, x, f, jacobian)
        #: The largest change of a function between x and a point nearby.
        self.variation = 0.0
        self.look_around(x, f)

    def look_around(self, x: Array, f: Array) -> None:
        """Find which entries of the Jacobian change near x, and how much the functions do."""
        if self.model.is_linear:
            return
        self.curvature.look_around(x, f)
        near = self.nearby(x, PUSH)
        values = self.model.values(near)
        if np.isfinite(values).all():
            self.variation = float(abs(values - f)[: len(self.limits.absolute)].max())
            self.curvature.observe(near, values, self.model.jacobian(near, True))

    def with_model(self, model: Model, limits: Limits, x: Array) -> "Task":
        """Another problem on the same region, from x moved a little away from its boundary."""
        x = pushed_inside(x, self.bounds) if self._anchor is None else x + PUSH * (self.start - x)
        return Task(model, limits, x, model.values(x), self._anchor)

    def lengths(self, x: Array) -> Array:
        """A variable's length grows with the distance that it has gone, unless that is to zero."""
        gone = np.minimum(abs(x), abs(x - self.start))
        return np.maximum(self._lengths, np.maximum(gone, FINEST * abs(x)))

    def nearby(self, x: Array, share: float, finest: float = FINEST) -> Array:
        """A point within the bounds and linear constraints, up to this share of the sizes away.
        No size is taken to be less than `finest` times x."""
        steps = share * np.maximum(self.sizes, finest * abs(x))
        if self._anchor is None:
            return np.clip(x + inward(x, steps * uneven(len(x), 1), self.bounds), *self.bounds)
        way = self._anchor - x
        return np.clip(x + way / max(1.0, abs(way / steps).max()), *self.bounds)

    def moved(self, x: Array, step: Array) -> Array:
        """x + step, cut short where it would leave the bounds or the linear inequalities."""
        if self._anchor is not None:
            sides, matrix = self.sides, self.first_jacobian
            chosen = sides.is_linear[sides.inequalities].nonzero()[0]
            slack = np.maximum(-sides.values(matrix @ x, x)[chosen], 0)
            used = sides.changes(matrix @ step, step)[chosen]
            step = step * (slack[used > slack] / used[used > slack]).min(initial=1)
        return np.clip(x + step, *self.bounds)

    def slopes(self, jacobian: Any) -> Slopes:
        if jacobian is not self._slopes.given:
            layout = self._slopes.layout
            if not have_same_pattern(jacobian, layout.given):
                layout = Layout(self.sides, jacobian)
            self._slopes = Slopes(layout, jacobian)
        return self._slopes


class Scales:
    """The units and the rounding errors of the sides at a point."""

    def __init__(self, task: Task, x: Array, f: Array, jacobian: Any) -> None:
        sides, m = task.sides, len(task.limits.absolute)
        self._sides, self._noise = sides, task.model.noise
        self.slopes = task.slopes(jacobian)
        self.lengths = task.lengths(x)
        self._reach = reach = self.slopes.sizes @ self.lengths
        #: How much the functions change over the lengths.
        self.slope = float(reach[:m].max())
        units = np.where(reach > 0, reach, 1)
        units[:m] = max(self.slope, task.variation) or 1
        self.units = sides.spread(units, self.lengths)
        #: The error of each row's value.
        self.errors = EPS * (abs(f) + sizes_of(jacobian) @ abs(x)) + self._noise
        self.rounding = sides.spread(self.errors, EPS * abs(x))
        of_steps = sides.spread(EPS * (self.slopes.sizes @ task.sizes), EPS * task.sizes)
        noise = sides.spread(self._noise, 0 * x)
        roundings = _ROUNDINGS + sides.spread(np.sqrt(np.diff(jacobian.indptr)), 0 * x)
        #: The violation that each side may have at a feasible point.
        self.tolerance = np.maximum(
            FEASIBLE * np.minimum(self.units, 1),
            roundings * (self.rounding - noise + of_steps) + NOISE_MARGIN * noise,
        )

    def violation(self, g: Array) -> float:
        """The largest, in tolerances: a point is feasible if this is at most one."""
        return float((self._sides.violations(g) / self.tolerance).max())

    def rounding_of_value(self, at: Point) -> float:
        """Of F. The errors of the constraints are independent, and add as squares."""
        errors, own = abs(at.u) * self.rounding, self._sides.of_functions
        others = errors[own.stop :]
        most = _MOST_EXCUSED * (abs(self._sides.top(at.g)) + self.slope)
        return NOISE_MARGIN * float(errors[own].sum()) + min(dot(others, others) ** 0.5, most)

    def size_of_value(self, at: Point, hessian: Any) -> float:
        """A unit for F: its slope and curvature over the lengths, and the duality gap."""
        own = self._sides.of_functions
        size = dot(at.u[own], self._reach[self._sides.places[own]]) + at.gap
        if hessian is not None:
            size += dot(sizes_of(hessian) @ self.lengths, self.lengths) / len(at.x)
        return size

    def metric(self, at: Point, size: float) -> Array:
        """A curvature for each variable, in its own units, by which the Hessian is shifted."""
        pull = sizes_of(self.slopes.transposed) @ abs(self._sides.by_rows(at.u)[0]) * self.lengths
        return np.asarray((pull + max(pull.mean(), size / len(pull))) / self.lengths**2)
