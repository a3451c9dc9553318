"""A test problem."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array
from .._input.constraints import Bounds, LinearConstraint, read_region
from .._minimax.solve import minimax
from .._results import MinimaxResult
from ._algebra import Formula, complex_step_jacobian


class Counts(NamedTuple):
    nit: int
    nfev: int
    njev: int


@dataclass(eq=False)
class Problem:
    """Minimise max f_i(x), or max |f_i(x)| if `absolute`.

    Attributes
    ----------
    name, label : its name in the collection, and its label in the 1985 paper or None.
    x0, absolute, bounds, constraints : as `pyspona.minimax` takes them.
    best : a reference value. For the paper's twelve it has 13 digits; otherwise it is 0 or
        the value published for PMIN, which is not the minimum of GAMMA and Watson.
    pmin : the counts published for PMIN.
    """

    name: str
    _formula: Formula = field(repr=False)
    x0: Array
    best: float
    pmin: Counts
    label: str | None = None
    absolute: bool = False
    bounds: Bounds = field(default_factory=Bounds)
    constraints: tuple[LinearConstraint, ...] = ()
    _jacobian: Formula | None = field(default=None, repr=False)  # if not by the complex step

    @property
    def n(self) -> int:
        return len(self.x0)

    @property
    def m(self) -> int:
        return len(self.fun(self.x0))

    def fun(self, x: ArrayLike) -> Array:
        """The values f_i(x)."""
        with np.errstate(all="ignore"):
            return np.asarray(self._formula(np.asarray(x, float)))

    def jac(self, x: ArrayLike) -> Array:
        """The (m, n) Jacobian, exact to rounding."""
        with np.errstate(all="ignore"):
            if self._jacobian:
                return np.asarray(self._jacobian(np.asarray(x, float)))
            return complex_step_jacobian(self._formula, np.asarray(x, float))

    def value(self, x: ArrayLike) -> float:
        """The objective F(x)."""
        f = self.fun(x)
        return float((abs(f) if self.absolute else f).max())

    def violation(self, x: ArrayLike) -> float:
        """The largest violation of a bound or a linear constraint."""
        region = read_region(self.bounds, self.constraints, self.n)
        sides = np.concatenate([region.A @ np.asarray(x, float), np.asarray(x, float)])
        return float(np.maximum(region.lower - sides, sides - region.upper).max(initial=0))

    def solve(self, x0: ArrayLike | None = None, **keywords: Any) -> MinimaxResult:
        """Call `pyspona.minimax` on this problem, with any further arguments."""
        own: dict[str, Any] = {
            "jac": self.jac,
            "absolute": self.absolute,
            "bounds": self.bounds,
            "constraints": self.constraints,
        }
        return minimax(self.fun, self.x0 if x0 is None else x0, **(own | keywords))
