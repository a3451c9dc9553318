"""Calling a user's function of one variable."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NoReturn

import numpy as np

from .._input.arrays import Array, quietly, real_array

#: How scalar arithmetic says that there is no value, where NumPy gives NaN or inf.
UNDEFINED = (ArithmeticError, ValueError)
#: mpmath's precision is one variable for all threads, and its own functions change it as they work.
MPMATH_LOCK = threading.RLock()


class OfOneVariable:
    """A user's function, vectorised or scalar, with its answers checked."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be callable, not a {type(function).__name__}")
        self._function, self._name = function, name
        self._is_vectorised: bool | None = None
        self.calls = 0
        self.mpmath: Any = None  #: the context of the mpmath numbers that it has returned, if any

    def __call__(self, t: Array) -> Array:
        values = self.unchecked(t)
        if not np.isfinite(values).all():
            i = np.isfinite(values).argmin()
            self.refuse(t[i], values[i])
        return values

    @quietly
    def refuse(self, t: float, value: float, other: str = "") -> NoReturn:
        """Raise the function's own exception at t, if it has one."""
        if not self._is_vectorised:
            self._function(float(t))
        raise ValueError(f"{self._name}({t:.17g}) is {value}, but it must be finite{other}")

    @quietly
    def unchecked(self, t: Array) -> Array:
        """The values, which need not be finite."""
        if not len(t):
            return np.empty(0)
        with MPMATH_LOCK if self.mpmath or not self.calls else nullcontext():
            return self._values(t)

    def _values(self, t: Array) -> Array:
        self.calls += len(t)
        if self._is_vectorised is None and len(t) > 1:
            try:
                self._is_vectorised = np.shape(self._function(t.copy())) == t.shape
            except Exception:  # if it was no matter of arrays, it will be raised again
                self._is_vectorised = False
        answer = self._function(t.copy()) if self._is_vectorised else [*map(self._at, t.tolist())]
        values = real_array(answer, "the result of " + self._name)
        if values.size != len(t):
            raise ValueError(f"{self._name} must return one number for each point")
        last = np.ravel(answer[-1])[0] if isinstance(answer, list | np.ndarray) else None
        if hasattr(last, "_mpf_"):
            self.mpmath = getattr(last, "context", None)
        return values.reshape(-1).copy()

    def _at(self, t: Any) -> Any:
        try:
            return self._function(t)
        except UNDEFINED:
            return np.nan
