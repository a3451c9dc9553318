"""Large problems from five fields, beside IPOPT with exact Hessians; and the choice of method."""

from common import best_time, ms, print_table  # isort: skip

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

import pyspona


@dataclass
class Model:
    """Minimise the largest of f(x), with lower <= x <= upper and each (g, low, high) of `rows`."""

    x: ca.SX
    f: ca.SX
    x0: np.ndarray
    lower: Any = -np.inf
    upper: Any = np.inf
    rows: list[tuple[ca.SX, Any, Any]] = field(default_factory=list)


def crane(steps: int) -> Model:
    """Control: the least peak force that moves a trolley by 3 and leaves its load at rest."""
    x, h = ca.SX.sym("x", steps, 5), 6 / (steps - 1)
    _, speed, swing, spin, force = ca.horzsplit(x)
    rates = ca.horzcat(speed, force, spin, -ca.sin(swing) - force * ca.cos(swing))
    defects = x[1:, :4] - x[:-1, :4] - h / 2 * (rates[1:, :] + rates[:-1, :])
    x0, reach = np.zeros((5, steps)), np.full((5, steps), np.inf)
    x0[0], reach[:4, [0, -1]] = np.linspace(0, 3, steps), 0
    limits = (x0 - reach).ravel(), (x0 + reach).ravel()
    return Model(
        ca.vec(x), ca.vertcat(force, -force), x0.ravel(), *limits, [(ca.vec(defects), 0, 0)]
    )


def lobe(n: int) -> Model:
    """Shape design: the widest convex lobe of radii from 1 to 2 that leaves a circle smoothly."""
    r, upper = ca.SX.sym("r", n), np.r_[1, 1, np.full(n - 2, 2.0)]
    dent = 2 * np.cos(1.2 / n) * r[:-2] * r[2:] - r[1:-1] * (r[:-2] + r[2:])
    return Model(r, -ca.sum1(r) / n, np.minimum(1.5, upper), 1, upper, [(dent, -np.inf, 0)])


def grid(side: int) -> Model:
    """Power flow without losses: the dispatch with the least worst flow on a square mesh."""
    n, rng = side**2, np.random.default_rng(0)
    line = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(side - 1, side))
    each = sparse.eye_array(side)
    across = ca.DM(sparse.vstack([sparse.kron(line, each), sparse.kron(each, line)]).toarray())
    across, x = ca.sparsify(across), ca.SX.sym("x", 2 * n)
    flows = rng.uniform(2, 6, across.size1()) * ca.sin(across @ x[:n])
    balance = across.T @ flows - x[n:] + rng.uniform(0, 0.3, n)
    angle, supply = np.r_[0, np.full(n - 1, np.inf)], 3.0 * (rng.random(n) < 0.15)
    limits = np.r_[-angle, 0 * supply], np.r_[angle, supply]
    return Model(x, flows**2, np.r_[np.zeros(n), supply / 3], *limits, [(balance, 0, 0)])


def bearings(marks: int) -> Model:
    """Vision in a plane: eight cameras see marks, and the scene is free to move, turn and grow."""
    rng, x = np.random.default_rng(0), ca.SX.sym("x", 24 + 2 * marks)
    by = np.concatenate([rng.choice(8, 4, replace=False) for _ in range(marks)]).tolist()
    mark = np.arange(marks).repeat(4).tolist()
    p, q, turn, a, b = ca.vertsplit(x, [0, 8, 16, 24, 24 + marks, 24 + 2 * marks])
    angles = ca.atan((a[mark] - p[by]) / (b[mark] - q[by])) - turn[by]
    truth = np.r_[np.linspace(-4, 4, 8), rng.uniform(-7, -5, 8), np.zeros(8)]
    truth = np.r_[truth, rng.uniform(-2, 2, 2 * marks)]
    seen = ca.Function("seen", [x], [angles])(truth) + rng.uniform(-1e-3, 1e-3, len(by))
    errors = 1e3 * (angles - seen)
    return Model(x, ca.vertcat(errors, -errors), truth + 0.02 * rng.normal(size=len(truth)))


