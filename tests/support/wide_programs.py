"""Programs with many bounded variables and few rows, built round a known minimum."""

from dataclasses import dataclass

import numpy as np

from pyspona import LinearConstraint, NonlinearConstraint, minimax


@dataclass
class WideProgram:
    both: object  #: gives the values and the Jacobian
    x0: np.ndarray
    best: float
    keywords: dict

    def solve(self, **keywords):
        return minimax(self.both, self.x0, jac=True, **self.keywords, **keywords)

    def outcome(self, result):
        if result.status.name in ("INFEASIBLE", "UNBOUNDED"):
            return "false verdict"
        if not result.success:
            return "failure reported"
        return "right" if abs(result.fun / self.best - 1) <= 1e-6 else "false verdict"


def wide_program(seed, n=500):
    """Convex, with the minimum z. Some limits have no multiplier. The curvature is diagonal plus
    low rank, with a condition number up to 1e4, and a quarter have variables in mixed units."""
    rng = np.random.default_rng(seed)
    m, k, has_ball = rng.integers(1, 9), rng.choice([0, 0, 1, 3]), rng.random() < 0.3
    side = rng.choice([-1, 0, 1], n, p=[(held := rng.choice([0, 0.1, 0.45])), 1 - 2 * held, held])
    z = np.where(side == 0, rng.uniform(0.1, 0.9, n), (side + 1) / 2)
    rows, normal = rng.uniform(0, 1, (k, n)) / n, rng.normal(size=n) / n
    pull = rng.choice([0, 1, 3], k) @ rows + has_ball * normal + side * rng.choice([0, 1, 3], n) / n
    slopes, u = rng.normal(size=(m, n)) / n, rng.dirichlet(np.ones(m))
    slopes -= u @ slopes + pull
    widths = rng.permutation(np.geomspace(1, 10 ** rng.uniform(0, 4), n)) * rng.uniform(
        1, 2, (m, n)
    )
    widths /= widths.mean() * n
    mixing, best = rng.normal(size=(5, n)) / n**0.5, rng.choice([0.05, 1, 20])
    signs = rng.choice([1, -1], m) if (absolute := best == 20) else np.ones(m)
    units = 10 ** rng.uniform(-2, 2, n) if seed % 4 == 3 else np.ones(n)

    def both(x):
        d = units * x - z
        mixed, root = mixing @ d, np.hypot(1, d)
        f = best + slopes @ d + widths @ (root - 1) + mixed @ mixed / 2
        return signs * f, signs[:, None] * (slopes + widths * (d / root) + mixed @ mixing) * units

    limits = rows @ z
    constraints = [
        LinearConstraint(rows * units, np.where(np.arange(k) == 1, limits, -np.inf), limits)
    ]
    if has_ball:
        constraints.append(
            NonlinearConstraint(
                lambda x: normal @ (units * x - z) + np.mean((units * x - z) ** 2),
                ub=0,
                jac=lambda x: (normal + 2 * (units * x - z) / n) * units,
            )
        )
    upper = 1 / units if held else np.inf
    keywords = {
        "bounds": (np.zeros(n), upper),
        "constraints": constraints[int(k == 0) :],
        "absolute": absolute,
    }
    x0 = [np.zeros(n), np.full(n, 0.5), rng.uniform(0, 1, n)][rng.integers(3)] / units
    return WideProgram(both, x0, best, keywords)
