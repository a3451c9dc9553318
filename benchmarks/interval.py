"""`approximate` beside baryrat, and `fir` beside remez and pm-remez."""

from common import best_time, ms, print_table  # isort: skip

import contextlib
import io
from collections.abc import Callable
from typing import Any

import baryrat
import numpy as np
import pm_remez
from scipy.signal import remez
from scipy.special import erf

import pyspona

FUNCTIONS = {
    "exp, degree 8": (np.exp, (-1, 1), (8, 0)),
    "erf, type (5, 5)": (erf, (0, 4), (5, 5)),
    "log1p, type (3, 3)": (np.log1p, (0, 1), (3, 3)),
    "sqrt, type (6, 6)": (np.sqrt, (0, 1), (6, 6)),
    "sqrt, type (10, 10)": (np.sqrt, (0, 1), (10, 10)),
    "sqrt, type (20, 20)": (np.sqrt, (0, 1), (20, 20)),
}
FILTERS = {101: 0.04, 301: 0.01, 1001: 0.004, 2001: 0.0035}  #: taps, and the transition from 0.2


def entry(run: Callable[[], Any], error: Callable[[Any], float]) -> str:
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            seconds, answer = best_time(run)
    except (ValueError, RuntimeError):
        return "fails"
    return f"{ms(seconds)}, {error(answer):.4e}"


def approximation(name: str) -> list[str]:
    f, (low, high), degree = FUNCTIONS[name]
    t = low + (high - low) * np.r_[np.linspace(0, 1, 100_001), np.geomspace(1e-24, 1e-3, 10_000)]
    solvers = pyspona.approximate, baryrat.brasil
    return [name] + [
        entry(lambda s=s: s(f, (low, high), degree), lambda r: abs(r(t) - f(t)).max())
        for s in solvers
    ]


def low_pass(taps: int) -> list[str]:
    edges, f = [0, 0.2, 0.2 + FILTERS[taps], 0.5], np.fft.rfftfreq(2_000_000)
    in_bands = (f <= edges[1]) | (f >= edges[2])
    solvers = [
        lambda: pyspona.fir(taps, edges, [1, 0]).x,
        lambda: remez(taps, edges, [1, 0]),
        lambda: pm_remez.remez(taps, edges, [1, 0]).impulse_response,
    ]
    if taps > 2000:
        solvers.pop()  # pm-remez gives no answer in minutes
    return [f"{taps:,}"] + [
        entry(run, lambda h: abs(abs(np.fft.rfft(h, 2_000_000)) - (f <= 0.2))[in_bands].max())
        for run in solvers
    ]


if __name__ == "__main__":
    print_table(
        "Time and true error", ("function", "pyspona", "baryrat"), map(approximation, FUNCTIONS)
    )
    print_table(
        "Time and true error", ("taps", "pyspona", "remez", "pm-remez"), map(low_pass, FILTERS)
    )
