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
        (thin(63, 50_000, 1), "dense"),
        (thin(70, 70, 3), "dense"),
        (thin(70, 36, 4, constraints=35), "interior dense"),
        (thin(100, 100, 3), "interior dense"),
        (thin(500, 2000, 500), "dense"),
        (thin(2000, 5000, 3), "interior dense"),
        (thin(2001, 5000, 3), "interior"),
        (thin(2001, 5000, 2000), "interior"),
        (thin(400, 5, 400), "interior limited dense"),
        (full(120, 5), "dense"),
        (full(135, 5), "limited dense"),
        (full(1000, 49), "limited dense"),
        (full(1000, 450), "limited dense"),
        (full(1000, 550), "dense"),
        (full(1000, 45, constraints=40), "limited dense"),
        (full(1000, 75, constraints=70), "dense"),
        (full(1400, 5, is_differenced=True), "dense"),
        (full(1500, 5, is_differenced=True), "limited dense"),
        (full(2001, 5), "limited"),
        (full(2001, 2001), "dense"),
        (full(400, 5, is_linear_fit=True), "dense"),
        (thin(100, 500, 2, is_linear_fit=True), "dense"),
        (thin(200, 500, 2, is_linear_fit=True), "interior dense"),
        (thin(200, 500, 2, is_linear_fit=True, has_maxiter=True), "interior"),
    ],
)
def test_the_default_on_each_side_of_each_threshold(outline, methods):
    assert plan(outline).methods == tuple(methods.split())


@pytest.mark.parametrize("method", ["dense", "interior", "limited", "compact"])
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
    assert (stalled.method, result.method) == ("interior", "dense")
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
    one = sparse.eye_array(300, format="csr")
    limits = {"bounds": (0, 1), "constraints": LinearConstraint(one[:1], 2)}
    alone, both = (chebyshev(one, np.ones(300), maxiter=k, **limits) for k in (100, None))
    assert alone.status is both.status is Status.INFEASIBLE
    assert (alone.method, both.method) == ("interior", "dense")
    assert alone.certificate is None
    assert both.certificate is not None


@pytest.mark.parametrize(("coupling", "method"), [(0, "interior"), (1, "dense")])
def test_a_dense_hessian_is_left_to_the_dense_method(coupling, method):
    """With t = sum(x), the minimum of |x - 1|^2 + c t^2 is c n^2 / (1 + c n)."""
    n = 110
    result = minimax(
        lambda x: (x - 1) @ (x - 1) + coupling * x.sum() ** 2 + 1, np.zeros(n),
        jac=lambda x: sparse.csr_array([2 * (x - 1) + 2 * coupling * x.sum()]),
    )  # fmt: skip
    assert (result.success, result.method) == (True, method)
    assert result.fun == pytest.approx(1 + coupling * n**2 / (1 + coupling * n))


@pytest.mark.parametrize(
    ("asked", "ran"), [("auto", "limited"), ("dense", "dense"), ("pomx66", "qp")]
)
def test_the_result_names_its_method(asked, ran):
    result = minimax(lambda x: 1 + x @ x, np.ones(150), jac=lambda x: 2 * x, method=asked)
    assert (result.method, result.fun) == (ran, pytest.approx(1))


def test_the_dense_method_takes_over_an_ill_conditioned_problem():
    """A smoothing spline, whose minimum solves linear equations."""
    n = 140
    D, y = np.diff(np.eye(n), 2, axis=0) * n**2 / 100, np.sin(np.linspace(0, 9, n))
    H = D.T @ D + np.eye(n)
    result = minimax(lambda x: x @ H @ x / 2 - y @ x, np.zeros(n), jac=lambda x: H @ x - y)
    assert (result.success, result.method) == (True, "dense")
    assert result.fun == pytest.approx(-y @ np.linalg.solve(H, y) / 2, rel=1e-9)
