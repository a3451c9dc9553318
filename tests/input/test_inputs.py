"""Bad input raises an error that names the cause."""

import numpy as np
import pytest
import scipy.sparse

import pyspona
from pyspona import Bounds, LinearConstraint, minimax, problems

CB2 = problems.get("U1")


def growing():
    sizes = iter(range(1, 99))
    return lambda x: np.full(next(sizes), x @ x)


@pytest.mark.parametrize(
    ("keywords", "error", "text"),
    [
        ({"x0": []}, ValueError, "x0 is empty"),
        ({"x0": [1, np.nan]}, ValueError, "x0 contains NaN"),
        ({"x0": [1, np.inf]}, ValueError, "x0 contains an infinite"),
        ({"x0": np.ma.array([1, 2], mask=[0, 1])}, ValueError, "masked"),
        ({"x0": [1j, 1]}, TypeError, "x0 must be real"),
        ({"x0": ["1", "2"]}, TypeError, "x0 must hold real numbers"),
        ({"x0": [1, [2, 3]]}, ValueError, "x0 is not a rectangular"),
        ({"fun": 3}, TypeError, "fun must be callable"),
        ({"fun": lambda x: None}, TypeError, "result of fun"),
        ({"fun": lambda x: []}, ValueError, "empty"),
        ({"fun": lambda x: np.ones((2, 3)), "absolute": [1, 0]}, ValueError, r"shape \(2, 3\)"),
        ({"fun": lambda x: abs(x), "jac": "cs"}, ValueError, "drop the imaginary part"),
        ({"maxtime": 0}, ValueError, "maxtime must be positive"),
        ({"fun": lambda x: x + 0j}, TypeError, "complex"),
        ({"fun": growing()}, ValueError, "number of values from fun changed"),
        ({"jac": lambda x: CB2.jac(x).T}, ValueError, "transposed"),
        ({"jac": lambda x: np.ones(6)}, ValueError, r"\(3, 2\)"),
        ({"jac": True}, TypeError, r"must return \(values, Jacobian\)"),
        ({"jac": "5-point"}, ValueError, "jac must be"),
        ({"absolute": [True]}, ValueError, "absolute must have one entry"),
        ({"absolute": "yes"}, TypeError, "absolute must be a bool"),
        ({"bounds": [(1, 0), (0, 1)]}, ValueError, "bounds are crossed at index 0"),
        ({"bounds": Bounds(np.inf)}, ValueError, "bounds are crossed"),
        ({"bounds": Bounds([0, np.nan])}, ValueError, "lb of bounds contains NaN"),
        ({"bounds": [(0, 1)] * 3}, ValueError, "3 pairs for 2 variables"),
        ({"bounds": 5}, ValueError, "bounds must be"),
        ({"constraints": {"type": "eq"}}, ValueError, "needs 'type'"),
        ({"constraints": [3]}, TypeError, "not a int"),
        ({"constraints": LinearConstraint([1, 2, 3])}, ValueError, r"A of constraints\[0\]"),
        ({"constraints": LinearConstraint([1, 2], 1, 0)}, ValueError, "crossed"),
        ({"method": "newton"}, ValueError, "method must be one of"),
        ({"options": {"esp0": 1}}, ValueError, "unknown option 'esp0'"),
        ({"options": {"met": 2}}, ValueError, "belongs to method"),
        ({"options": {"met": 4}, "method": "qp"}, ValueError, "met must be one of"),
        ({"options": {"eps0": 0}, "method": "compact"}, ValueError, "eps0 must be positive"),
        ({"tol": -1}, ValueError, "tol must be positive"),
        ({"maxiter": 1.5}, TypeError, "maxiter must be an integer"),
        ({"maxfev": 0}, ValueError, "maxfev must be at least 1"),
        ({"callback": 1}, TypeError, "callback must be callable"),
        ({"workers": 0}, ValueError, "workers must be"),
    ],
)
def test_minimax(keywords, error, text):
    with pytest.raises(error, match=text):
        minimax(**({"fun": CB2.fun, "x0": CB2.x0} | keywords))


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"P": [[1, 2], [2, 1]]}, "P is not positive definite"),
        ({"P": [[2, 1], [0, 2]]}, "P is not symmetric"),
        ({"P": [[1, 0], [0, np.nan]]}, "P contains NaN"),
        ({"P": np.eye(3)}, r"P must have shape \(2, 2\)"),
        ({"G": [[1, 1]]}, "G and h must be given together"),
        ({"G": [[1, 1]], "h": [1, 2]}, "h must have shape"),
        ({"G": [[1, 1]], "h": [np.nan]}, "h contains NaN"),
        ({"A": [[1, 1]], "b": [np.inf]}, "b contains an infinite"),
        ({"lb": [1, 1], "ub": [2, 0]}, "crossed at index 1"),
        ({"warm_start": pyspona.solve_qp([[1]], [1])}, "warm_start has 1 variables"),
    ],
)
def test_solve_qp(keywords, text):
    with pytest.raises(ValueError, match=text):
        pyspona.solve_qp(**({"P": np.eye(2), "q": [1, 1]} | keywords))


@pytest.mark.parametrize(
    "call",
    [
        lambda: minimax(np.sum, np.zeros(10**6), method="qp"),
        lambda: minimax(lambda x: np.zeros(10**6), np.zeros(3000)),
        lambda: pyspona.min_norm(np.broadcast_to(1.0, (10**6, 10**4)), 1),
        lambda: pyspona.solve_qp(scipy.sparse.eye(10**6), np.zeros(10**6)),
        lambda: pyspona.chebyshev(np.ones((2, 10**5)), [1, 2]),
    ],
)
def test_a_problem_too_large_is_refused_at_once(call):
    with pytest.raises(MemoryError, match="too large"):
        call()
