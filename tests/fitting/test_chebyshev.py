"""Linear fits, against closed forms and HiGHS."""

import numpy as np
import pytest
from optimality import chebyshev_by_linprog

from pyspona import Bounds, LinearConstraint, Status, chebyshev


def test_chebyshev_agrees_with_linprog():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        n, m = rng.integers(1, 12), rng.integers(1, 80)
        rank = rng.integers(1, n + 1) if seed % 2 else n
        A = rng.integers(-3, 4, (m, rank)) @ rng.standard_normal((rank, n))
        b, weights = rng.standard_normal(m).round(seed % 3), rng.integers(4, size=m)
        rows, limits = rng.standard_normal((rng.integers(3), n)), -0.1
        bounds = [(-1, 0.5)] * n if seed % 5 == 0 else None
        peer = chebyshev_by_linprog(
            weights[:, None] * A, weights * b, bounds, rows, [limits] * len(rows)
        )
        result = chebyshev(
            A, b, weights=weights, bounds=bounds, constraints=LinearConstraint(rows, ub=limits)
        )
        assert result.success == peer.success, seed
        if peer.success:
            assert result.fun == pytest.approx(peer.fun, abs=1e-9), seed
            assert result.fun == pytest.approx(abs(weights * (A @ result.x - b)).max(), abs=1e-11)
            assert (rows @ result.x <= limits + 1e-11).all(), seed


@pytest.mark.parametrize("degree", [3, 10, 18])
@pytest.mark.parametrize(("b_unit", "column_unit"), [(1, 1), (1e-12, 10), (1e12, 0.1)])
def test_the_best_approximation_of_a_power_is_chebyshevs(degree, b_unit, column_unit):
    t = np.cos(np.linspace(0, np.pi, 20 * degree + 1))
    result = chebyshev(np.vander(t * column_unit, degree), b_unit * t**degree)
    assert result.success
    assert result.fun / b_unit == pytest.approx(2.0 ** (1 - degree), rel=1e-8, abs=0)
    assert result.active.tolist() == list(range(0, len(t), 20))


def test_a_low_pass_filter():
    w = np.r_[np.linspace(0, 0.4, 200), np.linspace(0.45, 1, 300)]
    A, b = np.cos(np.pi * np.outer(w, np.arange(40))), 1.0 * (w <= 0.4)
    assert chebyshev(A, b).fun == pytest.approx(chebyshev_by_linprog(A, b).fun, abs=1e-9)


def test_equal_columns_share_their_coefficient():
    result = chebyshev([[1, 1, 0], [1, 1, 0]], [1, 3])
    assert [result.fun, *result.x] == pytest.approx([1, 1, 1, 0])
    assert chebyshev(np.zeros((2, 2)), [1, -3]).fun == 3


def test_chebyshev_infeasible_and_malformed():
    clash = {"bounds": Bounds(0, 1), "constraints": LinearConstraint([1], lb=2)}
    assert chebyshev([[1]], [0], **clash).status is Status.INFEASIBLE
    with pytest.raises(ValueError, match="weights must not be negative"):
        chebyshev([[1]], [0], weights=[-1])
    with pytest.raises(ValueError, match="b must have shape"):
        chebyshev([[1]], [0, 1])


@pytest.mark.parametrize(("degree", "limit"), [(10, 2.503e-11), (13, 4e-15)])
def test_chebyshev_refines_to_rounding(degree, limit):
    t = np.linspace(-1, 1, 1000)
    result = chebyshev(np.vander(t, degree + 1), np.exp(t))
    assert result.fun < limit
    assert "dropped" not in result.message


def test_chebyshev_says_when_it_drops_directions():
    t = np.linspace(0, 1, 50)
    assert "1 of the 3 directions" in chebyshev(np.c_[t, t**2, t + t**2], np.exp(t)).message
