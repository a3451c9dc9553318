"""How the interior-point method grows with n, and SuperLU beside QDLDL. Needs Linux."""

from common import best_time, ms, print_table  # isort: skip

import multiprocessing

import numpy as np
import qdldl
from scale import peak_memory
from scipy import sparse
from scipy.sparse.linalg import splu

import pyspona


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


def mesh(side: int) -> list[str]:
    """The normal matrix of a bilinear surface."""
    line = sparse.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(side, side))
    matrix = sparse.csc_matrix(sparse.kron(line, line))
    solver = qdldl.Solver(matrix)
    runs = (
        lambda: splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}),
        lambda: solver.update(matrix),
    )
    return [f"{side**2:,}", *(ms(best_time(run)[0]) for run in runs)]


if __name__ == "__main__":
    header = "n", "iterations", "time", "per iteration", "peak extra memory"
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table("A banded problem", header, pool.imap(banded, (10_000, 30_000, 100_000)))
    print_table("One factorisation", ("n", "SuperLU", "QDLDL"), map(mesh, (100, 200, 300)))
