import itertools

import numpy as np
import pytest
from random_programs import positive_definite

from pyspona import Status, solve_abs_qp, solve_qp


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(1, 7), rng.integers(1, 4)
    C = positive_definite(rng, n, 10.0 ** rng.integers(9))
    Q, P = rng.random((k, n)) * (rng.random((k, n)) < 0.8), rng.normal(0, 0.5, (k, n))
    point, A = rng.standard_normal(n), rng.standard_normal((rng.integers(2), n))
    return C, C @ rng.normal(0, 3, n), Q, Q @ abs(point) + P @ point + 0.1, P, A, A @ point


def test_exact_form_agrees_with_all_sign_patterns():
    for seed in range(300):
        C, c, Q, s, P, A, b = problem = random_problem(seed)
        signs = np.array(list(itertools.product([-1, 1], repeat=len(c))))
        rows = (Q[:, None] * signs + P[:, None]).reshape(-1, len(c))
        expanded = solve_qp(C, c, rows, s.repeat(len(signs)), A, b)
        result = solve_abs_qp(*problem)
        tol = 1e-13 * np.linalg.cond(C) + 1e-12
        assert result.success, seed
        assert result.x == pytest.approx(expanded.x, abs=tol), seed
        assert result.z == pytest.approx(
            expanded.z.reshape(len(s), -1).sum(axis=1), rel=1e-5, abs=1e-5
        ), seed


@pytest.mark.parametrize("regularization", [11, 12])
def test_regularisation_is_a_shift_of_c(regularization):
    """x+ and x- end complementary, where both terms equal alpha x'x / 2."""
    C, *rest = random_problem(4)
    shifted = solve_abs_qp(C + 0.3 * np.eye(len(C)), *rest)
    result = solve_abs_qp(C, *rest, alpha=0.3, regularization=regularization)
    assert result.x == pytest.approx(shifted.x, abs=1e-8)
    assert result.fun == pytest.approx(shifted.fun - 0.15 * result.x @ result.x)


def test_projection_on_a_large_l1_ball_is_a_soft_threshold():
    v = np.random.default_rng(0).standard_normal(80)
    soft = np.sign(v) * np.maximum(abs(v) - 0.7, 0)
    result = solve_abs_qp(np.eye(80), -v, np.ones(80), abs(soft).sum())
    assert result.x == pytest.approx(soft, abs=1e-13)
    assert result.z == pytest.approx([0.7])


def test_infeasible_and_malformed():
    assert solve_abs_qp([[1]], [0], [[1]], [1], A=[[1]], b=[2]).status is Status.INFEASIBLE
    with pytest.raises(ValueError, match="non-convex"):
        solve_abs_qp(np.eye(2), [0, 0], [[1, -1]], [1])
    with pytest.raises(ValueError, match="C is not positive definite"):
        solve_abs_qp([[-1]], [0], [[1]], [1])
    with pytest.raises(ValueError, match="alpha must be positive"):
        solve_abs_qp([[1]], [0], [[1]], [1], alpha=0)
