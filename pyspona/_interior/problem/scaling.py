"""A length for each variable. The unit of a row is its change over those lengths.

Ruiz's equilibration divides each row and each column of |J| by the root of its largest entry, and
repeats. The largest entries all tend to one. The lengths are the columns' accumulated factors,
scaled to a median of one.
"""

from typing import Any

import numpy as np

from ..._input.arrays import Array
from ..pattern import row_maxima, row_of_entries
from ..sides import Box

_SWEEPS = 8
#: The caller's units stand unless the Jacobian shows them to be off by more than this factor, for
#: a column may be small or large by accident at the start.
_BENEFIT_OF_DOUBT = 10
_MOST_CORRECTION = 1e8


def column_lengths(jacobian: Any, functions: int, bounds: Box) -> Array:
    """By Ruiz's equilibration of the Jacobian (2001), in which the functions share one unit. No
    length exceeds the distance between its bounds, and x itself has no part in it."""
    rows, columns, n = row_of_entries(jacobian), jacobian.indices, jacobian.shape[1]
    width = bounds[1] - bounds[0]
    sizes, lengths = abs(jacobian.data) * (width > 0)[columns], np.ones(n)
    for sweep in range(_SWEEPS):
        of_rows = row_maxima(jacobian, sizes)
        of_rows[:functions] = of_rows[:functions].max(initial=0)
        of_rows = np.where(of_rows > 0, of_rows, 1)
        if sweep == 0:  # so that the rows' given units have no effect
            sizes = sizes / of_rows[rows]
            continue
        of_columns = np.zeros(n)
        np.maximum.at(of_columns, columns, sizes)
        factors = np.where(of_columns > 0, of_columns, 1) ** -0.5
        lengths *= factors
        sizes = sizes * factors[columns] / np.sqrt(of_rows)[rows]
    lengths /= np.median(lengths)
    lengths /= np.clip(lengths, 1 / _BENEFIT_OF_DOUBT, _BENEFIT_OF_DOUBT)
    lengths = np.clip(lengths, 1 / _MOST_CORRECTION, _MOST_CORRECTION)
    return np.where(width > 0, np.minimum(lengths, width), lengths)


def typical_size(x0: Array) -> float:
    """The median size of the variables that are not zero, if that is below one. Steps that only
    look around a point are kept short beside it, as the functions may vary on that scale."""
    return min(1.0, float(np.median(abs(x0[x0 != 0])))) if x0.any() else 1.0
