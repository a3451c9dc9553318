"""Turning what callers pass into float arrays, with errors that name the argument."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._extension import programs
from .limits import LARGEST_INDEX, check_size

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
_P = ParamSpec("_P")
_Result = TypeVar("_Result")

FLOAT = np.dtype(float)
_HAS_INFINITY, _HAS_NAN = 1, 2


def quietly(function: Callable[_P, _Result]) -> Callable[_P, _Result]:
    """Run it with NumPy's floating-point warnings off. As a decorator, the `errstate` of NumPy 1
    keeps the caller's settings in one place for all calls, so a nested call would lose them."""

    @functools.wraps(function)
    def call(*given: _P.args, **named: _P.kwargs) -> _Result:
        with np.errstate(all="ignore"):
            return function(*given, **named)

    return call


def as_numpy(value: Any) -> Any:
    """Another library's array, such as a tensor or a table, as NumPy's. NumPy's functions misread
    such objects: `np.size` of a tensor is a method. Whatever pandas marks as missing becomes NaN.
    Anything else, a sparse matrix too, stays as it is."""
    if isinstance(value, np.ndarray | np.generic) or not hasattr(type(value), "__array__"):
        return value
    if hasattr(value, "toarray"):
        return value
    try:
        array = np.asarray(value.detach() if is_tensor(value) else value)
    except (TypeError, RuntimeError):  # sparse, on another device, or of a type that NumPy lacks
        if not hasattr(value, "tolist"):
            raise
        array = np.asarray((value.to_dense() if hasattr(value, "to_dense") else value).tolist())
    if array.dtype.kind == "O" and hasattr(value, "isna"):
        entries = np.where(np.asarray(value.isna()), np.nan, array)
        array = np.array(entries.tolist()).reshape(array.shape)
    return array


def is_tensor(value: Any) -> bool:
    return hasattr(type(value), "detach")


def _holds_masks(items: list[Any] | tuple[Any, ...]) -> bool:
    """NumPy would drop the masks of the arrays in a list."""
    kinds = set(map(type, items))
    if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
        return True
    is_nested = list in kinds or tuple in kinds
    return is_nested and any(_holds_masks(i) for i in items if isinstance(i, list | tuple))


def _stacked(value: Any) -> NDArray[Any]:
    if isinstance(value, list | tuple) and _holds_masks(value):
        return np.ma.stack([_stacked(item) for item in value])
    try:
        array: NDArray[Any] = np.asanyarray(as_numpy(value))
    except (TypeError, RuntimeError):  # a list of tensors that NumPy may not read
        if not isinstance(value, list | tuple):
            raise
        array = np.asarray([_stacked(item) for item in value])
    return array


def any_array(value: Any, name: str) -> NDArray[Any]:
    """A dense array of whatever type the entries have. A mask is kept."""
    if type(value) is np.ndarray:
        return value
    if hasattr(value, "toarray"):
        check_size(name, math.prod(value.shape) * (2 if value.dtype.kind == "c" else 1))
        value = value.toarray()
    try:
        array = _stacked(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    except (TypeError, RuntimeError) as error:
        raise TypeError(f"{name} cannot be read as an array: {error}") from error
    return array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)


def real_array(value: Any, name: str) -> Array:
    """A C-ordered float array. It may be the caller's own, so it is never written to.
    Masked entries become NaN."""
    if type(value) is np.ndarray and value.dtype is FLOAT and value.flags.c_contiguous:
        return value
    array = _filled(any_array(value, name))
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, but has complex values")
    check_size(name, array.size)
    if array.dtype.kind in "biuf" or (array.dtype.kind == "O" and None not in array.flat):
        try:
            return np.asarray(array, dtype=float, order="C")
        except (TypeError, ValueError):
            pass
    raise TypeError(f"{name} must hold real numbers, not {value!r:.60}")


def _filled(array: NDArray[Any]) -> NDArray[Any]:
    if isinstance(array, np.ma.MaskedArray) and np.ma.is_masked(array):
        array = np.ma.filled(array.astype(np.result_type(array, float)), np.nan)
    return np.asarray(array)


def is_complex(value: Any) -> bool:
    try:
        return bool(np.iscomplexobj(value if hasattr(value, "toarray") else _stacked(value)))
    except (ValueError, TypeError, RuntimeError):  # such as a ragged list; its reader explains
        return False


def number_array(value: Any, name: str) -> NDArray[Any]:
    """As `real_array`, but complex values stay so."""
    array = any_array(value, name)
    if array.dtype.kind == "c":
        return _filled(array).astype(complex, copy=False)
    return real_array(array if array.dtype.kind in "biuf" else value, name)


def by_parts(read: Callable[..., Array], value: Any, name: str, *sizes: int) -> NDArray[Any]:
    """`vector` or `matrix`, for what may be complex."""
    array = number_array(value, name)
    if array.dtype.kind != "c":
        return read(array, name, *sizes)
    return read(array.real, name, *sizes) + 1j * read(array.imag, name, *sizes)


def is_finite(array: Array) -> bool:
    return not programs.worst_entry(array.ravel())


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
    if shape is None:
        return value
    value = any_array(value, name)
    if value.shape == (math.prod(shape),):
        return value
    try:
        return np.broadcast_to(value, shape).ravel()
    except ValueError:
        raise ValueError(f"{name} must have shape {shape}, but has shape {value.shape}") from None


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
    if isinstance(value, bool):
        return np.array([value]).repeat(size)
    array = np.asarray(any_array(value, name))
    if array.dtype.kind != "b" and not (array.dtype.kind in "iu" and np.isin(array, (0, 1)).all()):
        raise TypeError(f"{name} must be a bool, or one bool for each function")
    if array.ndim == 0:
        return array.astype(bool).repeat(size)
    if array.shape != (size,):
        raise ValueError(f"{name} must have one entry for each of {size} functions: {array.shape}")
    return array.astype(bool)


def _scalar(value: Any) -> Any:
    """The number in an array or a tensor of no dimensions."""
    return as_numpy(value).item() if getattr(value, "ndim", None) == 0 else value


def count(value: Any, name: str, least: int = 0) -> int:
    """A whole number; limits such as 1e6 and inf are accepted."""
    value = _scalar(value)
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
    value = _scalar(value)
    if not isinstance(value, int | float | np.integer | np.floating):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 < value < below:
        limit = "finite" if below == math.inf else f"below {below}"
        raise ValueError(f"{name} must be positive and {limit}, not {value}")
    return float(value)


def pivot_limit(maxiter: Any) -> int:
    return -1 if maxiter is None else count(maxiter, "maxiter")


def time_limit(maxtime: Any) -> float:
    """Seconds; infinite if there is no limit."""
    is_none = maxtime is None or (isinstance(maxtime, float) and maxtime == math.inf)
    return math.inf if is_none else positive(maxtime, "maxtime")
