"""A problem of the user's own."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array
from .._input.constraints import read_region
from .._problem.compiled import Compiled
from .._problem.function import Function
from .._problem.statement import read_start
from ._problem import PairedBounds, Problem


class _Pair:
    """A function that returns (values, Jacobian), as two that share each call."""

    def __init__(self, both: Callable[[Array], Any]) -> None:
        self._both, self._x, self._jacobian = both, np.empty(0), None

    def values(self, x: Array) -> Any:
        point = x.copy()
        values, self._jacobian = self._both(x)
        self._x = point
        return values

    def jacobian(self, x: Array) -> Any:
        if not np.array_equal(x, self._x):
            self.values(x)
        return self._jacobian


def _with_args(function: Callable[..., Any], args: tuple[Any, ...], x: Array) -> Any:
    return function(x, *args)


def define(
    name: str,
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    jac: Callable[..., Any] | bool | str | None = None,
    args: Any = (),
    absolute: ArrayLike = False,
    bounds: Any = None,
    constraints: Any = (),
    best: float | None = None,
) -> Problem:
    """Make a `Problem` of your own, for `pyspona.tables.compare`.

    Parameters
    ----------
    name : str
    fun, x0, jac, args, absolute, bounds, constraints
        As for `pyspona.minimax`.
    best : float, optional
        The least value, if it is known. Otherwise a comparison takes the least feasible value that
        any solver reached.

    Returns
    -------
    Problem

    Raises
    ------
    TypeError, ValueError
        If an argument is of the wrong kind, or does not fit the others.

    Examples
    --------
    >>> wells = define("wells", lambda x: [x[0] ** 2, (x[0] - 2) ** 2], [5], best=1)
    >>> wells.n, wells.m, wells.value([3]), round(wells.solve().fun, 6)
    (1, 2, 9.0, 1.0)
    """
    if not (isinstance(name, str) and name.strip()):
        raise TypeError(f"name must be a string that is not empty, not {name!r:.60}")
    if not (best is None or (isinstance(best, Real) and math.isfinite(best))):
        raise ValueError(f"best must be a finite number or None, not {best!r:.60}")
    start, shape = read_start(x0)
    call = Function(fun, jac, args, shape).call  # raises as minimax would
    if isinstance(fun, Compiled):
        jac = fun.read_jac(jac, ())
    if jac is True:
        pair = _Pair(call.both)
        fun, jac = pair.values, pair.jacobian
    elif call.args:
        fun = partial(_with_args, fun, call.args)
        jac = partial(_with_args, jac, call.args) if callable(jac) else jac
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = () if constraints is None else (constraints,)
    constraints = tuple(constraints)
    region = read_region(bounds, constraints, len(start), shape, keep_sparse=True)
    return Problem(
        name, fun, start.reshape(shape or -1).copy(), None if best is None else float(best), None,
        absolute=bool(absolute) if np.ndim(absolute) == 0 else np.array(absolute),
        bounds=PairedBounds(*(side.copy() for side in region.bounds)), constraints=constraints,
        _jacobian=jac or "2-point", _gives_both=call.gives_both,
    )  # fmt: skip
