"""How the interior-point method grows with n and with dense rows, and its factors beside QDLDL's.

Needs Linux.
"""

from common import best_time, ms, print_table  # isort: skip

import multiprocessing
from functools import partial

import numpy as np
import qdldl
from scale import peak_memory
from scipy import sparse

import pyspona
from pyspona._interior.linalg.factor import Factoriser


def banded(n: int) -> list[str]:
    """Smooth a noisy reading of tanh(x): the worst misfit against the worst second difference."""
    seen = np.tanh(np.sin(np.arange(n) / 50)) + np.random.default_rng(0).uniform(-0.05, 0.05, n)
    bends = 20 * sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n), format="csr")

    def solve() -> pyspona.MinimaxResult:
        return pyspona.minimax(
            lambda x: np.r_[np.tanh(x) - seen, bends @ x],
            np.zeros(n),
            jac=lambda x: sparse.vstack(
                [sparse.diags_array(np.cosh(x) ** -2, format="csr"), bends]
            ),
            absolute=True,
        )

    memory = peak_memory(solve)
    seconds, result = best_time(solve)
    assert result.success
    return [
        f"{n:,}",
        str(result.nit),
        ms(seconds),
        ms(seconds / result.nit),
        f"{memory / 1e6:.0f} MB",
    ]


def controlled_plate(side: int) -> list[str]:
    """Newton's matrix for a plate that is heated at each point of a mesh."""
    line, n = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side)), side**2
    rows = sparse.csr_array(sparse.hstack([sparse.kronsum(line, line), -sparse.eye_array(n)]))
    return factorisations(f"plate, {side} by {side}", rows)


def trajectory(steps: int) -> list[str]:
    """And that for two states and an input at each time."""
    earlier, later = (sparse.eye_array(steps, steps + 1, k=k) for k in (0, 1))
    step = np.array([[1, 0.1, 0], [0.1, 1, 0.1]])
    rows = sparse.csr_array(sparse.kron(earlier, step) - sparse.kron(later, np.eye(2, 3)))
    rows.eliminate_zeros()
    return factorisations(f"trajectory, {steps:,} steps", rows)


def factorisations(name: str, rows: sparse.csr_array) -> list[str]:
    """No time includes the choice of the order."""
    (k, n), sure, lean = rows.shape, Factoriser(), Factoriser(is_lean=True)
    normal = sparse.csr_array(rows.T @ rows)
    diagonal = np.r_[np.ones(n), np.full(k, -1e-12)]
    sure.load(normal, rows)
    lean.load(sparse.csr_array((n, n)), rows)
    whole = sparse.block_array([[None, rows.T], [rows, None]]) + sparse.diags_array(diagonal)
    upper = sparse.csc_matrix(sparse.triu(whole))
    theirs = qdldl.Solver(upper, upper=True)
    runs = [partial(ours.factor, diagonal) for ours in (sure, lean)]
    runs.append(partial(theirs.update, upper, upper=True))
    return [name, f"{n + k:,}", *(ms(best_time(run)[0]) for run in runs)]


def dense_rows(k: int) -> list[str]:
    """The nearest point, in its worst coordinate, that meets k dense equalities."""
    n, rng = 3000, np.random.default_rng(0)
    centre, rows = (
        rng.standard_normal(n),
        pyspona.LinearConstraint(rng.standard_normal((k, n)), 0, 0),
    )
    seconds, result = best_time(
        lambda: pyspona.minimax(
            lambda x: (x - centre) ** 2,
            np.zeros(n),
            jac=lambda x: sparse.diags_array(2 * (x - centre)),
            constraints=rows,
        )
    )
    assert result.success
    return [str(k), str(result.nit), ms(seconds)]


if __name__ == "__main__":
    header = "n", "iterations", "time", "per iteration", "peak extra memory"
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table("A banded problem", header, pool.imap(banded, (10_000, 30_000, 100_000)))
    print_table("Dense rows", ("rows", "iterations", "time"), map(dense_rows, (25, 50, 100, 200)))
    print_table(
        "One factorisation",
        ("problem", "order", "sure order", "lean order", "QDLDL"),
        [*map(trajectory, (1000, 20_000)), *map(controlled_plate, (50, 150))],
    )