def shipping(k: int) -> Model:
    """Transport with entropy between k ports, at the worse of two costs."""
    x, t = ca.SX.sym("x", k, k), np.linspace(0, 1, k)
    totals = np.random.default_rng(0).dirichlet(np.full(k, 4), 2).ravel()
    costs = ca.vertcat(*[ca.dot(x, ca.SX((t[:, None] - t - s) ** 2)) for s in (-0.1, 0.2)])
    sums = ca.vertcat(ca.sum2(x), ca.sum1(x).T)
    f = costs + 0.04 * ca.dot(x, ca.log(x))
    return Model(ca.vec(x), f, np.full(k * k, k**-2.0), 0, np.inf, [(sums, totals, totals)])


def callbacks(x: ca.SX, values: ca.SX) -> tuple[Callable, Callable]:
    """CasADi's buffers spare the conversions, which would take longer than the solve."""

    def entries(expression: ca.SX) -> Callable:
        function = ca.Function("entries", [x], [expression])
        (buffer, run), given = function.buffer(), np.zeros(x.numel())
        answer = np.zeros(expression.nnz())
        buffer.set_arg(0, memoryview(given))
        buffer.set_res(0, memoryview(answer))

        def call(point: np.ndarray, _kept: Any = (function, buffer)) -> np.ndarray:
            given[:] = point
            run()
            return answer.copy()

        return call

    jacobian = ca.jacobian(values, x)
    slopes, pattern = entries(jacobian), (np.array(jacobian.row()), np.array(jacobian.colind()))
    return entries(values), lambda point: sparse.csc_array(
        (slopes(point), *pattern), jacobian.shape
    )


def by_pyspona(model: Model, method: str = "auto") -> tuple[float, pyspona.MinimaxResult]:
    (fun, jac), constraints = callbacks(model.x, model.f), []
    for g, low, high in model.rows:
        values, slopes = callbacks(model.x, g)
        constraints.append(pyspona.NonlinearConstraint(values, low, high, slopes))
    given = {"bounds": pyspona.Bounds(model.lower, model.upper), "constraints": constraints}
    return best_time(lambda: pyspona.minimax(fun, model.x0, jac=jac, method=method, **given))


def by_ipopt(model: Model) -> tuple[float, float]:
    """On the epigraph form. The time of building its derivatives is left out."""
    z, n = ca.SX.sym("z"), len(model.x0)
    rows = [(model.f - z, -np.inf, 0), *model.rows]
    options = {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0}
    problem = {"x": ca.vertcat(model.x, z), "f": z, "g": ca.vertcat(*[row[0] for row in rows])}
    solver = ca.nlpsol("peer", "ipopt", problem, {"ipopt": options, "print_time": False})
    given = {
        "x0": np.r_[model.x0, callbacks(model.x, model.f)[0](model.x0).max()],
        "lbx": np.r_[np.broadcast_to(model.lower, n), -np.inf],
        "ubx": np.r_[np.broadcast_to(model.upper, n), np.inf],
        "lbg": np.concatenate([np.broadcast_to(low, g.numel()) for g, low, _ in rows]),
        "ubg": np.concatenate([np.broadcast_to(high, g.numel()) for g, _, high in rows]),
    }
    seconds, found = best_time(lambda: solver(**given))
    return seconds, float(found["f"])


def race(build: Callable[[int], Model], size: int) -> list[str]:
    model = build(size)
    (ours, result), (theirs, value) = by_pyspona(model), by_ipopt(model)
    assert result.success
    assert result.fun <= value + 1e-6 * abs(value)
    figures = str(result.nit), ms(ours), ms(theirs), f"{ours / theirs:.1f}"
    return [build.__name__, f"{len(model.x0):,}", *figures]


def choice(build: Callable[[int], Model], size: int) -> list[str]:
    model = build(size)
    times = [ms(by_pyspona(model, method)[0]) for method in ("dense", "interior")]
    return [build.__name__, str(len(model.x0)), *times, str(by_pyspona(model)[1].method)]


if __name__ == "__main__":
    large = (crane, 1000), (lobe, 3000), (grid, 30), (bearings, 600), (shipping, 45)
    header = "problem", "n", "iterations", "time", "IPOPT", "over IPOPT's"
    print_table("Beside IPOPT", header, (race(*problem) for problem in large))
    small = (crane, 10), (crane, 20), (crane, 40), (lobe, 50), (lobe, 100), (lobe, 200)
    header = "problem", "n", "dense", "interior", "chosen"
    print_table("The choice", header, (choice(*problem) for problem in small))
