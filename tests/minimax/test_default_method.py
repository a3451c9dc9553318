from statistics import geometric_mean

import numpy as np
import pytest
from optimality import assert_optimal

from pyspona import Bounds, LinearConstraint, minimax, problems


def reached(problem, result, unit=1.0, tol=1e-6):
    return result.success and result.fun / unit <= problem.best + tol * abs(problem.best) + 1e-8


@pytest.fixture(scope="module")
def collection():
    return {name: problems.get(name).solve() for name in problems.NAMES}


@pytest.mark.parametrize("name", problems.NAMES)
def test_reaches_the_best_known_value(name, collection):
    problem, result = problems.get(name), collection[name]
    assert reached(problem, result)
    assert problem.violation(result.x) <= 1e-9
    assert result.fun == problem.value(result.x)


@pytest.mark.parametrize("label", problems.LABELS)
def test_multipliers_prove_optimality(label):
    problem = problems.get(label)
    result = problem.solve()
    rows = problem.constraints[0].A if problem.constraints else None
    assert_optimal(result, problem.jac(result.x), rows, tol=1e-4)


def test_needs_fewer_calls_than_pmin(collection):
    ratios = [
        (result.nfev + result.njev) / sum(problems.get(name).pmin[1:])
        for name, result in collection.items()
        if name not in ("GAMMA", "Watson")
    ]
    assert geometric_mean(ratios) <= 0.6


def test_moved_starts():
    rng = np.random.default_rng(1)
    moved = [(p, p.x0 * rng.uniform(0.9, 1.1, p.n)) for p in map(problems.get, problems.NAMES)]
    assert sum(reached(problem, problem.solve(x0)) for problem, x0 in moved) >= 38


def test_without_a_jacobian():
    every = map(problems.get, problems.NAMES)
    assert sum(reached(problem, problem.solve(jac=None), tol=1e-5) for problem in every) >= 38


@pytest.mark.parametrize("differences", [False, True])
@pytest.mark.parametrize(
    ("f_unit", "x_units"), [(1e8, [1]), (1e-8, [1]), (1, [1e4]), (1, [1e-4]), (1, [1e2, 1e-2])]
)
@pytest.mark.parametrize("label", problems.LABELS)
def test_other_units(label, f_unit, x_units, differences):
    problem = problems.get(label)
    unit = np.resize(x_units, problem.n)
    result = minimax(
        lambda y: f_unit * problem.fun(y / unit),
        problem.x0 * unit,
        jac=None if differences else lambda y: f_unit * problem.jac(y / unit) / unit,
        absolute=problem.absolute,
        bounds=Bounds(problem.bounds.lb * unit, problem.bounds.ub * unit),
        constraints=[LinearConstraint(c.A / unit, c.lb, c.ub) for c in problem.constraints],
    )
    assert reached(problem, result, f_unit)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
@pytest.mark.parametrize("jac", [None, "3-point"])
@pytest.mark.parametrize(
    ("fun", "x0", "absolute", "solution"),
    [
        (lambda x: [100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2], [-1.2, 1], False, [1, 1]),
        (lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], [-1.2, 1], True, [1, 1]),
        (np.square, [1, -2, 3], False, [0, 0, 0]),
        (lambda x: [x[0], -x[0], x[1], -x[1]], [1, 2], False, [0, 0]),
    ],
)
def test_a_minimum_of_zero_is_recognised(fun, x0, absolute, solution, jac, unit):
    result = minimax(lambda x: unit * np.array(fun(x)), x0, absolute=absolute, jac=jac)
    assert result.success
    assert result.x == pytest.approx(solution, abs=1e-4)


@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x - [[1, 2], [-1, 2]])])
@pytest.mark.parametrize("start", [1e-300, 1e-12, 1e-9, 1e-6, 1e6])
@pytest.mark.parametrize("other", [0, 3, 1e-9])
def test_a_start_says_nothing_binding_about_sizes(start, other, jac):
    result = minimax(lambda x: ((x - [[1, 2], [-1, 2]]) ** 2).sum(axis=1), [other, start], jac=jac)
    assert result.success
    assert result.fun == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize("offset", [1e6, -1e9])
def test_a_large_offset_does_not_end_the_search(offset):
    problem = problems.get("U1")
    result = minimax(lambda x: problem.fun(x) + offset, problem.x0, jac=problem.jac)
    assert result.success
    assert result.fun - offset == pytest.approx(problem.best, abs=1e-5)


def test_a_start_high_on_an_exponential_wall():
    problem = problems.get("U1")
    assert reached(problem, problem.solve([-100, 100]))


def test_many_functions():
    points = np.random.default_rng(0).standard_normal((5000, 30))
    result = minimax(
        lambda x: ((x - points) ** 2).sum(axis=1), points[0], jac=lambda x: 2 * (x - points)
    )
    assert_optimal(result, 2 * (result.x - points))


def test_a_looser_tolerance_stops_sooner():
    problem = problems.get("U7")
    loose = problem.solve(tol=1e-4)
    assert loose.nit < problem.solve().nit
    assert reached(problem, loose, tol=1e-3)


def test_a_start_with_tiny_entries_does_not_distort_the_metric():
    """The smallest ball round opposite pairs of unit vectors, and points inside it."""
    rng = np.random.default_rng(0)
    inside = rng.standard_normal((200, 40))
    points = 1 + np.vstack([np.eye(40)[:3], -np.eye(40)[:3], inside / 10])
    start = rng.standard_normal(40) * 10.0 ** rng.integers(-2, 1, 40)
    result = minimax(
        lambda x: ((x - points) ** 2).sum(axis=1), start, jac=lambda x: 2 * (x - points)
    )
    assert result.x == pytest.approx(np.ones(40), abs=1e-6)
    assert result.nit <= 8
