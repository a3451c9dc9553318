"""The default method on the 40 test problems, beside SLSQP and the published counts of PMIN."""

from common import Metered, print_table, slsqp  # isort: skip

from collections.abc import Iterator
from statistics import geometric_mean

import numpy as np

import pyspona
from pyspona import problems

#: PMIN stops short of the minimum on these, so its counts are no measure there.
NOT_COMPARED = ("GAMMA", "Watson")


def reached(problem: problems.Problem, x: np.ndarray, tol: float = 1e-6) -> bool:
    limit = problem.best + tol * abs(problem.best) + 1e-8
    return problem.violation(x) <= 1e-8 and problem.value(x) <= limit


def compare() -> Iterator[list[str]]:
    solved, ratios = [0, 0], ([], [])
    for p in map(problems.get, problems.NAMES):
        ours = p.solve()
        fun, jac = Metered(p.fun), Metered(p.jac)
        peer = slsqp(fun, jac, p.x0, p.absolute, p.bounds, p.constraints)
        entries = []
        for i, (r, *calls) in enumerate(
            [(ours, ours.nfev, ours.njev), (peer, fun.calls, jac.calls)]
        ):
            good = bool(r.success and reached(p, r.x))
            solved[i] += good
            ratio = sum(calls) / (p.pmin.nfev + p.pmin.njev)
            if p.name not in NOT_COMPARED:
                ratios[i].append(ratio if good else max(ratio, 2))
            entries.append(f"{calls[0]} + {calls[1]}" + ("" if good else " (missed)"))
        published = f"{p.pmin.nfev} + {p.pmin.njev}"
        yield [p.name, p.n, p.m, f"{ours.fun:.8g}", f"{p.best:.8g}", *entries, published]
    yield ["reached", "", "", "", "", *map(str, solved), ""]
    yield ["calls over PMIN's", "", "", "", "", *(f"{geometric_mean(r):.2f}" for r in ratios), "1"]


def solved_in_units(p: problems.Problem, f_unit: float, x_units: list[float]) -> bool:
    unit = np.resize(x_units, p.n)
    result = pyspona.minimax(
        lambda y: f_unit * p.fun(y / unit),
        p.x0 * unit,
        jac=lambda y: f_unit * p.jac(y / unit) / unit,
        absolute=p.absolute,
        bounds=pyspona.Bounds(p.bounds.lb * unit, p.bounds.ub * unit),
        constraints=[pyspona.LinearConstraint(c.A / unit, c.lb, c.ub) for c in p.constraints],
    )
    return result.success and reached(p, result.x / unit)


def vary() -> Iterator[list[str]]:
    every = [problems.get(name) for name in problems.NAMES]
    rng = np.random.default_rng(0)
    moved = [(p, p.solve(p.x0 * rng.uniform(0.9, 1.1, p.n))) for p in every * 10]
    units = (1e8, [1]), (1e-8, [1]), (1, [1e4]), (1, [1e-4]), (1, [1e2, 1e-2])
    outcomes = {
        "starts moved by up to 10%": [r.success and reached(p, r.x) for p, r in moved],
        "f times 1e±8, x times 1e±4, or x alternately times 1e±2": [
            solved_in_units(p, *unit) for p in every for unit in units
        ],
        "without `jac`, to 1e-5": [reached(p, p.solve(jac=None).x, 1e-5) for p in every],
    }
    for name, good in outcomes.items():
        yield [name, f"{sum(good)} of {len(good)}"]


if __name__ == "__main__":
    header = "problem", "n", "m", "our F", "reference F", "pyspona", "SLSQP", "PMIN (published)"
    print_table("Calls of fun + jac", header, compare())
    print_table("The same problems, changed", ("change", "reached"), vary())
