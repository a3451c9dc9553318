"""An independent check of a minimax result: the conditions (1.3) and (1.4) of Lukšan 1985."""

import warnings

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, minimize

METHODS = ("auto", "compact", "qp", "lp", "vm")


def accuracy(method):
    """The relative error in F that a method's own stopping rule allows."""
    return 2e-4 if method in ("lp", "vm") else 1e-7


def assert_finds(result, value, rel=1e-6, error=None):
    """`error` is an absolute tolerance, which takes the place of the relative one."""
    assert result.success, result.message
    assert abs(result.fun - value) <= (error or rel * abs(value) or 1e-12)


def assert_optimal(result, jacobian, rows=None, tol=1e-5):
    """`rows` are the gradients of all constraints; `jacobian` is that of fun, both at result.x."""
    jacobian = np.asarray(jacobian, float)
    rows = np.empty((0, len(result.x))) if rows is None else np.asarray(rows, float)
    u = result.multipliers
    assert result.success
    assert abs(abs(u).sum() - 1) < 1e-8
    assert abs(abs(u) * result.fun - u * result.values).sum() <= tol * max(abs(result.fun), 1)
    gradient = jacobian.T @ u + rows.T @ result.constraint_multipliers + result.bound_multipliers
    assert abs(gradient).max() <= tol * max(1, (abs(jacobian.T) @ abs(u)).max())


def chebyshev_by_linprog(A, b, bounds=None, rows=None, limits=None):
    m, n = A.shape
    inequalities, right = np.c_[np.r_[A, -A], -np.ones(2 * m)], np.r_[b, -b]
    if rows is not None:
        inequalities = np.r_[inequalities, np.c_[rows, np.zeros(len(rows))]]
        right = np.r_[right, limits]
    box = [*(bounds or [(None, None)] * n), (None, None)]
    tolerances = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    return linprog(np.eye(n + 1)[n], inequalities, right, bounds=box, options=tolerances)


def lowest_nearby(problem, x):
    """The least maximum that SLSQP finds within 1% of x."""
    n, near = len(x), 0.01 * (abs(x) + 0.01)
    signs = np.array([[1], [-1]][: 1 + problem.absolute])
    box = Bounds(
        np.r_[np.maximum(x - near, problem.bounds.lb), -np.inf],
        np.r_[np.minimum(x + near, problem.bounds.ub), np.inf],
    )
    rows = [
        LinearConstraint(np.pad(c.A, [(0, 0), (0, 1)]), c.lb, c.ub) for c in problem.constraints
    ]
    levels = {"type": "ineq", "fun": lambda y: (y[n] - signs * problem.fun(y[:n])).ravel()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = np.r_[x, problem.value(x)]
        y = minimize(lambda y: y[n], start, bounds=box, constraints=[levels, *rows], tol=1e-12).x[
            :n
        ]
    return problem.value(y if problem.violation(y) <= 1e-9 else x)
