"""Data points that are left out of a fit: masked ones, and on request those that are NaN."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Array, broadcast
from .._results import MinimaxResult

Mask = NDArray[np.bool_]


def read_weights(weights: Any, size: int) -> Array:
    array = broadcast(weights, "weights", size)
    if (array < 0).any():
        raise ValueError("weights must not be negative")
    return array


def missing(value: Any, omit_nan: bool = False) -> Mask | None:
    """Which entries are masked, or with `omit_nan` NaN; None if none is."""
    if not (omit_nan or np.ma.is_masked(value)):
        return None
    mask = np.ma.getmaskarray(value)
    if omit_nan:
        entries = np.ma.getdata(value)
        mask = mask | (entries != entries)
        if entries.dtype.kind == "O":
            mask |= np.equal(entries, np.array(None))
    return mask if mask.any() else None


def select(value: Any, kept: Mask) -> Any:
    """The kept ones of what is given for each point. One number stays as it is."""
    is_each = value is not None and np.size(value) == len(kept)
    return np.ma.ravel(value)[kept] if is_each else value


def with_all_points(result: MinimaxResult, kept: Mask) -> MinimaxResult:
    """Number the points as the caller did. Those left out have the value NaN."""
    if len(result.values):
        values, multipliers = np.full(len(kept), np.nan, result.values.dtype), np.zeros(len(kept))
        values[kept], multipliers[kept] = result.values, result.multipliers
        result.values, result.multipliers = values, multipliers
        result.active = kept.nonzero()[0][result.active]
    return result
