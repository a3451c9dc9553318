"""Timing, and SLSQP as a minimax solver. Import this first: it puts NumPy on one thread."""

import os
import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any

if "DEFAULT_THREADS" not in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.optimize import Bounds, minimize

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


def slsqp(
    fun: Callable, jac: Callable, x0: np.ndarray, absolute: bool, bounds: Any = None, rows: Any = ()
) -> Any:
    """Minimise the last of (x, z) subject to z >= f_i(x). The result's x omits z."""
    signs = [1, -1] if absolute else [1]

    def levels(x: np.ndarray) -> np.ndarray:
        f = fun(x)
        return np.concatenate([sign * f for sign in signs])

    def gap_jacobian(point: np.ndarray) -> np.ndarray:
        slopes = jac(point[:-1])
        block = np.ones((len(signs), len(slopes), len(point)))
        for part, sign in zip(block, signs, strict=True):
            part[:, :-1] = -sign * slopes
        return block.reshape(-1, len(point))

    def linear(kind: str, normals: np.ndarray, limits: np.ndarray) -> dict[str, Any]:
        padded = np.pad(normals, [(0, 0), (0, 1)])
        return {"type": kind, "fun": lambda point: padded @ point - limits, "jac": lambda _: padded}

    constraints = [{"type": "ineq", "fun": lambda p: p[-1] - levels(p[:-1]), "jac": gap_jacobian}]
    for row in rows:
        equal = row.lb == row.ub
        sides = ("eq", 1, row.lb, equal), ("ineq", 1, row.lb, ~equal), ("ineq", -1, row.ub, ~equal)
        for kind, sign, limits, chosen in sides:
            if (used := chosen & np.isfinite(limits)).any():
                constraints.append(linear(kind, sign * row.A[used], sign * limits[used]))
    if bounds is not None:
        bounds = Bounds(np.append(bounds.lb, -np.inf), np.append(bounds.ub, np.inf))
    start = np.append(x0, levels(x0).max())
    gradient = np.append(np.zeros(len(x0)), 1.0)
    result = minimize(
        lambda point: point[-1],
        start,
        jac=lambda _: gradient,
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
        options={"ftol": 1e-10, "maxiter": 1000},
    )
    result.x = result.x[:-1]
    return result


def print_table(title: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """In Markdown, for the docs."""
    header = list(header)
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.0f} ms" if seconds >= 0.1 else f"{seconds * 1e3:.3g} ms"
