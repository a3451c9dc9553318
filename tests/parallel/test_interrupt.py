"""A signal must reach Python during a long solve."""

import signal
import sys

import numpy as np
import pytest

import pyspona

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs setitimer")

RNG = np.random.default_rng(0)
ROWS, TARGETS = RNG.standard_normal((1500, 500)), RNG.standard_normal(1500)


@pytest.mark.parametrize(
    "solve",
    [
        lambda: pyspona.solve_qp(np.eye(500), 100 * TARGETS[:500], ROWS, abs(TARGETS)),
        lambda: pyspona.min_norm(ROWS, ROWS @ TARGETS[:500] + 1),
        lambda: pyspona.chebyshev(ROWS, TARGETS),
        lambda: pyspona.minimax(
            lambda x: ROWS @ x - TARGETS, np.ones(500), jac=lambda x: ROWS, absolute=True
        ),
    ],
)
def test_ctrl_c_arrives_inside_the_fortran(solve):
    """Outside the Fortran the handler runs once a call at most. Here it must run many times
    at one instruction, and its exception must come through."""
    places = []

    def handler(_, frame):
        places.append((frame.f_code, frame.f_lasti))
        if places[-3:] == [places[-1]] * 3:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 1e-3, 1e-3)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert pyspona.solve_qp([[1]], [1]).success
