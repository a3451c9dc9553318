"""Large problems of the kinds that practice brings, each with an independent answer."""

import numpy as np
import pytest
from optimality import assert_finds
from scipy import sparse
from scipy.optimize import linprog

from pyspona import LinearConstraint, NonlinearConstraint, chebyshev, minimax


def banded(n, *diagonals):
    return sparse.diags_array(diagonals, offsets=range(len(diagonals)), shape=(n - 2, n))


def test_a_chain_with_twice_as_many_active_functions_as_variables():
    """At the minimum all x are equal, and 1 - 2 x^2 = -(x + 1/2)."""
    n = 3000

    def fun(x):
        return np.r_[(3 - 2 * x[1:-1]) * x[1:-1] - x[:-2] - 2 * x[2:] + 1, x + 0.5]

    def jac(x):
        return sparse.vstack([banded(n, -1.0, 3 - 4 * x[1:-1], -2.0), sparse.eye_array(n)])

    result = minimax(fun, -np.ones(n), jac=jac, absolute=True)
    assert_finds(result, (np.sqrt(13) - 3) / 4, rel=1e-8)


@pytest.mark.parametrize("k", [12, 30])
@pytest.mark.filterwarnings("ignore:.*encountered")  # the bounds are tried at the end
def test_transport_with_entropy_has_a_diagonal_hessian_and_shares_near_zero(k):
    t, heat = np.linspace(0, 1, k), 0.02
    cost = (t[:, None] - t) ** 2
    supply, demand = np.random.default_rng(k).dirichlet(np.full(k, 5), 2)
    kernel, v = np.exp(-cost / heat), np.ones(k)
    for _ in range(5000):  # Sinkhorn's iteration
        u = supply / (kernel @ v)
        v = demand / (u @ kernel)

    def fun(x):
        return cost.ravel() @ x + heat * x @ np.log(x)

    ones, each = np.ones((1, k)), sparse.eye_array(k)
    sums, totals = (
        sparse.vstack([sparse.kron(each, ones), sparse.kron(ones, each)]),
        [supply, demand],
    )
    result = minimax(
        fun, np.full(k * k, k**-2.0), jac=lambda x: cost.ravel() + heat * (np.log(x) + 1),
        bounds=(0, None), constraints=LinearConstraint(sums, *[np.ravel(totals)] * 2),
    )  # fmt: skip
    assert_finds(result, fun((u[:, None] * kernel * v).ravel()), rel=1e-8)
    assert result.njev < 6 * result.nit


@pytest.mark.parametrize("n", [200, 2000])
def test_iterations_do_not_grow_with_the_mesh_of_a_convex_shape(n):
    """The widest convex curve of radii r between 1 and 2. In 1 / r its convexity is linear, and
    the least 1 / r is unique, so a linear program gives the answer."""
    angle = 1.2 / n
    lower, upper, c = np.ones(n), np.full(n, 2.0), 2 * np.cos(angle)
    upper[:2] = 1

    def convexity(r):
        return c * r[:-2] * r[2:] - r[1:-1] * (r[:-2] + r[2:])

    def jac(r):
        return banded(n, c * r[2:] - r[1:-1], -r[:-2] - r[2:], c * r[:-2] - r[1:-1])

    result = minimax(
        lambda r: -r.mean(), np.full(n, 1.5), jac=lambda r: np.full(n, -1 / n),
        bounds=(lower, upper), constraints=NonlinearConstraint(convexity, ub=0, jac=jac),
    )  # fmt: skip
    rows = banded(n, -1.0, c, -1.0) / angle
    inverse = linprog(np.ones(n), rows, np.zeros(n - 2), bounds=np.c_[1 / upper, 1 / lower]).x
    assert_finds(result, -(1 / inverse).mean(), rel=1e-5)
    assert result.nit < 80


