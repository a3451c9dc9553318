"""The interior-point method on plateaus, after large falls, and far from the origin."""

import numpy as np
import pytest
from scipy import sparse

from pyspona import LinearConstraint, NonlinearConstraint, Status, minimax

N = 40
GAPS = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(N - 1, N), format="csr")
RISES = np.random.default_rng(0).uniform(0.1, 1, N - 1)
LINKS = NonlinearConstraint(
    lambda x: np.sinh(GAPS @ x) - np.sinh(RISES), 0, 0,
    lambda x: sparse.diags_array(np.cosh(GAPS @ x)) @ GAPS,
)  # fmt: skip


def lowest(x0, **keywords):
    one = sparse.eye_array(N)
    with np.errstate(over="ignore"):
        return minimax(
            lambda x: x, np.full(N, x0), jac=lambda x: one, method="interior", maxiter=300,
            **keywords,
        )  # fmt: skip


@pytest.mark.parametrize(("x0", "tol"), [(0.0, 1e-9), (1.0, 1e-9), (1.0, 1e-4)])
def test_a_cold_radiating_rod_is_feasible(x0, tol):
    conduction = 500 * GAPS.T @ GAPS
    balance = NonlinearConstraint(
        lambda x: conduction @ x + 5.67e-8 * (x**4 - 300.0**4), 0, 0,
        lambda x: conduction + sparse.diags_array(4 * 5.67e-8 * x**3),
    )  # fmt: skip
    result = lowest(x0, bounds=(0, None), constraints=balance, tol=tol)
    assert (result.success, result.fun) == (True, pytest.approx(300))


def test_flat_rows_that_each_need_their_own_sign():
    roots = 50 * (-1.0) ** np.arange(N)
    cubes = NonlinearConstraint(
        lambda x: (x / roots) ** 3, 1, 1, lambda x: sparse.diags_array(3 * x**2 / roots**3)
    )
    result = lowest(0.0, constraints=cubes)
    assert result.success
    assert result.x == pytest.approx(roots)


def test_a_flat_least_violation_is_still_infeasible():
    powers = NonlinearConstraint(lambda x: x**4, -1, -1, lambda x: sparse.diags_array(4 * x**3))
    assert lowest(1.0, constraints=powers).status is Status.INFEASIBLE


def test_a_large_linear_program_whose_minimum_is_zero():
    n = 2200
    weights = np.random.default_rng(1).uniform(0.5, 2, n)
    result = minimax(
        lambda x: weights * x, np.ones(n) / n, jac=lambda x: sparse.diags_array(weights),
        constraints=LinearConstraint(sparse.csr_array(np.ones((1, n))), 0, 0),
    )  # fmt: skip
    assert (result.success, result.fun) == (True, pytest.approx(0, abs=1e-20))


def test_a_deep_minimum_is_not_unbounded():
    result = minimax(
        lambda x: np.exp(2 * x - 55) - 2 * np.exp(x), np.ones(10), method="interior",
        jac=lambda x: sparse.diags_array(2 * (np.exp(2 * x - 55) - np.exp(x))),
    )  # fmt: skip
    assert (result.success, result.fun) == (True, pytest.approx(-np.exp(55)))


def test_a_chain_that_falls_without_end():
    assert lowest(0.0, constraints=LINKS).status is Status.UNBOUNDED


@pytest.mark.parametrize("floor", [-1e9, -6e10])
def test_a_distant_chain_holds_to_the_rounding_of_x(floor):
    result = lowest(0.0, bounds=(floor, None), constraints=LINKS)
    assert (result.success, result.fun) == (True, pytest.approx(floor + RISES.sum(), rel=1e-8))
    assert GAPS @ result.x == pytest.approx(RISES, abs=16 * np.spacing(-floor))


def test_a_chain_that_is_free_to_slide_stays_near():
    result = minimax(
        lambda x: (GAPS @ x - 3) ** 2, np.random.default_rng(2).normal(size=N), method="interior",
        jac=lambda x: sparse.diags_array(2 * (GAPS @ x - 3)) @ GAPS,
        bounds=(0, None), constraints=LINKS,
    )  # fmt: skip
    assert (result.success, result.fun) == (True, pytest.approx((RISES.min() - 3) ** 2))
    assert GAPS @ result.x == pytest.approx(RISES, abs=1e-8)
