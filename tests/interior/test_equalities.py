"""The interior-point method under constraints, against closed forms and HiGHS."""

import math
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sparse_programs import FAMILIES, HARDSHIPS, Program, drawn, in_other_units, integrators, linear

from pyspona import LinearConstraint, NonlinearConstraint, Status, chebyshev, minimax
from pyspona._input.constraints import read_linear_region
from pyspona._interior.solve import solve_sparse_rows

N = 200
GAPS = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(N - 1, N), format="csr")
ONE = sparse.eye_array(N, format="csr")


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family(family):
    program = drawn(family, "none", 1)
    assert program.outcome(program.solve()) == "solved"


@pytest.mark.parametrize("family", ["trajectory", "network", "bent trajectory", "springs"])
@pytest.mark.parametrize("hardship", sorted(set(HARDSHIPS) - {"none"}))
def test_each_hardship(family, hardship):
    program = drawn(family, hardship, 2)
    assert program.outcome(program.solve()) == "solved"


@pytest.mark.parametrize("method", ["auto", "interior"])
def test_equalities_give_the_bang_bang_input(method):
    program = integrators(100, 3)
    result = program.solve(method=method)
    assert (result.success, result.fun) == (True, pytest.approx(32, rel=1e-8))
    assert result.nit < 40
    assert result.x[-100:] == pytest.approx(np.repeat([32, -32, 32], [25, 50, 25]), abs=1e-4)
    gradient = result.multipliers @ program.jac(0) + result.constraint_multipliers @ program.A
    assert gradient + result.bound_multipliers == pytest.approx(0, abs=1e-6)


def test_a_feasible_problem_far_from_the_origin():
    near = integrators(200, 2)
    is_position = (np.arange(len(near.x0)) % 2 == 0) & (np.arange(len(near.x0)) < 402)
    result = in_other_units(near, np.ones(len(near.x0)), 5e6 * is_position).solve()
    assert (result.success, result.fun) == (True, pytest.approx(4, rel=1e-5))


@pytest.mark.parametrize("x0", [np.linspace(0.1, 0.9, N), np.linspace(0, 1, N)])
def test_fun_is_called_only_within_the_linear_constraints(x0):
    weights = np.linspace(1, 3, N - 1)
    result = minimax(
        lambda x: [-w * math.log(gap) for w, gap in zip(weights, GAPS @ x, strict=True)], x0,
        jac=lambda x: sparse.diags_array(-weights / (GAPS @ x)) @ GAPS,
        bounds=(0, 1), constraints=LinearConstraint(GAPS, 1e-9),
    )  # fmt: skip
    assert result.success
    assert np.exp(-result.fun / weights).sum() == pytest.approx(1)  # all the functions are equal
    assert result.x[[0, -1]].tolist() == [0, 1]


def test_contradictory_linear_constraints_cost_no_call():
    rows = LinearConstraint(GAPS, 0.01)
    result = minimax(pytest.fail, np.zeros(N), bounds=(0, 1), constraints=rows)
    assert (result.status, result.nfev) == (Status.INFEASIBLE, 0)


def test_inequalities_that_leave_one_point():
    rows = LinearConstraint(GAPS, 1)
    result = minimax(
        lambda x: x, np.zeros(N), jac=lambda x: ONE, bounds=(0, N - 1), constraints=rows
    )
    assert result.success
    assert result.x == pytest.approx(np.arange(N))


def test_a_ray_that_the_iteration_is_slow_to_follow():
    rows = LinearConstraint(GAPS, 0, 1)
    result = minimax(
        lambda x: -x, np.zeros(N), jac=lambda x: -ONE, bounds=(0, None), constraints=rows
    )
    assert result.status is Status.UNBOUNDED
    assert result.nit < 100


def test_a_distant_bound_is_not_taken_for_none():
    result = linear(ONE, np.zeros(N), GAPS, np.zeros(N - 1), -1e15).solve()
    assert (result.success, result.fun) == (True, pytest.approx(-1e15))


