import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from scipy.signal import ellip, freqz, remez

from pyspona import chebyshev, problems


def run(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "examples" / name)))


def test_fir_filter():
    e = run("fir_filter.py")
    peer = remez(2 * e.K + 1, [0, e.PASS_EDGE, e.STOP_EDGE, 0.5], [1, 0], grid_density=256)
    assert e.taps(e.plain.x) == pytest.approx(peer, abs=1e-6)
    assert abs(freqz(e.taps(e.notched.x), worN=[0, e.HUM], fs=1)[1]) == pytest.approx(
        [1, 0], abs=1e-12
    )
    assert e.plain.fun < e.notched.fun < 2 * e.plain.fun


def test_rational_approximation_equioscillates():
    e = run("rational_approximation.py")
    error = e.rational(e.t, *e.best.x) - np.exp(e.t)
    peaks = error[abs(error) >= abs(error).max() * (1 - 1e-7)]
    assert np.count_nonzero(np.diff(np.sign(peaks))) == 5


def test_antenna_array_is_l5():
    assert run("antenna_array.py").design.fun == pytest.approx(problems.get("L5").best, rel=1e-9)


def test_traded_pairs_agree_with_slsqp():
    e = run("traded_pairs.py")

    def shares(v):
        return e.deposit + e.M @ v

    limits = {
        "type": "ineq",
        "fun": lambda v: [1 - e.margins @ abs(v), e.returns @ shares(v) - 0.14],
    }
    peer = minimize(
        lambda v: shares(v) @ e.covariance @ shares(v), [1, -1, 1], constraints=limits, tol=1e-14
    )
    assert e.portfolio.x == pytest.approx(peer.x, abs=1e-5)
    assert e.portfolio.active.tolist() == [0, 1]


def test_low_delay_filter_lies_between_a_polygon_and_its_circle():
    e = run("low_delay_filter.py")
    turns = np.exp(1j * np.pi * np.arange(16) / 16)[:, None]
    polygon = chebyshev(
        (turns[..., None] * e.delays).real.reshape(-1, e.TAPS), (turns * e.wanted).real.ravel()
    )
    assert polygon.fun <= e.design.fun <= polygon.fun / np.cos(np.pi / 32)
    assert e.design.success


def test_swing_up_is_bang_bang_and_ends_upright():
    e = run("swing_up.py")
    assert e.swing.success

    def motion(t, state):
        return state[1], np.interp(t, e.t, e.torque) - np.sin(state[0])

    flown = solve_ivp(motion, (0, e.DURATION), [0, 0], max_step=0.01)
    assert flown.y[:, -1] == pytest.approx([np.pi, 0], abs=0.01)
    # By the maximum principle the torque is at its peak, except while it reverses.
    assert np.count_nonzero(abs(e.torque) < 0.999 * e.swing.fun) <= 4


def test_the_heater_layout_closes_the_duality_gap():
    """By convexity, no layout within the budget lies below the linearised Lagrangian."""
    e = run("heater_layout.py")
    u, x = e.layout.multipliers, e.layout.x
    values, slopes = e.misses(x)
    gradient = u @ slopes
    cheapest = np.minimum(np.sort(gradient)[: round(e.BUDGET * e.n)], 0).sum()
    assert e.layout.success
    assert x.mean() <= e.BUDGET + 1e-12
    assert u @ values - gradient @ x + cheapest == pytest.approx(e.layout.fun, rel=1e-4)


def test_the_recursive_filter_is_the_elliptic_one():
    """Its ripples fix an elliptic filter, whose stop band must then begin at the same edge."""
    e = run("recursive_filter.py")
    high, low, stop = 1 + e.design.fun, 1 - e.design.fun, e.design.fun / 100
    peer = ellip(6, 10 * np.log10(high / low), 10 * np.log10(high / stop), e.PASS_EDGE)
    f = np.linspace(0, 1, 500)
    expected = high * abs(freqz(*peer, worN=np.pi * f)[1]) ** 2
    assert (e.design.success, len(e.design.points)) == (True, 11)
    assert e.power(e.design.x, f) == pytest.approx(expected, abs=1e-5)
