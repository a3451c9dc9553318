"""A recursive low-pass filter of order 6, whose largest error in two bands is least.

Poles near the unit circle make peaks that are narrow enough to fall between the points of a grid.
"""

import numpy as np

import pyspona

PASS_EDGE, STOP_EDGE = 0.25, 0.33  # in units of the Nyquist frequency
BANDS = [(0, PASS_EDGE), (STOP_EDGE, 1)]


def power(x: np.ndarray, f: np.ndarray) -> np.ndarray:
    """The squared gain. x holds a gain, the angles of the zeros, and the poles in polar form."""
    zeros, radii, angles = x[1:].reshape(3, -1)
    z = np.exp(1j * np.pi * f)[:, None]
    poles = z**2 - 2 * radii * np.cos(angles) * z + radii**2
    sections = (z**2 - 2 * np.cos(zeros) * z + 1) / poles
    return (x[0] * abs(sections).prod(axis=1)) ** 2


def error(x: np.ndarray, f: np.ndarray) -> np.ndarray:
    return np.where(f <= PASS_EDGE, power(x, f) - 1, 100 * power(x, f))


x0 = np.array([1, 1.1, 1.3, 1.8, 0.9, 0.8, 0.65, 0.8, 0.5, 0.25])
x0[0] = power(x0, np.zeros(1))[0] ** -0.5
stable = pyspona.Bounds(0, np.r_[np.inf, np.repeat([np.pi, 0.99, np.pi], 3)])
design = pyspona.semi_infinite(error, x0, BANDS, absolute=True, bounds=stable)

if __name__ == "__main__":
    print(design.message)
    print(f"largest error {design.fun:.6f}, at the frequencies {design.points.round(3)}")
