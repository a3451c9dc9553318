"""Constrained programs drawn at random, each with an independent test of an answer."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
from scipy.optimize import linprog, minimize

from pyspona import Bounds, LinearConstraint, NonlinearConstraint, Status, minimax


def complex_step(fun):
    return lambda x: np.transpose([fun(x + 1e-80j * e).imag for e in np.eye(len(x))]) * 1e80


@dataclass
class Program:
    """Minimise max fun(x) with low <= limited(x) <= high, within the bounds and the rows.

    `least(x)` is the lowest value that a descent from x can reach, or None if nothing is feasible.
    """

    fun: Callable
    x0: np.ndarray
    least: Callable | None
    lower: np.ndarray | float = -np.inf
    upper: np.ndarray | float = np.inf
    rows: list = field(default_factory=list)
    limited: Callable | None = None
    low: np.ndarray | float = -np.inf
    high: np.ndarray | float = np.inf
    jac: Callable | None = None  #: in place of the true one
    may_stall: bool = False  #: the solver's assumptions do not hold

    def solve(self, with_jac, **keywords):
        constraints = list(self.rows)
        if self.limited:
            jac = complex_step(self.limited) if with_jac else "2-point"
            constraints.append(NonlinearConstraint(self.limited, self.low, self.high, jac=jac))
        jac = self.jac or (complex_step(self.fun) if with_jac else None)
        bounds = Bounds(self.lower, self.upper)
        with np.errstate(all="ignore"):
            return minimax(
                self.fun, self.x0, jac=jac, bounds=bounds, constraints=constraints, **keywords
            )

    def outcome(self, result):
        if self.least is None:
            if result.status is Status.INFEASIBLE:
                return "right"
            return "failure reported" if result.status is Status.STALLED else "false verdict"
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return "false verdict"
        if not result.success:
            is_explained = self.may_stall and "kink" in result.message
            return "right" if is_explained else "failure reported"
        least, value = self.least(result.x), self.fun(result.x).max()
        is_right = self.is_feasible(result.x) and value <= least + 1e-6 * abs(least) + 1e-12
        return "right" if is_right else "false verdict"

    def is_feasible(self, x):
        if not self.limited:
            return True
        c, terms = self.limited(x), abs(complex_step(self.limited)(x)) @ abs(x)
        return (np.maximum(self.low - c, c - self.high) <= 1e-9 * (terms + abs(c)) + 1e-14).all()

    def in_other_units(self, rng):
        """The same program for x / units, with its constraints scaled too."""
        units, scale = 10 ** rng.uniform(-4, 4, len(self.x0)), 10 ** rng.uniform(-4, 4)
        return replace(
            self,
            fun=lambda x: self.fun(units * x),
            x0=self.x0 / units,
            least=self.least and (lambda x: self.least(units * x)),
            lower=self.lower / units,
            upper=self.upper / units,
            rows=[LinearConstraint(row.A * units, row.lb, row.ub) for row in self.rows],
            limited=self.limited and (lambda x: scale * self.limited(units * x)),
            low=scale * self.low,
            high=scale * self.high,
            jac=self.jac and (lambda x: self.jac(units * x) * units),
        )


def monomial(rng):
    """The least cost c'x with prod(x**a) >= 1. At the minimum, c_j x_j is proportional to a_j."""
    n = rng.integers(2, 8)
    a, c = rng.integers(1, 4, n), np.exp(rng.normal(size=n))
    best = a.sum() * np.prod((c / a) ** (a / a.sum()))
    x0 = np.exp(rng.uniform(-1.5, 3, n)) * (rng.random() < 0.9)
    sign = rng.choice([1, -1])  # the limit is 1, or it is part of the function
    return Program(
        lambda x: np.array([c @ x]), x0, lambda x: best, lower=0.0,
        limited=lambda x: np.array([np.prod(x**a) - (sign < 0)]), low=float(sign > 0),
    )  # fmt: skip


def lens(rng):
    """Smooth convex functions over an intersection of ellipsoids, built round the minimum z.
    Some limits are active without a multiplier, and there may be more of them than variables."""
    n, m, p = rng.integers(2, 9), rng.integers(1, 5), rng.integers(1, 6)
    z, inward = rng.normal(size=n), rng.normal(size=n)
    normals, shapes = rng.normal(size=(p, n)), rng.uniform(0.05, 1, (p, n))
    normals *= -np.sign(normals @ inward)[:, None]
    slopes, u = rng.normal(size=(m, n)), rng.dirichlet(np.ones(m))
    slopes -= u @ slopes + rng.choice([0, 0.5, 2], p) @ normals
    widths, best = rng.uniform(0.2, 2, (m, n)), rng.choice([-7, 0.3, 40])
    return Program(
        lambda x: best + slopes @ (x - z) + widths @ (np.sqrt(1 + (x - z) ** 2) - 1),
        z + rng.choice([0.1, 3, 30]) * rng.normal(size=n), lambda x: best,
        limited=lambda x: normals @ (x - z) + shapes @ (x - z) ** 2, high=0.0,
    )  # fmt: skip


