"""Data and surroundings that are common, and were misread or refused."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import pyspona
from pyspona import AskTell, NonlinearConstraint, Status, fir, fit, minimax, solve_qp

T = np.linspace(0, 1, 21)


@pytest.mark.parametrize("kind", [np.array, pd.Series, lambda t: {"t": t.copy()}])
def test_a_model_that_changes_its_data(kind):
    def model(data, a, b):
        t = data["t"] if isinstance(data, dict) else data
        t -= 0.5
        return a * t + b

    xdata = kind(T)
    assert fit(model, xdata, T**2).fun == pytest.approx(1 / 8)
    assert (xdata["t"] if isinstance(xdata, dict) else xdata)[0] == 0


@pytest.mark.parametrize("kind", [pd.Series, lambda t: pd.DataFrame({"t": t})])
def test_a_column_of_small_integers(kind):
    t = np.arange(200, dtype="i2")
    result = fit(lambda t, a: a * np.ravel(t**2), kind(t), 3.0 * t * t)
    assert result.x == pytest.approx([3])


def test_a_column_of_integers_may_be_an_index():
    table = pd.DataFrame({"group": [0, 0, 1, 1]})
    result = fit(lambda d, a, b: np.array([a, b])[d["group"]], table, [1, 3, 6, 8])
    assert result.x == pytest.approx([2, 7])


def test_masks_in_a_list_of_rows():
    rows = list(np.ma.array([[1.0], [1], [1]], mask=[[0], [0], [1]]))
    assert pyspona.chebyshev(rows, [1, 3, 999]).x == pytest.approx([2])


def test_none_among_the_bounds():
    assert solve_qp(np.eye(2), [1, 1], lb=[None, 0]).x == pytest.approx([-1, 0])
    result = minimax(lambda x: (x - 1) @ (x - 1), [0, 0], bounds=pyspona.Bounds(0, [0.5, None]))
    assert result.x == pytest.approx([0.5, 1])


def test_band_edges_in_single_precision():
    single = fir(21, np.float32([0, 0.01, 0.02, 0.05]), [1, 0], fs=0.1)
    assert single.x == pytest.approx(fir(21, [0, 0.1, 0.2, 0.5], [1, 0]).x, abs=1e-5)


def test_powers_as_a_set():
    odd = pyspona.approximate(lambda t: t**5, (-1, 1), 3, powers={3, 1})
    assert odd.fun == pytest.approx(1 / 16)


@pytest.mark.parametrize("method", ["auto", "interior", "qp"])
def test_a_step_below_rounding(method):
    result = minimax(
        lambda x: (x[0] + x[1] * T) / (1 + x[2] * T) - np.exp(T), [1, 1, 0],
        absolute=True, diff_step=1e-30, method=method,
    )  # fmt: skip
    assert result.fun == pytest.approx(0.004285327, rel=1e-3) or not result.success


def test_an_objective_that_overflows_is_no_success():
    for result in solve_qp(np.eye(2), [1e200, 1]), pyspona.minimax_qp([[1]], [0], [[1e200]]):
        assert result.status is Status.STALLED


@pytest.mark.parametrize(("method", "n"), [("auto", 400), ("interior", 400), ("dense", 5)])
def test_a_step_of_its_own_keeps_a_constraints_pattern(method, n):
    calls = []
    ring = optimize.NonlinearConstraint(
        lambda x: calls.append(0) or x**2, -np.inf, 1,
        finite_diff_rel_step=1e-7, finite_diff_jac_sparsity=sparse.eye_array(n),
    )  # fmt: skip
    slope = -sparse.csr_array(np.ones((1, n)))
    result = minimax(
        lambda x: -x.sum(), np.zeros(n), jac=lambda x: slope, constraints=ring, method=method
    )
    assert (result.success, result.fun) == (True, pytest.approx(-n))
    assert len(calls) < 800


@pytest.mark.parametrize("ceq", [[], None, [0, 1]])
def test_matlabs_pair_gets_a_hint(ceq):
    with pytest.raises((TypeError, ValueError), match=r"\(c, ceq\)"):
        minimax(lambda x: x @ x, [1], constraints=NonlinearConstraint(lambda x: (x, ceq), ub=0))


def test_ask_and_tell_keep_only_their_data():
    tracemalloc.start()
    solver = AskTell(np.ones(200))
    for _ in range(300):
        x = solver.ask()
        solver.tell([x @ x, (x - 1) @ (x - 2)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * 300 * 200 * 8


def test_a_nested_approximation_leaves_the_warnings_as_they_were():
    def half(t):
        return t * pyspona.approximate(np.square, (-1, 1), 1).fun

    before = np.geterr()
    assert pyspona.approximate(half, (1, 2), 0).fun == pytest.approx(0.25)
    assert np.geterr() == before


@pytest.mark.parametrize("name", ["convergence", "counts", "error_curve", "profile", "response"])
def test_a_picture_of_the_wrong_kind_of_result(name):
    with pytest.raises(TypeError, match="QPResult"):
        getattr(pyspona.plot, name)(solve_qp([[1]], [1]))
