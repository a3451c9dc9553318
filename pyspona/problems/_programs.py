"""Formulas of the small academic problems, and of nonlinear programs in minimax form."""

from typing import Any

import numpy as np
from numpy import cos, exp, log, sin, sinh, sqrt

from . import _samples as samples
from ._algebra import exact_penalty, join


def cb2(x: Any) -> Any:
    x1, x2 = x
    return join(x1**2 + x2**4, (x1 - 2) ** 2 + (x2 - 2) ** 2, 2 * exp(x2 - x1))


def wf(x: Any) -> Any:
    x1, x2 = x
    pole = 10 * x1 / (x1 + 0.1)
    return x2**2 + 0.5 * join(x1 + pole, -x1 + pole, x1 - pole)


def spiral(x: Any) -> Any:
    x1, x2 = x
    square = x1**2 + x2**2
    r = sqrt(square)
    return join(x1 - r * cos(r), x2 - r * sin(r)) ** 2 + square / 200


def evd52(x: Any) -> Any:
    x1, x2, x3 = x
    return join(
        x1**2 + x2**2 + x3**2 - 1,
        x1**2 + x2**2 + (x3 - 2) ** 2,
        x1 + x2 + x3 - 1,
        x1 + x2 - x3 + 1,
        2 * (x1**3 + 3 * x2**2 + (5 * x3 - x1 + 1) ** 2),
        x1**2 - 9 * x3,
    )


def rosen_suzuki(x: Any) -> Any:
    x1, x2, x3, x4 = x
    return exact_penalty(
        x1 * (x1 - 5) + x2 * (x2 - 5) + x3 * (2 * x3 - 21) + x4 * (x4 + 7),
        10,
        x1 * (x1 + 1) + x2 * (x2 - 1) + x3 * (x3 + 1) + x4 * (x4 - 1) - 8,
        x1 * (x1 - 1) + 2 * x2**2 + x3**2 + x4 * (2 * x4 - 1) - 10,
        x1 * (x1 + 2) + x2 * (x2 - 1) + x3**2 - x4 - 5,
    )


def polak6(x: Any) -> Any:
    x1, x2, x3, x4 = x
    bent = x1 - (x4 + 1) ** 4
    return rosen_suzuki((bent, x2 - bent**4, x3, x4))


def wong1(x: Any) -> Any:
    x1, x2, x3, x4, x5, x6, x7 = x
    objective = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
    return exact_penalty(
        objective + x6 * (7 * x6 - 4 * x7 - 10) + x7**4 - 8 * x7,
        10,
        2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5 - 127,
        7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5 - 282,
        23 * x1 + x2**2 + 6 * x6**2 - 8 * x7 - 196,
        4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7,
    )


