"""A user's vector function and its Jacobian, checked and counted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import (
    FLOAT,
    Array,
    Indices,
    any_array,
    broadcast,
    flags,
    flat,
    number_array,
    real_array,
    shape_to_keep,
)
from .._input.habits import read_args
from .._input.sparse import is_sparse
from .compiled import Compiled

#: How each Jacobian is got. The Fortran takes the differences, and sees the others as given.
GIVEN, FORWARD, CENTRAL, COMPLEX_STEP = 0, 1, 2, -1
_SCHEMES = {"2-point": FORWARD, "3-point": CENTRAL, "cs": COMPLEX_STEP}

_MATLAB_PAIR = (
    "If it is MATLAB's pair (c, ceq), write two constraints: NonlinearConstraint(c, ub=0) and "
    "NonlinearConstraint(ceq, 0, 0)"
)

Shape = tuple[int, ...] | None  #: None for a vector


@dataclass
class Call:
    """x -> the values of fun alone. It holds no more than a worker needs."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    name: str
    gives_both: bool
    x_shape: Shape
    may_be_complex: bool = False

    def read(self, answer: Any, name: str) -> Array:
        try:
            return (number_array if self.may_be_complex else real_array)(answer, name)
        except (TypeError, ValueError) as error:
            if "fun of constraints" in name and type(answer) in (tuple, list) and len(answer) == 2:
                error.args = (f"{error}. {_MATLAB_PAIR}",)
            raise

    def apply(self, function: Callable[..., Any], x: Any) -> Any:
        return function(x if self.x_shape is None else x.reshape(self.x_shape), *self.args)

    def both(self, x: Array) -> tuple[Any, Any]:
        answer = self.apply(self.fun, x)
        if isinstance(answer, tuple | list) and len(answer) == 2:
            return answer[0], answer[1]
        if isinstance(answer, float) and not np.isfinite(answer):
            return answer, answer
        raise TypeError(f"with jac=True, {self.name} must return (values, Jacobian)")

    def __call__(self, x: Array) -> Array:
        answer = self.both(x)[0] if self.gives_both else self.apply(self.fun, x)
        if x.dtype.kind != "c":
            return self.read(answer, "the result of " + self.name)
        answer = any_array(answer, "the result of " + self.name)
        if np.iscomplexobj(answer):
            return np.asarray(np.imag(answer), float)
        if np.isfinite(answer).all():
            raise ValueError(
                f"with jac='cs', {self.name} must carry complex x through to its values, but they "
                "are real; abs() and float() drop the imaginary part. Or leave jac out."
            )
        return np.array(np.nan)


