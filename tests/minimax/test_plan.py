"""The choice of methods, and the limits that the methods of one solve share."""

import numpy as np
import pytest
from scipy import sparse

from pyspona import LinearConstraint, Status, chebyshev, minimax
from pyspona._problem.plan import Outline, plan, plan_start


def full(n, rows, **more):
    return Outline(n, rows, n * rows, **more)


def thin(n, rows, per_row, **more):
    return Outline(n, rows, per_row * rows, has_sparse_functions=True, **more)


@pytest.mark.parametrize(
    ("outline", "methods"),
    [
        (thin(199, 500, 1), "dense"),
        (thin(200, 500, 10), "interior dense"),
        (thin(200, 500, 11), "dense"),
        (thin(2000, 500, 1), "interior dense"),
        (thin(2000, 500, 1000), "dense"),
        (thin(2001, 500, 1000), "interior"),
        (thin(400, 5, 1), "interior dense"),
        (full(399, 1), "dense"),
        (full(400, 20), "limited dense"),
        (full(400, 21), "dense"),
        (full(1499, 5, is_differenced=True), "dense"),
        (full(1500, 5, is_differenced=True), "limited dense"),
        (full(2001, 5), "limited"),
        (full(20_000, 501), "dense"),
        (full(400, 5, is_linear_fit=True), "dense"),
        (thin(200, 500, 1, is_linear_fit=True), "interior dense"),
        (thin(200, 500, 1, is_linear_fit=True, has_maxiter=True), "interior"),
    ],
)
def test_the_default_on_each_side_of_each_threshold(outline, methods):
    assert plan(outline).methods == tuple(methods.split())


@pytest.mark.parametrize("method", ["interior", "limited", "compact"])
def test_a_method_that_was_asked_for_stands_alone(method):
    assert plan(thin(400, 5, 1), method).methods == (method,)


def test_only_a_stall_hands_over_and_never_the_last_method():
    found = plan(thin(200, 500, 1))
    assert [status for status in Status if found.hands_over("interior", status)] == [Status.STALLED]
    assert not found.hands_over("dense", Status.STALLED)


@pytest.mark.parametrize(
    ("form", "shape", "has_scipy", "methods"),
    [
        (np.zeros, (200, 2000), True, "dense"),
        (np.zeros, (100, 2001), True, "dense"),
        (np.zeros, (101, 2001), True, "interior"),
        (np.zeros, (101, 2001), False, "dense"),
        (sparse.csr_array, (1, 2000), True, "interior dense"),
        (sparse.csr_array, (1, 2001), True, "interior"),
    ],
)
def test_the_methods_that_look_for_a_start(form, shape, has_scipy, methods):
    assert plan_start(shape[1], form(shape), has_scipy).methods == tuple(methods.split())


def kinks(x):
    """Each function has a kink at its minimum, where the interior-point method stalls."""
    return 1 + abs(x - 0.3)


def solve_kinks(fun=kinks, **keywords):
    return minimax(
        fun, np.full(200, 2), jac=lambda x: sparse.diags_array(np.sign(x - 0.3)), **keywords
    )


@pytest.fixture(scope="module")
def stalled():
    result = solve_kinks(method="interior")
    assert result.status is Status.STALLED
    return result


def test_the_dense_method_takes_over_from_a_stall(stalled):
    result = solve_kinks()
    assert result.nit > stalled.nit
    assert result.fun == pytest.approx(1, rel=1e-7)


@pytest.mark.parametrize("left", [0, 1])
def test_maxiter_counts_the_iterations_of_both_methods(stalled, left):
    seen = []
    result = solve_kinks(maxiter=stalled.nit + left, callback=seen.append)
    assert (result.status, result.nit) == (Status.ITERATION_LIMIT, stalled.nit + left)
    assert len(seen) == result.nit


@pytest.mark.parametrize("left", [0, 1])
def test_maxfev_counts_the_calls_of_both_methods(stalled, left):
    result = solve_kinks(maxfev=stalled.nfev + left)
    assert (result.status, result.nfev) == (Status.EVALUATION_LIMIT, stalled.nfev + left)
    assert result.fun <= stalled.fun


@pytest.mark.parametrize(("n", "status"), [(200, Status.CONVERGED), (2001, Status.STALLED)])
def test_a_start_that_stalls_is_left_to_the_dense_method_if_that_fits(monkeypatch, n, status):
    monkeypatch.setattr("pyspona._interior.solve.interior_start", lambda *_: Status.STALLED)
    one = sparse.eye_array(n, format="csr")
    result = minimax(
        lambda x: x, np.zeros(n), jac=lambda x: one, constraints=LinearConstraint(one[:1], 2)
    )
    assert result.status is status
    assert result.fun == pytest.approx(2 if n == 200 else np.nan, nan_ok=True)


def test_the_dense_method_has_the_last_word_on_an_infeasible_fit():
    one = sparse.eye_array(200, format="csr")
    limits = {"bounds": (0, 1), "constraints": LinearConstraint(one[:1], 2)}
    alone, both = (chebyshev(one, np.ones(200), maxiter=k, **limits) for k in (100, None))
    assert alone.status is both.status is Status.INFEASIBLE
    assert alone.certificate is None
    assert both.certificate is not None
