"""Fits with a known minimax error, in any basis, and an independent test of a claimed minimum.

The data are a model plus an error that peaks, with suitable signs, at n + 1 points. That makes the
true parameters a strict local minimum.
"""

import zlib
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

import pyspona

EPS = np.finfo(float).eps


def power_series(t, p):
    return sum(c * t**k for k, c in enumerate(p))


#: name: (model, interval, true parameters)
MODELS = {
    "quartic in pascals": (power_series, (9e4, 1.1e5), [3, -2e-5, 1e-10, -1e-15, 2e-21]),
    "degree 7": (power_series, (2, 3), [1, -1, 0.5, -0.2, 0.1, -0.03, 0.01, -0.001]),
    "Pade": (lambda t, p: power_series(t, p[:3]) / (1 + p[3] * t), (0, 5), [1, 2, -0.3, 0.8]),
    "discharge": (lambda t, p: p[0] * np.exp(-t / p[1]), (0, 2e-3), [12, 4e-4]),
    "doubling": (lambda t, p: p[0] * np.exp(p[1] * t), (0, 60), [30, 0.04]),
    "charging": (lambda t, p: p[0] - p[1] * np.exp(-p[2] * t), (1, 20), [330, 200, 0.3]),
    "bell": (lambda t, p: p[0] * np.exp(-(((t - p[1]) / p[2]) ** 2)), (0, 4), [7, 1.8, 0.9]),
    "resonance": (lambda t, p: p[0] / (1 + ((t - p[1]) / p[2]) ** 2), (0, 6), [2e-9, 3.1, 0.7]),
    "sigmoid": (lambda t, p: p[0] * np.tanh(p[1] * t + p[2]), (-3, 3), [40, 0.8, -0.4]),
    "allometry": (lambda t, p: p[0] + p[1] * t ** p[2], (1, 500), [4, 70, 0.75]),
    "damped wave": (
        lambda t, p: p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t + p[3]), (0, 4), [3, 0.5, 1.5, 0.4]
    ),
    "two rates": (
        lambda t, p: p[0] * np.exp(-p[1] * t) - p[2] * np.exp(-p[3] * t), (0, 12), [9, 0.2, 8, 1.5]
    ),
}  # fmt: skip


@dataclass
class KnownFit:
    """The solver's variables x give the parameters basis @ (x - shift)."""

    model: object
    t: np.ndarray
    y: np.ndarray
    best: float
    basis: np.ndarray
    shift: np.ndarray
    x0: np.ndarray
    noise: float = 0.0

    def parameters(self, x):
        return self.basis @ (x - self.shift)

    def exact(self, x):
        with np.errstate(all="ignore"):
            return self.model(self.t, self.parameters(x)) - self.y

    def residuals(self, x):
        if not self.noise:
            return self.exact(x)
        rng = np.random.default_rng(zlib.crc32(x.tobytes()))
        return self.exact(x) + self.noise * rng.standard_normal(len(self.t))

    def jacobian(self, x):
        with np.errstate(all="ignore"):
            return slopes(self.model, self.t, self.parameters(x)) @ self.basis

    def error(self, x):
        return abs(self.exact(x)).max()

    def allowance(self, x):
        """What rounding and noise can hide at x."""
        with np.errstate(all="ignore"):
            by_parameter = abs(slopes(self.model, self.t, self.parameters(x)))
        spans = abs(self.basis) @ abs(x - self.shift)
        terms = by_parameter @ spans + abs(self.jacobian(x)) @ abs(x) + abs(self.y)
        return 30 * EPS * terms.max() + 100 * self.noise

    def solve(self, differences, **keywords):
        jac = None if differences else self.jacobian
        return pyspona.minimax(self.residuals, self.x0, jac=jac, absolute=True, **keywords)


def slopes(model, t, p):
    steps = 1e-30 * (abs(p) + 1e-200)
    return np.array([model(t, p + 1j * step).imag for step in np.diag(steps)]).T / steps


def known_fit(entry, rng, condition=1.0, shift=0.0, spread=1.5, noise=0.0):
    """The start is within a factor `spread` of the truth, or all ones if that is None."""
    model, interval, truth = entry
    truth, t = np.array(truth, float), np.linspace(*interval, 61)
    n = len(truth)
    peaks = np.round(30 * (1 - np.cos(np.linspace(0, np.pi, n + 1)))).astype(int)
    at_peaks = slopes(model, t[peaks], truth)
    shape = rng.uniform(-0.8, 0.8, len(t))
    shape[peaks] = np.sign(np.linalg.svd(at_peaks / abs(at_peaks).max(axis=0))[0][:, n])
    size = abs(model(t, truth)).max()
    best = size * 10.0 ** rng.uniform(-7, -2)
    basis = np.eye(n)
    if condition > 1:
        left, right = (np.linalg.qr(rng.standard_normal((n, n)))[0] for _ in range(2))
        basis = abs(truth)[:, None] * (left * np.geomspace(1, condition, n) @ right)
    start = np.ones(n) if spread is None else truth * spread ** rng.uniform(-1, 1, n)
    origin = shift * abs(np.linalg.solve(basis, truth)) * rng.standard_normal(n)
    x0 = origin + np.linalg.solve(basis, start)
    return KnownFit(model, t, model(t, truth) + best * shape, best, basis, origin, x0, noise * size)


def is_improvable(fit, x):
    """Whether LPs in an orthonormal basis lead 0.1% lower by steps that they predict."""
    goal = 0.999 * fit.error(x) - fit.allowance(x)
    for _ in range(10):
        f, J = fit.exact(x), fit.jacobian(x)
        top, scale = abs(f).max(), np.linalg.norm(J, axis=0) + 1e-300
        U, s, Vt = np.linalg.svd(J / scale, full_matrices=False)
        candidates = []
        for rank in range(1, np.count_nonzero(s > 1e-13 * s[0]) + 1):
            rows = np.c_[np.r_[U[:, :rank], -U[:, :rank]], -np.ones(2 * len(f))]
            lp = linprog(np.eye(rank + 1)[rank], rows, np.r_[-f, f] / top, bounds=(None, None))
            if lp.success:
                step = top * Vt[:rank].T @ (lp.x[:rank] / s[:rank]) / scale
                candidates += [
                    x + share * step
                    for share in np.geomspace(1, 1e-3, 7)
                    if fit.error(x + share * step) < top * (1 - share * (1 - lp.fun) / 2)
                ]
        if not candidates:
            return False
        x = min(candidates, key=fit.error)
        if fit.error(x) < goal:
            return True
    return False


def outcome(fit, result):
    if not result.success:
        return "failure reported"
    if fit.error(result.x) <= fit.best * (1 + 1e-4) + fit.allowance(result.x):
        return "solved"
    return "false success" if is_improvable(fit, result.x) else "another minimum"


def random_fit(models, seed, loudest=1e-5):
    """(fit, whether to take differences), under a random mix of hardships."""
    rng = np.random.default_rng(seed)
    condition, shift = rng.choice([1, 1, 1e2, 1e5, 1e8]), rng.choice([0, 0, 1e2, 1e6])
    fit = known_fit(
        list(models.values())[seed % len(models)],
        rng,
        condition,
        min(shift, 1e10 / condition),  # so that x still holds six digits of the parameters
        spread=[1.2, 2, 10, None][rng.integers(4)],
        noise=rng.choice([0, 0, 0, 1e-12, 1e-8, loudest]),
    )
    return fit, bool(rng.integers(2))
