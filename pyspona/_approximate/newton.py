"""Polynomials in Newton's form, on weighted Leja points.

The denominator of a good rational approximation may range over hundreds of orders of magnitude, and
so may the weight of a relative error. No fixed basis resolves that. On Leja points for the weight
1/q, each term is at most the size of q, so the sum is as accurate where q is small as where it is
large.

L. Reichel, Newton interpolation at Leja points, BIT 30 (1990), 332-346.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._extension import kernels
from .._input.arrays import Array, Indices


@dataclass
class Newton:
    """c_0 + s_0 (t - t_0) (c_1 + s_1 (t - t_1) (c_2 + ...))

    An even one has the factors s_k² (t - t_k) (t + t_k) instead.
    """

    coefficients: Array
    nodes: Array
    scales: Array
    is_even: bool = False

    def __call__(self, t: Any) -> Any:
        """t may be complex, or a `numpy.polynomial` object."""
        if isinstance(t, np.ndarray) and t.dtype == float and t.ndim == 1:
            return self.with_sizes(t)[0]
        total = 0 * t + self.coefficients[-1]
        for k in reversed(range(len(self.nodes))):
            factor = _factor(t, self.nodes[k], self.scales[k], self.is_even)
            total = total * factor + self.coefficients[k]
        return total

    @property
    def degree(self) -> int:
        return len(self.nodes) * (1 + self.is_even)

    def with_sizes(self, t: Array) -> tuple[Array, Array]:
        """The values, and the sums of the moduli of their terms."""
        if not (len(self.nodes) and len(t)):
            values = np.full(len(t), float(self.coefficients[0]))
            return values, abs(values)
        values, sizes = kernels.newton(self.coefficients, self.nodes, self.scales, self.is_even, t)
        return values, sizes

    def roots(self) -> Any:
        n = self.coefficients.nonzero()[0].max(initial=0)
        if n == 0:
            return np.empty(0, complex)
        power = 1 + self.is_even
        real, imaginary = kernels.roots(
            self.nodes[:n] ** power, self.scales[:n] ** power, self.coefficients[: n + 1]
        )
        found = _in_conjugate_pairs(real + 1j * imaginary)
        return np.r_[np.sqrt(found), -np.sqrt(found)] if self.is_even else found


def _factor(t: Any, node: Any, scale: Any, is_even: bool) -> Any:
    factor = (t - node) * scale
    return factor * ((t + node) * scale) if is_even else factor


def _in_conjugate_pairs(roots: Any) -> Any:
    """A root that is nearest to its own conjugate is real."""
    partners = abs(roots[:, None] - roots.conj()).argmin(axis=1)
    is_mutual = partners[partners] == np.arange(len(roots))
    return np.where(is_mutual, (roots + roots[partners].conj()) / 2, roots)


def constant(value: float) -> Newton:
    return Newton(np.array([value], float), np.empty(0), np.empty(0))


def in_powers(coefficients: Array, unit: float) -> Newton:
    """The sum of c_k (t / unit)^k."""
    degree = len(coefficients) - 1
    return Newton(coefficients, np.zeros(degree), np.full(degree, 1 / unit))


class LejaBasis:
    """`columns` holds the weighted basis at the points. The largest entry of each is 1 or -1."""

    def __init__(self, points: Array, weights: Array, degree: int, is_even: bool = False) -> None:
        self._chosen: Indices = np.empty(degree + 1, np.intp)
        self._scales, self._is_even = np.empty(degree), is_even
        self._size = abs(weights).max()
        columns = np.empty((degree + 1, len(points)))
        columns[0], self._chosen[0] = weights, abs(weights).argmax()
        for k in range(degree):
            column = columns[k] * _factor(points, points[self._chosen[k]], 1.0, is_even)
            self._chosen[k + 1] = abs(column).argmax()
            scale = self._size / abs(column[self._chosen[k + 1]])
            columns[k + 1], self._scales[k] = column * scale, np.sqrt(scale) if is_even else scale
        self._nodes = points[self._chosen[:-1]]
        self.points = points[self._chosen]  #: Leja's, one for each column
        self.columns = columns.T / self._size

    def at(self, points: Array, weights: Array) -> Array:
        """The weighted basis at other points."""
        factors = _factor(points[:, None], self._nodes, self._scales, self._is_even)
        return np.asarray(np.column_stack([weights, factors]).cumprod(axis=1) / self._size)

    def coordinates(self, weighted_values: Array) -> Array:
        return np.asarray(
            np.linalg.solve(self.columns[self._chosen], weighted_values[self._chosen])
        )

    def polynomial(self, coordinates: Array) -> Newton:
        return Newton(coordinates / self._size, self._nodes, self._scales, self._is_even)
