import numpy as np
import pytest

from pyspona import chebyshev, fit, minimax


def random_data(seed, m, n):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((m, n + 1, 2)) @ [1, 1j]
    return data[:, 1:] * 10.0 ** rng.integers(-3, 4, n), data[:, 0]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("real", [False, True])
def test_the_multipliers_prove_a_complex_fit(seed, real):
    """Least squares with these weights is a lower bound, whatever they are."""
    A, b = random_data(seed, 40, 2 + 2 * seed)
    result = chebyshev(A, b, real=real)
    root = np.sqrt(result.multipliers / result.multipliers.sum())
    rows, right = root[:, None] * A, root * b
    if real:
        rows, right = np.vstack([rows.real, rows.imag]), np.r_[right.real, right.imag]
    bound = np.linalg.norm(rows @ np.linalg.lstsq(rows, right, rcond=None)[0] - right)
    assert result.success
    assert np.iscomplexobj(result.x) is not real
    assert result.fun == pytest.approx(abs(A @ result.x - b).max())
    assert result.fun == pytest.approx(bound, rel=1e-8)


def test_bounds_on_a_real_x():
    result = chebyshev([[1], [1]], [1j, 2 + 1j], real=True, bounds=(1.5, 3))
    assert (result.x[0], result.fun) == pytest.approx((1.5, np.hypot(1.5, 1)))
    assert result.bound_multipliers[0] == pytest.approx(-1.5 / result.fun)
    with pytest.raises(ValueError, match="real=True"):
        chebyshev([[1], [1]], [1j, 2], bounds=(1, 3))


@pytest.mark.parametrize("jac", [None, lambda x: np.tile([1, 1j], (3, 1))])
def test_the_least_circle_round_a_triangle(jac):
    corners = 2 + 1j + 3 * np.exp([0.3j, 2.2j, 4.5j])
    result = minimax(lambda x: x[0] + 1j * x[1] - corners, [9, 9], jac=jac, absolute=True)
    assert [*result.x, result.fun] == pytest.approx([2, 1, 3])
    assert result.values == pytest.approx(2 + 1j - corners)
    assert result.active.tolist() == [0, 1, 2]


@pytest.mark.parametrize("start", [[1, 1, 1], [300, 0.01, 5]])
def test_an_exact_fit_passes_the_kink_of_the_modulus(start):
    def impedance(w, r, c, series):
        return series + r / (1 + 1j * w * r * c)

    w = np.geomspace(0.01, 100, 30)
    result = fit(impedance, w, impedance(w, 20, 0.1, 2), start)
    assert result.success
    assert result.fun < 1e-12


def test_complex_values_need_absolute():
    with pytest.raises(TypeError, match="absolute=True"):
        minimax(lambda x: x + 1j, [0])


def test_the_kink_of_a_modulus_does_not_spoil_differences():
    """The residuals end far below a difference step."""
    z = np.exp(1j * np.linspace(0, 6, 9))

    def residuals(x):
        return (np.exp(x[0]) - 2) * z + (np.sin(x[1]) - 0.3) * z**2

    result = minimax(residuals, [0, 0], absolute=True, jac="3-point", diff_step=1e-3)
    assert result.success
    assert result.fun < 1e-14
