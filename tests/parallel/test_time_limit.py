"""maxtime must end a solve, inside the Fortran too. The limits here have passed before the first
look at the clock, or the clock is a stand-in, so the tests count work and time nothing."""

import pickle
import time

import numpy as np
import pytest
import scipy.sparse

import pyspona
from pyspona import QP, LinearConstraint, Status, minimax, problems

CB2 = problems.get("CB2")
RNG = np.random.default_rng(0)
N = 400
ROWS, TARGETS = RNG.standard_normal((3 * N, N)), RNG.standard_normal(3 * N)
EYE, COST, LIMITS = np.eye(N), 100 * TARGETS[:N], abs(TARGETS)
SINGULAR = ROWS[:100].T @ ROWS[:100]
BAND = scipy.sparse.diags_array([1.0, 2.0], offsets=[0, -1], shape=(N + 1, N)).tocsr()

SOLVES = {
    "solve_qp": lambda **k: pyspona.solve_qp(EYE, COST, ROWS, LIMITS, **k),
    "equalities": lambda **k: pyspona.solve_qp(EYE, COST, A=ROWS[: N - 1], b=COST[1:], **k),
    "semidefinite": lambda **k: pyspona.solve_qp(SINGULAR, COST, lb=-1, ub=1, **k),
    "QP": lambda **k: pickle.loads(pickle.dumps(QP(EYE, ROWS, **k))).solve(COST, LIMITS),
    "min_norm": lambda **k: pyspona.min_norm(ROWS, ROWS @ COST + 1, **k),
    "min_norm_path": lambda **k: pyspona.min_norm_path(ROWS, LIMITS, ROWS @ COST, **k),
    "minimax_qp": lambda **k: pyspona.minimax_qp(EYE / 1000, TARGETS, ROWS, **k),
    "solve_abs_qp": lambda **k: pyspona.solve_abs_qp(
        EYE + SINGULAR, COST, abs(ROWS[:50]), LIMITS[:50], alpha=1e-3, **k
    ),
    "chebyshev": lambda **k: pyspona.chebyshev(ROWS, TARGETS, **k),
    "bounded": lambda **k: pyspona.chebyshev(ROWS, TARGETS, bounds=(-1, 1), **k),
    "masked": lambda **k: pyspona.chebyshev(ROWS, np.ma.masked_greater(TARGETS, 2), **k),
    "complex": lambda **k: pyspona.chebyshev(ROWS[:, :9] * 1j + ROWS[:, 9:18], TARGETS, **k),
    "sparse": lambda **k: pyspona.chebyshev(BAND, TARGETS[: N + 1], **k),
    "projection": lambda **k: pyspona.minimax(
        lambda x: pytest.fail("evaluated"), COST, constraints=LinearConstraint(ROWS, ub=LIMITS), **k
    ),
}


@pytest.mark.parametrize("name", SOLVES)
def test_every_solver_heeds_the_limit(name):
    result = SOLVES[name](maxtime=1e-9)
    assert result.status is Status.TIME_LIMIT
    assert "maxtime" in result.message
    with pytest.raises(ValueError, match="maxtime"):
        SOLVES[name](maxtime=-1)


def test_a_program_recovers_from_a_solve_that_was_cut_short():
    program, whole = QP(EYE, ROWS, maxtime=3600), SOLVES["solve_qp"]()
    cut = program.solve(COST, LIMITS, maxtime=1e-9)
    assert (cut.status, cut.nit < whole.nit) == (Status.TIME_LIMIT, True)
    assert program.solve(COST, LIMITS).x == pytest.approx(whole.x)


@pytest.mark.parametrize("method", ["auto", "lp", "qp"])
def test_minimax_ends_inside_its_subproblem(method, monkeypatch):
    """Python's clock stands still, so only the Fortran can see that the time is up. Without
    Python's clock its interruption is reported as STOPPED."""
    monkeypatch.setattr("time.monotonic", lambda: 0.0)
    result = pyspona.minimax(
        lambda x: ROWS @ x - TARGETS, np.zeros(N), jac=lambda x: ROWS, absolute=True,
        method=method, maxtime=1e-9,
    )  # fmt: skip
    assert result.status is Status.STOPPED
    assert (result.success, result.nfev, result.fun) == (False, 1, abs(TARGETS).max())


@pytest.mark.parametrize("jac", [None, CB2.jac])
def test_maxtime_ends_at_the_best_point(monkeypatch, jac):
    points = []
    monkeypatch.setattr(time, "monotonic", lambda: len(points))
    result = minimax(lambda x: points.append(x) or CB2.fun(x), CB2.x0, jac=jac, maxtime=4.5)
    assert (result.status, result.success, result.nfev) == (Status.TIME_LIMIT, False, 5)
    assert result.fun == CB2.value(result.x) < CB2.value(CB2.x0)
    assert "maxtime" in result.message
