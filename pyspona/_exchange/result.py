"""What the results of `approximate` and `fir` share."""

from dataclasses import dataclass, field

import numpy as np

from .._input.arrays import Array
from .._results import Result


@dataclass(repr=False, eq=False)
class IntervalResult(Result):
    lower_bound: float
    points: Array
    nit: int
    curve: tuple[Array, Array] = field(repr=False)


def error_curve(curve: tuple[Array, Array], peaks: Array, errors: Array) -> tuple[Array, Array]:
    t, order = np.unique(np.concatenate([curve[0], peaks]), return_index=True)
    return t, np.concatenate([curve[1], errors])[order]