@pytest.mark.parametrize("seed", range(3))
def test_a_survey_that_is_free_to_move_and_turn(seed):
    """Fixing one station, and the bearing of another, changes no distance."""
    rng, stations, marks = np.random.default_rng(seed), 6, 200
    i = np.concatenate([rng.choice(stations, 4, replace=False) for _ in range(marks)])
    j, n = stations + np.arange(marks).repeat(4), 2 * (stations + marks)
    truth = rng.uniform(-1, 1, (n // 2, 2)) * np.where(np.arange(n // 2) < stations, 5, 1)[:, None]
    seen = np.linalg.norm(truth[i] - truth[j], axis=1) + rng.uniform(-1e-3, 1e-3, len(i))

    def both(x):
        d = x.reshape(-1, 2)[i] - x.reshape(-1, 2)[j]
        length = np.linalg.norm(d, axis=1)
        places = np.arange(len(i)).repeat(4), np.c_[2 * i, 2 * i + 1, 2 * j, 2 * j + 1].ravel()
        return length - seen, sparse.csr_array(((np.c_[d, -d] / length[:, None]).ravel(), places))

    x0, reach = truth.ravel(), np.where(np.arange(n) < 3, 0, np.inf)
    free, fixed = (
        minimax(both, x0, jac=True, absolute=True, bounds=bounds, method="interior")
        for bounds in (None, (x0 - reach, x0 + reach))
    )
    assert fixed.success
    assert_finds(free, fixed.fun)


def test_a_hessian_that_needs_a_shift_at_the_level_of_rounding():
    """The least peak of a squared fourth difference is the square of a linear fit's."""
    n = 350
    D = sparse.diags_array([1.0, -4, 6, -4, 1], offsets=range(5), shape=(n - 4, n)).tocsr() * 1e6
    is_fixed = (np.arange(n) < 4) | (np.arange(n) >= n - 4)
    x0 = np.where(is_fixed, np.arange(n) > 4, np.linspace(0, 1, n))
    bounds = np.where(is_fixed, x0, -np.inf), np.where(is_fixed, x0, np.inf)
    result = minimax(
        lambda x: (D @ x) ** 2, x0, jac=lambda x: sparse.diags_array(2 * (D @ x)) @ D, bounds=bounds
    )
    assert_finds(result, chebyshev(D.toarray(), np.zeros(n - 4), bounds=bounds).fun ** 2, rel=1e-5)
    assert result.nit < 100


def test_an_exact_fit_ends_once_its_error_is_rounding():
    rng = np.random.default_rng(0)
    A = sparse.random(900, 300, 0.03, random_state=0, format="csr")
    x = rng.choice([0, 0.5, 1], 300)
    result = chebyshev(A, A @ x, bounds=(0, 1))
    assert (result.success, result.method) == (True, "interior")
    assert result.nit < 30
    assert result.x == pytest.approx(x, abs=1e-9)


@pytest.mark.parametrize("steps", [60, 400])
def test_a_train_in_si_units_takes_few_steps_on_any_mesh(steps):
    """The least time for 2 km, with a force of 2e5 N on 2e5 kg, is 2 sqrt(2000) seconds."""
    k, one = steps + 1, np.ones(steps)
    rise, mean = (
        sparse.diags_array([a * one, b * one], offsets=[0, 1], shape=(steps, k))
        for a, b in ((-1, 1), (0.5, 0.5))
    )

    def rows(x):
        (place, speed, force), h = x[:-1].reshape(3, k), x[-1] / steps
        return np.r_[
            rise @ place - h * mean @ speed, rise @ speed - h * mean @ force / 2e5, force * speed
        ]

    def slopes(x):
        (_, speed, force), h = x[:-1].reshape(3, k), x[-1] / steps
        by_time = [-(mean @ v)[:, None] / steps for v in (speed, force / 2e5)]
        return sparse.block_array([
            [rise, -h * mean, None, sparse.csr_array(by_time[0])],
            [None, rise, -h * mean / 2e5, sparse.csr_array(by_time[1])],
            [None, sparse.diags_array(force), sparse.diags_array(speed), None],
        ])  # fmt: skip

    lower, upper = np.repeat([-np.inf, 0, -2e5], k), np.repeat([np.inf, 99, 2e5], k)
    ends = [0, steps, k, k + steps]
    lower[ends] = upper[ends] = 0, 2000, 0, 0
    limits = (np.r_[np.zeros(2 * steps), np.full(k, v)] for v in (-np.inf, 2e7))
    result = minimax(
        lambda x: x[-1], np.r_[np.linspace(0, 2000, k), np.repeat([10, 0], k), 300],
        jac=lambda x: np.eye(1, 3 * k + 1, 3 * k), bounds=(np.r_[lower, 1], np.r_[upper, np.inf]),
        constraints=NonlinearConstraint(rows, *limits, jac=slopes),
    )  # fmt: skip
    assert (result.success, result.fun) == (True, pytest.approx(2 * 2000**0.5, rel=1e-3))
    assert result.nit < 40
