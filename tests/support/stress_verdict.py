"""The rate of false successes: python stress_verdict.py [fits] [method].

No solver was tuned on these models. A run that has led to a fix is no longer a fair sample, so
FIRST_SEED then moves past it.
"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from known_fits import outcome, power_series, random_fit

FIRST_SEED = 8000
HELD_OUT = {
    "Michaelis-Menten": (lambda t, p: p[0] * t / (p[1] + t), (1e-6, 4e-4), [3e-7, 5e-5]),
    "Hill": (lambda t, p: p[0] / (1 + (p[1] / t) ** p[2]), (0.5, 40), [95, 8, 1.7]),
    "Gompertz": (lambda t, p: p[0] * np.exp(-p[1] * np.exp(-p[2] * t)), (0, 30), [800, 4, 0.2]),
    "Arrhenius": (lambda t, p: p[0] * np.exp(-p[1] / t), (290, 400), [5e6, 4200]),
    "Antoine": (lambda t, p: p[0] - p[1] / (p[2] + t), (1, 100), [8.07, 1730, 233]),
    "thermistor": (
        lambda t, p: 1 / (p[0] + p[1] * np.log(t) + p[2] * np.log(t) ** 3), (500, 9e4),
        [1.1e-3, 2.4e-4, 9e-8],
    ),
    "Cauchy's dispersion": (
        lambda t, p: power_series(t**-2.0, p), (4e-7, 8e-7), [1.5, 4e-15, 1e-28]
    ),
    "Weibull": (lambda t, p: p[0] * (1 - np.exp(-((t / p[1]) ** p[2]))), (5, 900), [1, 400, 2.2]),
    "Morse": (lambda t, p: p[0] * (1 - np.exp(p[1] * (p[2] - t))) ** 2, (0.5, 3), [4.7, 1.9, 0.74]),
    "tide": (lambda t, p: p[0] + p[1] * np.sin(p[2] * t + p[3]), (0, 10), [2.5, 1.2, 0.5, 0.7]),
    "quintic in years": (power_series, (20, 90), [50, -2, 0.1, -1e-3, 8e-6, -2e-8]),
    "catenary": (lambda t, p: p[0] * np.cosh((t - p[1]) / p[0]) + p[2], (0, 200), [150, 90, -120]),
}  # fmt: skip


def try_fit(method, seed):
    warnings.simplefilter("ignore")
    fit, differences = random_fit(HELD_OUT, seed)
    if not (np.isfinite(fit.error(fit.x0)) and np.isfinite(fit.jacobian(fit.x0)).all()):
        return "not finite at the start"
    try:
        found = outcome(fit, fit.solve(differences, method=method, maxiter=1500))
    except ValueError:
        return "not finite at the start"
    if found == "false success":
        name = list(HELD_OUT)[seed % len(HELD_OUT)]
        print(f"seed {seed}: {name}, differences {differences}, noise {fit.noise:.0e}", flush=True)
    return found


if __name__ == "__main__":
    fits, method = [*sys.argv[1:], *["6000", "auto"][len(sys.argv) - 1 :]]
    with ProcessPoolExecutor() as pool:
        counts = Counter(
            pool.map(
                partial(try_fit, method), range(FIRST_SEED, FIRST_SEED + int(fits)), chunksize=10
            )
        )
    print(f"{fits} fits:", ", ".join(f"{name} {count}" for name, count in counts.most_common()))
