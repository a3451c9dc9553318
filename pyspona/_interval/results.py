"""What `approximate` and `fir` return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import ArrayLike

from .._input.arrays import Array
from .._results import Result
from .forms import Quotient


@dataclass(repr=False, eq=False)
class IntervalResult(Result):
    lower_bound: float
    points: Array
    nit: int
    curve: tuple[Array, Array] = field(repr=False)


@dataclass(repr=False, eq=False)
class FilterResult(IntervalResult):
    """A linear-phase filter.

    Attributes
    ----------
    x : the taps.
    fun : the largest weighted error in the bands, between grid points too.
    lower_bound : no such filter has a smaller one.
    points : the frequencies that prove the bound.
    curve : frequencies in the bands, and the weighted error at each.
    bands, fs : as given, with a row of `bands` for each band.
    success, status, message : how the solve ended.
    nit : the rounds of the exchange.
    """

    bands: Array
    fs: float


def error_curve(curve: tuple[Array, Array], peaks: Array, errors: Array) -> tuple[Array, Array]:
    t, order = np.unique(np.concatenate([curve[0], peaks]), return_index=True)
    return t, np.concatenate([curve[1], errors])[order]
