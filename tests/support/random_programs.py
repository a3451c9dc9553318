"""Quadratic programs built around a known solution, and a check of the optimality conditions."""

from dataclasses import dataclass

import numpy as np

import pyspona


@dataclass
class Program:
    P: np.ndarray
    q: np.ndarray
    G: np.ndarray
    h: np.ndarray
    A: np.ndarray
    b: np.ndarray
    lb: np.ndarray
    ub: np.ndarray
    x: np.ndarray | None  # None if the program is infeasible
    unbounded: bool = False  # then x is only feasible
    units: np.ndarray | float = 1.0  # the solver is given the variables x / units

    def solve(self, **keywords):
        u = self.units * np.ones(len(self.q))
        data = u * self.P * u[:, None], u * self.q, u * self.G, self.h, u * self.A, self.b
        result = pyspona.solve_qp(*data, self.lb / u, self.ub / u, **keywords)
        result.x, result.z_box = u * result.x, result.z_box / u
        if result.certificate:
            result.certificate = result.certificate._replace(z_box=result.certificate.z_box / u)
        if result.direction is not None:
            result.direction = u * result.direction
        return result


def positive_definite(rng, n, condition):
    rotation = np.linalg.qr(rng.standard_normal((n, n)))[0]
    P = rotation * np.geomspace(1, condition, n) @ rotation.T
    return (P + P.T) / 2


def awkward_rows(rng, count, n):
    """Rows that repeat, oppose, combine or nearly match earlier ones."""
    integer = rng.random() < 0.3
    rows = rng.integers(-2, 3, (count, n)) * 1.0 if integer else rng.standard_normal((count, n))
    share = rng.choice([0, 0.3, 0.7])
    for i in range(1, count):
        if rng.random() < share:
            first, second = rows[rng.integers(i, size=2)]
            nearby = first + 10.0 ** rng.integers(-12, -3) * rng.standard_normal(n)
            rows[i] = [first, -first, first + 2 * second, nearby][rng.integers(4)]
    return rows


def semidefinite(rng, n):
    """Of any rank, and often with variables that have no curvature at all."""
    rank = rng.integers(n)
    root = rng.standard_normal((n, rank)) * np.geomspace(1, 10.0 ** rng.integers(3), rank)
    root[rng.random(n) < rng.choice([0, 0.5])] = 0
    return root @ root.T


def random_program(seed, largest=12, definite=True):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, largest + 1)
    m, k = rng.integers(4 * n + 1), rng.integers(n + 2) * (rng.random() < 0.4)
    P = positive_definite(rng, n, 10.0 ** rng.integers(11)) * 10.0 ** rng.integers(-6, 3)
    if not definite:
        P = semidefinite(rng, n) * 10.0 ** rng.integers(-4, 3)
    x = rng.standard_normal(n) * (rng.random(n) < rng.choice([0, 0.7, 1, 1]))
    G, A = np.split(awkward_rows(rng, m + k, n), [m])
    tight = rng.random(m) < rng.choice([0.2, 0.6, 1])
    h = G @ x + ~tight * rng.uniform(0.01, 2, m)
    pull = 10.0 ** rng.uniform(-2, 2) * (abs(P).max() or 1) ** rng.choice([0, 1])
    z = pull * tight * rng.random(m) * (rng.random(m) < 0.6)
    side = rng.integers(-1, 2, n) * (rng.random() < 0.5)
    lb = np.where(side < 0, x, np.where(rng.random(n) < 0.2, x - rng.integers(2, size=n), -np.inf))
    ub = np.where(side > 0, x, np.inf)
    q = -(P @ x + G.T @ z + pull * (A.T @ rng.standard_normal(k) + side * rng.random(n)))
    b = A @ x
    if rng.random() < 0.2:
        weights = rng.random(m) * (rng.random(m) < 0.5)
        margin = 10.0 ** rng.integers(-4, 1) * (1 + weights @ (abs(h) + abs(G).sum(axis=1)))
        G, h, x = np.vstack([G, -weights @ G]), np.append(h, -weights @ h - margin), None
    if rng.random() < 0.4:
        G_scale, A_scale = (10.0 ** rng.integers(-8, 9, len(rows)) for rows in (G, A))
        G, h, A, b = G * G_scale[:, None], h * G_scale, A * A_scale[:, None], b * A_scale
    # Powers of two, so that the scaled program is exactly the same one.
    units = 1.0 if definite or rng.random() < 0.5 else 2.0 ** rng.integers(-10, 11, n)
    return Program(P, q, G, h, A, b, lb, ub, x, units=units)


