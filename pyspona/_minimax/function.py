"""A user's vector function and its Jacobian, checked and counted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.arrays import Array, broadcast, real_array

#: How the Fortran gets each Jacobian: it is given, or takes forward or central differences.
GIVEN, FORWARD, CENTRAL = 0, 1, 2
_SCHEMES = {"2-point": FORWARD, "3-point": CENTRAL}


@dataclass
class Call:
    """x -> the values of fun alone. It holds no more than a worker needs."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    name: str
    gives_both: bool

    def both(self, x: Array) -> tuple[Any, Any]:
        answer = self.fun(x, *self.args)
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise TypeError(f"with jac=True, {self.name} must return (values, Jacobian)")
        return answer[0], answer[1]

    def __call__(self, x: Array) -> Array:
        answer = self.both(x)[0] if self.gives_both else self.fun(x, *self.args)
        return real_array(answer, "the result of " + self.name)


class Function:
    """`jacobian` is always asked for at the point of the latest `values`."""

    def __init__(self, fun: Any, jac: Any, args: Any, owner: str = "") -> None:
        self._name, self._jac_name = "fun" + owner, "jac" + owner
        if not callable(fun):
            raise TypeError(f"{self._name} must be callable, not a {type(fun).__name__}")
        self.call = Call(fun, args if isinstance(args, tuple) else (args,), self._name, jac is True)
        self._jac = jac
        self.size = -1
        self.nfev = self.njev = 0
        self._latest_jacobian: Any = None
        if jac is True or callable(jac):
            self.scheme = GIVEN
        elif jac is None or jac is False:
            self.scheme = FORWARD
        elif isinstance(jac, str) and jac in _SCHEMES:
            self.scheme = _SCHEMES[jac]
        else:
            raise (ValueError if isinstance(jac, str) else TypeError)(
                f"{self._jac_name} must be a callable, True, None, '2-point' or '3-point', "
                f"not {jac!r:.60}"
            )

    def values(self, x: Array) -> Array:
        """The values at x, which the function is free to keep or change."""
        if self._jac is not True:
            return self.take(self.call(x))
        answer, self._latest_jacobian = self.call.both(x)
        return self.take(real_array(answer, "the result of " + self._name))

    def take(self, f: Array) -> Array:
        """Count and check the result of one call, wherever it was made."""
        self.nfev += 1
        self.njev += self._jac is True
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

    def noise_levels(self, noise: Any) -> Array:
        """The argument `noise`, with one entry for each value; empty if it is None."""
        if noise is None:
            return np.empty(0)
        levels = broadcast(np.ravel(real_array(noise, "noise")), "noise", self.size)
        if (levels < 0).any():
            raise ValueError("noise must not be negative")
        return levels

    def jacobian(self, x: Array) -> Array:
        shape = (self.size, x.size)
        if self._jac is True:
            answer = self._latest_jacobian
        else:
            self.njev += 1
            answer = self._jac(x, *self.call.args)
        jacobian = real_array(answer, "the Jacobian from " + self._jac_name)
        if jacobian.shape == shape:
            return jacobian
        if jacobian.ndim < 2 and 1 in shape and jacobian.size == shape[0] * shape[1]:
            return jacobian.reshape(shape)
        hint = ": it is transposed" if jacobian.shape == shape[::-1] else ""
        raise ValueError(
            f"the Jacobian from {self._jac_name} must have shape (m, n) = {shape}, "
            f"but has shape {jacobian.shape}{hint}"
        )
