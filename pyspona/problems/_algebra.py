"""Helpers that let one formula give both the values and the exact Jacobian.

A formula gets x as n numbers, or as n columns that each hold n complex steps. It reads variables
along the first axis of x and lays its functions along the last axis of the result.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._input.arrays import Array

Formula = Callable[[Any], Any]

_STEP = 2.0**-300


@cache
def _steps(n: int) -> Any:
    return 1j * _STEP * np.eye(n)


def complex_step_jacobian(formula: Formula, x: Array) -> Array:
    """f(x + ih e_j) has imaginary part h df/dx_j, with no difference to round."""
    points = x[:, None] + _steps(len(x))
    return np.ascontiguousarray(formula(points[:, :, None]).imag.T / _STEP)


def join(*functions: Any) -> Any:
    """Lay functions, and runs of functions, side by side."""
    if set(map(type, functions)) == {np.float64}:
        return np.array(functions)
    return np.concatenate([[f] if isinstance(f, float) else f for f in functions], axis=-1)


def exact_penalty(objective: Any, weight: float, *constraints: Any) -> Any:
    """The minimax form of min objective with constraints <= 0."""
    return join(objective, objective + weight * join(*constraints))
