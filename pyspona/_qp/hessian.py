"""Reading a Hessian."""

import warnings
from typing import Any

import numpy as np

from .._extension import programs
from .._input.arrays import Array, as_numpy, matrix

#: Relative to the largest entry: the asymmetry, and the zeros, that single precision leaves.
_SINGLE_ASYMMETRY, _SINGLE_ZERO = 1e-5, 1e-6


def read_hessian(value: Any, name: str, n: int | None = None) -> Array:
    """A symmetric matrix. The Fortran checks that it is semidefinite."""
    value = as_numpy(value)
    array = matrix(value, name, n, n)
    if array.shape[0] != array.shape[1]:
        raise ValueError(f"{name} must be square, but has shape {array.shape}")
    if getattr(value, "dtype", None) == np.float32:
        largest = abs(array).max()
        is_zero = (array.diagonal() <= 0) & (abs(array).max(axis=0) <= _SINGLE_ZERO * largest)
        array = array * np.outer(~is_zero, ~is_zero)
        if abs(array - array.T).max() <= _SINGLE_ASYMMETRY * largest:
            return np.asarray((array + array.T) / 2)
    if programs.symmetric(array.T):
        return array
    if not (np.triu(array, 1).any() and np.tril(array, -1).any()):
        raise ValueError(
            f"{name} is not symmetric but triangular, which is ambiguous. If it is half of a "
            f"symmetric matrix, pass {name} + {name}.T - np.diag(np.diag({name})). "
            f"If x'{name}x is meant as it stands, pass ({name} + {name}.T) / 2."
        )
    warnings.warn(
        f"{name} is not symmetric, so its symmetric part ({name} + {name}.T) / 2 is used.",
        stacklevel=3,
    )
    return (array + array.T) / 2
