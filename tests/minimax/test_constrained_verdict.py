"""Verdicts at limits, kinks and wrong Jacobians, and what they cost."""

import numpy as np
import pytest
from known_programs import KINDS, random_program
from optimality import assert_finds
from scipy.optimize import lsq_linear

from pyspona import Bounds, LinearConstraint, NonlinearConstraint, Status, chebyshev, fit, minimax


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_random_programs_get_no_false_verdict(kind):
    outcomes = []
    for seed in range(30):
        program, with_jac = random_program(kind, seed)
        outcomes.append(program.outcome(program.solve(with_jac)))
    assert "false verdict" not in outcomes
    assert outcomes.count("right") >= 28


@pytest.mark.parametrize("x0", [[2, 6, 8], [3, 3, 10], [0, 0, 0]])
def test_a_step_does_not_lose_the_gradient_of_a_constraint(x0):
    volume = NonlinearConstraint(np.prod, 1)
    assert_finds(minimax(np.sum, x0, bounds=(0, None), constraints=volume), 3)


@pytest.mark.parametrize("seed", range(25))
def test_a_quadratic_under_equalities(seed):
    rng = np.random.default_rng(seed)
    root, q, A, b = (rng.normal(size=shape) for shape in [(6, 6), 6, (3, 6), 3])
    P = root @ root.T + np.eye(6)
    best = np.linalg.solve(np.block([[P, A.T], [A, np.zeros((3, 3))]]), np.r_[-q, b])[:6]
    result = minimax(
        lambda x: x @ P @ x / 2 + q @ x,
        np.zeros(6),
        jac=lambda x: P @ x + q,
        constraints=LinearConstraint(A, b, b),
    )
    assert_finds(result, best @ P @ best / 2 + q @ best)


@pytest.mark.parametrize(
    ("fun", "n", "bounds", "best"),
    [
        (lambda x: -x[0] * x[1], 2, (0, 1), -1),
        (lambda x: -np.prod(x), 3, (0, 1), -1),
        (lambda x: 1 + x @ x - 3 * x[0] * x[1] + x[2] * (x[0] + x[1]), 3, (0, 1), 0),
        (lambda x: 2 + x[0] ** 3 + x[1:] @ x[1:], 3, (-1, 1), 1),
        (lambda x: x**3, 5, (-1, 1), -1),
        (lambda x: x**3, 60, (-1, 1), -1),
        (lambda x: x.reshape(-1, 3).prod(axis=1), 6, (-1, 1), -1),
        (lambda x: x.reshape(-1, 3).prod(axis=1), 30, (-1, 1), -1),
    ],
)
def test_a_start_without_slopes_is_left(fun, n, bounds, best):
    assert_finds(minimax(fun, np.zeros(n), bounds=bounds), best)


def test_a_fit_from_zeros_on_its_bounds():
    t = np.linspace(0, 5, 30)
    y = 2 * (1 - np.exp(-0.8 * t))
    result = fit(lambda t, a, b: a * (1 - np.exp(-b * t)), t, y, [0, 0], bounds=(0, np.inf))
    assert result.x == pytest.approx([2, 0.8])


def test_a_start_at_a_saddle_on_a_sphere():
    vectors = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]
    S = vectors * np.arange(1, 11) @ vectors.T
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x)
    for x0 in vectors.T[1:]:
        assert_finds(
            minimax(lambda x: x @ S @ x, x0, jac=lambda x: 2 * S @ x, constraints=sphere), 1
        )


@pytest.mark.parametrize(
    "limits",
    [
        {"bounds": (0, 60)},
        {"constraints": LinearConstraint([[1]], 0, 60)},
        {"constraints": NonlinearConstraint(lambda x: x**2, ub=3600)},
    ],
)
def test_a_steep_fall_in_a_bounded_region_is_not_unbounded(limits):
    assert_finds(minimax(lambda x: -np.exp(x), [0.0], **limits), -np.exp(60))


def test_a_steep_fall_without_end_is_unbounded():
    with np.errstate(over="ignore"):
        assert minimax(lambda x: -np.exp(x), [0.0], bounds=(0, None)).status is Status.UNBOUNDED


@pytest.mark.parametrize("n", [3, 5, 7])
def test_a_start_that_is_projected_to_zero(n):
    slopes = np.random.default_rng(n).normal(size=n)
    balanced = LinearConstraint(np.ones(n), 0, 0)
    result = minimax(lambda x: slopes @ x, np.ones(n) / n, bounds=(-1, 1), constraints=balanced)
    assert_finds(result, -abs(slopes - np.median(slopes)).sum())


