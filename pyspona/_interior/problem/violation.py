"""The elastic form: the largest violation of some constraints, as a minimax problem of its own.

    minimise   max( g_j(x) / unit_j,  |h_j(x)| / unit_j ),

over the nonlinear inequalities g <= 0 and equalities h = 0, within the bounds and the linear
constraints. Its value is at most zero exactly where the original problem is feasible.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._input.arrays import Array
from ..sides import Limits, Mask, Sides
from .model import Model


class ViolationModel(Model):
    """Its functions are the sides of the constraints that are not in `limits.linear`, each over
    its unit. An equality counts by its absolute value. Linear constraints stay as they are."""

    def __init__(self, model: Model, limits: Limits, units: Array) -> None:
        sides, k = Sides(limits), limits.linear
        chosen = (~sides.is_linear).nonzero()[0][sides.of_functions.stop :]
        rows = np.r_[sides.places[chosen], np.arange(sides.row_count - k, sides.row_count)]
        factors = np.r_[sides.signs[chosen] / units[chosen], np.ones(k)]
        self._pick = sparse.csr_array(
            (factors, rows, np.arange(len(rows) + 1)), (len(rows), sides.row_count)
        )
        self._offsets = factors * np.r_[sides.limits[chosen], np.zeros(k)]
        self._model, self._rows, self.is_linear = model, rows, model.is_linear
        self.noise = abs(factors) * model.noise[rows]
        self.is_differenced = model.is_differenced[rows]
        first = len(limits.floor) - k
        self.limits = Limits(
            chosen >= sides.equalities.start, limits.floor[first:], limits.ceiling[first:],
            limits.bounds, k,
        )  # fmt: skip
        self.latest = np.empty(0)  #: the other model's rows at the latest of `values`

    def values(self, x: Array) -> Array:
        self.latest = self._model.values(x)
        return np.asarray(self._pick @ self.latest - self._offsets)

    def jacobian(self, x: Array, is_latest: bool, wanted: Mask | None = None) -> Any:
        own = np.zeros(self._pick.shape[1], bool)
        own[self._rows if wanted is None else self._rows[wanted]] = True
        jacobian = sparse.csr_array(self._pick @ self._model.jacobian(x, is_latest, own))
        jacobian.sort_indices()
        return jacobian

    def difference_steps(self, x: Array) -> Array:
        return self._model.difference_steps(x)
