"""A test problem."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input.arrays import Array, flags, flat, number_array, real_array, shape_to_keep
from .._input.constraints import Bounds, Region, read_region
from .._input.sparse import is_sparse
from .._minimax.solve import minimax
from .._problem.differences import estimate_jacobian
from .._problem.feasibility import FEASIBLE, is_feasible, linear_excess, nonlinear_excess
from .._results import MinimaxResult
from .._status import Halt
from ._algebra import Formula, complex_step_jacobian

#: The usual relative step of a forward difference, and of a central one.
_FORWARD_STEP, _CENTRAL_STEP = np.finfo(float).eps ** (1 / 2), np.finfo(float).eps ** (1 / 3)


class Counts(NamedTuple):
    nit: int
    nfev: int
    njev: int


class PairedBounds(Bounds):
    """Bounds that are also a sequence of (min, max) pairs, which is how SciPy reads them."""

    def __len__(self) -> int:
        return np.size(self.lb)

    def __getitem__(self, index: Any) -> Any:
        return list(self)[index]

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return zip(np.ravel(self.lb).tolist(), np.ravel(self.ub).tolist(), strict=True)


@dataclass(eq=False)
class Problem:
    """Minimise max f_i(x), or max |f_i(x)| if `absolute`. `get` and `define` make one.

    Attributes
    ----------
    name, label : its name, and its label in the 1985 paper or None.
    x0, absolute, bounds, constraints : as `pyspona.minimax` takes them. SciPy's `minimize` and
        `differential_evolution` take these bounds too.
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
    #: One call of the user's function gives the values and the Jacobian, as with jac=True.
    _gives_both: bool = field(default=False, repr=False)

    @property
    def n(self) -> int:
        return int(np.size(self.x0))

    @cached_property
    def m(self) -> int:
        return self.fun(first_point(self)).size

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
        point, region = real_array(x, "x").ravel(), self._region()
        excesses = linear_excess(region, point), nonlinear_excess(region, self._point(point))
        return float(np.max(np.concatenate([*excesses, [0]])))

    def is_feasible(self, x: ArrayLike, tol: float = FEASIBLE) -> bool:
        """Whether no violation exceeds what a relative change of `tol` in each x_j can cause.

        The test is therefore the same in any units. An entry that is zero but for rounding may
        change by about 2e-14, or by that share of its start if the start is between 0 and 1.
        """
        return is_feasible(self._region(), real_array(x, "x").ravel(), np.asarray(self.x0), tol)

    def _region(self) -> Region:
        shape = shape_to_keep(np.asarray(self.x0))
        return read_region(self.bounds, self.constraints, self.n, shape, keep_sparse=True)

    def solve(self, x0: ArrayLike | None = None, **keywords: Any) -> MinimaxResult:
        """Call `pyspona.minimax` on this problem, with any further arguments."""
        own: dict[str, Any] = {
            "jac": self.jac if self.has_jac else self._jacobian,
            "absolute": self.absolute,
            "bounds": self.bounds,
            "constraints": self.constraints,
        }
        fun: Callable[..., Any] = self.fun
        if self._gives_both and keywords.get("jac", True) is True:
            fun, own["jac"] = lambda x: (self.fun(x), self.jac(x)), True
        return minimax(fun, self.x0 if x0 is None else x0, **(own | keywords))


def first_point(problem: Problem) -> Array:
    """Where `minimax` starts: x0, moved within the bounds and linear constraints. The functions
    need not be defined outside them."""
    region = problem._region()
    start: Array = np.array(problem.x0, float)
    if (linear_excess(region, start.ravel()) <= 0).all():
        return start
    start = np.clip(start.ravel(), *region.bounds).reshape(start.shape)

    def stop_if_finite(x: Array) -> Array:
        if np.isfinite(values := problem.fun(x)).all():
            start[...] = x
            raise Halt
        return values

    with suppress(ValueError):  # there is no such start, as each solver will find
        minimax(stop_if_finite, problem.x0, bounds=problem.bounds, constraints=problem.constraints)
    return start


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
