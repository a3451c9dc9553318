"""How time and memory grow with m and n, and what a second thread gains. Needs Linux."""

from common import Metered, best_time, ms, print_table  # isort: skip

import multiprocessing
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import families

import pyspona


def memory(field: str) -> int:
    return 1024 * int(re.search(field + r":\s*(\d+)", Path("/proc/self/status").read_text())[1])


def peak_memory(run: Any) -> int:
    Path("/proc/self/clear_refs").write_text("5")
    before = memory("VmRSS")
    run()
    return memory("VmHWM") - before


def measure(shape: tuple[int, int]) -> list[Any]:
    n, m = shape
    p = families.tanh_fit(n, m)
    fun, jac = Metered(p.fun), Metered(p.jac)

    def solve() -> pyspona.MinimaxResult:
        return pyspona.minimax(fun, p.x0, jac=jac, absolute=True)

    # What the Jacobian function allocates is the user's own.
    extra = peak_memory(solve) - 8 * n * m
    seconds, result = best_time(solve, fun, jac)
    assert result.success
    sizes = f"{8 * n * m / 1e6:,.1f} MB", f"{extra / 1e6:,.1f} MB"
    return [f"{n:,}", f"{m:,}", result.nit, ms(seconds), ms(seconds / result.nit), *sizes]


def two_threads() -> list[str]:
    p = families.low_pass(300, 3000)

    def solve(_: int) -> pyspona.MinimaxResult:
        return pyspona.minimax(p.fun, p.x0, jac=p.jac, absolute=True)

    with ThreadPoolExecutor(2) as pool:
        times = [
            best_time(lambda run=run: list(run(solve, range(2))), budget=5)[0]
            for run in (map, pool.map)
        ]
    return [*map(ms, times), f"{times[0] / times[1]:.2f}"]


if __name__ == "__main__":
    shapes = (20, 10**4), (20, 10**5), (20, 10**6), (100, 5000), (300, 5000), (1000, 5000)
    header = "n", "m", "iterations", "time", "per iteration", "one Jacobian", "peak extra memory"
    # A fresh process for each, or freed memory would hide the peak.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table("tanh_fit, outside callbacks", header, pool.imap(measure, shapes))
    header = "one after the other", "in two threads", "times faster"
    print_table("Two solves of low_pass, n = 300, m = 3,000", header, [two_threads()])
