"""Calls as people type them, out of habit from SciPy and MATLAB."""

import inspect
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize

import pyspona
from pyspona import Bounds, LinearConstraint, NonlinearConstraint, fit, minimax, problems

CB2 = problems.get("CB2")


def line(t, a):
    return a * t


def test_dict_constraints_as_slsqp_takes_them():
    constraints = [
        {
            "type": "eq",
            "fun": lambda x, total: x.sum() - total,
            "jac": lambda x, _: [1, 1],
            "args": [1],
        },
        {"type": "INEQ", "fun": lambda x: x[0] - 0.75},
    ]
    result = minimax(lambda x: x, [1, 0], constraints=constraints)
    assert result.x == pytest.approx([0.75, 0.25])
    assert minimax(np.sum, [3], constraints=constraints[1]).fun == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("bounds", "top"),
    [((0, 1), [1, 1, 1]), ((None, 2), [2, 2, 2]), (([0, 0, 0], [1, 2, 3]), [1, 2, 3]),
     ((0, [1, 2, 3]), [1, 2, 3]), ([(0, 1), (0, 2)], [1, 2])],
)  # fmt: skip
def test_forms_of_bounds(bounds, top):
    assert minimax(lambda x: -x.sum(), np.full(len(top), 0.5), bounds=bounds).x.tolist() == top


def test_our_classes_take_scipys_keywords():
    result = minimax(
        lambda x: -x,
        [0, 0],
        bounds=Bounds(-2, 2, keep_feasible=True),
        constraints=[
            LinearConstraint([1, 0], ub=5, keep_feasible=True),
            NonlinearConstraint(lambda x: x @ x, ub=2, jac="cs", hess=None, keep_feasible=False),
        ],
    )
    assert result.fun == pytest.approx(-1)


def test_complex_steps_give_the_iterates_of_the_exact_jacobian():
    def fun(x):
        return np.array([x[0] ** 2 + x[1] ** 4, (2 - x) @ (2 - x), 2 * np.exp(x[1] - x[0])])

    stepped, exact = minimax(fun, CB2.x0, jac="cs"), CB2.solve()
    assert stepped.x == pytest.approx(exact.x, rel=1e-12)
    assert stepped.nfev == exact.nfev + 2 * exact.njev
    assert minimax(fun, CB2.x0, jac="cs", maxfev=5).nfev == 4
    assert fit(line, [1, 2], [1, 5], jac="cs").x == pytest.approx([2])


@pytest.mark.parametrize("kind", [NonlinearConstraint, scipy.optimize.NonlinearConstraint])
def test_a_constraint_keeps_its_own_step(kind):
    points = []
    disc = kind(lambda x: points.append(x) or x @ x, -np.inf, 2, finite_diff_rel_step=1e-3)
    assert minimax(np.sum, [2, 4], constraints=disc).fun == pytest.approx(-2)
    assert [2.002, 4] in np.round(points, 12).tolist()


def test_a_matrix_of_values():
    def errors(x):
        return np.outer([1, 2], x[0] - np.array([0, 1, 4]))

    for jac in (None, lambda x: np.outer([1, 2], [1, 1, 1])[..., None]):
        result = minimax(errors, [0], jac=jac, absolute=[True, False, True])
        assert [result.fun, *result.x] == pytest.approx([4, 2])
        assert result.values.shape == result.multipliers.shape == (2, 3)
        assert result.active.tolist() == [3, 5]


def test_a_matrix_start():
    target, shapes = np.arange(6.0).reshape(3, 2), []
    result = minimax(
        lambda p: ((p - target) ** 2).sum(),
        np.zeros((3, 2)),
        jac=lambda p: 2 * (p - target),
        bounds=Bounds(ub=[9, 4]),
        constraints={"type": "ineq", "fun": lambda p: p[0, 0] - 1},
        callback=lambda p: shapes.append(p.shape),
    )
    assert result.x == pytest.approx(np.array([[1, 1], [2, 3], [4, 4]]), abs=1e-5)
    assert {*shapes, result.bound_multipliers.shape} == {(3, 2)}
    found = pyspona.multistart(
        lambda p: abs(p.shape[0] - 3) + (p - target) ** 2, (0, 6), x0=target + 0.1, n_starts=2
    )
    assert found.x == pytest.approx(target, abs=1e-5)


