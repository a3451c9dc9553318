"""A test problem."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input.arrays import Array, flags, flat, number_array, real_array, shape_to_keep
from .._input.constraints import Bounds, Region, read_limits, read_region
from .._input.sparse import is_sparse
from .._minimax.solve import minimax
from .._problem.differences import estimate_jacobian
from .._results import MinimaxResult
from ._algebra import Formula, complex_step_jacobian

#: The usual relative step of a forward difference, and of a central one.
_FORWARD_STEP, _CENTRAL_STEP = np.finfo(float).eps ** (1 / 2), np.finfo(float).eps ** (1 / 3)


class Counts(NamedTuple):
    nit: int
    nfev: int
    njev: int


@dataclass(eq=False)
class Problem:
    """Minimise max f_i(x), or max |f_i(x)| if `absolute`. `get` and `define` make one.

    Attributes
    ----------
    name, label : its name, and its label in the 1985 paper or None.
    x0, absolute, bounds, constraints : as `pyspona.minimax` takes them.
    n, m : the numbers of variables and of functions.
    best : the least known value, or None. For the test problems it is right to 7 digits at least,
        and to 13 for the paper's twelve.
    pmin : the counts published for PMIN, or None.
    """

    name: str
    _formula: Formula = field(repr=False)
    x0: Array
    best: float | None
    pmin: Counts | None
    label: str | None = None
    absolute: Any = False
    bounds: Bounds = field(default_factory=Bounds)
    constraints: tuple[Any, ...] = ()
    #: A function, or a scheme of `minimax`. None if the formula takes all complex steps at once.
    _jacobian: Formula | str | None = field(default=None, repr=False)

    @property
    def n(self) -> int:
        return int(np.size(self.x0))

    @cached_property
    def m(self) -> int:
        return self.fun(self.x0).size

    @property
    def has_jac(self) -> bool:
        """Whether `jac` is the problem's own, and not an estimate from calls of `fun`."""
        return not isinstance(self._jacobian, str)

    def fun(self, x: ArrayLike) -> Array:
        """The values f_i(x)."""
        with np.errstate(all="ignore"):
            return number_array(self._formula(self._point(x)), "the result of fun")

    def jac(self, x: ArrayLike) -> Array:
        """The (m, n) Jacobian: exact to rounding if `has_jac`, and otherwise by differences."""
        with np.errstate(all="ignore"):
            if isinstance(self._jacobian, str):
                return self._differences(self._point(x).ravel(), self._jacobian != "2-point")
            if self._jacobian:
                given = self._jacobian(self._point(x))
                return given if is_sparse(given) else number_array(given, "the result of jac")
            return complex_step_jacobian(self._formula, self._point(x))

    def _point(self, x: ArrayLike) -> NDArray[Any]:
        point = np.asarray(x)
        if point.dtype.char not in "dD":  # complex points are for the complex step
            point = point.astype(float)
        return point.reshape(self.x0.shape) if np.ndim(self.x0) > 1 else point

    def _differences(self, x: Array, central: bool) -> Array:
        def values(point: Array) -> Array:
            return real_array(self.fun(point), "the values to be differenced").ravel()

        steps = np.full(self.n, _CENTRAL_STEP if central else _FORWARD_STEP)
        bounds = self._region().bounds
        return estimate_jacobian(
            values, x, values(x.copy()).copy(), bounds, steps, central
        ).jacobian

    def value(self, x: ArrayLike) -> float:
        """The objective F(x)."""
        return largest(self.fun(x), self.absolute)

    def violation(self, x: ArrayLike) -> float:
        """The largest violation of a bound or a constraint."""
        point = real_array(x, "x").ravel()
        return float(np.max(np.concatenate([*self._excesses(point), [0]])))

    def is_feasible(self, x: ArrayLike, tol: float = 1e-8) -> bool:
        """Whether no violation exceeds what a relative change of `tol` in x can cause.

        The test is therefore the same in any units. A variable that starts at 0 has no size of its
        own, and takes that of the largest.
        """
        point, start, region = real_array(x, "x").ravel(), np.ravel(self.x0), self._region()
        linear, nonlinear = self._excesses(point)
        sizes = np.maximum(abs(point), abs(start))
        reach = tol * np.where(start != 0, sizes, sizes.max())
        if not (linear <= np.concatenate([abs(region.A) @ reach, reach])).all():
            return False
        if (nonlinear <= 0).all():
            return True
        # Two moves in general position show how fast the nonlinear constraints change.
        moves = np.random.default_rng(0).uniform(-1, 1, (2, self.n)) * reach
        moved = np.clip(np.concatenate([point + moves, point - moves]), *region.bounds)
        changes = [abs(self._excesses(y)[1] - nonlinear) for y in moved]
        return bool(((nonlinear <= 0) | (nonlinear <= np.fmax.reduce(changes))).all())

    def _region(self) -> Region:
        shape = shape_to_keep(np.asarray(self.x0))
        return read_region(self.bounds, self.constraints, self.n, shape, keep_sparse=True)

    def _excesses(self, x: Array) -> tuple[Array, Array]:
        """By how much each limit is passed: the linear rows and bounds, and the nonlinear rows."""
        region = self._region()
        sides = np.concatenate([region.A @ x, x])
        nonlinear = [np.empty(0)]
        for name, constraint in region.nonlinear.items():
            values, lower, upper = constraint_rows(constraint, name, self._point(x.copy()))
            nonlinear.append(np.maximum(lower - values, values - upper))
        return np.maximum(region.lower - sides, sides - region.upper), np.concatenate(nonlinear)

    def solve(self, x0: ArrayLike | None = None, **keywords: Any) -> MinimaxResult:
        """Call `pyspona.minimax` on this problem, with any further arguments."""
        own: dict[str, Any] = {
            "jac": self.jac if self.has_jac else self._jacobian,
            "absolute": self.absolute,
            "bounds": self.bounds,
            "constraints": self.constraints,
        }
        return minimax(self.fun, self.x0 if x0 is None else x0, **(own | keywords))


def watched(problem: Problem, wrap: Callable[[Formula, bool], Formula]) -> Problem:
    """A copy with its own start and bounds, whose calls go to wrap(function, is_jacobian)."""
    copy = replace(
        problem,
        x0=np.array(problem.x0),
        bounds=deepcopy(problem.bounds),
        _formula=wrap(problem.fun, False),
        _jacobian=wrap(problem.jac, True) if problem.has_jac else problem._jacobian,
    )
    copy.m = problem.m
    return copy


def largest(values: NDArray[Any], absolute: Any) -> float:
    marked = flags(flat(absolute, shape_to_keep(values), "absolute"), "absolute", values.size)
    return float(np.where(marked, abs(values.ravel()), values.real.ravel()).max())


def constraint_rows(constraint: Any, name: str, x: Array) -> tuple[Array, Array, Array]:
    """The values of a nonlinear constraint at x, and their limits."""
    with np.errstate(all="ignore"):
        values = real_array(constraint.fun(x, *getattr(constraint, "args", ())), name)
    shape = shape_to_keep(values)
    return values.ravel(), *read_limits(constraint.lb, constraint.ub, name, values.size, shape)
