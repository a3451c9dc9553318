"""The limited-memory method: its growth with n, and where the dense method is the better choice.

Needs Linux.
"""

from common import best_time, ms, print_table  # isort: skip

import multiprocessing
import time
from collections.abc import Callable
from functools import partial

import nlopt
import numpy as np
from scale import peak_memory

import pyspona
from pyspona import problems

Both = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Arrived(Exception):
    """A solver has evaluated a point that is good enough."""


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


def beside_mma(n: int, condition: float) -> list[str]:
    """The time to come within 1e-4 of the minimum. MMA gets min z with f_i <= z."""
    both, start = bowls(n, condition), np.full(n, 0.5)
    solve = partial(pyspona.minimax, x0=start, jac=True, bounds=(0, 1))
    goal = (1 + 1e-4) * solve(both).fun

    def watched(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = both(x)
        if values.max() <= goal:
            raise Arrived
        return values, slopes

    def level(y: np.ndarray, gradient: np.ndarray) -> float:
        gradient[:-1], gradient[-1:] = 0, 1
        return y[-1]

    def excesses(out: np.ndarray, y: np.ndarray, gradients: np.ndarray) -> None:
        values, slopes = watched(y[:-1])
        out[:] = values - y[-1]
        if gradients.size:
            gradients[:, :-1], gradients[:, -1] = slopes, -1

    def by_mma() -> None:
        first = both(start)[0]
        peer = nlopt.opt(nlopt.LD_MMA, n + 1)
        peer.set_lower_bounds(0.0)
        peer.set_upper_bounds(np.r_[np.ones(n), 2 * first.max()])
        peer.set_min_objective(level)
        peer.add_inequality_mconstraint(excesses, np.zeros(len(first)))
        peer.set_maxtime(60)
        peer.optimize(np.r_[start, first.max()])

    def time_to_goal(run: Callable[[], object]) -> float:
        began = time.perf_counter()
        try:
            run()
        except Arrived:
            return time.perf_counter() - began
        raise AssertionError("it did not reach the minimum")

    ours, theirs = (min(map(time_to_goal, [run] * 3)) for run in (lambda: solve(watched), by_mma))
    return [f"{n:,}", f"{condition:.0e}", ms(ours), ms(theirs), f"{theirs / ours:.0f}"]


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
    print_table(
        "Beside MMA",
        ["n", "condition", "pyspona", "NLopt's MMA", "times faster"],
        (beside_mma(n, condition) for n, condition in [(2000, 10), (2000, 1e3), (20_000, 10)]),
    )
    print_table("The 40 problems", ["solved", "calls over the dense method's"], [collection()])