@pytest.mark.parametrize("shape", [(1, 2), (2, 1)])
def test_rows_and_columns_stay_flat(shape):
    result = minimax(lambda x: CB2.fun(x)[:, None], CB2.x0.reshape(shape))
    assert (result.x.shape, result.values.shape) == ((2,), (3,))


@pytest.mark.parametrize("failure", [np.inf, np.nan, [np.inf]])
def test_one_value_for_a_failed_simulation(failure):
    calls = []

    def fun(x):
        calls.append(x)
        return failure if len(calls) in (4, 9) else CB2.fun(x)

    assert minimax(fun, [1.2, 0.1]).fun == pytest.approx(CB2.best)
    assert len(calls) > 9


def test_fit_starts_inside_its_bounds():
    starts = []
    fit(lambda t, a, b, c, d: starts.append([a, b, c, d]) or t, [1], [1], maxfev=1,
        bounds=([400, 5, -np.inf, -np.inf], [700, np.inf, -3, np.inf]))  # fmt: skip
    assert starts == [[550, 6, -4, 1]]


@pytest.mark.parametrize(
    ("x", "y", "keywords"),
    [
        ([1, 7, 2], [1, np.nan, 5], {"nan_policy": "omit", "sigma": [1, 1, 1]}),
        ([1, np.nan, 2], [1, 0, 5], {"nan_policy": "omit", "jac": lambda t, a: t}),
        ([1, 7, 2], np.ma.array([1, 99, 5], mask=[0, 1, 0]), {}),
        (np.ma.array([1, 99, 2], mask=[0, 1, 0]), [1, 0, 5], {}),
    ],
)
def test_missing_points_are_left_out_and_keep_their_numbers(x, y, keywords):
    result = fit(line, x, y, **keywords)
    assert result.values == pytest.approx([1, np.nan, -1], nan_ok=True)
    assert result.active.tolist() == [0, 2]


def test_masks_in_chebyshev_and_nan_without_a_policy():
    result = pyspona.chebyshev(np.ones((3, 1)), np.ma.array([1, 999, 3], mask=[0, 1, 0]))
    assert (result.fun, result.active.tolist()) == (1, [0, 2])
    with pytest.raises(ValueError, match="nan_policy='omit'"):
        fit(line, [1, 2], [1, np.nan])


@pytest.mark.parametrize(
    ("peer", "call"),
    [
        (scipy.optimize.minimize, minimax),
        (scipy.optimize.least_squares, minimax),
        (scipy.optimize.least_squares, fit),
        (scipy.optimize.curve_fit, fit),
    ],
)
def test_each_argument_of_scipy_works_or_gets_advice(peer, call):
    known = {*inspect.signature(minimax).parameters, *inspect.signature(call).parameters, "f"}
    data = (line, [1], [1]) if call is fit else (np.square, [1])
    for name in inspect.signature(peer).parameters.keys() - known:
        with pytest.raises(TypeError, match=rf"{call.__name__}\(\) does not take {name}: \w"):
            call(*data, **{name: 1})


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: minimax(np.square, [1], method="SLSQP"), "leave method out"),
        (lambda: minimax(np.square, [1], options={"ftol": 1e-9}), "write tol="),
        (lambda: fit(line, [1], [1], method="lm"), r"fit\(\) has no method 'lm'"),
        (lambda: fit(line, [1, 2], [1, 2], sigma=np.eye(2)), "no covariance matrix"),
    ],
)
def test_values_that_have_no_meaning_here(call, text):
    with pytest.raises(ValueError, match=text):
        call()


def test_results_are_read_as_dicts():
    result = pyspona.solve_qp([[1]], [1])
    assert list(result) == list(dict(result.items())) == result.keys()
    assert (result.get("fun"), result.get("hess_inv", 7)) == (-0.5, 7)


def test_help_on_an_ascii_terminal(tmp_path):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    command = [sys.executable, "-m", "pyspona", "--help"]
    assert b"Luk?an" in subprocess.check_output(command, env=environment, cwd=tmp_path)
