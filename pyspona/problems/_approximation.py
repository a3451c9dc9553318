"""Formulas of the curve fitting and circuit design problems."""

from typing import Any

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt

from . import _samples as samples
from ._algebra import join


def pbc3(x: Any) -> Any:
    t = np.arange(21) / 2
    target = 0.15 * exp(-t) + exp(-5 * t) / 52
    target -= exp(-2 * t) / 65 * (3 * sin(2 * t) + 11 * cos(2 * t))
    return x[2] * exp(-t * x[0]) * sin(t * x[1]) / x[1] - target


def bard(x: Any) -> Any:
    u = np.arange(1.0, 16.0)
    v = u[::-1]
    return samples.BARD_Y - (x[0] + u / (v * x[1] + np.minimum(u, v) * x[2]))


def kowalik_osborne(x: Any) -> Any:
    u = samples.KOWALIK_T
    return samples.KOWALIK_Y - x[0] * (u * u + x[1] * u) / (u * u + x[2] * u + x[3])


def davidon2(x: Any) -> Any:
    t = np.arange(1, 21) / 5
    first, second = x[0] + t * x[1] - exp(t), x[2] + sin(t) * x[3] - cos(t)
    return first * first + second * second


def oet5(x: Any) -> Any:
    t = 0.25 + 0.0375 * np.arange(21)
    quadratic = (x[0] * t + x[1]) * t + x[2]
    return x[3] - quadratic * quadratic - sqrt(t)


def oet6(x: Any) -> Any:
    t = np.arange(-10, 11) / 20
    return x[0] * exp(t * x[2]) + x[1] * exp(t * x[3]) - 1 / (t + 1)


def gamma(x: Any) -> Any:
    t = samples.GAMMA_T
    ratio = (t + x[1] + 1 / (t * x[2] + x[3])) / (samples.GAMMA_Y * (1 + t))
    return x[0] * np.where(ratio.real < 0, -ratio, ratio) ** (t + 0.5) - 1


def rational_exp(x: Any) -> Any:
    t = np.arange(-10, 11) / 10
    return (x[0] + t * x[1]) / (1 + t * (x[2] + t * (x[3] + t * x[4]))) - exp(t)


def pbc1(x: Any) -> Any:
    t = np.arange(-29, 30, 2) / 29
    target = np.hypot(8 * t - 1, 1) * np.arctan(8 * t) / (8 * t)
    return (x[0] + t * (x[1] + t * x[2])) / (1 + t * (x[3] + t * x[4])) - target


def evd61(x: Any) -> Any:
    t = np.arange(51) / 10
    target = 0.5 * exp(-t) - exp(-2 * t) + 0.5 * exp(-3 * t)
    target += 1.5 * exp(-1.5 * t) * sin(7 * t) + exp(-2.5 * t) * sin(5 * t)
    return x[0] * exp(-t * x[1]) * cos(t * x[2] + x[3]) + x[4] * exp(-t * x[5]) - target


def transformer(x: Any) -> Any:
    """The reflection of a three-section line that matches 1 ohm to 10 ohms."""
    # The chain matrix is [[a, ib], [ic, d]]; i is kept apart from the complex step.
    a, b, c, d = 1.0, 0.0, 0.0, 1.0
    for length, impedance in zip(x[::2], x[1::2], strict=True):
        angle = pi / 2 * samples.TRANSFORMER_FREQUENCY * length
        co, si = cos(angle), sin(angle)
        a, b = a * co - b * si / impedance, b * co + a * si * impedance
        c, d = c * co + d * si / impedance, d * co - c * si * impedance
    return sqrt(((10 * a - d) ** 2 + (b - 10 * c) ** 2) / ((10 * a + d) ** 2 + (b + 10 * c) ** 2))


def digital_filter(x: Any) -> Any:
    t = samples.FILTER_T

    def power(j: int) -> Any:
        return (x[j] + (1 + x[j + 1]) * cos(pi * t)) ** 2 + ((1 - x[j + 1]) * sin(pi * t)) ** 2

    return x[8] * sqrt(power(0) * power(4) / (power(2) * power(6))) - abs(1 - 2 * t)


def watson(x: Any) -> Any:
    t = np.arange(1, 30) / 29
    value, slope = 0 * t, 0 * t
    for coefficient in x[::-1]:
        value, slope = value * t + coefficient, slope * t + value
    return join(x[0], x[1] - x[0] * x[0] - 1, slope - value * value - 1)


def osborne2(x: Any) -> Any:
    t = np.arange(65) / 10
    model = x[0] * exp(-t * x[4])
    for height, sharpness, centre in zip(x[1:4], x[5:8], x[8:11], strict=True):
        model = model + height * exp(-sharpness * (t - centre) ** 2)
    return samples.OSBORNE_Y - model


_ANTENNA_PHASES = 2 * pi * sin(pi / 180 * (9 + np.arange(163) / 2))


def antenna_array(x: Any) -> Any:
    """The side lobes of a symmetric array of 15 elements at 0 and +-x."""
    return (1 + 2 * cos(_ANTENNA_PHASES[:, None] * x).sum(axis=1)) / 15


def antenna_array_jacobian(x: Any) -> Any:
    phases = _ANTENNA_PHASES[:, None]
    return -2 / 15 * phases * sin(phases * x)


def band_pass_filter(x: Any) -> Any:
    band = np.linspace(0.987423, 1.012577, 61)
    w = np.hstack([0.967320, band, band, 1.032680])
    loss = -4 * log(w) - x[8]
    for damping, centre in zip(x[:4], x[4:8], strict=True):
        loss = loss + 0.5 * log((centre * centre - w * w) ** 2 + (damping * w) ** 2)
    loss[..., 62:123] *= -1
    loss[..., [0, -1]] += 3.0164
    return loss
