"""Problem L5: place the 15 elements of a symmetric antenna array for the lowest side lobes.

One element is at the centre, and a pair at +-x_j for seven distances x_j, in wavelengths.
"""

import numpy as np

import pyspona

phases = 2 * np.pi * np.sin(np.radians(np.arange(9, 90.1, 0.5)))  # outside the main lobe


def pattern(x: np.ndarray) -> np.ndarray:
    return (1 + 2 * np.cos(np.outer(phases, x)).sum(axis=1)) / 15


def pattern_jacobian(x: np.ndarray) -> np.ndarray:
    return -2 / 15 * phases[:, None] * np.sin(np.outer(phases, x))


gaps = np.eye(7) - np.eye(7, k=-1)
uniform = 0.5 * np.arange(1, 8)
design = pyspona.minimax(
    pattern,
    uniform,
    jac=pattern_jacobian,
    absolute=True,
    bounds=[(None, None)] * 6 + [(3.5, 3.5)],  # the length of the array is fixed
    constraints=[
        pyspona.LinearConstraint(gaps, lb=0.4),
        pyspona.LinearConstraint([0, 0, 0, -1, 0, 1, 0], lb=1, ub=1),
    ],
)

print(f"side lobes when evenly spaced: {20 * np.log10(abs(pattern(uniform)).max()):.2f} dB")
print(f"side lobes at the optimum:     {20 * np.log10(design.fun):.2f} dB")
print("positions:", design.x.round(4))
print("gaps held at 0.4:", np.flatnonzero(design.constraint_multipliers[:7]))
