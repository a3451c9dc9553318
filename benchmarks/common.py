"""Timing and printing. Import this first: it puts NumPy on one thread."""

import os
import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any

if "DEFAULT_THREADS" not in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

warnings.simplefilter("ignore")


class Metered:
    """A function that counts its calls and the time they take."""

    def __init__(self, function: Callable) -> None:
        self.function, self.calls, self.seconds = function, 0, 0.0

    def __call__(self, x: np.ndarray) -> Any:
        start = time.perf_counter()
        answer = self.function(x)
        self.calls += 1
        self.seconds += time.perf_counter() - start
        return answer


def best_time(run: Callable[[], Any], *excluded: Metered, budget: float = 0.5) -> tuple[float, Any]:
    """The least time of repeated runs, less that in the excluded functions, and the answer."""
    times, deadline = [], time.perf_counter() + budget
    while not times or time.perf_counter() < deadline:
        for function in excluded:
            function.seconds = 0.0
        start = time.perf_counter()
        answer = run()
        times.append(time.perf_counter() - start - sum(f.seconds for f in excluded))
    return min(times), answer


def print_table(title: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """In Markdown, for the docs."""
    header = list(header)
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.0f} ms" if seconds >= 0.1 else f"{seconds * 1e3:.3g} ms"
