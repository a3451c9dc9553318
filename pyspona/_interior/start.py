"""A start strictly inside the bounds and the linear constraints, found without evaluating.

Newton's method is applied to the linear constraints with slacks s > 0 and s u = mu, each step being
the shortest that will do. The first full step meets them all. If the residuals vanish without one,
some slacks have vanished too: those inequalities can only hold as equalities, and are made so.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._input.arrays import Array
from .._input.constraints import Region
from .linalg.augmented import Hessian, Layout, NewtonSystem, Slopes
from .linalg.factor import Factoriser
from .problem.curvature import uneven
from .problem.model import EPS, FINEST
from .problem.scaling import column_lengths, typical_size
from .problem.task import FEASIBLE, PUSH, pushed_inside
from .progress import Progress
from .sides import Limits, Sides
from .step import TO_BOUNDARY, room

_MOST_STEPS = 60
_MET = 1e-2 * FEASIBLE  #: a residual, relative to its unit if that is below one
_ROUNDINGS = 8  #: of a side's terms, which its residual may keep too
_VANISHED = 1e-6  #: a slack, relative to its first value
_HOPELESS = 1e-8  #: a step that is too short to be worth another, as a share of Newton's
#: If the factors fail, the regularisation grows by this factor, in at most so many attempts.
_MORE_REGULAR, _MOST_ATTEMPTS = 100, 4


class Start(NamedTuple):
    x: Array
    anchor: Array | None  #: a second point inside the linear constraints, if there are any
    lower: Array  #: as in Region, with the hidden equalities made plain
    upper: Array


def start_within(region: Region, x0: Array, progress: Progress) -> Start | None:
    """None if no such point was found."""
    if region.A.shape[0] == 0:
        return Start(pushed_inside(x0, region.bounds), None, region.lower, region.upper)
    x = np.clip(x0, *region.bounds)
    polyhedron = _Polyhedron(sparse.csr_array(region.A), region.lower, region.upper, x)
    found = polyhedron.enter(x, progress)
    if found is None:
        return None
    x, vanished = found
    if vanished.any():
        polyhedron = polyhedron.pinned(vanished, x)
    x = np.clip(x, *polyhedron.bounds)
    return Start(x, polyhedron.step_aside(x), polyhedron.lower, polyhedron.upper)


class _Polyhedron:
    """It is stated as a minimax problem with the one function 0, whose side comes first."""

    def __init__(self, matrix: Any, lower: Array, upper: Array, x: Array) -> None:
        (k, n), self._matrix = matrix.shape, matrix
        self.lower, self.upper, self.bounds = lower, upper, (lower[k:], upper[k:])
        self._sides = Sides(Limits(np.zeros(1, bool), lower[:k], upper[:k], self.bounds, k))
        self._rows = sparse.csr_array(sparse.vstack([sparse.csr_array((1, n)), matrix], "csr"))
        self._slopes = Slopes(Layout(self._sides, self._rows), self._rows)
        self._factoriser = Factoriser()
        lengths = np.minimum(column_lengths(self._rows, 1, self.bounds), typical_size(x))
        self._lengths = np.maximum(lengths, FINEST * abs(x))
        reach = self._slopes.sizes @ self._lengths
        self._units = self._sides.spread(np.where(reach > 0, reach, 1), self._lengths)

    def _values(self, x: Array) -> Array:
        g = self._sides.values(self._rows @ x, x)
        g[0] = -1
        return g

    def _system(self, d: Array) -> NewtonSystem | None:
        """With a unit curvature in each variable's length."""
        system = NewtonSystem(
            self._slopes, Hessian(), d, self._units**-2.0, self._factoriser, False
        )
        for power in range(_MOST_ATTEMPTS):
            if system.factor(1.0, self._lengths**-2.0, _MORE_REGULAR**power) == 0:
                return system
        return None

    def enter(self, x: Array, progress: Progress) -> tuple[Array, Any] | None:
        """A point near x, and for each inequality whether its slack has vanished."""
        sides, k = self._sides, self._sides.inequalities.stop
        self._factoriser.deadline = progress.deadline
        g = self._values(x)
        distance = max(PUSH, (sides.violations(g) / self._units).max())
        # A slack that is small is raised, but to no more than a share of its range.
        ranges = np.r_[np.inf, self.upper - self.lower][sides.places[:k]]
        least = np.minimum(distance * self._units[:k], ranges / 2)
        first = s = np.where(-g[:k] > PUSH * least, -g[:k], least)
        mu, has_arrived = distance**2, False
        u = np.r_[mu / s, np.zeros(sides.count - k)]
        for _ in range(_MOST_STEPS):
            residual = self._values(x)
            residual[:k] += s
            residual[0] = 0
            terms = sides.spread(abs(self._rows) @ abs(x), abs(x)) + abs(sides.limits)
            allowed = _MET * np.minimum(self._units, 1) + _ROUNDINGS * EPS * terms
            if (abs(residual) <= allowed).all():
                return x, (s < _VANISHED * first) & (not has_arrived)
            progress.check_time()
            system = self._system(u[:k] / s)
            if system is None:
                return None
            q = residual.copy()
            u[0], force = 0, np.zeros(len(x) + 1)
            if not has_arrived:  # afterwards only rounding is left to remove, by projection
                q[:k] += mu / np.r_[mu, u[1:k]] - s
                force = -self._slopes.transposed_times(u)
            w, changes, du = system.solve(force, q)
            ds = -(residual + changes)[:k]
            u[0], du[0], ds[0] = mu, 0, 0
            primal, dual = (min(1, TO_BOUNDARY * room(a, b)) for a, b in ((s, ds), (u[:k], du[:k])))
            if not primal > _HOPELESS:
                return None
            x, s, u = x + primal * w[:-1], s + primal * ds, u + dual * du
            has_arrived |= primal == 1
            u[k:] = 0  # only the step of x is wanted, which these do not affect
        return None

    def pinned(self, vanished: Any, x: Array) -> "_Polyhedron":
        lower, upper, chosen = self.lower.copy(), self.upper.copy(), vanished.nonzero()[0]
        places = self._sides.places[chosen] - 1
        lower[places] = upper[places] = self._sides.limits[chosen]
        return _Polyhedron(self._matrix, lower, upper, x)

    def step_aside(self, x: Array) -> Array:
        """A random step that keeps the equalities, and takes at most half of any slack."""
        k = self._sides.inequalities.stop
        s = np.maximum(-self._values(x)[:k], _MET * self._units[:k])
        system = self._system((PUSH / s) ** 2)
        if system is None:
            return x
        step = PUSH * system.response(uneven(len(x), 1) / self._lengths) * self._sides.is_free
        changes = self._slopes.times(np.append(step, 0))[:k]
        return np.clip(x + step * min(1, room(s, -2 * changes)), *self.bounds)
