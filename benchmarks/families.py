"""Problems of any size."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Family(NamedTuple):
    fun: Callable
    jac: Callable
    x0: np.ndarray
    absolute: bool

    def value(self, x: np.ndarray) -> float:
        f = self.fun(x)
        return float(np.max(abs(f) if self.absolute else f))


def low_pass_system(n: int, m: int) -> tuple[np.ndarray, np.ndarray]:
    """n cosines on m frequencies, and the response wanted: 1 up to 0.4, and 0 from 0.4 + 2/n."""
    passing = 2 * m // 5
    grid = np.append(np.linspace(0, 0.4, passing), np.linspace(0.4 + 2 / n, 1, m - passing))
    return np.cos(np.pi * grid[:, None] * np.arange(n)), (np.arange(m) < passing).astype(float)


def low_pass(n: int, m: int) -> Family:
    """A linear fit, with n + 1 functions active."""
    cosines, response = low_pass_system(n, m)
    return Family(lambda x: cosines @ x - response, lambda _: cosines, np.zeros(n), True)


def enclosing_ball(n: int, m: int) -> Family:
    """The squared distances to a cloud of points, few of which are active."""
    cloud = np.random.default_rng(1).standard_normal((m, n))
    norms = np.einsum("ij,ij->i", cloud, cloud)
    return Family(
        lambda x: norms + (x @ x - 2 * (cloud @ x)), lambda x: 2 * (x - cloud), cloud[0], False
    )


def tanh_fit(n: int, m: int) -> Family:
    """A nonlinear fit to noisy samples, with n + 1 functions active."""
    rng = np.random.default_rng(2)
    inputs = rng.standard_normal((m, n)) / n**0.5
    samples = np.tanh(inputs @ rng.standard_normal(n)) + rng.uniform(-0.05, 0.05, m)
    return Family(
        lambda x: np.tanh(inputs @ x) - samples,
        lambda x: (1 - np.tanh(inputs @ x) ** 2)[:, None] * inputs,
        np.zeros(n),
        True,
    )


def hessian(rng: np.random.Generator, n: int) -> np.ndarray:
    """Of condition number 1000."""
    root = np.linalg.qr(rng.standard_normal((n, n)))[0] * np.geomspace(1, 1000**0.5, n)
    return root @ root.T


def dense_qp(n: int, m: int) -> tuple[np.ndarray, ...]:
    """P, q, G and h, with n / 2 rows active at the solution."""
    rng = np.random.default_rng(0)
    P, G, x = hessian(rng, n), rng.standard_normal((m, n)), rng.standard_normal(n)
    z, slack = np.zeros(m), rng.uniform(0.1, 1, m)
    active = rng.choice(m, n // 2, replace=False)
    z[active], slack[active] = rng.uniform(0.1, 10, n // 2), 0
    return P, -(P @ x + z @ G), G, G @ x + slack
