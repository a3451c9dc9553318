"""An equiripple low-pass filter with an exact null, which `scipy.signal.remez` cannot ask for.

A symmetric filter of 2 K + 1 taps has the response a_0 + a_1 cos(w) + ... + a_K cos(K w).
"""

import numpy as np

import pyspona

K, PASS_EDGE, STOP_EDGE, HUM = 15, 0.20, 0.26, 0.30  # frequencies in cycles a sample


def cosines(frequencies: np.ndarray) -> np.ndarray:
    return np.cos(2 * np.pi * np.outer(frequencies, np.arange(K + 1)))


def taps(a: np.ndarray) -> np.ndarray:
    return np.concatenate([a[:0:-1] / 2, a[:1], a[1:] / 2])


grid = np.concatenate([np.linspace(0, PASS_EDGE, 2000), np.linspace(STOP_EDGE, 0.5, 2400)])
wanted = 1.0 * (grid <= PASS_EDGE)
plain = pyspona.chebyshev(cosines(grid), wanted)

# A gain of exactly 1 at zero frequency, and exactly 0 at the hum.
exact_gains = pyspona.LinearConstraint(cosines(np.array([0, HUM])), lb=[1, 0], ub=[1, 0])
notched = pyspona.chebyshev(cosines(grid), wanted, constraints=exact_gains)

for name, design in (("plain", plain), ("notched", notched)):
    gain = abs(cosines(np.array([HUM])) @ design.x)[0]
    print(f"{name:8} ripple {design.fun:.5f}, gain at the hum {gain:.5f}")
print("taps:", taps(notched.x).round(4))
