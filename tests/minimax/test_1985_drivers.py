import functools
import itertools

import numpy as np
import pytest
from optimality import accuracy, assert_optimal, lowest_nearby

from pyspona import NonlinearConstraint, fortran, minimax, problems


@pytest.mark.parametrize(("met", "mod", "search"), list(itertools.product((1, 2, 3), (0, 1), "AB")))
@pytest.mark.parametrize("method", ["compact", "qp"])
@pytest.mark.parametrize("label", ["U2", "L1", "L5"])
def test_every_variant_finds_the_optimum(label, method, met, mod, search):
    problem = problems.get(label)
    result = problem.solve(
        method=method,
        options={"met": met, "mod": mod, "line_search": search, "restart": 5 * problem.n},
    )
    assert result.fun == pytest.approx(problem.best, rel=1e-7)
    rows = problem.constraints[0].A if problem.constraints else None
    assert_optimal(result, problem.jac(result.x), rows, tol=1e-3)


@pytest.mark.parametrize(
    ("driver", "method"),
    [
        (fortran.pomx61, "lp"),
        (fortran.pomx62, "vm"),
        (fortran.pomx65, "compact"),
        (fortran.pomx66, "qp"),
    ],
)
def test_drivers_under_their_own_names(driver, method):
    problem = problems.get("U2")
    result = driver(problem.fun, problem.x0, problem.jac)
    same = problem.solve(method=driver.__name__.upper())
    assert (same.nit, same.nfev, same.njev) == (result.NI, result.NF, result.NG)
    assert (same.x == problem.solve(method=method).x).all()
    assert result.fun == pytest.approx(-44, rel=accuracy(method))


@pytest.mark.parametrize(
    "control",
    [{"MET": 1}, {"MOD": 1}, {"EPS0": 0.01}, {"EPS2": 0.4}, {"EPS3": 0.9}, {"EPS5": 1e-2},
     {"LINE_SEARCH": "A"}, {"RESTART": 3}, {"TOL": 1e-4}],
)  # fmt: skip
def test_each_control_changes_the_run(control):
    problem = problems.get("U6")
    standard, changed = (
        fortran.pomx65(problem.fun, problem.x0, problem.jac, **c) for c in ({}, control)
    )
    assert (changed.x != standard.x).any()
    assert changed.fun == pytest.approx(problem.best, rel=1e-2)


@pytest.mark.parametrize("method", ["compact", "qp", "lp", "vm"])
def test_the_maximum_falls_at_every_iteration(method):
    problem, values = problems.get("U4"), []
    result = problem.solve(method=method, callback=lambda x: values.append(problem.value(x)))
    assert len(values) == result.nit > 1
    assert (np.diff(values) < 0).all()


@pytest.mark.parametrize("method", ["compact", "qp", "lp", "vm"])
def test_nonlinear_constraints_are_refused(method):
    with pytest.raises(ValueError, match="use method='auto' for nonlinear constraints"):
        minimax(np.square, [1.0], method=method, constraints=NonlinearConstraint(np.sin, 0, 1))


@pytest.mark.parametrize("method", ["compact", "qp", "lp", "vm"])
@pytest.mark.parametrize("unit", [1e-14, 1e14])
def test_odd_units_still_lead_to_the_minimum(method, unit):
    problem = problems.get("U1")
    result = minimax(
        lambda x: unit * problem.fun(x),
        problem.x0,
        jac=lambda x: unit * problem.jac(x),
        method=method,
    )
    assert (result.success, result.fun / unit) == (True, pytest.approx(problem.best, rel=1e-4))


@functools.cache
def solved(name, method):
    return problems.get(name).solve(method=method, maxiter=300)


@pytest.mark.parametrize(("method", "least"), [("compact", 26), ("qp", 27), ("lp", 32), ("vm", 25)])
def test_most_of_the_collection_ends_in_success(method, least):
    """Without this, a method that always failed would pass the next test."""
    assert sum(solved(name, method).success for name in problems.NAMES) >= least


def test_the_judge_of_the_next_test_sees_a_point_that_is_too_high():
    problem = problems.get("U1")
    x = 1.005 * problem.solve().x
    assert lowest_nearby(problem, x) < problem.value(x) * (1 - 3e-4)


@pytest.mark.parametrize("method", ["compact", "qp", "lp", "vm"])
@pytest.mark.parametrize("name", problems.NAMES)
def test_no_success_is_claimed_short_of_a_minimum(name, method):
    problem, result = problems.get(name), solved(name, method)
    if result.success and result.fun > problem.best + 3e-4 * abs(problem.best) + 1e-7:
        # It may be another local minimum: then SLSQP finds nothing lower nearby.
        assert lowest_nearby(problem, result.x) >= result.fun - 3e-4 * abs(result.fun)


def test_lp_goes_on_in_uneven_units():
    problem, unit = problems.get("Polak6"), np.array([1e-2, 1e2, 1e-2, 1e2])
    result = minimax(
        lambda y: problem.fun(y / unit),
        problem.x0 * unit,
        jac=lambda y: problem.jac(y / unit) / unit,
        method="lp",
    )
    assert (result.success, result.fun) == (True, pytest.approx(-44, rel=2e-4))
