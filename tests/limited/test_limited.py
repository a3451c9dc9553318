"""The method for many variables and few functions."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import linprog
from wide_programs import wide_program

from pyspona import LinearConstraint, NonlinearConstraint, Status, minimax, problems


def two_bowls(n):
    """Mean squared distances from a and from -a, which lie partly outside the box [-1, 1]."""
    a = np.linspace(-3, 3, n)
    centres = np.array([1.5 + a, 1.5 - a])

    def both(x):
        return ((x - centres) ** 2).mean(axis=1), 2 * (x - centres) / n

    return both, 0.25 + (a**2).mean()


@pytest.mark.parametrize("seed", range(20))
def test_convex_programs_with_a_known_minimum(seed):
    """Every fourth has its variables in mixed units."""
    program = wide_program(seed)
    result = program.solve()
    assert result.success
    assert result.fun == pytest.approx(program.best, rel=1e-6)


@pytest.mark.parametrize("label", ["U1", "U2", "U4", "L1", "L2"])
def test_small_problems_of_the_paper(label):
    problem = problems.get(label)
    result = problem.solve(method="limited")
    assert (result.success, result.fun) == (True, pytest.approx(problem.best, rel=1e-6))


def test_auto_takes_it_where_no_square_array_would_fit():
    n = 100_000
    both, best = two_bowls(n)
    result = minimax(both, np.linspace(0, 0.5, n), jac=True, bounds=(-1, 1))
    assert (result.success, result.fun) == (True, pytest.approx(best))
    assert result.x == pytest.approx(1, abs=1e-6)
    gradient = result.multipliers @ both(result.x)[1]
    assert gradient + result.bound_multipliers == pytest.approx(0, abs=1e-12)


def test_a_linear_program_with_a_volume():
    rng, n = np.random.default_rng(0), 600
    C = rng.uniform(size=(4, n))
    best = linprog(
        np.eye(n + 1)[n], np.c_[C, -np.ones(4)], np.zeros(4), [np.r_[np.ones(n), 0]], [0.3 * n],
        bounds=[(0, 1)] * n + [(None, None)],
    ).fun  # fmt: skip
    volumes = []

    def both(x):
        volumes.append(x.mean())
        return C @ x, C

    volume = LinearConstraint(np.ones((1, n)) / n, 0.3, 0.3)
    result = minimax(both, np.ones(n), jac=True, bounds=(0, 1), constraints=volume)
    assert (result.success, result.fun) == (True, pytest.approx(best))
    assert volumes == pytest.approx([0.3] * len(volumes), rel=1e-12)


def test_a_repeated_nonlinear_equality_from_a_saddle():
    n = 500
    d = np.r_[1, np.linspace(2, 3, n - 1)]
    sphere = NonlinearConstraint(lambda x: [x @ x] * 2, 1, 1, jac=lambda x: np.array([2 * x] * 2))
    result = minimax(lambda x: d @ x**2, np.eye(n)[1], jac=lambda x: 2 * d * x, constraints=sphere,
                     method="limited")  # fmt: skip
    assert (result.success, result.fun) == (True, pytest.approx(1))


def test_infeasible_and_unbounded():
    n = 3000
    both, _ = two_bowls(n)
    too_much = LinearConstraint(np.ones((1, n)), 2 * n)
    far = NonlinearConstraint(lambda x: x @ x, ub=-1, jac=lambda x: 2 * x)
    for constraint in (too_much, far):
        result = minimax(both, np.ones(n), jac=True, bounds=(-1, 1), constraints=constraint)
        assert result.status is Status.INFEASIBLE
    slopes = np.array([np.ones(n), np.linspace(1, 2, n)])
    result = minimax(lambda x: (slopes @ x, slopes), np.zeros(n), jac=True)
    assert result.status is Status.UNBOUNDED


def test_an_early_end_gives_the_best_point():
    program, seen = wide_program(0, n=2000), []

    def both(x):
        f, J = program.both(x)
        seen.append(abs(f).max())
        return f, J

    result = minimax(
        both, program.x0, jac=True, bounds=program.keywords["bounds"], absolute=True, maxfev=8
    )
    assert result.status is Status.EVALUATION_LIMIT
    assert result.fun == min(seen) < seen[0]


def test_differences_are_announced_and_need_no_square_array():
    n = 2000
    both, best = two_bowls(n)
    tracemalloc.start()
    with pytest.warns(UserWarning, match="2,000 or more calls of fun"):
        result = minimax(lambda x: both(x)[0], np.linspace(0, 0.5, n), bounds=(-1, 2))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.success, result.fun) == (True, pytest.approx(best - 0.25))
    assert peak < 2 * n * n


def test_a_wrong_jacobian_is_no_success():
    both, _ = two_bowls(3000)
    result = minimax(lambda x: both(x)[0], np.zeros(3000), jac=lambda x: both(x + 0.5)[1])
    assert result.status is Status.STALLED
    assert "Jacobian (jac)" in result.message


@pytest.mark.parametrize(("unit", "tol"), [(1e3, None), (1e6, None), (100, 1e-3)])
def test_half_the_variables_in_another_unit(unit, tol):
    n = 400
    units = np.where(np.arange(n) % 2, unit, 1)
    centre = np.random.default_rng(0).uniform(1, 4, n)

    def both(x):
        return 1 + np.mean((x / units - centre) ** 2), 2 * (x / units - centre) / units / n

    result = minimax(both, np.zeros(n), jac=True, tol=tol)
    assert (result.success, result.fun) == (True, pytest.approx(1, rel=10 * (tol or 1e-7)))


def test_an_early_end_under_a_curved_constraint_keeps_its_progress():
    n = 2500
    d = np.random.default_rng(0).uniform(1, 5, n)
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x)
    result = minimax(
        lambda x: (d @ x**2, 2 * d * x), np.ones(n) / 50, jac=True, constraints=sphere, maxfev=150
    )
    assert result.fun == pytest.approx(d.min(), rel=0.01)
    assert result.x @ result.x == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("n", [250, 3000])
def test_a_variable_that_a_symmetry_holds_on_a_saddle(n):
    """(x0^2 - 1)^2 has no slope at the start, and adds 1 to the minimum, a quarter of sum(w)."""
    w, centres = np.linspace(1, 10, n - 1) / n, np.array([[1], [2]])

    def both(x):
        d, well = x[1:] - centres, x[0] ** 2 - 1
        return d**2 @ w + well**2, np.c_[np.full(2, 4 * x[0] * well), 2 * w * d]

    result = minimax(both, np.zeros(n), jac=True, bounds=(-3, 3), method="limited")
    assert (result.success, result.fun) == (True, pytest.approx(w.sum() / 4))


def test_equal_variables_that_a_symmetry_holds_on_a_saddle():
    """Each pair has its minimum, 0, where its sum is c and its difference is 1 or -1."""
    c = np.linspace(1, 2, 400)

    def both(x):
        total, d = x[0] + x[1] - c, x[0] - x[1]
        odd = 4 * d * (d**2 - 1)
        return 1 + (total**2 + (d**2 - 1) ** 2).mean(), np.r_[
            2 * total + odd, 2 * total - odd
        ] / 400

    result = minimax(both, np.zeros((2, 400)), jac=True, method="limited")
    assert (result.success, result.fun) == (True, pytest.approx(1))


@pytest.mark.parametrize(("decades", "seed"), [(6, 3), (8, 1)])
def test_a_stiff_metrics_multipliers_prove_nothing(decades, seed):
    """The least of sum(w / x), for a given sum(x) = V, is sum(sqrt(w))^2 / V."""
    w = 10 ** np.random.default_rng(seed).uniform(0, decades, 1000) / 2e11
    result = minimax(
        lambda x: ((w / x).sum(), -w / x**2), np.full(1000, 1e-4), jac=True, bounds=(1e-9, None),
        constraints=LinearConstraint(np.ones(1000), ub=0.1), method="limited", maxiter=900,
    )  # fmt: skip
    assert not result.success or result.fun == pytest.approx(np.sqrt(w).sum() ** 2 / 0.1)


def test_a_restart_that_comes_back_is_not_examined_again():
    """The pairs are equal at the start and at the minimum, so the solver restarts beside it."""
    centres, points = np.repeat(np.linspace(1, 2, 200), 2), []

    def both(x):
        points.append(x.copy())
        return 1 + ((x - centres) ** 2).mean(), (x - centres) / 200

    result = minimax(both, np.zeros(400), jac=True, method="limited")
    assert (result.success, result.x) == (True, pytest.approx(centres, abs=1e-4))
    assert (points[-1] == result.x).all()


def test_one_unmoved_variable_does_not_cost_a_whole_hessian():
    """x[1] starts at its optimum. Without jac, a Hessian of order 30 would take 495 more calls."""
    moved, unmoved = (
        minimax(lambda x, c=c: ((x - np.arange(30) - c) ** 2).sum(), np.ones(30)) for c in (0.37, 0)
    )
    assert (unmoved.success, unmoved.x) == (True, pytest.approx(np.arange(30), abs=1e-8))
    assert unmoved.nfev < moved.nfev + 400
