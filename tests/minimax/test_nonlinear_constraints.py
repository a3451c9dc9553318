import numpy as np
import pytest
import scipy.optimize
from optimality import assert_optimal

from pyspona import LinearConstraint, NonlinearConstraint, Status, minimax, problems


def from_penalty_form(name):
    """The program that a test problem is the exact penalty of."""
    problem = problems.get(name)
    limit = scipy.optimize.NonlinearConstraint(
        lambda x: problem.fun(x)[1:] - problem.fun(x)[0], -np.inf, 0,
        jac=lambda x: problem.jac(x)[1:] - problem.jac(x)[0],
    )  # fmt: skip
    return (
        lambda x: problem.fun(x)[0],
        lambda x: problem.jac(x)[0],
        problem.x0,
        None,
        limit,
        problem.best,
    )


HOCK_SCHITTKOWSKI = {
    43: from_penalty_form("RosenSuzuki"),
    71: (
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        lambda x: np.array(
            [x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()]
        ),
        np.array([1.0, 5, 5, 1]),
        [(1, 5)] * 4,
        scipy.optimize.NonlinearConstraint(
            lambda x: np.array([x.prod(), x @ x]),
            [25, 40],
            [np.inf, 40],
            jac=lambda x: np.array([x.prod() / x, 2 * x]),
        ),
        17.0140172892,
    ),
    100: from_penalty_form("Wong1"),
    113: from_penalty_form("Wong2"),
}


@pytest.mark.parametrize("seed", [None, *range(6)])
@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_known_optima_from_feasible_and_infeasible_starts(number, seed):
    fun, jac, x0, bounds, limit, best = HOCK_SCHITTKOWSKI[number]
    if seed is not None:
        x0 = x0 + np.random.default_rng(seed).normal(0, 0.3 if number == 71 else 5, len(x0))
    result = minimax(fun, x0, jac=jac, bounds=bounds, constraints=limit)
    assert result.fun == pytest.approx(best, rel=1e-9)
    c = limit.fun(result.x)
    assert np.maximum(limit.lb - c, c - limit.ub).max() <= 1e-8
    assert_optimal(result, [jac(result.x)], limit.jac(result.x), tol=1e-4)


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_differences_in_any_unit_agree_with_slsqp(number, unit):
    fun, jac, x0, bounds, limit, _ = HOCK_SCHITTKOWSKI[number]
    peer = scipy.optimize.minimize(
        fun, x0, jac=jac, bounds=bounds, constraints=limit, method="SLSQP", tol=1e-9
    )
    scaled = NonlinearConstraint(
        lambda x: unit * limit.fun(x), unit * np.array(limit.lb), unit * np.array(limit.ub)
    )
    result = minimax(fun, x0, bounds=bounds, constraints=scaled)
    assert result.success
    assert result.x == pytest.approx(peer.x, abs=1e-3)


def test_multipliers_come_in_the_order_given():
    constraints = [
        NonlinearConstraint(lambda x: x[0] ** 2, lb=4),
        LinearConstraint([0, 1, 0], lb=3),
        NonlinearConstraint(lambda x: x[2] ** 3, 1, 1),
    ]
    result = minimax(np.sum, [5, 5, 5], bounds=[(0, None)] * 3, constraints=constraints)
    assert result.x == pytest.approx([2, 3, 1])
    assert result.constraint_multipliers == pytest.approx([-1 / 4, -1, -1 / 3], rel=1e-5)


@pytest.mark.parametrize("x0", [[0, 0], [1e-3, 0], [30, -70], [-0.6, -0.8]])
@pytest.mark.parametrize("copies", [1, 2])
def test_a_circle_from_anywhere(x0, copies):
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x)
    result = minimax(lambda x: [2 - x[0] - x[1], -x[0]], x0, constraints=[circle] * copies)
    assert result.success
    assert result.x == pytest.approx([0.5**0.5] * 2, abs=1e-5)


@pytest.mark.parametrize(
    "constraints",
    [
        NonlinearConstraint(lambda x: x @ x, ub=-1),
        [NonlinearConstraint(lambda x: x @ x, ub=1), LinearConstraint([1, 1], lb=3)],
        NonlinearConstraint(lambda x: [x @ x, (x - 3) @ (x - 3)], ub=1),
    ],
)
def test_infeasible(constraints):
    assert minimax(np.square, [1, 2], constraints=constraints).status is Status.INFEASIBLE


def test_passing_huge_multipliers_do_not_excuse_a_gradient():
    """Hock-Schittkowski 64, from a start on the wall of 1 / x."""
    limit = NonlinearConstraint(lambda x: (1 / x) @ [4, 32, 120], ub=1)
    for x0 in ([1, 1, 1], [1e-5, 1e-5, 1e-5], [1e-5, 1e-5, 0.1], [2, 1e-5, 1]):
        result = minimax(
            lambda x: x @ [5, 20, 10] + (1 / x) @ [5e4, 72e3, 144e3],
            x0,
            bounds=[(1e-5, None)],
            constraints=limit,
        )
        assert result.success
        assert result.fun == pytest.approx(6299.842428, rel=1e-8)


def test_an_objective_that_is_unbounded_off_the_constraints():
    """Hock-Schittkowski 56."""

    def equations(x):
        return [*(x[:3] - 4.2 * np.sin(x[3:6]) ** 2), x[:3] @ [1, 2, 2] - 7.2 * np.sin(x[6]) ** 2]

    x0 = [1, 1, 1, 0.5097, 0.5097, 0.5097, 0.9851]
    result = minimax(lambda x: -x[:3].prod(), x0, constraints=NonlinearConstraint(equations, 0, 0))
    assert result.success
    assert result.fun == pytest.approx(-3.456)


def test_a_pure_feasibility_problem():
    result = minimax(lambda x: 0, [3, 4], constraints=NonlinearConstraint(lambda x: x @ x, 1, 1))
    assert result.success
    assert result.x @ result.x == pytest.approx(1, rel=1e-10)


def test_objective_and_constraint_may_share_an_output_array():
    shared = np.empty((1, 2))

    def written(row):
        shared[0] = row
        return shared

    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 2, jac=lambda x: written(2 * x))
    result = minimax(np.sum, [0.5, 0.2], jac=lambda x: written(1), constraints=disc)
    assert result.success
    assert result.x == pytest.approx([-1, -1], abs=1e-5)
