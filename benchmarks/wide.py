"""The limited-memory method: its growth with n, and where the dense method is the better choice.

Needs Linux.
"""

from common import best_time, ms, print_table  # isort: skip

import multiprocessing
from collections.abc import Callable

import numpy as np
from scale import peak_memory

import pyspona
from pyspona import problems

Both = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def bowls(n: int, condition: float, m: int = 5) -> Both:
    """Weighted mean squared distances from m points, coupled by a reflection."""
    rng = np.random.default_rng(0)
    centres, normal = rng.normal(0.5, 0.7, (m, n)), rng.normal(size=n) / (n / 2) ** 0.5
    weights = rng.permutation(np.geomspace(1 / condition, 1, n)) / n

    def both(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        misses = x - normal * (normal @ x) - centres
        slopes = 2 * weights * misses
        return (slopes * misses).sum(axis=1) / 2, slopes - np.outer(slopes @ normal, normal)

    return both


def growth(n: int) -> list[str]:
    both = bowls(n, 10)

    def solve() -> pyspona.MinimaxResult:
        return pyspona.minimax(both, np.full(n, 0.5), jac=True, bounds=(0, 1))

    memory = peak_memory(solve)
    seconds, result = best_time(solve)
    assert result.success
    per_variable = f"{1e9 * seconds / result.nfev / n:.0f} ns"
    return [f"{n:,}", str(result.nfev), ms(seconds), per_variable, f"{memory / 1e6:.0f} MB"]


def beside_dense(n: int, condition: float) -> list[str]:
    both, row = bowls(n, condition), [str(n), f"{condition:.0e}"]
    for method in ("dense", "limited"):
        seconds, result = best_time(
            lambda method=method: pyspona.minimax(
                both, np.full(n, 0.5), jac=True, bounds=(0, 1), method=method
            )
        )
        assert result.success
        row += [str(result.nfev), ms(seconds)]
    return row


def collection() -> list[str]:
    calls, solved = [], 0
    for problem in map(problems.get, problems.NAMES):
        dense, limited = (problem.solve(method=method) for method in ("auto", "limited"))
        solved += limited.success and limited.fun <= dense.fun + 1e-6 * abs(dense.fun) + 1e-8
        calls.append(limited.nfev / dense.nfev)
    return [f"{solved} of {len(calls)}", f"{np.exp(np.log(calls).mean()):.2f}"]


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.map(growth, [10**4, 10**5, 10**6], chunksize=1)
    print_table("Growth", ["n", "calls", "time", "for a call and a variable", "memory"], rows)
    print_table(
        "Beside the dense method",
        ["n", "condition", "dense: calls", "time", "limited: calls", "time"],
        (beside_dense(n, condition) for n in (30, 100, 200, 400) for condition in (10, 1e4)),
    )
    print_table("The 40 problems", ["solved", "calls over the dense method's"], [collection()])
