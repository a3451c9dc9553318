import numpy as np
import pytest
from random_programs import awkward_rows, positive_definite
from scipy.optimize import linprog

from pyspona import Bounds, LinearConstraint, Status, minimax_qp

pytestmark = pytest.mark.filterwarnings("ignore:rows .* are equalities that repeat")


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 9), rng.integers(1, 40)
    G = positive_definite(rng, n, 10.0 ** rng.integers(9)) * 10.0 ** rng.integers(-9, 3)
    return rng, G, rng.standard_normal(m) * rng.integers(2), awkward_rows(rng, m, n)


def test_random_problems_satisfy_the_optimality_conditions():
    for seed in range(600):
        rng, G, f, jac = random_problem(seed)
        n = len(G)
        A, point = awkward_rows(rng, rng.integers(4), n), rng.standard_normal(n)
        lower, upper = A @ point - rng.integers(2, size=len(A)), A @ point
        box = Bounds(point - 1, point + rng.integers(2, size=n)) if seed % 2 else Bounds()
        r = minimax_qp(G, f, jac, bounds=box, constraints=LinearConstraint(A, lower, upper))
        u, v, w = r.multipliers, r.constraint_multipliers, r.bound_multipliers
        size = 1 + abs(r.x).max()
        tol = 1e-9 * size * (1 + abs(jac).max() + abs(A).max(initial=0))
        assert r.success, seed
        assert (u >= 0).all() and u.sum() == pytest.approx(1), seed
        assert (r.values.max() - r.values[u > 0]).max() <= tol, seed
        assert (np.r_[lower - A @ r.x, A @ r.x - upper, (upper - A @ r.x)[v > 0]] <= tol).all(), (
            seed
        )
        terms = 1 + abs(G).max() * size + abs(jac).max() + abs(v).sum()
        assert abs(G @ r.x + jac.T @ u + A.T @ v + w).max() <= 1e-9 * terms, seed
        assert r.fun == pytest.approx(r.x @ G @ r.x / 2 + (f + jac @ r.x).max())


def test_the_singular_case():
    """Three active gradients in the plane are dependent: Section 3 of the paper."""
    result = minimax_qp(np.eye(2), [0.1, 0, 0], [[1, 0], [-1, 1], [-1, -1]])
    assert result.x == pytest.approx([-0.05, 0])
    assert result.multipliers == pytest.approx([0.525, 0.2375, 0.2375])
    assert result.active.tolist() == [0, 1, 2]


def test_zero_gradients():
    assert minimax_qp([[1]], [1, 0], [[0], [1]]).x == pytest.approx([0])
    assert minimax_qp([[1]], [0, 0.5], [[0], [1]]).x == pytest.approx([-0.5])
    assert minimax_qp(np.eye(2), [1, 2], np.zeros((2, 2))).fun == 2
    assert minimax_qp([[1]], [1, 0], [[0], [1e20]], bounds=[(1e-20, None)]).fun == pytest.approx(1)


@pytest.mark.parametrize("weight", [1, 1e-3], ids=["Theorem 2.1", "Theorem 3.1"])
def test_the_objective_rises_with_every_step(weight):
    """A weak G fills the active set to n + 1, where every step is a singular one."""
    rng = np.random.default_rng(3)
    G, f, jac = weight * np.eye(6), rng.standard_normal(300), rng.standard_normal((300, 6))
    final = minimax_qp(G, f, jac)
    steps = [minimax_qp(G, f, jac, maxiter=k) for k in range(final.nit + 1)]
    phi = [r.x @ G @ r.x / 2 + r.multipliers @ r.values for r in steps]
    assert len(phi) > 3
    assert (np.diff(phi) > 0).all()
    assert phi[-1] == pytest.approx(final.fun)
    assert (len(final.active) == 7) == (weight < 1)


def test_absolute_rows_equal_doubled_rows():
    _, G, f, jac = random_problem(5)
    doubled = minimax_qp(G, np.r_[f, -f], np.r_[jac, -jac])
    assert minimax_qp(G, f, jac, absolute=True).fun == pytest.approx(doubled.fun)


def test_infeasible_and_malformed():
    clash = LinearConstraint([[1], [1]], [1, -np.inf], [np.inf, 0])
    assert minimax_qp([[1]], [0], [[1]], constraints=clash).status is Status.INFEASIBLE
    with pytest.raises(ValueError, match="G is not positive definite"):
        minimax_qp([[-1]], [0], [[1]])
    with pytest.raises(ValueError, match="jac must have shape"):
        minimax_qp(np.eye(2), [0, 0, 0], np.ones((2, 3)))


def _by_highs(f, jac, bounds=(None, None)):
    m, n = np.shape(jac)
    return linprog(
        np.eye(n + 1)[n], np.c_[jac, -np.ones(m)], -f, bounds=[bounds] * n + [(None, None)]
    )


def test_degenerate_linear_programs():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        m, n = rng.integers(2, 10), rng.integers(1, 5)
        jac = rng.integers(-2, 3, (m, n)) * (rng.random((m, n)) < 0.5)
        f = rng.integers(-1, 2, m) * (seed % 2)
        peer, result = _by_highs(f, jac), minimax_qp(np.zeros((n, n)), f, jac)
        assert result.status.name == ("CONVERGED" if peer.success else "UNBOUNDED")
        assert not peer.success or result.fun == pytest.approx(peer.fun, abs=1e-9)


def test_a_top_function_with_no_slope_under_repeated_equalities():
    rows = LinearConstraint([[0, 1, 1], [0, 0, 1], [0, 1, 2]], [1, 1, 2], [1, 1, 2])
    result = minimax_qp(
        np.zeros((3, 3)), [-1, -2, 0], np.outer([0, 2, 0], [0, 0, 1]), constraints=rows
    )
    assert (result.success, result.fun) == (True, pytest.approx(0))


@pytest.mark.parametrize("n", [70, 106])
def test_a_basis_whose_tails_underflow(n):
    t = np.linspace(0, 1, 10 * n)
    basis = np.exp(-((n * (t[:, None] - np.linspace(0, 1, n))) ** 2))
    f, jac = np.r_[-np.sin(9 * t), np.sin(9 * t)], np.r_[basis, -basis]
    result = minimax_qp(np.zeros((n, n)), f, jac)
    assert (result.success, result.fun) == (True, pytest.approx(_by_highs(f, jac).fun, rel=1e-5))
