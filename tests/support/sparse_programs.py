"""Sparse problems with equalities and a known outcome, and restatements that keep the outcome."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.optimize import linprog

import pyspona
from pyspona import Bounds, LinearConstraint, NonlinearConstraint, Status


@dataclass
class Program:
    """min max fun(x) with con(x) = 0, A x = b and lower <= x <= upper.

    `best` is the minimum, which is the only local one; or inf if no x is feasible; or -inf.
    """

    fun: Callable
    jac: Callable
    x0: np.ndarray
    best: float
    absolute: bool = False
    lower: object = -np.inf
    upper: object = np.inf
    A: object = None
    b: object = 0.0
    con: Callable | None = None
    con_jac: Callable | None = None
    differences: bool = False
    slack: float = 1e-7  #: the relative error of F that is allowed

    def solve(self, **keywords):
        rows = [] if self.A is None else [LinearConstraint(self.A, self.b, self.b)]
        near = self.x0 + np.random.default_rng(0).uniform(0.01, 0.02, len(self.x0))
        if self.con and self.differences:
            pattern = self.con_jac(near) != 0
            rows.append(NonlinearConstraint(self.con, 0, 0, finite_diff_jac_sparsity=pattern))
        elif self.con:
            rows.append(NonlinearConstraint(self.con, 0, 0, jac=self.con_jac))
        slopes = {"jac_sparsity": self.jac(near) != 0} if self.differences else {"jac": self.jac}
        return pyspona.minimax(
            self.fun, self.x0, absolute=self.absolute, bounds=Bounds(self.lower, self.upper),
            constraints=rows, **slopes, **{"method": "interior"} | keywords,
        )  # fmt: skip

    def outcome(self, result):
        verdicts = {Status.INFEASIBLE: np.inf, Status.UNBOUNDED: -np.inf}
        if result.status in verdicts:
            return "solved" if verdicts[result.status] == self.best else "false verdict"
        if not result.success:
            return "failure reported"
        allowed = self.slack * abs(self.best)
        is_right = np.isfinite(self.best) and abs(result.fun - self.best) <= allowed
        return "solved" if is_right else "false verdict"


def by_highs(J, offsets, A, b, lower, upper):
    """The least value of the largest of J x + offsets, with A x = b and the bounds."""
    m, n = J.shape
    box = np.c_[np.broadcast_to(lower, n), np.broadcast_to(upper, n)]
    found = linprog(
        np.r_[np.zeros(n), 1], sparse.hstack([J, -np.ones((m, 1))]), -offsets,
        sparse.hstack([A, np.zeros((A.shape[0], 1))]), b, np.r_[box, [[-np.inf, np.inf]]],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )  # fmt: skip
    return {0: found.fun, 2: np.inf, 3: -np.inf}[found.status]


def linear(J, offsets, A, b, lower=-np.inf, upper=np.inf):
    J, A = sparse.csr_array(J), sparse.csr_array(A)
    best, x0 = by_highs(J, offsets, A, b, lower, upper), np.zeros(J.shape[1])
    return Program(lambda x: J @ x + offsets, lambda x: J, x0, best, False, lower, upper, A, b)


def integrators(steps, order):
    """A chain of integrators, from rest at 0 to rest at 1, with the least peak input. If the
    switches fall on the grid, that is 4 for two integrators and 32 for three."""
    advance = expm(np.eye(order + 1, k=1) / steps)
    later, earlier = (sparse.eye_array(steps, steps + 1, k=k) for k in (1, 0))
    states = sparse.kron(later, np.eye(order)) - sparse.kron(earlier, advance[:-1, :-1])
    A = sparse.csr_array(sparse.hstack([states, -sparse.kron(np.eye(steps), advance[:-1, -1:])]))
    A.eliminate_zeros()
    n = A.shape[1]
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    lower[:order] = upper[:order] = 0
    lower[-steps - order : -steps] = upper[-steps - order : -steps] = np.eye(order)[0]
    inputs = sparse.eye_array(steps, n, k=n - steps, format="csr")
    best, b = {2: 4, 3: 32}[order], np.zeros(A.shape[0])
    return Program(
        lambda x: inputs @ x, lambda x: inputs, np.zeros(n), best, True, lower, upper, A, b
    )


def trajectory(rng):
    return integrators(4 * int(rng.integers(15, 60)), int(rng.integers(2, 4)))


def _incidence(rng, nodes):
    """Of a ring with random chords; a row for each node."""
    tails = np.tile(np.arange(nodes), 2)
    heads = (tails + np.r_[np.ones(nodes, int), rng.integers(2, 9, nodes)]) % nodes
    arcs = np.arange(2 * nodes)
    return sparse.csr_array(
        (np.repeat([1.0, -1], 2 * nodes), (np.r_[tails, heads], np.r_[arcs, arcs]))
    )


def network(rng):
    """The least worst load of an arc. With tight capacities, some are infeasible."""
    nodes = int(rng.integers(100, 200))
    supply, loads = rng.standard_normal(nodes), sparse.diags_array(rng.uniform(1, 10, 2 * nodes))
    capacity = rng.choice([2, 30, np.inf])
    return linear(
        loads, np.zeros(2 * nodes), _incidence(rng, nodes), supply - supply.mean(), 0, capacity
    )


def prices(rng):
    """Potentials whose drops along arcs are variables too. Some fall without end."""
    nodes = int(rng.integers(70, 120))
    drops = _incidence(rng, nodes).T
    A, n = sparse.hstack([drops, -sparse.eye_array(2 * nodes)]), 3 * nodes
    lower = np.r_[np.full(nodes, -np.inf), -rng.random(2 * nodes)]
    lower[0] = rng.choice([-np.inf, 1])
    return linear(sparse.eye_array(nodes, n), rng.random(nodes), A, np.zeros(2 * nodes), lower)


def plate(rng):
    """Heat a square plate with bounded sources, to be as near as it can to a random profile."""
    side = int(rng.integers(10, 15))
    line, n = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side)), side**2
    A = sparse.hstack([side**2 * sparse.kronsum(line, line), -sparse.eye_array(n)])
    J, wanted, limit = sparse.eye_array(n, 2 * n), rng.random(n), np.repeat([np.inf, 30], n)
    return linear(sparse.vstack([J, -J]), np.r_[-wanted, wanted], A, np.zeros(n), -limit, limit)


def bent(program, rng):
    """The same linear program in y, where x = y + c y^3. Its equalities become nonlinear, and it is
    no longer convex, but it has the same minima."""
    p, n = program, len(program.x0)
    lower, upper = np.broadcast_to(p.lower, n), np.broadcast_to(p.upper, n)
    c = rng.uniform(0, 0.3, n) * ~(np.isfinite(lower) & (lower != 0)) * ~np.isfinite(upper)

    def chain(jacobian):
        return lambda y: jacobian(y + c * y**3) @ sparse.diags_array(1 + 3 * c * y**2)

    return replace(
        p, fun=lambda y: p.fun(y + c * y**3), jac=chain(p.jac), A=None,
        con=lambda y: p.A @ (y + c * y**3) - p.b, con_jac=chain(lambda x: p.A),
    )  # fmt: skip


def circles(rng):
    """Points on circles, to be as low as they can. They start at or near the top, a saddle."""
    k = int(rng.integers(100, 200))
    radii, heights = rng.uniform(1, 2, k), sparse.eye_array(k, 2 * k, k=k, format="csr")
    angles = rng.choice([0, 1]) * rng.standard_normal(k)
    return Program(
        lambda x: x[k:], lambda x: heights, np.r_[radii * np.sin(angles), radii * np.cos(angles)],
        -radii.min(), con=lambda x: x[:k] ** 2 + x[k:] ** 2 - radii**2,
        con_jac=lambda x: sparse.diags_array(2 * x.reshape(2, k), offsets=[0, k], shape=(k, 2 * k)),
    )  # fmt: skip


def springs(rng):
    """Areas a and stretches e of bars in series, with a e = load, for the least worst stretch at a
    given volume. All then stretch alike, by the mean load."""
    k = int(rng.integers(100, 200))
    loads, stretches = rng.uniform(1, 10, k), sparse.eye_array(k, 2 * k, k=k, format="csr")
    volume = sparse.csr_array(np.repeat([1.0, 0], k)[None])
    return Program(
        lambda x: x[k:], lambda x: stretches, np.repeat([1.0, rng.choice([0, 5])], k), loads.mean(),
        True, np.repeat([0.01, -np.inf], k), np.inf, volume, np.array([float(k)]),
        lambda x: x[:k] * x[k:] - loads,
        lambda x: sparse.diags_array([x[k:], x[:k]], offsets=[0, k], shape=(k, 2 * k)),
    )  # fmt: skip


def in_other_units(p, units, origin):
    """In the variables origin + units x."""
    back = sparse.diags_array(1 / units)

    def composed(function, factor=None):
        if factor is None:
            return lambda y: function((y - origin) / units)
        return lambda y: function((y - origin) / units) @ factor

    moved = replace(
        p, fun=composed(p.fun), jac=composed(p.jac, back), x0=origin + units * p.x0,
        lower=origin + units * p.lower, upper=origin + units * p.upper,
    )  # fmt: skip
    if p.A is not None:
        moved.A = p.A @ back
        moved.b = p.b + moved.A @ origin
    if p.con:
        moved.con, moved.con_jac = composed(p.con), composed(p.con_jac, back)
    return moved


def _combined(p, weights, clash=0.0):
    """With the equalities multiplied by the matrix weights(count), and the last moved by clash."""
    count = len(p.con(p.x0)) if p.con else p.A.shape[0]
    W = sparse.csr_array(weights(count))
    offsets = clash * (np.arange(W.shape[0]) == W.shape[0] - 1)
    if p.con:
        return replace(p, con=lambda x: W @ p.con(x) - offsets, con_jac=lambda x: W @ p.con_jac(x))
    return replace(p, A=W @ p.A, b=W @ p.b + offsets)


def _with_sums(count):
    sums = sparse.eye_array(count // 3, count) + sparse.eye_array(count // 3, count, k=1)
    return sparse.vstack([sparse.eye_array(count), sums])


def _noisy(p, rng):
    def fun(x):
        f = p.fun(x)
        return f * (1 + 1e-8 * rng.standard_normal(len(f)))

    return replace(p, fun=fun, slack=1e-5)


FAMILIES = {
    "trajectory": trajectory,
    "network": network,
    "prices": prices,
    "plate": plate,
    "bent trajectory": lambda rng: bent(trajectory(rng), rng),
    "bent network": lambda rng: bent(network(rng), rng),
    "bent plate": lambda rng: bent(plate(rng), rng),
    "circles": circles,
    "springs": springs,
}
HARDSHIPS = {
    "none": lambda p, rng: p,
    "redundant": lambda p, rng: _combined(p, _with_sums),
    "inconsistent": lambda p, rng: replace(_combined(p, _with_sums, 0.01), best=np.inf),
    "rows scaled": lambda p, rng: _combined(
        p, lambda k: sparse.diags_array(10 ** rng.uniform(-4, 4, k))
    ),
    "variables scaled": lambda p, rng: in_other_units(
        p, 10 ** rng.uniform(-2, 2, len(p.x0)), 0 * p.x0
    ),
    "far from the origin": lambda p, rng: replace(
        in_other_units(p, np.ones(len(p.x0)), rng.uniform(1e4, 1e5, len(p.x0))), slack=1e-5
    ),
    "no Jacobian": lambda p, rng: replace(p, differences=True),
    "noise": _noisy,
}


def drawn(family, hardship, seed):
    rng = np.random.default_rng(seed)
    return HARDSHIPS[hardship](FAMILIES[family](rng), rng)
