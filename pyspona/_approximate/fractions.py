"""The partial fractions of p / q, to the last bit.

If q has the leading coefficient a and simple zeros z_k, the residue at z_k is p(z_k) / d_k, with

    d_k = a prod(z_k - z_j)  over j != k.

The same quotient with q in place of p is Weierstrass's correction of z_k, which polishes the poles.
Both are taken in `Decimal`, and for the poles as they are rounded. So the fractions add up even
where poles are too close together to be found accurately.
"""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .._input.arrays import Array
from .digits import Digits, arithmetic, decimals, horner, nothing
from .forms import Quotient

_MOST_CORRECTIONS = 8
_EPS = np.finfo(float).eps


@dataclass
class _Complex:
    """Arrays of complex numbers in `Decimal`."""

    real: Digits
    imag: Digits

    def __mul__(self, other: "_Complex") -> "_Complex":
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return _Complex(a * c - b * d, a * d + b * c)

    def over(self, other: "_Complex") -> Any:
        """In double precision."""
        above, size = self * _Complex(other.real, -other.imag), other.real**2 + other.imag**2
        return (above.real / size).astype(float) + 1j * (above.imag / size).astype(float)


def partial_fractions(
    quotient: Quotient, edges: Array, center: float
) -> tuple[Any, Any, Chebyshev | Polynomial]:
    """The poles, the residues and the polynomial part, in t. The quotient is in t - center."""
    poles = np.sort(quotient.q.roots())
    # In powers, each pole that crowds another costs as many digits as they share.
    gaps = abs(poles[:, None] - poles) / np.maximum(abs(poles), abs(edges - center).max())
    crowding = -np.log2(np.where(gaps > 0, np.minimum(gaps, 1), 1)).sum(axis=0).min(initial=0)
    degree = len(quotient.zeros.places) + quotient.p.degree + quotient.q.degree
    with arithmetic(degree, edges - center, 106 + int(crowding)):
        p, q = quotient.in_powers()
        q = q[: len(poles) + 1]
        poles = _polished(q, poles + center, center)
        residues = _over_slopes(p, q[-1], poles, center)
        whole = _whole_part(p, q)
        if len(whole) <= 1:
            return poles, residues, Polynomial(np.r_[whole, nothing(1)][:1].astype(float))

        def values(t: Array) -> Array:
            return np.asarray(horner(whole, decimals(t) - Decimal(center)), float)

        return poles, residues, Chebyshev.interpolate(values, len(whole) - 1, edges[[0, -1]])


def _polished(q: Digits, poles: Any, center: float) -> Any:
    best, least = poles, np.inf
    for _ in range(_MOST_CORRECTIONS if len(poles) else 0):
        corrections = _over_slopes(q, q[-1], poles, center)
        size = (abs(corrections) / np.maximum(abs(poles), np.finfo(float).tiny)).max()
        if not size < least:
            break
        best, least, poles = poles, size, poles - corrections
        if size <= _EPS:
            break
    return np.sort(best)


def _over_slopes(c: Digits, leading: Decimal, poles: Any, center: float) -> Any:
    """c(z_k) / d_k for each pole."""
    z = _Complex(decimals(poles.real) - Decimal(center), decimals(poles.imag))
    values = _Complex(nothing(len(poles)), nothing(len(poles)))
    for coefficient in c[::-1]:
        values = values * z
        values.real = values.real + coefficient
    slopes = _Complex(nothing(len(poles)) + leading, nothing(len(poles)))
    for k in range(len(poles)):
        gaps = _Complex(z.real - z.real[k], z.imag - z.imag[k])
        gaps.real[k] = Decimal(1)
        slopes = slopes * gaps
    found = values.over(slopes)
    return np.where(poles.imag == 0, found.real, found)


def _whole_part(p: Digits, q: Digits) -> Digits:
    """The quotient of long division."""
    left, whole = p.copy(), nothing(max(len(p) - len(q) + 1, 0))
    for k in reversed(range(len(whole))):
        whole[k] = left[k + len(q) - 1] / q[-1]
        left[k : k + len(q)] -= whole[k] * q
    return whole
