import numpy as np
import pytest
from optimality import chebyshev_by_linprog

from pyspona import Bounds, LinearConstraint, Status, chebyshev, fit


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
    assert result.fun / b_unit == pytest.approx(2.0 ** (1 - degree), rel=1e-8)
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


T = np.linspace(0, 2, 41)
Y = 3 * np.exp(-1.5 * T)


def decay(t, height, rate):
    return height * np.exp(-rate * t)


def decay_jacobian(t, height, rate):
    return np.c_[np.exp(-rate * t), -t * decay(t, height, rate)]


@pytest.mark.parametrize("jac", [None, decay_jacobian])
def test_fit_sees_through_an_alternating_error(jac):
    ripple = 0.01 * (-1) ** np.arange(41)
    result = fit(decay, T.tolist(), Y + ripple, jac=jac)
    assert [result.fun, *result.x] == pytest.approx([0.01, 3, 1.5])
    relative = fit(decay, T, Y / (1 + ripple), [1, 1], relative=True, jac=jac)
    assert [relative.fun, *relative.x] == pytest.approx([0.01, 3, 1.5])
    assert fit(decay, T, Y, jac=jac).x == pytest.approx([3, 1.5])


def test_fit_of_a_linear_model_is_chebyshev():
    weights = 1 + T
    linear = chebyshev(np.vander(T, 3), Y, weights=weights)
    for keywords in ({"weights": weights}, {"sigma": 1 / weights}):
        result = fit(lambda t, *p: np.polyval(p, t), T, Y, [0, 0, 0], **keywords)
        assert result.x == pytest.approx(linear.x, rel=1e-6)


def test_fit_reads_bounds_as_curve_fit_does():
    assert fit(decay, T, Y, bounds=([0, 0], [2, 9])).x[0] == 2
    assert fit(decay, T, Y, bounds=(0, 2)).x[0] == 2


def test_fit_malformed():
    with pytest.raises(ValueError, match="p0 is needed"):
        fit(lambda t, *p: t, T, Y)
    with pytest.raises(ValueError, match="ydata has a zero"):
        fit(decay, T, T, relative=True)
    with pytest.raises(ValueError, match="model returned shape"):
        fit(decay, T, Y[1:])


def test_fit_from_a_start_where_most_parameters_have_no_effect():
    def bell(t, height, centre, width):
        return height * np.exp(-(((t - centre) / width) ** 2))

    result = fit(bell, T, bell(T, 2, 0.8, 0.4), [0, 1, 0.5])
    assert result.success
    assert abs(result.x) == pytest.approx([2, 0.8, 0.4])


def test_sigma_and_weights_both_count():
    # With the scales 3/1 and 1/2, the errors 3 a and (7 - a)/2 are equal at a = 1.
    result = fit(lambda t, a: a + 0 * t, [0, 1], [0, 7], sigma=[1, 2], weights=[3, 1])
    assert (result.x[0], result.fun) == (pytest.approx(1), pytest.approx(3))