@pytest.mark.parametrize("units", [1, np.array([1e6, 1e6, 1e5, 1e-6])])
def test_a_region_of_one_point_is_not_left(units):
    returns, risks = np.array([0.078, 0.087, 0.069, 0.078]), np.array([0.19, 0.24, 0.16, 0.23])
    rows = LinearConstraint(np.array([np.ones(4), returns]) / units, [1, 0.087], [1, np.inf])
    result = minimax(
        lambda x: (risks * x / units) ** 2, np.zeros(4), bounds=Bounds(0, units), constraints=rows
    )
    assert result.x / units == pytest.approx([0, 1, 0, 0], abs=1e-9)


def test_a_loose_tolerance_does_not_trust_curvature_across_a_constraint():
    either = NonlinearConstraint(np.prod, 0, 0, jac=lambda x: x[::-1])
    a = np.array([0.5, 3])
    result = minimax(
        lambda x: (x - a) @ (x - a), [1, 1], jac=lambda x: 2 * (x - a), bounds=(0, None),
        constraints=either, tol=1e-4,
    )  # fmt: skip
    assert_finds(result, 0.25, rel=1e-3)


def test_a_trace_species_is_not_taken_for_a_wrong_jacobian():
    energies = np.array([-25.0, -20, -3, 0, -12])
    result = minimax(
        lambda x: x @ (energies + np.log(x)), np.ones(5), jac=lambda x: energies + np.log(x) + 1,
        bounds=(1e-14, None), constraints=LinearConstraint(np.ones(5), 1, 1),
    )  # fmt: skip
    assert_finds(result, -np.log(np.exp(-energies).sum()))


@pytest.mark.parametrize(("n", "condition"), [(40, 1e2), (100, 1e2), (100, 1e4)])
def test_a_convex_quadratic_with_many_active_bounds(n, condition):
    rng = np.random.default_rng(0)
    A = np.geomspace(1, condition**-0.5, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]
    b = A @ rng.normal(0.5, 0.7, n)
    result = minimax(
        lambda x: ((A @ x - b) ** 2).sum(), np.full(n, 0.5), jac=lambda x: 2 * (A @ x - b) @ A,
        bounds=(0, 1),
    )  # fmt: skip
    assert_finds(result, 2 * lsq_linear(A, b, (0, 1), method="bvls").cost)


def linear_fit():
    rng = np.random.default_rng(1)
    return rng.normal(size=(40, 5)), rng.normal(size=40)


def test_a_wrong_jacobian_is_named_soon():
    A, b = linear_fit()
    result = minimax(lambda x: A @ x - b, np.ones(5), jac=lambda x: A[::-1], absolute=True)
    assert result.status is Status.STALLED
    assert "Jacobian (jac)" in result.message
    assert result.nfev < 1000


def test_a_kink_is_not_noise():
    A, b = linear_fit()
    result = minimax(lambda x: np.sort(abs(A @ x - b)), np.zeros(5))
    assert result.fun > chebyshev(A, b).fun * (1 + 1e-6)
    assert (result.status, result.noise) == (Status.STALLED, None)
    assert "absolute=True" in result.message


def test_the_verdict_costs_a_few_gradients_and_follows_tol():
    n = 40

    def bowl(x):
        return 1 + np.linspace(1, 3, n) @ np.cosh(x - np.linspace(1, 2, n))

    history = []
    result = minimax(
        bowl,
        np.linspace(0.1, 0.5, n),
        callback=lambda intermediate_result: history.append(intermediate_result.nfev),
    )
    assert_finds(result, 1 + 2 * n)
    assert result.nfev - history[-1] < n**2 / 3
    assert minimax(bowl, np.linspace(0.1, 0.5, n), tol=1e-3).nfev < 0.8 * result.nfev


@pytest.mark.parametrize(
    ("fun", "limit", "x0", "best"),
    [
        (lambda x: x @ x, NonlinearConstraint(np.prod, 1e5), [1, 1], 2e5),
        (lambda x: x @ x, NonlinearConstraint(np.prod, 1e5), [0, 0], 2e5),
        (np.sum, NonlinearConstraint(np.sum, 1e12), [0], 1e12),
        (np.sum, NonlinearConstraint(lambda x: np.exp(min(x[0], 700)), 1e30), [0], np.log(1e30)),
    ],
)
def test_a_distant_feasible_set_is_reached(fun, limit, x0, best):
    assert_finds(minimax(fun, x0, constraints=limit), best)


def test_infeasible_is_a_minimum_of_the_violation():
    apart = NonlinearConstraint(lambda x: 2 + ((x - [5e3, -7]) ** 2).sum(), ub=1)
    result = minimax(np.sum, [0, 0], constraints=apart)
    assert result.status is Status.INFEASIBLE
    assert result.x == pytest.approx([5e3, -7], abs=1e-3)


def test_a_fall_that_leaves_the_constraint_is_no_fall():
    above = NonlinearConstraint(lambda x: x[1] - x[0] ** 2, 0, jac="cs")
    result = minimax(lambda x: x[1] - x[0] ** 2 / 4, [0, 0], jac="cs", constraints=above)
    assert (result.success, result.fun, result.nit) == (True, 0, 0)
