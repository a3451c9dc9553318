"""Swing a pendulum from hanging to upright in a given time, with the least peak torque.

The angle, the rate and the torque at each of 501 times are the variables, and the trapezoidal rule
for angle'' = torque - sin(angle) gives 1,000 nonlinear equalities. A torque of 1 would hold the
pendulum level. The Jacobians are sparse, so the interior-point method is chosen. It needs SciPy.
"""

import numpy as np
from scipy import sparse

import pyspona

STEPS, DURATION = 500, 10.0
t = np.linspace(0, DURATION, STEPS + 1)
later, earlier = (sparse.eye_array(STEPS, STEPS + 1, k=k) for k in (1, 0))
change, integral = later - earlier, DURATION / STEPS * (later + earlier) / 2


def defects(x: np.ndarray) -> np.ndarray:
    angle, rate, torque = x
    return np.r_[
        change @ angle - integral @ rate, change @ rate - integral @ (torque - np.sin(angle))
    ]


def defects_jacobian(x: np.ndarray) -> sparse.sparray:
    gravity = integral @ sparse.diags_array(np.cos(x[0]))
    return sparse.block_array([[change, -integral, None], [gravity, change, -integral]])


lower, upper = np.full((3, STEPS + 1), -np.inf), np.full((3, STEPS + 1), np.inf)
lower[:2, 0] = upper[:2, 0] = 0, 0  # hanging at rest
lower[:2, -1] = upper[:2, -1] = np.pi, 0  # upright at rest
picks_torque = sparse.eye_array(STEPS + 1, 3 * (STEPS + 1), k=2 * (STEPS + 1))

swing = pyspona.minimax(
    lambda x: x[2],
    np.array([np.pi * t / DURATION, 0 * t, 0 * t]),
    jac=lambda x: picks_torque,
    absolute=True,
    bounds=pyspona.Bounds(lower, upper),
    constraints=pyspona.NonlinearConstraint(defects, 0, 0, jac=defects_jacobian),
)
angle, rate, torque = swing.x

print(f"least peak torque {swing.fun:.4f}, after {swing.nit} iterations")
print("it reverses at t =", t[1:][np.diff(np.sign(torque)) != 0].round(2))
