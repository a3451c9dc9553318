"""`QP`, which keeps its factors from one solve to the next."""

import pickle

import numpy as np
import pytest

from pyspona import QP, Status, solve_qp


@pytest.mark.parametrize("rank", [8, 5])
def test_each_solve_of_a_factored_program_is_that_of_solve_qp(rank):
    rng = np.random.default_rng(rank)
    root, G, A = (rng.standard_normal((rows, 8)) for rows in (rank, 20, 2))
    program, q, h = QP(root.T @ root, G, A), 5 * rng.standard_normal(8), rng.random(20)
    warm = cold = 0
    for step in range(40):
        q, h = q + 0.2 * rng.standard_normal(8), abs(h + 0.02 * rng.standard_normal(20))
        limits = h - 9 * (step == 20), [0, 0.01], -1, 1 + step % 2
        result = program.solve(q, *limits)
        expected = solve_qp(root.T @ root, q, G, limits[0], A, *limits[1:])
        assert result.status is (Status.INFEASIBLE if step == 20 else Status.CONVERGED)
        assert step == 20 or result.fun == pytest.approx(expected.fun, rel=1e-9)
        warm, cold = warm + result.nit, cold + expected.nit
    assert warm < cold / 2
    assert pickle.loads(pickle.dumps(program)).solve(q, *limits).fun == pytest.approx(result.fun)
