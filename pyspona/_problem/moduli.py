"""An objective whose values may be complex, so that their moduli count."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Array, Indices
from .compiled import Compiled
from .function import COMPLEX_STEP, GIVEN, Function


class Objective(Function):
    """If the first values are complex, the rows are their moduli, then half their real parts, and
    then half their imaginary parts.

    The halves never reach the maximum. They keep the solver's model right where a modulus has its
    kink, at zero, so that an exact fit is approached at Newton's rate.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.call.may_be_complex = True
        self._latest: Any = None

    def compiled(self) -> Compiled | None:
        fun = self.call.fun
        is_whole = type(fun) is Compiled and (self.scheme > GIVEN or self._jac == fun.jac)
        return fun if is_whole else None  # type: ignore[return-value]

    def bare(self) -> tuple[Callable[..., Any], Callable[..., Any]] | None:
        call = self.call
        is_read = self.moduli or call.args or call.x_shape or self._peeked
        return (call.fun, self._jac) if callable(self._jac) and not is_read else None

    def take(self, f: Any) -> Any:
        if self.size == -1:
            self.call.may_be_complex = f.dtype.kind == "c"
            self.moduli = f.size * self.call.may_be_complex
        return super().take(f)

    def forget_size(self) -> None:
        super().forget_size()
        self.call.may_be_complex, self.moduli = True, 0

    def to_rows(self, f: Any) -> Array:
        if self.moduli:
            f = self._latest = np.concatenate([abs(f), f.real / 2, f.imag / 2])
        return f  # type: ignore[no-any-return]

    def to_gradients(self, jacobian: Any) -> Any:
        if not self.moduli:
            return jacobian
        size, real, imaginary = self._latest.reshape(3, -1, 1)
        size = np.maximum(size / 2, np.finfo(float).tiny)
        outward = real / size * jacobian.real + imaginary / size * jacobian.imag
        return np.vstack([outward, jacobian.real / 2, jacobian.imag / 2])

    def read_absolute(self, absolute: Any) -> NDArray[np.bool_]:
        flags = super().read_absolute(absolute)
        if not self.moduli:
            return flags
        if not flags.all():
            raise TypeError(
                "the result of fun must be real, but has complex values; "
                "absolute=True minimises their largest modulus"
            )
        if self.scheme == COMPLEX_STEP:
            raise ValueError("jac='cs' needs real values; leave jac out for complex ones")
        return np.arange(3 * self.moduli) >= self.moduli

    def read_noise(self, noise: Any) -> Array:
        levels = super().read_noise(noise)
        return np.concatenate([levels, levels / 2, levels / 2]) if self.moduli else levels

    def shown_values(self, rows: Array) -> Array:
        if self.moduli:
            _, real, imaginary = rows.reshape(3, -1)
            rows = 2 * (real + 1j * imaginary)
        return super().shown_values(rows)

    def shown_multipliers(self, multipliers: Array, active: Indices) -> tuple[Array, Indices]:
        if self.moduli:
            multipliers, active = multipliers[: self.moduli], np.unique(active % self.moduli)
        return super().shown_values(multipliers), active
