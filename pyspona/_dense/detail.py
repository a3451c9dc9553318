"""The quantities of the 1985 paper in one iteration, for `Iterate.detail`."""

import math
from typing import Any

from .._extension import drivers
from .._problem.statement import State

#: Both are in the order of fortran/search/detail.f90.
_NUMBERS = ("eps", "alpha", "alpha_1", "alpha_2", "gradient_norm", "level", "ep", "radius")
_UPDATES = (None, "updated", "skipped", "damped", "restarted")


def read_detail(handle: int, state: State) -> dict[str, Any]:
    is_working, numbers, update = drivers.detail(handle, len(state.multipliers))
    m = len(state.rows)
    functions, constraints = is_working[:m].nonzero()[0], is_working[m:].nonzero()[0]
    known = [None if math.isnan(number) else number for number in numbers.tolist()]
    return dict(zip(_NUMBERS, known, strict=True)) | {
        "functions": functions.tolist(),
        "constraints": constraints.tolist(),
        "u": state.multipliers[functions].tolist(),
        "v": state.multipliers[m + constraints].tolist(),
        "update": _UPDATES[update],
    }
