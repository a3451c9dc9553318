"""Results as plain data, which strict JSON can hold."""

import math
from collections.abc import Mapping
from enum import Enum
from numbers import Complex, Integral, Real
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """The value in terms of dicts, lists, strings, finite numbers, booleans and None."""
    if hasattr(value, "__array__"):  # of NumPy, or of a library such as pandas
        value = np.asarray(value).tolist()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        number = float(value)
        if math.isfinite(number):
            return number
        return "NaN" if math.isnan(number) else "Infinity" if number > 0 else "-Infinity"
    if isinstance(value, Complex):
        return {"real": plain(value.real), "imag": plain(value.imag)}
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if hasattr(value, "_asdict"):
        value = value._asdict()
    elif hasattr(value, "coef"):  # a series of numpy.polynomial
        parts = {name: getattr(value, name) for name in ("coef", "domain", "window")}
        value = {"kind": type(value).__name__} | parts
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return repr(value)  # such as the exception of a start that failed
