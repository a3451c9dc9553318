"""The `xdata` of a fit, as its model gets them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._input.arrays import Array, is_tensor


class Abscissas:
    """Each call gets a copy, so a model may change it. Integers become floats, since their powers
    would overflow without a warning; but not for a model that fails on floats, as an index does."""

    def __init__(self, given: Any) -> None:
        self.given, self._used = given, _copied(given, as_floats=True)
        self._has_worked = False

    def passed_to(self, function: Callable[..., Any], p: Array) -> Any:
        try:
            answer = function(_copied(self._used), *p)
        except (LookupError, TypeError):
            if self._has_worked or isinstance(self.given, np.ndarray) or self._used is self.given:
                raise
            self._used = self.given
            answer = function(_copied(self._used), *p)
        self._has_worked = True
        return answer


def _copied(data: Any, as_floats: bool = False) -> Any:
    """Of an array, a tensor, a pandas column or table, or a dict of those. Any other stays."""
    if type(data) is dict:
        return {name: _copied(column, as_floats) for name, column in data.items()}
    if is_tensor(data):
        is_whole = hasattr(data, "is_floating_point") and "int" in str(data.dtype)
        return data.double() if as_floats and is_whole else getattr(data, "clone", lambda: data)()
    if not all(hasattr(data, name) for name in ("__array__", "astype", "copy")):
        return data
    if as_floats and hasattr(data, "columns"):
        return data.astype({name: float for name, kind in data.dtypes.items() if _is_whole(kind)})
    return data.astype(float) if as_floats and _is_whole(data.dtype) else data.copy()


def _is_whole(dtype: Any) -> bool:
    return getattr(dtype, "kind", "") in ("i", "u")
