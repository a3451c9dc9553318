"""Polynomials as the coefficients of their powers, in more digits than a double has.

The powers cancel, by a factor that grows exponentially with the degree. So they are held as arrays
of `Decimal`, ascending, and worked on within `arithmetic`.
"""

import math
from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Array
from .newton import Newton

Digits = NDArray[np.object_]

_SPARE_DIGITS = 40
TWO = Decimal(2)


def arithmetic(degree: int, edges: Array, bits: int = 53) -> AbstractContextManager[Context]:
    """Enough digits that so many bits survive. The terms of a Chebyshev polynomial on the interval
    add up to at most (8 max|t| / width)^degree."""
    growth = math.log10(8 * (abs(edges).max() / (edges[-1] - edges[0])))
    digits = _SPARE_DIGITS + bits * math.log10(2) + degree * growth
    return localcontext(Context(prec=int(digits), traps=[]))


def to_decimal(value: Any) -> Decimal:
    """Of a Python, NumPy or mpmath number, or a fraction."""
    if hasattr(value, "_mpf_"):
        sign, mantissa, exponent, _ = value._mpf_
        if exponent and not mantissa:
            return Decimal(float(value))  # it is not finite
        return Decimal(int(-mantissa if sign else mantissa)) * TWO ** int(exponent)
    above, below = (int(value), 1) if isinstance(value, np.integer) else value.as_integer_ratio()
    return Decimal(above) / Decimal(below)


def decimals(values: Array) -> Digits:
    return np.array([*map(Decimal, values.tolist())], object)


def nothing(count: int) -> Digits:
    return np.full(count, Decimal(0), object)


def horner(c: Digits, t: Digits) -> Digits:
    total = nothing(len(t))
    for coefficient in c[::-1]:
        total = total * t + coefficient if coefficient else total * t
    return total


def divided(c: Digits, roots: Any) -> tuple[Digits, Digits]:
    """The quotient by each t - z in turn, and the remainders: c = r_0 + (t - z_0) (r_1 + ...)."""
    c, remainders = np.r_[c, nothing(max(len(roots) - len(c), 0))], []
    for root in roots:
        for k in reversed(range(len(c) - 1)):
            c[k] += root * c[k + 1]
        remainders.append(c[0])
        c = c[1:]
    return c, np.array(remainders, object)


def expanded(p: Newton) -> Digits:
    c = decimals(p.coefficients)
    total = c[-1:]
    for k in reversed(range(len(p.nodes))):
        node, scale = Decimal(p.nodes[k]), Decimal(p.scales[k])
        factor = [-((node * scale) ** 2), 0, scale**2] if p.is_even else [-node * scale, scale]
        total = np.convolve(total, np.array(factor, object))
        total[0] += c[k]
    return total


def nested(c: Digits, nodes: Array, scales: Array, is_even: bool) -> Newton:
    """The inverse of `expanded`, on these nodes."""
    power = 1 + is_even
    last, remainders = divided(c[::power], decimals(nodes) ** power)
    sizes = np.cumprod(np.r_[Decimal(1), decimals(scales) ** power])
    return Newton((np.r_[remainders, last] / sizes).astype(float), nodes, scales, is_even)