def _wong2_parts(x: Any) -> tuple[Any, list[Any]]:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    objective = x1 * (x1 + x2 - 14) + x2 * (x2 - 16) + (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2
    objective += (x5 - 3) ** 2 + 2 * (x6 - 1) ** 2 + 5 * x7**2 + 7 * (x8 - 11) ** 2
    objective += 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2 + 45
    return objective, [
        3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120,
        5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40,
        0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30,
        x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6,
        4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105,
        10 * x1 - 8 * x2 - 17 * x7 + 2 * x8,
        -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10,
        -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12,
    ]


def wong2(x: Any) -> Any:
    objective, constraints = _wong2_parts(x)
    return exact_penalty(objective, 10, *constraints)


def wong3(x: Any) -> Any:
    objective, constraints = _wong2_parts(x[:10])
    x1, x2, *_, x11, x12, x13, x14, x15, x16, x17, x18, x19, x20 = x
    objective += (x11 - 9) ** 2 + 10 * (x12 - 1) ** 2 + 5 * (x13 - 7) ** 2 + 4 * (x14 - 14) ** 2
    objective += 27 * (x15 - 1) ** 2 + x16**4 + (x17 - 2) ** 2 + 13 * (x18 - 2) ** 2
    return exact_penalty(
        objective + (x19 - 3) ** 2 + x20**2 + 50,
        10,
        *constraints,
        x1 + x2 + 4 * x11 - 21 * x12,
        x1**2 + 15 * x11 - 8 * x12 - 28,
        4 * x1 + 9 * x2 + 5 * x13**2 - 9 * x14 - 87,
        3 * x1 + 4 * x2 + 3 * (x13 - 6) ** 2 - 14 * x14 - 10,
        14 * x1**2 + 35 * x15 - 79 * x16 - 92,
        15 * x2**2 + 11 * x15 - 61 * x16 - 54,
        5 * x1**2 + 2 * x2 + 9 * x17**4 - x18 - 68,
        x1**2 - x2 + 19 * x19 - 20 * x20 + 19,
        7 * x1**2 + 5 * x2**2 + x19**2 - 30 * x20,
    )


def wong2_nonlinear_part(x: Any) -> Any:
    return wong2(x)[..., [0, 1, 2, 3, 4, 7]]


def wong3_nonlinear_part(x: Any) -> Any:
    return wong3(x)[..., [0, 1, 2, 3, 4, 7, *range(10, 18)]]


def polak2(x: Any) -> Any:
    shared = 1e-8 * x[0] ** 2 + (x[2:] ** 2).sum(axis=0) + 3 * x[3] ** 2
    return exp(shared + join(x[1] + 2, x[1] - 2) ** 2)


def polak3(x: Any) -> Any:
    i = np.arange(10)
    return sum((i + j + 1) * exp((xj - sin(i + 2 * j)) ** 2) for j, xj in enumerate(x))


def mad1(x: Any) -> Any:
    x1, x2 = x
    return join(x1**2 + x1 * x2 + x2**2 - 1, sin(x1), -cos(x2))


def mad4(x: Any) -> Any:
    x1, x2 = x
    return join(-exp(x1 - x2), sinh(x1 - 1) - 1, -1 - log(x2))


def pentagon(x: Any) -> Any:
    pairs = ((0, 2), (2, 4), (4, 0))
    return -sqrt(join(*((x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 for i, j in pairs)))


def equil(x: Any) -> Any:
    """The excess demand for eight goods at prices x, among five traders."""
    prices = join(*x)
    excess = 0 * prices
    traders = zip(samples.EQUIL_A, samples.EQUIL_W, samples.EQUIL_B, strict=True)
    for taste, stock, elasticity in traders:
        wish = taste * prices**-elasticity
        income, cost = ((prices * v).sum(axis=-1, keepdims=True) for v in (stock, wish))
        excess += wish * income / cost - stock
    return excess


def mad8(x: Any) -> Any:
    own = join(*x)[..., np.arange(1, 39) // 2]
    return np.tile([2, 1], 19) * own**2 - own + (x.sum(axis=0) - 1)


def hs114(x: Any) -> Any:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, _ = x
    output = x1 * (1.12 + x8 * (0.13167 - 0.00667 * x8))
    octane = 57.425 + x8 * (1.098 - 0.038 * x8) + 0.325 * x6
    strength = 98000 * x3 / (x4 * x9 + 1000 * x3) - x6
    ratio = (x2 + x5) / x1 - x8
    return exact_penalty(
        5.04 * x1 + 0.035 * x2 + 10 * x3 + 3.36 * x5 - 0.063 * x4 * x7,
        500,
        *(output - x4 / 0.99, 0.99 * x4 - output, octane - x7 / 0.99, 0.99 * x7 - octane),
        *(strength, -strength, ratio, -ratio),
    )


def dembo3(x: Any) -> Any:
    x1, x2, x3, x4, x5, x6, x7 = x
    at_most_one = join(
        x6 * (0.0059553571 * x6 - 0.1175625) + 0.88392857 * x3 / x1,
        x1 / x3 * (1.1088 + x6 * (0.1303533 - 0.0066033 * x6)),
        x6 * (0.00066173269 * x6 - 0.019120592) + 0.017239878 * x5 - 0.0056595559 * x4,
        (56.85075 + x6 * (1.08702 - 0.03762 * x6) + 0.32175 * x4) / x5,
        0.006198 * x7 + x2 / x3 * (2462.3121 / x4 - 25.125634),
        (161.18996 + x2 / x3 * (5000 - 489510 / x4)) / x7,
        (44.333333 + 0.33 * x7) / x5,
        0.819672 * (1 + x1) / x3,
        x2 / x3 * (24500 / x4 - 250),
        x4 * (0.010204082 + 1.2244898e-5 * x3 / x2),
        6.25e-5 * x1 * (1 + x6) - 7.625e-5 * x3,
        (1 + 1.22 * x3) / x1 - x6,
    )
    cost = x1 * (1.715 + 0.035 * x6) + 10 * x2 + x3 * (4.0565 - 0.063 * x5) + 3000
    return exact_penalty(cost, 1e5, at_most_one - 1)


def dembo5(x: Any) -> Any:
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    at_most_one = join(
        ((833.33252 * x4 - 83333.333) / x1 + 100) / x6,
        (x4 + 1250 * (x5 - x4) / x2) / x7,
        (x5 + 2500 * (500 - x5) / x3) / x8,
    )
    return exact_penalty(x1 + x2 + x3, 1e5, at_most_one - 1)


def dembo7(x: Any) -> Any:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14, x15, x16 = x
    feed, product = join(*x[:5]), join(*x[5:10])
    at_most_one = join(
        0.975 * feed + feed * (0.03475 - 0.00975 * feed) / product,
        (x6 + x12 * (x1 - x6) / x11) / x7,
        (x7 + x12 * (x7 - x1) / 500 + x13 * (x2 - x8) / 500) / x8,
        x8 + x9 + (x13 * (x8 - x2) + x14 * (x3 - x9)) / 500,
        (x9 + (x15 * (x4 - x8) + 500 * (x10 - x9)) / x14) / x3,
        (x10 + (x16 * (x5 - x4) + 500 * (x4 - x10)) / x15) / x4,
        (0.9 + x16 * (x4 - x5) / 500) / x4,
        *(x12 / x11, x4 / x5, x3 / x4, x2 / x3, x1 / x2, x9 / x10, x8 / x9),
    )
    cost = (x[11:] * (1.262626 - 1.23106 * x[:5])).sum(axis=0)
    return exact_penalty(cost, 2000, at_most_one - 1)