def test_a_fall_without_end_along_a_parabola():
    k = N // 2
    program = Program(
        lambda x: -x[k:], lambda x: -ONE[k:], np.ones(N), -np.inf,
        con=lambda x: x[k:] - x[:k] ** 2,
        con_jac=lambda x: sparse.hstack([sparse.diags_array(-2 * x[:k]), ONE[:k, :k]]),
    )  # fmt: skip
    assert program.solve().status is Status.UNBOUNDED


@pytest.mark.parametrize(
    ("square", "status"), [(0.9999, Status.CONVERGED), (1.0001, Status.INFEASIBLE)]
)
def test_the_edge_of_feasibility(square, status):
    squares = NonlinearConstraint(np.square, square, square, lambda x: sparse.diags_array(2 * x))
    result = minimax(
        lambda x: x, np.full(N, 0.1), jac=lambda x: ONE, bounds=(0, 1), constraints=squares
    )
    assert (result.status, result.fun) == (status, pytest.approx(min(1, square**0.5)))


@pytest.mark.parametrize(("links", "length"), [(180, 1.4), (2000, 1.5)])
def test_a_hanging_chain_takes_few_steps_on_any_mesh(links, length):
    steps = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(links, links + 1))
    t, mean = np.linspace(0, 1, links + 1), np.repeat([0, 1 / links], links + 1)
    lower, upper = np.full((2, links + 1), -np.inf), np.full((2, links + 1), np.inf)
    lower[:, [0, -1]] = upper[:, [0, -1]] = [[0, 1], [0, 0]]
    rigid = NonlinearConstraint(
        lambda x: (np.diff(x) ** 2).sum(axis=0) - (length / links) ** 2, 0, 0,
        lambda x: sparse.hstack([sparse.diags_array(2 * d) @ steps for d in np.diff(x)]),
    )  # fmt: skip
    result = minimax(
        lambda x: mean @ x.ravel(), np.array([t, t * (t - 1)]),
        jac=lambda x: sparse.csr_array(mean[None]), bounds=(lower, upper), constraints=rigid,
    )  # fmt: skip
    assert result.success
    assert result.nit < 25
    # Each joint bears the same weight, so the slope rises by the same amount at each.
    rises = np.diff(np.diff(result.x[1]) / np.diff(result.x[0]))
    assert rises == pytest.approx(abs(rises).mean(), rel=1e-4)


def test_many_dense_rows_do_not_fill_the_factors():
    n, rng = 3000, np.random.default_rng(0)
    A, centre = rng.standard_normal((60, n)), rng.standard_normal(n)
    tracemalloc.start()
    result = minimax(
        lambda x: (x - centre) ** 2, np.zeros(n),
        jac=lambda x: sparse.diags_array(2 * (x - centre)), constraints=LinearConstraint(A, 0, 0),
    )  # fmt: skip
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # For any y, |y'A centre| / |A'y|_1 is a lower bound of the largest |x - centre|.
    force = result.constraint_multipliers @ A
    assert result.fun == pytest.approx((force @ centre / abs(force).sum()) ** 2, rel=1e-6)
    assert peak < n * n * 8 / 2


def test_highs_takes_a_network_and_the_callback_hears_of_it():
    program, seen = replace(drawn("network", "none", 0), upper=np.inf), []
    result = program.solve(callback=seen.append)
    assert (result.success, result.nit, len(seen)) == (True, 1, 1)
    gradient = result.multipliers @ program.jac(0) + result.constraint_multipliers @ program.A
    assert gradient + result.bound_multipliers == pytest.approx(0, abs=1e-9)


def test_a_sparse_fit_with_equalities():
    program = integrators(100, 3)
    result = chebyshev(
        program.jac(0), np.zeros(100), bounds=(program.lower, program.upper),
        constraints=LinearConstraint(program.A, 0, 0),
    )  # fmt: skip
    assert (result.success, result.fun) == (True, pytest.approx(32, rel=1e-8))
    assert result.nit < 40


@pytest.mark.parametrize("constraints", [(), LinearConstraint(GAPS, 1, 1)])
def test_a_sparse_fit_heeds_a_deadline(constraints):
    region = read_linear_region(None, constraints, N, "chebyshev", keep_sparse=True)
    result = solve_sparse_rows(ONE, np.ones(N), region, -1, time.monotonic() - 1)
    assert (result.status, result.nit) == (Status.TIME_LIMIT, 0)
