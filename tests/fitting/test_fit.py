import numpy as np
import pytest

from pyspona import chebyshev, fit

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
