"""A user's functions as compiled routines, which the Fortran solvers call directly."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._extension import drivers
from .._input.arrays import Array, count, real_array
from .._input.limits import check_size
from .._input.routines import CONVENTIONS, read_pointer, read_routine
from .._status import Halt

#: Its address, that of its data, and whether it gives one function a call. All zero for none.
Routine = NDArray[np.longlong]


def asked_to_stop(code: int) -> Halt:
    return Halt(f"a compiled routine returned {code}, which asks to stop")


class Compiled:
    """Compiled routines, made by `compiled`. Call it with x for their values.

    Attributes
    ----------
    m : the number of functions.
    jac : x -> the (m, n) Jacobian, or None if no gradients were given.
    """

    def __init__(self, values: Any, gradients: Any, m: int, convention: str, data: Any) -> None:
        if convention not in CONVENTIONS:
            raise ValueError(f"convention must be 'c' or 'pmin', not {convention!r}")
        self.m = count(m, "m", least=1)
        check_size("the values", self.m)
        # Holding the originals keeps their code and their data from being freed.
        self._given = values, gradients, m, convention, data

        def read(routine: Any, name: str) -> Routine:
            address, own_data = read_routine(routine, name, convention)
            pointer = read_pointer(data) or own_data
            if pointer and convention == "pmin":
                raise ValueError("convention='pmin' passes no data: use a COMMON block or a module")
            return np.array([address, pointer, convention == "pmin"], np.longlong)

        self.addresses = (
            read(values, "values"),
            np.zeros(3, np.longlong) if gradients is None else read(gradients, "gradients"),
        )

    def __call__(self, x: ArrayLike) -> Array:
        return self._evaluate(drivers.values_at, self.addresses[0], x)

    @property
    def jac(self) -> Callable[[ArrayLike], Array] | None:
        return None if self._given[1] is None else self._jacobian

    def _jacobian(self, x: ArrayLike) -> Array:
        check_size("the Jacobian", self.m * np.size(x))
        return self._evaluate(drivers.gradients_at, self.addresses[1], x).T

    def _evaluate(self, call: Any, routine: Routine, x: ArrayLike) -> Array:
        point = real_array(x, "x").ravel()
        if not len(point):
            raise ValueError("x must have at least one entry")
        answer, code = call(routine, point, self.m)
        if code:
            raise asked_to_stop(code)
        return answer  # type: ignore[no-any-return]

    def read_jac(self, jac: Any, args: Any) -> Any:
        """The `jac` of a solve: our own gradients, unless it names others."""
        if not (isinstance(args, tuple) and not args):
            raise TypeError("compiled routines take no args: give data= to fortran.compiled")
        if jac is True or (isinstance(jac, str) and jac == "cs"):
            raise ValueError(
                f"jac={jac!r} does not suit compiled routines: give their gradients to "
                "fortran.compiled, and leave jac out"
            )
        if type(jac) is Compiled or hasattr(jac, "_cpointer") or hasattr(jac, "argtypes"):
            raise TypeError("give compiled gradients to fortran.compiled, and leave jac out")
        return self.jac if jac is None else jac

    def __reduce__(self) -> Any:
        return Compiled, self._given  # an address means nothing in another process

    def __repr__(self) -> str:
        gradients = "with" if self.jac else "without"
        return f"<{self.m} compiled functions, {gradients} gradients>"


def compiled(
    values: Any, gradients: Any = None, *, m: int, convention: str = "c", data: Any = None
) -> Compiled:
    """Make a `fun` of routines in Fortran or C, so that a solve stays in compiled code.

    Parameters
    ----------
    values, gradients
        Routines from ctypes, cffi, numba's `cfunc` or f2py, or SciPy's `LowLevelCallable`.
        Without `gradients`, they are differenced.
    m : int
        The number of functions.
    convention : {"c", "pmin"}
        With "c", each routine is ``int f(int n, int m, const double *x, double *out, void *data)``.
        It fills `out` with the m values, or with the Jacobian row by row, and returns 0; anything
        else stops the solve. With "pmin", they are ``FUN(NF, KA, X, FA)`` and
        ``DER(NF, KA, X, GA)``, which give the value and the gradient of function KA, from 1.
    data : NumPy array, or an object or a pointer of ctypes or cffi, optional
        Its address is the last argument of "c" routines. By default that is the `user_data` of a
        `LowLevelCallable`, or NULL. An array must be in C order, and its type is not converted.

    Returns
    -------
    Compiled
        Pass it as `fun`, and leave `jac` out.

    Raises
    ------
    TypeError
        If a routine is of no such kind, or its signature can be seen and is wrong.
    ValueError
        If `m` or `convention` is out of range.

    Notes
    -----
    The GIL is released during the solve. Ctrl-C and `maxtime` are heeded between evaluations.
    Nothing can check that the routines stay within n and m entries: if they do not, or if a
    signature that cannot be seen is wrong, the interpreter may crash.
    """
    return Compiled(values, gradients, m, convention, data)
