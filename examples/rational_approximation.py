"""The best rational approximation of degree (2, 2) to exp on [-1, 1]."""

import numpy as np

import pyspona


def rational(t: np.ndarray, a0: float, a1: float, a2: float, b1: float, b2: float) -> np.ndarray:
    return (a0 + t * (a1 + t * a2)) / (1 + t * (b1 + t * b2))


t = np.linspace(-1, 1, 2001)
best = pyspona.fit(rational, t, np.exp(t), p0=[1, 0, 0, 0, 0])

# With five parameters, the best error alternates in sign at six points.
print(f"largest error {best.fun:.4e}, with parameters {best.x.round(6)}")
for point, error in zip(t[best.active], best.values[best.active], strict=True):
    print(f"t = {point:6.3f}  error {error:+.4e}")
