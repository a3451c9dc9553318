"""Reporting iterations: the user's callback and the printed table."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._input.arrays import Array
from .._results import Iterate


def read_callback(callback: Any) -> Callable[[Iterate], Any]:
    """As in SciPy, the parameter's name decides whether a callback gets the state or only x."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not a {type(callback).__name__}")
    try:
        wants_state = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        wants_state = False
    if wants_state:
        return lambda state: callback(intermediate_result=state)
    return lambda state: callback(state.x)


class IterationTable:
    """Prints a line for each iteration."""

    def __init__(self, x0: Array, value: float) -> None:
        self._x = x0.copy()
        print(f"{'nit':>5} {'nfev':>6} {'njev':>6} {'max f':>20} {'step':>10}")
        print(f"{0:5} {1:6} {'':6} {value:20.12g}")

    def __call__(self, state: Iterate) -> None:
        step = np.abs(state.x - self._x).max()
        self._x = state.x.copy()
        print(f"{state.nit:5} {state.nfev:6} {state.njev:6} {state.fun:20.12g} {step:10.2e}")
