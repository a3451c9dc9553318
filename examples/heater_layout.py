"""One layout of heat for a plate that may be cooled in any of three ways.

The variables are the heat at 3,600 points, each between 0 and 1, and their mean is limited. The
functions are the mean squared misses of the target temperature, one for each rate of cooling.
Each gradient costs one more solve, the adjoint.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import pyspona

SIDE, COOLING, BUDGET = 60, (300, 400, 550), 0.2
n = SIDE**2
u, v = np.meshgrid(*[np.linspace(-1, 1, SIDE)] * 2)
target = (0.7 * np.exp(-(((np.hypot(u, v) - 0.55) / 0.2) ** 4))).ravel()  # a ring
line = SIDE**2 * sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
plates = [
    splu((sparse.kronsum(line, line) + c * sparse.eye_array(n)).tocsc() / 400) for c in COOLING
]


def misses(heat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    errors = [plate.solve(heat) - target for plate in plates]
    values = [(e @ e + 0.01 * heat @ heat) / n for e in errors]
    slopes = [2 * (p.solve(e) + 0.01 * heat) / n for p, e in zip(plates, errors, strict=True)]
    return np.array(values), np.array(slopes)


budget = pyspona.LinearConstraint(np.ones(n) / n, ub=BUDGET)
layout = pyspona.minimax(misses, np.full(n, BUDGET), jac=True, bounds=(0, 1), constraints=budget)

if __name__ == "__main__":
    print(layout.message)
    print(f"worst miss {layout.fun:.6f} after {layout.nfev} calls; mean heat {layout.x.mean():.3f}")