def unbounded_program(seed, largest=12):
    """Built around a ray that the rows allow, many of them only just."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, largest + 1)
    x, ray = rng.standard_normal(n), rng.integers(-2, 3, n) * 1.0
    ray[rng.integers(n)] = 1

    def across(rows):
        return rows * (ray @ ray) - np.outer(rows @ ray, ray)

    root, A, G = (rng.integers(-3, 4, (rng.integers(top), n)) for top in (n + 1, n, 3 * n))
    root, A = across(root), across(A)
    G = across(G) - np.outer(rng.integers(2, size=len(G)), ray)
    q = across(rng.standard_normal((1, n)))[0] - 10.0 ** rng.integers(-3, 2) * ray
    lb = np.where((ray >= 0) & (rng.random(n) < 0.5), x - rng.integers(2, size=n), -np.inf)
    ub = np.where((ray <= 0) & (rng.random(n) < 0.5), x + rng.integers(2, size=n), np.inf)
    units = 2.0 ** (rng.integers(-10, 11, n) * rng.integers(2))
    h = G @ x + rng.integers(2, size=len(G))
    return Program(root.T @ root, q, G, h, A, A @ x, lb, ub, x, unbounded=True, units=units)


def cone_program(seed, largest=12):
    """Every row passes through the solution, x = 0, so no limit shows a scale."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, largest + 1)
    G = awkward_rows(rng, rng.integers(n, 4 * n + 1), n)
    P = semidefinite(rng, n) if seed % 3 else positive_definite(rng, n, 10.0 ** rng.integers(11))
    q, free = -G.T @ (rng.random(len(G)) * (rng.random(len(G)) < 0.6)), np.full(n, np.inf)
    return Program(P, q, G, np.zeros(len(G)), G[:0], np.zeros(0), -free, free, np.zeros(n))


def rescaled_program(seed, largest=12, bits=13):
    """In variables whose units are anything up to 2**bits either way."""
    program = random_program(seed, largest, definite=seed % 3 == 0)
    program.units = 2.0 ** np.random.default_rng(seed).integers(-bits, bits + 1, len(program.q))
    return program


def is_ray(p, d):
    d = d / abs(d).max()
    rows = np.vstack([p.P, -p.P, p.A, -p.A, p.G])
    bounded = np.r_[-d[np.isfinite(p.lb)], d[np.isfinite(p.ub)]]
    return (
        p.q @ d < 0 and (rows @ d <= 1e-8 * abs(rows).sum(axis=1)).all() and (bounded <= 1e-8).all()
    )


def kkt_error(p, result):
    """The largest error in the optimality conditions, each relative to the size of its terms."""
    x, z, y, w = result.x, result.z, result.y, result.z_box
    size = max(abs(x).max(), 1e-3)
    forces = abs(p.P).sum(axis=1) * size + abs(p.q) + abs(p.G.T) @ z + abs(p.A.T) @ abs(y) + abs(w)
    stationarity = abs(p.P @ x + p.q + p.G.T @ z + p.A.T @ y + w).max() / (
        forces.max() if p.P.any() or p.q.any() else 1
    )
    slack = (p.h - p.G @ x) / (abs(p.h) + abs(p.G).sum(axis=1) * size + 1e-300)
    missed = (p.b - p.A @ x) / (abs(p.b) + abs(p.A).sum(axis=1) * size + 1e-300)
    gaps = np.concatenate([(x - p.lb)[w < 0], (p.ub - x)[w > 0], p.lb - x, x - p.ub]) / size
    # No other condition is limited by the conditioning of P.
    if np.linalg.matrix_rank(p.P) == len(x):
        stationarity *= 1e-9 / max(1e-9, 4 * np.finfo(float).eps * np.linalg.cond(p.P))
    errors = np.concatenate([[stationarity], -slack, slack[z > 0], abs(missed), gaps])
    return np.inf if (z < 0).any() else errors.max()


def proves_infeasible(p, certificate):
    z, y, w = certificate
    terms = abs(p.G.T) @ z + abs(p.A.T) @ abs(y) + abs(w)
    limits = z[z > 0] @ p.h[z > 0] + y @ p.b + w[w > 0] @ p.ub[w > 0] + w[w < 0] @ p.lb[w < 0]
    cancels = abs(p.G.T @ z + p.A.T @ y + w).max() <= 1e-8 * terms.max()
    return (z >= 0).all() and cancels and limits < 0


def fault(p, result):
    """What is wrong with a result, or None."""
    if p.x is None:
        if result.status is not pyspona.Status.INFEASIBLE:
            return f"{result.status} on an infeasible problem"
        return None if proves_infeasible(p, result.certificate) else "a false certificate"
    if p.unbounded:
        if result.status is not pyspona.Status.UNBOUNDED:
            return f"{result.status} on an unbounded problem"
        return None if is_ray(p, result.direction) else "a false direction"
    if not result.success:
        return f"{result.status} on a feasible problem"
    error = kkt_error(p, result)
    return None if error <= 1e-9 else f"optimality error {error:.1e}"
