"""The methods on the 40 test problems, beside SLSQP and the published counts of PMIN."""

from common import print_table  # isort: skip

from collections.abc import Iterator
from dataclasses import replace
from statistics import geometric_mean

import numpy as np

import pyspona
from pyspona import problems, tables

EVERY = [problems.get(name) for name in problems.NAMES]
#: PMIN stops short of the minimum on these, so its counts are no measure there.
NOT_COMPARED = ("GAMMA", "Watson")


def is_good(run: tables.Outcome) -> bool:
    return bool(run.solved and run.success)


def beside_the_peers() -> Iterator[list[str]]:
    found = tables.compare(EVERY, ["auto", "SLSQP"])
    ratios: dict[str, list[float]] = {solver: [] for solver in found.solvers}
    for p in EVERY:
        runs = [found[p.name, solver] for solver in found.solvers]
        for run in runs if p.name not in NOT_COMPARED else ():
            ratio = (run.nfev + run.njev) / (p.pmin.nfev + p.pmin.njev)
            ratios[run.solver].append(ratio if is_good(run) else max(ratio, 2))
        calls = [f"{run.nfev} + {run.njev}" + " (missed)" * (not is_good(run)) for run in runs]
        published = f"{p.pmin.nfev} + {p.pmin.njev}"
        yield [p.name, p.n, p.m, f"{runs[0].fun:.8g}", f"{p.best:.8g}", *calls, published]
    reached = [sum(is_good(found[p.name, solver]) for p in EVERY) for solver in found.solvers]
    yield ["reached", "", "", "", "", *reached, ""]
    means = [f"{geometric_mean(row):.2f}" for row in ratios.values()]
    yield ["calls over PMIN's", "", "", "", "", *means, "1"]


def in_units(p: problems.Problem, f_unit: float, x_units: list[float]) -> problems.Problem:
    unit = np.resize(x_units, p.n)
    return problems.define(
        f"{p.name}, {f_unit}, {x_units}",
        lambda y: f_unit * p.fun(y / unit),
        p.x0 * unit,
        jac=lambda y: f_unit * p.jac(y / unit) / unit,
        absolute=p.absolute,
        bounds=pyspona.Bounds(p.bounds.lb * unit, p.bounds.ub * unit),
        constraints=[pyspona.LinearConstraint(c.A / unit, c.lb, c.ub) for c in p.constraints],
        best=f_unit * p.best,
    )


def changed() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    moved = [
        replace(p, name=f"{p.name}, {i}", x0=p.x0 * rng.uniform(0.9, 1.1, p.n))
        for i, p in enumerate(EVERY * 10)
    ]
    units = (1e8, [1]), (1e-8, [1]), (1, [1e4]), (1, [1e-4]), (1, [1e2, 1e-2])
    comparisons = {
        "starts moved by up to 10%": [tables.compare(moved, "auto", atol=1e-8)],
        "f times 1e±8, x times 1e±4, or x alternately times 1e±2": [
            tables.compare([in_units(p, f, x) for p in EVERY], "auto", atol=1e-8 * f)
            for f, x in units
        ],
        "without `jac`, to 1e-5": [tables.compare(EVERY, {"auto": {"jac": None}}, tol=1e-5)],
    }
    for name, parts in comparisons.items():
        good = [is_good(run) for found in parts for run in found.values()]
        yield [name, f"{sum(good)} of {len(good)}"]


def methods_of_1985() -> Iterator[list[str]]:
    """LP and VM stop sooner by design, so they are judged as the paper's tables judge them."""
    for method, tol in (("compact", 1e-6), ("qp", 1e-6), ("lp", 2e-4), ("vm", 2e-4)):
        damped = {} if method == "lp" else {"MOD=1": {"method": method, "options": {"mod": 1}}}
        found = tables.compare(EVERY, {"MOD=0": method} | damped, tol=tol)
        missed = [[p.name for p in EVERY if not is_good(found[p.name, s])] for s in found.solvers]
        counts = [len(EVERY) - len(names) for names in missed] + [""] * (not damped)
        yield [f"`{method}`", f"{tol:g}", *counts, ", ".join(missed[0])]


if __name__ == "__main__":
    header = "problem", "n", "m", "our F", "best F", "pyspona", "SLSQP", "PMIN (published)"
    print_table("Calls of fun + jac", header, beside_the_peers())
    print_table("The same problems, changed", ("change", "reached"), changed())
    header = "method", "tolerance", "solved", "with MOD=1", "missed by default"
    print_table("The methods of 1985", header, methods_of_1985())
