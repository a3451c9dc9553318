"""Reduction of a lattice's basis to short vectors that are nearly orthogonal.

A. K. Lenstra, H. W. Lenstra and L. Lovász, Factoring polynomials with rational coefficients,
Mathematische Annalen 261 (1982), 515-534.
"""

from decimal import Decimal

import numpy as np

from .digits import Digits, nothing

_LOVASZ = Decimal("0.9")  #: two vectors are swapped if that shortens the first below this share


def reduced(basis: Digits, point: Digits) -> tuple[Digits, Digits]:
    """The rows of `basis` span the lattice. Returns the whole numbers that combine them into the
    reduced rows, and the coordinates there of the point that has these coordinates now."""
    n, point = len(basis), point.copy()
    combinations = np.eye(n, dtype=int).astype(object)
    # Gram-Schmidt: row i is the sum of mu[i, j] times orthogonal vectors with these `squares`.
    mu, squares, rest = nothing(n * n).reshape(n, n), nothing(n), basis.copy()
    for j in range(n):
        squares[j] = rest[j] @ rest[j]
        mu[j:, j] = rest[j:] @ rest[j] / squares[j]
        rest[j + 1 :] -= np.outer(mu[j + 1 :, j], rest[j])

    def shorten(k: int, j: int) -> None:
        if multiple := round(mu[k, j]):
            mu[k, : j + 1] -= multiple * mu[j, : j + 1]
            combinations[k] -= multiple * combinations[j]
            point[j] += multiple * point[k]

    k = 1
    while k < n:
        shorten(k, k - 1)
        slant = mu[k, k - 1]
        swapped = squares[k] + slant * slant * squares[k - 1]
        if swapped >= _LOVASZ * squares[k - 1]:
            for j in reversed(range(k - 1)):
                shorten(k, j)
            k += 1
            continue
        for rows in (combinations, point, mu[:, : k - 1]):
            rows[[k - 1, k]] = rows[[k, k - 1]]
        mu[k, k - 1] = slant * squares[k - 1] / swapped
        squares[k - 1], squares[k] = swapped, squares[k - 1] * squares[k] / swapped
        later = mu[k + 1 :, k].copy()
        mu[k + 1 :, k] = mu[k + 1 :, k - 1] - slant * later
        mu[k + 1 :, k - 1] = later + mu[k, k - 1] * mu[k + 1 :, k]
        k = max(k - 1, 1)
    return combinations, point