class Function:
    """The solver's rows are its values, flattened. A subclass may map them to other rows.

    `jacobian` is always asked for at the point of the latest `values`.
    """

    def __init__(
        self, fun: Any, jac: Any, args: Any, x_shape: Shape = None, owner: str = ""
    ) -> None:
        self._name, self._jac_name = "fun" + owner, "jac" + owner
        if not callable(fun):
            raise TypeError(f"{self._name} must be callable, not a {type(fun).__name__}")
        if type(fun) is Compiled:
            jac = fun.read_jac(jac, args)
        args = read_args(args, fun, self._name)
        self.call = Call(fun, args, self._name, jac is True, x_shape)
        self._jac = jac
        self.size = -1  #: the number of rows, once it is known
        self.shape: Shape = None  #: of the values
        self.moduli = 0  #: how many rows are moduli of complex values
        self.nfev = self.njev = 0
        self.sparsity: Any = None  #: of the Jacobian, if it is to be differenced
        self.steps: Array | None = None  #: relative ones of its own, for those differences
        self._latest_jacobian: Any = None
        self._peeked: tuple[Array, Any] | None = None
        if jac is True or callable(jac):
            self.scheme = GIVEN
        elif jac is None or jac is False:
            self.scheme = FORWARD
        elif isinstance(jac, str) and jac in _SCHEMES:
            self.scheme = _SCHEMES[jac]
        else:
            raise (ValueError if isinstance(jac, str) else TypeError)(
                f"{self._jac_name} must be a callable, True, None, '2-point', '3-point' or 'cs', "
                f"not {jac!r:.60}"
            )

    @property
    def has_jacobian(self) -> bool:
        """Whether the user gave one."""
        return self.scheme == GIVEN and self.steps is None

    def compiled(self) -> Compiled | None:
        """The user's routines, if a solve can call them without Python: their values are the rows
        as they stand, and the Jacobian is theirs or is differenced."""
        return None

    def bare(self) -> tuple[Callable[..., Any], Callable[..., Any]] | None:
        """The user's fun and jac, if they take a vector x alone, and an answer that is an array of
        doubles in the right shape needs no reading."""
        return None

    def values(self, x: Array) -> Array:
        """The rows at x, which the function is free to keep or change."""
        call = self.call
        if self._jac is True:
            answer, self._latest_jacobian = call.both(x)
        else:
            answer = call.fun(x, *call.args) if call.x_shape is None else call.apply(call.fun, x)
        return self.read_values(answer)

    def read_values(self, answer: Any) -> Array:
        """Count a call of fun, and turn its answer into rows."""
        if type(answer) is np.ndarray and answer.dtype is FLOAT and answer.shape == (self.size,):
            self.nfev += 1
            self.njev += self._jac is True
            return self.to_rows(answer)
        return self.to_rows(self.take(self.call.read(answer, "the result of " + self._name)))

    def take(self, f: Array) -> Array:
        """Count, check and flatten the result of one call, wherever it was made."""
        self.nfev += 1
        self.njev += self._jac is True
        if f.shape == (self.size,):
            return f
        if f.size == 0:
            raise ValueError(
                f"{self._name} returned an empty array: it must give at least one value"
            )
        if self.size == -1:
            self.size, self.shape = f.size, shape_to_keep(f)
        elif _is_failure(f):
            return np.full(self.size, np.nan)
        elif f.size != self.size:
            raise ValueError(
                f"the number of values from {self._name} changed from {self.size} to {f.size}"
            )
        elif self.shape and shape_to_keep(f) not in (None, self.shape):
            raise ValueError(
                f"the shape of the values from {self._name} changed from {self.shape} to {f.shape}"
            )
        return f.reshape(-1)

    def forget_size(self) -> None:
        """The first evaluation failed, and one NaN says nothing of the number of values."""
        self.size, self.shape = -1, None

    def jacobian(self, x: Array, read_sparse: Callable[[Any], Any] | None = None) -> Any:
        """A sparse one is made dense, unless `read_sparse` is there to put it in CSR form."""
        call = self.call
        if self._peeked and np.array_equal(x, self._peeked[0]):
            answer = self._peeked[1]
        elif self._jac is True:
            answer = self._latest_jacobian
        else:
            self.njev += 1
            answer = self._jac(x, *call.args) if call.x_shape is None else call.apply(self._jac, x)
        self._peeked = None
        if read_sparse and is_sparse(answer) and answer.shape == (self.size, x.size):
            return self.to_gradients(read_sparse(answer))
        return self.read_jacobian(answer, x.size)

    def read_jacobian(self, answer: Any, n: int) -> Any:
        if not (type(answer) is np.ndarray and answer.dtype is FLOAT):
            answer = self.call.read(answer, "the Jacobian from " + self._jac_name)
        return self.to_gradients(self._as_matrix(answer, n))

    def peek(self, x: Array) -> Any:
        """The Jacobian as the user gives it. The next `jacobian` at x costs no call."""
        self.njev += self._jac is not True
        answer = (
            self._latest_jacobian if self._jac is True else self.call.apply(self._jac, x.copy())
        )
        self._peeked = x, answer
        return answer

    def _as_matrix(self, jacobian: Array, n: int) -> Array:
        shape = (self.size, n)
        if jacobian.shape == shape:
            return jacobian
        if _is_failure(jacobian):
            return np.full(shape, np.nan)
        by_values, by_x = self.shape or shape[:1], self.call.x_shape or shape[1:]
        allowed = [(*by_values, *by_x), (*by_values, n), (self.size, *by_x)]
        if 1 in shape:
            allowed += [by_x, by_values, (self.size * n,), ()]
        if jacobian.shape in allowed and jacobian.size == self.size * n:
            return jacobian.reshape(shape)
        hint = ": it is transposed" if jacobian.shape == shape[::-1] else ""
        raise ValueError(
            f"the Jacobian from {self._jac_name} must have shape (m, n) = {shape}, "
            f"but has shape {jacobian.shape}{hint}"
        )

    def to_rows(self, f: Array) -> Array:
        return f

    def to_gradients(self, jacobian: Any) -> Any:
        return jacobian

    def read_absolute(self, absolute: Any) -> NDArray[np.bool_]:
        """For each row that counts in the maximum, whether its absolute value is meant.
        Any rows after these are constraints <= 0."""
        return flags(flat(absolute, self.shape, "absolute"), "absolute", self.size)

    def read_noise(self, noise: Any) -> Array:
        levels = broadcast(flat(noise, self.shape, "noise"), "noise", self.size)
        if (levels < 0).any():
            raise ValueError("noise must not be negative")
        return levels

    def shown_values(self, rows: Array) -> Array:
        return rows if self.shape is None else rows.reshape(self.shape)

    def shown_multipliers(self, multipliers: Array, active: Indices) -> tuple[Array, Indices]:
        return self.shown_values(multipliers), active


def _is_failure(answer: Array) -> bool:
    """One NaN or inf stands for a whole evaluation that failed."""
    return answer.size == 1 and not np.isfinite(answer).all()