def rotation(rng):
    """The orthogonal matrix nearest to M. Each off-diagonal equality is stated twice."""
    k = rng.integers(2, 4)
    M = rng.normal(size=(k, k))
    s = np.linalg.svd(M)[1]

    def least(x):
        flipped = np.linalg.det(x.reshape(k, k)) * np.linalg.det(M) < 0
        return 10 - s.sum() + 2 * s[-1] * flipped

    x0 = [np.eye(k), np.zeros((k, k)), rng.normal(size=(k, k))][rng.integers(3)].ravel()
    identity = np.eye(k).ravel()
    return Program(
        lambda x: np.array([10 - M.ravel() @ x]), x0, least,
        limited=lambda x: (x.reshape(k, k).T @ x.reshape(k, k)).ravel(),
        low=identity, high=identity,
    )  # fmt: skip


def simplex(rng):
    """An indefinite quadratic with sum(x) <= 1 and x >= 0, from 0, where it has no slope."""
    n = rng.integers(2, 7)
    H = np.triu(rng.integers(-2, 5, (n, n)))
    H = H + H.T

    def fun(x):
        return np.array([30 + x @ H @ x])

    def least(x):
        """On the faces that meet at x, every stationary point is tried as a target."""
        found = [fun(x)[0]]
        for size in range(1, n + 1):
            for face in map(list, combinations(range(n), size)):
                system = np.block([[H[face][:, face], np.ones((size, 1))], [np.ones(size), 0]])
                target = np.zeros(n)
                target[face] = np.linalg.lstsq(system, np.eye(size + 1)[size])[0][:size]
                if target.min() >= 0 and target.sum() <= 1 + 1e-12:
                    path = [fun(x + t * (target - x))[0] for t in (1e-3, 3e-3, 0.01, 0.03)]
                    found += [path[-1]] if max(path) <= found[0] else []
        return min(found)

    return Program(
        fun, np.zeros(n), least, lower=0.0, rows=[LinearConstraint(np.ones((1, n)), -np.inf, 1)]
    )


def packing(rng):
    """Points in a disc, as far apart as can be. SLSQP looks for a way down from the answer."""
    k = rng.integers(3, 8)
    i, j = np.triu_indices(k, 1)

    def fun(x):
        return -((x[i] - x[j]) ** 2) - (x[k + i] - x[k + j]) ** 2

    def radii(x):
        return x[:k] ** 2 + x[k:] ** 2

    def slacks(y):
        return np.r_[y[-1] - fun(y[:-1]), 1 - radii(y[:-1])]

    def least(x):
        near = np.r_[x + 1e-3 * np.random.default_rng(0).normal(size=2 * k), fun(x).max()]
        y = minimize(
            lambda y: y[-1], near, method="SLSQP", options={"ftol": 1e-12},
            bounds=[*zip(x - 0.02, x + 0.02, strict=True), (None, None)],
            constraints={"type": "ineq", "fun": slacks},
        ).x[:-1]  # fmt: skip
        return min(fun(x).max(), fun(y).max() / max(1, radii(y).max()))

    on_a_line = np.r_[np.linspace(-1, 1, k), np.zeros(k)]
    x0 = on_a_line if rng.random() < 0.2 else rng.uniform(-1, 1, 2 * k)
    return Program(fun, x0, least, limited=radii, high=1.0)


def apart(rng):
    """Two balls that miss each other, or overlap, by 1e-4 to 1 of their size."""
    n, gap = rng.integers(2, 7), rng.choice([1, -1]) * 10 ** rng.uniform(-4, 0)
    axis = np.linalg.qr(rng.normal(size=(n, 2)))[0].T
    centres = np.outer([1, -1], (1 + gap / 2) * axis[0])
    best = 2 - np.sqrt(max(0, 1 - (1 + gap / 2) ** 2))
    return Program(
        lambda x: np.array([2 + axis[1] @ x]), 3 * rng.normal(size=n),
        (lambda x: best) if gap < 0 else None,
        limited=lambda x: ((x - centres) ** 2).sum(axis=1), high=1.0,
    )  # fmt: skip


def kinked(rng):
    """A linear fit that takes its own absolute values, and sorts them, or takes their maximum."""
    n = rng.integers(2, 7)
    A, b = rng.normal(size=(8 * n, n)), rng.normal(size=8 * n)
    sides = np.c_[np.r_[A, -A], -np.ones(16 * n)]
    best = linprog(np.eye(n + 1)[n], sides, np.r_[b, -b], bounds=(None, None)).fun
    count = rng.choice([1, 2, 8 * n])

    def fun(x):
        r = A @ x - b
        return (r * np.sign(r.real))[np.argsort(abs(r.real))][-count:]

    return Program(fun, rng.normal(size=n), lambda x: best, may_stall=True)


def mistaken(rng):
    """A program of `lens` whose Jacobian has a typical mistake."""
    program = lens(rng)
    true, n = complex_step(program.fun), len(program.x0)
    first, shift = np.eye(n)[0], rng.normal(size=n)
    mistakes = [
        lambda x: true(x)[::-1, ::-1],
        lambda x: true(x) * (1 - 2 * first),
        lambda x: true(x) * (1 - first),
        lambda x: true(x) * (1 + first),
        lambda x: true(x) + shift,
    ]
    return replace(program, jac=mistakes[rng.integers(len(mistakes))], may_stall=True)


KINDS = [monomial, lens, rotation, simplex, packing, apart, kinked, mistaken]


def random_program(kind, seed):
    """A third are in other units. The second result says whether to give the Jacobians."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    program = kind(rng)
    return program.in_other_units(rng) if seed % 3 == 2 else program, seed % 2 == 0
