"""Turning what callers pass into float arrays, with errors that name the argument."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._extension import programs
from .limits import LARGEST_INDEX, check_size

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

_HAS_INFINITY, _HAS_NAN = 1, 2


def real_array(value: Any, name: str) -> Array:
    """A C-ordered float array. It may be the caller's own, so it is never written to.
    Masked entries become NaN."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.flags.c_contiguous:
        return value
    if hasattr(value, "toarray"):
        check_size(name, math.prod(value.shape))
        value = value.toarray()
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        value = np.ma.filled(value.astype(np.result_type(value, float)), np.nan)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, but has complex values")
    check_size(name, array.size)
    if array.dtype.kind in "biuf" or (array.dtype.kind == "O" and None not in array.flat):
        try:
            return np.asarray(array, dtype=float, order="C")
        except (TypeError, ValueError):
            pass
    raise TypeError(f"{name} must hold real numbers, not {value!r:.60}")


def is_complex(value: Any) -> bool:
    try:
        return bool(np.iscomplexobj(value))
    except ValueError:  # a ragged list, which its reader explains
        return False


def number_array(value: Any, name: str) -> NDArray[Any]:
    """As `real_array`, but complex values stay so."""
    if not is_complex(value):
        return real_array(value, name)
    if hasattr(value, "toarray"):
        check_size(name, 2 * math.prod(value.shape))
        value = value.toarray()
    return np.asarray(np.ma.filled(np.ma.asarray(value, complex), np.nan))


def by_parts(read: Callable[..., Array], value: Any, name: str, *sizes: int) -> NDArray[Any]:
    """`vector` or `matrix`, for what may be complex."""
    array = number_array(value, name)
    if array.dtype.kind != "c":
        return read(array, name, *sizes)
    return read(array.real, name, *sizes) + 1j * read(array.imag, name, *sizes)


def _check_entries(array: Array, name: str, allow_infinite: bool) -> None:
    # NumPy's quick ways to do this would wake the threads of its BLAS.
    kind = programs.worst_entry(array.ravel())
    if kind == _HAS_NAN:
        raise ValueError(f"{name} contains NaN, or a masked entry")
    if kind == _HAS_INFINITY and not allow_infinite:
        raise ValueError(f"{name} contains an infinite value; it must be finite")


def vector(value: Any, name: str, size: int | None = None, *, infinite: bool = False) -> Array:
    """A 1-D array; a scalar, a single row and a single column are accepted."""
    array = real_array(value, name)
    if array.ndim != 1:
        if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > 1):
            raise ValueError(f"{name} must be one-dimensional, but has shape {array.shape}")
        array = array.reshape(-1)
    if size is not None and len(array) != size:
        raise ValueError(f"{name} must have shape ({size},), but has shape {array.shape}")
    _check_entries(array, name, infinite)
    return array


def shape_to_keep(array: NDArray[Any]) -> tuple[int, ...] | None:
    """The shape of a matrix or more. A row or a column is a vector, and has None."""
    return array.shape if array.ndim > 1 and array.size not in array.shape else None


def flat(value: Any, shape: tuple[int, ...] | None, name: str) -> Any:
    """What is given for each entry of an array of this shape, or broadcasts to it, as a vector."""
    if shape is None or (np.size(value) == math.prod(shape) and np.ndim(value) == 1):
        return value
    try:
        return np.broadcast_to(value, shape).ravel()
    except ValueError:
        raise ValueError(
            f"{name} must have shape {shape}, but has shape {np.shape(value)}"
        ) from None


def variables(value: Any, name: str) -> Array:
    array = vector(value, name)
    if len(array) == 0:
        raise ValueError(f"{name} is empty: there must be at least one variable")
    return array


def broadcast(value: Any, name: str, size: int, *, infinite: bool = False) -> Array:
    """A vector of this size, for which one number may stand."""
    array = real_array(value, name)
    if array.size == 1 and size != 1:
        array = array.repeat(size)
    return vector(array, name, size, infinite=infinite)


def matrix(value: Any, name: str, columns: int | None = None, rows: int | None = None) -> Array:
    """A finite 2-D array; a vector is one row, and anything empty has no rows."""
    array = real_array(value, name)
    if array.ndim < 2:
        array = array.reshape(1, -1)
    if array.size == 0 and columns is not None:
        array = array.reshape(0, columns)
    wanted = (len(array) if rows is None else rows, array.shape[1] if columns is None else columns)
    if array.shape != wanted:
        raise ValueError(f"{name} must have shape {wanted}, but has shape {array.shape}")
    if wanted[1] == 0:
        raise ValueError(f"{name} has no columns: there must be at least one variable")
    check_size(name, array.size)
    _check_entries(array, name, allow_infinite=False)
    return array


def block(
    normals: Any, limits: Any, names: str, n: int, *, infinite: bool = False
) -> tuple[Array, Array]:
    """An optional pair such as G and h, named by the two letters of `names`."""
    if normals is None and limits is None:
        return np.empty((0, n)), np.empty(0)
    if normals is None or limits is None:
        raise ValueError(f"{names[0]} and {names[1]} must be given together")
    rows = matrix(normals, names[0], n)
    return rows, vector(limits, names[1], len(rows), infinite=infinite)


def flags(value: Any, name: str, size: int) -> NDArray[np.bool_]:
    """One bool for all, or one each."""
    array = np.asarray(value)
    if array.dtype.kind != "b" and not (array.dtype.kind in "iu" and np.isin(array, (0, 1)).all()):
        raise TypeError(f"{name} must be a bool, or one bool for each function")
    if array.ndim == 0:
        return array.astype(bool).repeat(size)
    if array.shape != (size,):
        raise ValueError(f"{name} must have one entry for each of {size} functions: {array.shape}")
    return array.astype(bool)


def count(value: Any, name: str, least: int = 0) -> int:
    """A whole number; limits such as 1e6 and inf are accepted."""
    if isinstance(value, float) and (value.is_integer() or value == math.inf):
        value = int(min(value, LARGEST_INDEX))
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return min(number, LARGEST_INDEX)


def positive(value: Any, name: str, below: float = math.inf) -> float:
    if not isinstance(value, int | float | np.integer | np.floating):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 < value < below:
        limit = "finite" if below == math.inf else f"below {below}"
        raise ValueError(f"{name} must be positive and {limit}, not {value}")
    return float(value)


def pivot_limit(maxiter: Any) -> int:
    return -1 if maxiter is None else count(maxiter, "maxiter")
