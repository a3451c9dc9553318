"""Model predictive control of a chain of masses on springs: `QP` beside DAQP's `Model`."""

from common import best_time, print_table  # isort: skip

import daqp
import numpy as np
from scipy.linalg import expm

import pyspona

STEPS, FORCE, REACH = 200, 0.5, 3.5


def row(masses: int, horizon: int) -> list[str]:
    """Every other mass is pushed. The states are eliminated, and the positions limited."""
    springs = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * np.eye(masses)
    A = expm(0.3 * np.block([[0 * springs, np.eye(masses)], [springs, 0 * springs]]))
    B = 0.3 * A[:, masses::2]
    powers = [np.linalg.matrix_power(A, k) for k in range(horizon + 1)]
    free = np.vstack(powers[1:])
    forced = np.block(
        [[powers[max(i - j, 0)] @ B * (j <= i) for j in range(horizon)] for i in range(horizon)]
    )
    n = forced.shape[1]
    is_position = np.arange(len(free)) % (2 * masses) < masses
    P, G = forced.T @ forced + 0.1 * np.eye(n), forced[is_position]
    rng, state, data, limit = np.random.default_rng(0), np.zeros(2 * masses), [], np.full(n, FORCE)
    for _ in range(STEPS):
        state = state + 0.12 * rng.standard_normal(2 * masses)
        data.append((forced.T @ free @ state, REACH - (free @ state)[is_position]))
        plan = pyspona.solve_qp(P, data[-1][0], G, data[-1][1], lb=-limit, ub=limit)
        assert plan.success
        state = A @ state + B @ plan.x[: B.shape[1]]

    program, low = pyspona.QP(P, G), -limit
    uppers, lower = [np.r_[limit, h] for _, h in data], np.r_[low, np.full(len(G), -1e30)]
    model = daqp.Model()
    model.setup(P, data[0][0], G, uppers[0], lower)

    def by_daqp() -> np.ndarray:
        for (q, _), upper in zip(data, uppers, strict=True):
            model.update(f=q, bupper=upper, blower=lower)
            x = model.solve()[0]
        return x

    ours, results = best_time(lambda: [program.solve(q, h, None, low, limit) for q, h in data])
    peer, x = best_time(by_daqp)
    assert abs(x - results[-1].x).max() < 1e-5
    times = (f"{1e6 * seconds / STEPS:.1f} µs" for seconds in (ours, peer))
    return [str(n), str(len(G)), *times, f"{peer / ours:.1f}"]


if __name__ == "__main__":
    header = "variables", "rows", "`QP.solve`", "DAQP `Model`", "times faster"
    print_table("A step of a control loop", header, map(row, (4, 6, 10), (10, 20, 40)))
