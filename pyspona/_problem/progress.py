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


#: The paper's quantities that the table shows for each method, by their keys in `Iterate.detail`.
_QUANTITIES = {
    "compact": ("eps", "alpha_1", "alpha_2", "alpha", "gradient_norm", "level", "ep"),
    "vm": ("eps", "alpha_1", "alpha", "gradient_norm", "level"),
    "qp": ("alpha", "gradient_norm", "level"),
    "lp": ("radius", "level"),
}
_SYMBOLS = {"gradient_norm": "|g~|", "level": "z - F", "ep": "e'p"}


class IterationTable:
    """Prints a line for each iteration."""

    def __init__(self, x0: Array, value: float, method: str) -> None:
        self._x = x0.copy()
        self._keys = _QUANTITIES.get(method, ())
        more = "".join(f" {_SYMBOLS.get(key, key):>8}" for key in self._keys)
        more += f" {'metric':9} functions | constraints" if more else ""
        print(f"{'nit':>5} {'nfev':>6} {'njev':>6} {'max f':>20} {'step':>10}{more}")
        print(f"{0:5} {1:6} {'':6} {value:20.12g}")

    def __call__(self, state: Iterate) -> None:
        step = np.abs(state.x - self._x).max()
        self._x = state.x.copy()
        more = self._quantities(state.detail) if state.detail else ""
        print(f"{state.nit:5} {state.nfev:6} {state.njev:6} {state.fun:20.12g} {step:10.2e}{more}")

    def _quantities(self, detail: dict[str, Any]) -> str:
        if not detail["functions"]:
            return " (a step of the optimality test)"
        numbers = "".join(f" {detail[key]:8.2g}" for key in self._keys)
        working = " ".join(map(str, [*detail["functions"], "|", *detail["constraints"]]))
        return f"{numbers} {detail['update'] or '':9} {working}"
