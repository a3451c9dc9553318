"""A user's vector function and its Jacobian, checked and counted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.arrays import Array, real_array
from .._parallel.workers import Spread, Workers
from .differences import Differences


class BudgetSpent(Exception):
    """One more evaluation would pass maxfev."""


@dataclass
class _DetachedCall:
    """fun(x, *args) for a worker. The values are copied, since fun may reuse its array."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    name: str

    def __call__(self, x: Array) -> Array | StopIteration:
        try:
            return real_array(self.fun(x.copy(), *self.args), f"the result of {self.name}").copy()
        except StopIteration as error:  # any map would mistake it for its own end
            return error


class Function:
    """`jacobian` is always asked for at the point of the latest `values`."""

    def __init__(
        self,
        fun: Any,
        jac: Any,
        args: Any,
        bounds: tuple[Array, Array],
        workers: Workers = None,
        budget: float = np.inf,
        owner: str = "",
    ) -> None:
        self._name, self._jac_name = "fun" + owner, "jac" + owner
        if not callable(fun):
            raise TypeError(f"{self._name} must be callable, not a {type(fun).__name__}")
        self._fun, self._jac = fun, jac
        self._args = args if isinstance(args, tuple) else (args,)
        self._budget = budget
        self._n = len(bounds[0])
        self.size = -1
        self.nfev = self.njev = 0
        self._latest: Any = None
        self._spread: Spread | None = None
        self.differences: Differences | None = None
        if jac is None or jac is False or (isinstance(jac, str) and jac in ("2-point", "3-point")):
            self._spread = Spread(_DetachedCall(fun, self._args, self._name), workers)
            self.differences = Differences(self._many_values, bounds, jac == "3-point")
        elif not (jac is True or callable(jac)):
            raise (ValueError if isinstance(jac, str) else TypeError)(
                f"{self._jac_name} must be a callable, True, None, '2-point' or '3-point', "
                f"not {jac!r:.60}"
            )

    @property
    def error(self) -> float:
        """The relative error of the Jacobian."""
        return self.differences.error if self.differences else 0.0

    def values(self, x: Array) -> Array:
        """The values at x, which the function is free to keep or change."""
        if self.nfev >= self._budget:
            raise BudgetSpent
        self.nfev += 1
        answer = self._fun(x, *self._args)
        if self._jac is True:
            if not (isinstance(answer, tuple | list) and len(answer) == 2):
                raise TypeError(f"with jac=True, {self._name} must return (values, Jacobian)")
            answer, self._latest = answer
            self.njev += 1
        f = self._checked_values(answer)
        if self.differences:
            self._latest = f.copy()
            if getattr(answer, "dtype", None) == np.float32:
                self.differences.coarsen()
        return f

    def jacobian(self, x: Array) -> Array:
        if self.differences:
            try:
                return self.differences(x, self._latest)
            except _Stopped as stopped:
                error = stopped.args[0]
            raise error
        if self._jac is True:
            answer = self._latest
        else:
            self.njev += 1
            answer = self._jac(x, *self._args)
        jacobian = real_array(answer, "the Jacobian from " + self._jac_name)
        shape = (self.size, self._n)
        if jacobian.shape == shape:
            return jacobian
        if jacobian.ndim < 2 and 1 in shape and jacobian.size == self.size * self._n:
            return jacobian.reshape(shape)
        hint = ": it is transposed" if jacobian.shape == shape[::-1] else ""
        raise ValueError(
            f"the Jacobian from {self._jac_name} must have shape (m, n) = {shape}, "
            f"but has shape {jacobian.shape}{hint}"
        )

    def close(self) -> None:
        if self._spread:
            self._spread.close()
        self.differences = self._spread = None

    def _checked_values(self, answer: Any) -> Array:
        f = real_array(answer, "the result of " + self._name)
        if f.shape == (self.size,):
            return f
        if f.ndim > 1 and f.size not in f.shape:
            raise ValueError(f"{self._name} must return a 1-D array, not shape {f.shape}")
        if f.size == 0:
            raise ValueError(
                f"{self._name} returned an empty array: it must give at least one value"
            )
        if self.size not in (-1, f.size):
            raise ValueError(
                f"the number of values from {self._name} changed from {self.size} to {f.size}"
            )
        self.size = f.size
        return f.reshape(-1)

    def _many_values(self, points: list[Array]) -> Iterator[Array]:
        assert self._spread
        if self.nfev + len(points) > self._budget:
            raise BudgetSpent
        self.nfev += len(points)
        for answer in self._spread(points):
            if isinstance(answer, StopIteration):
                raise _Stopped(answer)
            yield self._checked_values(answer)


class _Stopped(Exception):
    """Carries a user's StopIteration out through generators."""
