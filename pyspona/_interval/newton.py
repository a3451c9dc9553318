"""Polynomials in Newton's form, on weighted Leja points.

The denominator of a good rational approximation may range over fifty orders of magnitude, which no
fixed basis resolves. On Leja points for the weight 1/q, each term is at most the size of q, so the
sum is as accurate where q is small as where it is large.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.arrays import Array, Indices


@dataclass
class Newton:
    """c_0 + s_0 (t - t_0) (c_1 + s_1 (t - t_1) (c_2 + ...))"""

    coefficients: Array
    nodes: Array
    scales: Array

    def __call__(self, t: Any) -> Any:
        """t may be a `numpy.polynomial` object too."""
        total = 0 * t + self.coefficients[-1]
        for k in reversed(range(len(self.nodes))):
            total = total * ((t - self.nodes[k]) * self.scales[k]) + self.coefficients[k]
        return total

    def roots(self) -> Any:
        """The eigenvalues of the companion matrix of this basis."""
        c = self.coefficients
        n = (abs(c) > np.finfo(float).eps * abs(c).max()).nonzero()[0][-1]
        if n == 0:
            return np.empty(0)
        matrix = np.diag(self.nodes[:n]) + np.diag(1 / self.scales[: n - 1], 1)
        matrix[-1] -= c[:n] / (c[n] * self.scales[n - 1])
        return np.linalg.eigvals(matrix)


def constant(value: float) -> Newton:
    return Newton(np.array([value]), np.empty(0), np.empty(0))


class LejaBasis:
    """`columns` holds the weighted basis at the points. None exceeds the largest weight."""

    def __init__(self, points: Array, weights: Array, degree: int) -> None:
        self.columns = np.empty((len(points), degree + 1))
        self._chosen: Indices = np.empty(degree + 1, np.intp)
        self._scales = np.empty(degree)
        column, size = weights, abs(weights).max()
        for k in range(degree + 1):
            self.columns[:, k], self._chosen[k] = column, abs(column).argmax()
            if k < degree:
                column = column * (points - points[self._chosen[k]])
                self._scales[k] = size / abs(column).max()
                column *= self._scales[k]
        self._nodes = points[self._chosen[:-1]]

    def coordinates(self, weighted_values: Array) -> Array:
        return np.asarray(
            np.linalg.solve(self.columns[self._chosen], weighted_values[self._chosen])
        )

    def polynomial(self, coefficients: Array) -> Newton:
        return Newton(coefficients, self._nodes, self._scales)
