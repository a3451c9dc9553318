"""A low-pass filter with half the delay of a linear-phase one: a complex fit with real taps."""

import numpy as np

import pyspona

TAPS, DELAY, PASS_EDGE, STOP_EDGE = 33, 8, 0.1, 0.16

f = np.r_[np.linspace(0, PASS_EDGE, 100), np.linspace(STOP_EDGE, 0.5, 340)]
delays = np.exp(-2j * np.pi * np.outer(f, np.arange(TAPS)))
wanted = (f <= PASS_EDGE) * np.exp(-2j * np.pi * f * DELAY)
design = pyspona.chebyshev(delays, wanted, real=True)

symmetric = pyspona.fir(2 * DELAY + 1, [0, PASS_EDGE, STOP_EDGE, 0.5], [1, 0])
print(f"A delay of {DELAY} samples: error {design.fun:.4f}; with linear phase, {symmetric.fun:.4f}")
