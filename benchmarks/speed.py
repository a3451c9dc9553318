"""Times beside the peers, in one run on one core. Set DEFAULT_THREADS=1 to leave threads alone."""

from common import Metered, best_time, ms, print_table  # isort: skip

from collections.abc import Callable, Iterator
from functools import partial
from statistics import geometric_mean
from typing import Any

import daqp
import families
import numpy as np
import piqp
import quadprog
from scipy.optimize import linprog

import pyspona
from pyspona import problems
from pyspona.tables._slsqp import slsqp  # without the counting and judging of tables.compare


def row(name: str, ours: float, peers: dict[str, float]) -> list[Any]:
    times = ", ".join(f"{peer} {ms(seconds)}" for peer, seconds in peers.items())
    return [name, ms(ours), times, f"{min(peers.values()) / ours:.1f}"]


def large_minimax() -> Iterator[list[Any]]:
    sizes = {
        families.low_pass: [(30, 600), (100, 2000)],
        families.enclosing_ball: [(50, 2000), (100, 10_000)],
        families.tanh_fit: [(50, 1000), (100, 4000)],
    }
    for family, shapes in sizes.items():
        for n, m in shapes:
            p = family(n, m)
            ours, result = best_time(
                partial(pyspona.minimax, p.fun, p.x0, jac=p.jac, absolute=p.absolute)
            )
            peer, other = best_time(partial(slsqp, *p))
            assert result.success and result.fun <= p.value(other.x) * (1 + 1e-7)
            yield row(f"`minimax`, {family.__name__}, n = {n}, m = {m:,}", ours, {"SLSQP": peer})


def small_minimax() -> Iterator[list[Any]]:
    ours, peers = [], []
    for p in map(problems.get, problems.LABELS):
        fun, jac = Metered(p.fun), Metered(p.jac)
        given = {"absolute": p.absolute, "bounds": p.bounds, "constraints": p.constraints}
        seconds, result = best_time(partial(pyspona.minimax, fun, p.x0, jac=jac, **given), fun, jac)
        assert result.success and abs(result.fun / p.best - 1) <= 1e-7, p.name
        ours.append(seconds)
        peers.append(best_time(partial(slsqp, fun, jac, p.x0, *given.values()), fun, jac)[0])
    name = "`minimax`, the paper's twelve outside callbacks (geometric mean)"
    yield row(name, geometric_mean(ours), {"SLSQP": geometric_mean(peers)})


def by_piqp(P: Any, q: Any, G: Any, h: Any, lower: Any = None) -> np.ndarray:
    solver = piqp.DenseSolver()
    solver.setup(np.asfortranarray(P), q, G=np.asfortranarray(G), h_u=h, x_l=lower)
    solver.solve()
    return solver.result.x


def race(name: str, solve: Callable, peers: dict[str, Callable], tol: float) -> list[Any]:
    ours, result = best_time(solve)
    times = {}
    for peer, run in peers.items():
        times[peer], x = best_time(run)
        assert result.success and abs(x - result.x).max() <= tol, peer
    return row(name, ours, times)


def dense_qp(n: int) -> list[Any]:
    P, q, G, h = families.dense_qp(n, 3 * n)
    normals = np.ascontiguousarray(-G.T)
    peers = {
        "DAQP": lambda: daqp.solve(P, q, G, h)[0],
        "quadprog": lambda: quadprog.solve_qp(P, -q, normals, -h)[0],
    }
    return race(
        f"`solve_qp`, n = {n}, m = {3 * n:,}", lambda: pyspona.solve_qp(P, q, G, h), peers, 1e-6
    )


def min_norm(n: int = 100, m: int = 100_000) -> list[Any]:
    rng = np.random.default_rng(0)
    A = rng.standard_normal((m, n))
    b = A @ rng.standard_normal(n) + rng.uniform(0.1, 1, m)
    data = np.eye(n), np.zeros(n), A, b
    peers = {"DAQP": lambda: daqp.solve(*data)[0], "PIQP": lambda: by_piqp(*data)}
    return race(f"`min_norm`, n = {n}, m = {m:,}", lambda: pyspona.min_norm(A, b), peers, 1e-4)


def abs_qp(n: int = 500, k: int = 10) -> list[Any]:
    """The peers get Buša's split, with alpha = 1e-6 where they need a definite Hessian."""
    rng = np.random.default_rng(0)
    C, Q = families.hessian(rng, n), rng.random((k, n))
    c, s = C @ rng.standard_normal(n), Q.sum(axis=1) / 4
    P, q, G = np.block([[C, -C], [-C, C]]), np.append(c, -c), np.hstack([Q, Q])
    shifted, zeros = P + 1e-6 * np.eye(2 * n), np.zeros(2 * n)
    upper, lower = np.append(zeros + np.inf, s), np.append(zeros, s - np.inf)
    peers = {
        "DAQP": lambda: np.subtract(*daqp.solve(shifted, q, G, upper, lower)[0].reshape(2, n)),
        "PIQP": lambda: np.subtract(*by_piqp(P, q, G, s, zeros).reshape(2, n)),
    }
    return race(f"`solve_abs_qp`, n = {n}", lambda: pyspona.solve_abs_qp(C, c, Q, s), peers, 1e-3)


def chebyshev(n: int, m: int) -> list[Any]:
    A, b = families.low_pass_system(n, m)
    rows, cost = np.pad(np.vstack([A, -A]), [(0, 0), (0, 1)], constant_values=-1), np.eye(n + 1)[n]
    peers = {"linprog": lambda: linprog(cost, rows, np.append(b, -b), bounds=(None, None)).x[:n]}
    name = f"`chebyshev`, low_pass, n = {n}, m = {m:,}"
    return race(name, lambda: pyspona.chebyshev(A, b), peers, 1e-5)


def everything() -> Iterator[list[Any]]:
    yield from large_minimax()
    yield from small_minimax()
    yield from map(dense_qp, (50, 200, 500))
    yield min_norm()
    yield abs_qp()
    yield from map(chebyshev, (30, 100), (600, 2000))


if __name__ == "__main__":
    print_table("Speed", ("work", "pyspona", "peers", "times faster"), everything())
