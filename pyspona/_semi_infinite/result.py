"""What `semi_infinite` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._input.arrays import Array
from .._results import MinimaxResult
from .family import Scan

_LEVEL = 1e-6  #: a peak of the objective is active if it is within this share of the highest


@dataclass(repr=False, eq=False, kw_only=True)
class SemiInfiniteResult(MinimaxResult):
    """The result of `semi_infinite`. It has the attributes of a `MinimaxResult`, and these.

    Attributes
    ----------
    fun : the largest value on the whole range, at x.
    points : the active t, where `fun` peaks. With ``over=None``, those of all the constraints.
    values, multipliers : those of `fun` at `points`, with a row for each of its rows.
    violation : the most by which a `SemiInfiniteConstraint` is passed on its range; else 0.
    constraint_points, point_multipliers
        For each `SemiInfiniteConstraint`, its active t and their multipliers.
        `constraint_multipliers` has only those of the other constraints.
    curve : points of the range, and the values there. With ``over=None``, of the first constraint.
    intervals : a row for each interval of that range, with its two ends.
    nfev : the calls of `fun`, each with a vector of t.
    rounds : the solves on finitely many points.
    """

    points: Array
    violation: float
    rounds: int
    constraint_points: list[Array] = field(repr=False)
    point_multipliers: list[Array] = field(repr=False)
    curve: tuple[Array, Any] = field(repr=False)
    intervals: Array = field(repr=False)


def at_peaks(scan: Scan, t: Array, multipliers: Array, top: float) -> tuple[Array, Any, Array]:
    """The active peaks, the rows there, and their multipliers. Several of the points t may stand
    for one peak, which then gets the sum of theirs. One at the height `top` is active without."""
    summed = np.zeros(scan.at_peaks.shape)
    nearest = abs(t[:, None] - scan.peaks).argmin(axis=1)
    np.add.at(summed.T, nearest, multipliers.reshape(-1, len(t)).T)
    is_active = summed.any(axis=0) | (scan.heights >= top - _LEVEL * abs(top))
    return scan.peaks[is_active], _plain(scan.at_peaks[:, is_active]), _plain(summed[:, is_active])


def curve_of(scan: Scan) -> tuple[Array, Any]:
    t, order = np.unique(np.r_[scan.t, scan.peaks], return_index=True)
    return t, _plain(np.c_[scan.values, scan.at_peaks][:, order])


def _plain(rows: Any) -> Any:
    return rows[0] if len(rows) == 1 else rows
