"""Equalities that repeat others to the digits that a file has kept."""

import numpy as np
import pytest

from pyspona import QP, LinearConstraint, chebyshev, minimax, minimax_qp, solve_abs_qp, solve_qp

N = 6
EYE, Q = np.eye(N), np.linspace(-1, 2, N)
SOLVERS = {
    "solve_qp": lambda A, b: solve_qp(EYE, Q, A=A, b=b),
    "from lists": lambda A, b: solve_qp(EYE, Q, A=A.tolist(), b=b.tolist()),
    "QP": lambda A, b: QP(EYE, A=A).solve(Q, b=b),
    "solve_abs_qp": lambda A, b: solve_abs_qp(EYE, Q, np.ones((1, N)), [1e6], A=A, b=b),
    "minimax_qp": lambda A, b: minimax_qp(EYE, [0], [Q], constraints=LinearConstraint(A, b, b)),
    "minimax": lambda A, b: minimax(
        lambda x: x @ x / 2 + Q @ x, np.zeros(N), constraints=LinearConstraint(A, b, b)
    ),
}


def rounded_rows(seed, digits):
    """Three equalities and two combinations of them; and the minimum under the three."""
    rng = np.random.default_rng(seed)
    rows = rng.uniform(0.5, 2, (3, N + 1)) * rng.choice([-1, 1], (3, N + 1))
    A, b = rows[:, :N], rows[:, N]
    x = np.linalg.pinv(A) @ (b + A @ Q) - Q
    rows = np.r_[rows, [rows[0] / 3, rows[1] / 7 - 300 * rows[2]]]
    rows = np.array([[float(f"{value:.{digits}g}") for value in row] for row in rows])
    return rows[:, :N].copy(), rows[:, N].copy(), x @ x / 2 + Q @ x


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("digits", [12, 13, 14, 17])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_repeat_within_the_tolerance_adds_no_constraint(solver, digits):
    for seed in range(5):
        A, b, least = rounded_rows(seed, digits)
        result = SOLVERS[solver](A, b)
        assert (result.success, result.fun) == (True, pytest.approx(least, abs=1e-8))
        assert (abs(A @ result.x - b) <= 1e-9 * (abs(A) @ abs(result.x) + abs(b))).all()


@pytest.mark.parametrize("digits", [6, 8])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_doubtful_repeat_is_named(solver, digits):
    with pytest.warns(UserWarning, match=r"rows \[3, 4\]"):
        SOLVERS[solver](*rounded_rows(0, digits)[:2])


def test_a_linear_fit():
    A, b, _ = rounded_rows(0, 12)
    full, few = (
        chebyshev(EYE, Q, constraints=LinearConstraint(A[:k], b[:k], b[:k])) for k in (5, 3)
    )
    assert full.fun == pytest.approx(few.fun)


@pytest.mark.filterwarnings("ignore:rows")
def test_rows_that_differ_in_a_variable_of_other_units_are_kept():
    A, x = np.array([[1, 1e12, 0], [2, 1e12, 0], [1, 0, 1]]), np.array([1, 1e-12, 1])
    result = solve_qp(np.diag(x**-2), np.zeros(3), A=A, b=A @ x)
    assert result.x == pytest.approx(x, rel=1e-9, abs=0)
