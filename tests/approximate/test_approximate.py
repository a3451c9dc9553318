"""Each answer is proved by alternation on a fine grid of the test's own."""

import math
import pickle

import numpy as np
import pytest
from alternation import assert_best

from pyspona import Status, approximate


def fine(low, high):
    near = np.geomspace(1e-15, 0.5, 6000)
    shares = np.r_[np.linspace(0, 1, 40001), near, 1 - near, 0.5 - near, 0.5 + near]
    return np.clip(low + (high - low) * np.unique(shares), low, high)


def proved(f, interval, degree, peaks, **keywords):
    result, t = approximate(f, interval, degree, **keywords), fine(*interval)
    scale = keywords.get("weight", np.ones_like)(t)
    if keywords.get("relative"):
        kept = abs(f(t)) > 1e-6 * abs(f(t)).max()
        t, scale = t[kept], scale[kept] / f(t[kept])
    assert result.success
    assert_best(scale * (result(t) - f(t)), result.fun, peaks)
    assert 0.999 * result.fun <= result.lower_bound <= result.fun
    return result


def test_a_power_is_approximated_by_subtracting_a_chebyshev_polynomial():
    result = approximate(lambda t: t**7, (-1, 1), 6)
    assert result.fun == pytest.approx(2.0**-6, rel=1e-9)
    assert result.points == pytest.approx(-np.cos(np.arange(8) * np.pi / 7), abs=1e-4)
    assert result.denominator(0.3) == 1


@pytest.mark.parametrize(
    ("f", "interval", "degree", "peaks", "keywords"),
    [
        (abs, (-1, 1), 30, 32, {}),
        (np.cbrt, (0, 8), 9, 11, {}),
        (np.sqrt, (0, 1), (7, 7), 16, {}),
        (abs, (-1, 1), (5, 5), 11, {}),  # degenerate: the best is of type (4, 4)
        (np.sin, (-1, 1), (0, 3), 2, {}),  # the best is zero
        (np.exp, (-50, 0), (0, 6), 8, {}),
        (lambda t: 1e-90 * np.exp(t / 1e20), (0, 1e20), (2, 3), 7, {}),
        (np.cos, (0, 2), (2, 2), 6, {"weight": lambda t: 1 + t * t}),
        (np.log, (0.5, 2), (3, 3), 7, {"relative": True}),
        (np.sin, (0, np.pi), 8, 8, {"relative": True}),
        (np.expm1, (0, 1), 9, 10, {"relative": True}),
        (np.arctan, (0, 1), 11, 7, {"relative": True, "powers": range(1, 12, 2)}),
        (np.sin, (-2, 2), 7, 10, {"powers": [1, 3, 5, 7]}),
    ],
)
def test_hard_cases(f, interval, degree, peaks, keywords):
    result = proved(f, interval, degree, peaks, **keywords)
    t = np.linspace(*interval, 7)
    ratio = result.numerator(t) / result.denominator(t)
    assert ratio == pytest.approx(result(t), abs=1e-9 * abs(f(t)).max())


@pytest.mark.parametrize("seed", range(24))
def test_random_functions(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.uniform(0.5, 3, 4)
    m, n = rng.integers(1, 7), rng.integers(5) * (seed % 2)

    def f(t):
        return np.sin(a * t + b) / (c + t * t) + abs(t) ** d

    proved(f, (-2, 2), (m, n), m + n + 2)


@pytest.mark.parametrize("degree", [(8, 5), (10, 10), (4, 7), (3, 4)])
def test_an_oscillating_function_gets_no_pole(degree):
    result = proved(lambda t: np.sin(t) / (1 + t / 9), (0, 25), degree, degree[0] + 2)
    assert result.denominator(fine(0, 25)).min() > 0


def test_alternation_is_no_proof_for_powers_that_span_zero():
    """Without an even power, cosh is approximated by a constant."""
    result = approximate(np.exp, (-1, 1), 5, powers=[0, 1, 3, 5])
    assert (result.fun, result.lower_bound) == pytest.approx([(np.cosh(1) - 1) / 2] * 2)
    odd = approximate(lambda t: np.cos(9 * t) + t, (-1, 1), 1, powers=[1])
    assert (odd.fun, odd.lower_bound) == pytest.approx([1, 1])


def test_a_zero_that_lies_between_two_numbers_costs_no_accuracy():
    assert approximate(np.sin, (0, np.pi), 14, relative=True).fun < 1e-13


def test_chosen_powers_are_the_only_ones_and_a_scalar_function_serves():
    result = approximate(math.sin, (0, 1), 5, powers=[1, 3, 5], relative=True)
    assert result.numerator.coef[::2].tolist() == [0, 0, 0]
    assert result.numerator.coef[1::2] == pytest.approx([1, -1 / 6, 1 / 120], rel=0.05)


@pytest.mark.parametrize("degree", [40, (12, 12)])
def test_rounding_level_is_a_success_without_poles(degree):
    result, t = approximate(np.exp, (-1, 1), degree), fine(-1, 1)
    assert result.success
    assert abs(result(t) - np.exp(t)).max() < 2e-14


def test_noise_that_no_type_can_follow_is_no_false_success():
    rng = np.random.default_rng(0)
    result = approximate(lambda t: t + 1e-3 * rng.standard_normal(np.shape(t)), (0, 1), 2)
    assert result.status is Status.STALLED


def test_a_pickle_is_callable_and_names_nothing_private():
    result = approximate(np.log1p, (0, 1), (2, 2), relative=True)
    data = pickle.dumps(result)
    assert b"pyspona._" not in data
    assert pickle.loads(data)(0.5) == result(0.5)


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"interval": (1, 0)}, "low < high"),
        ({"interval": (0, np.inf)}, "infinite"),
        ({"degree": -1}, "at least 0"),
        ({"degree": (1, 2, 3)}, "pair"),
        ({"powers": [4]}, "above degree"),
        ({"powers": [1], "degree": (2, 2)}, "for polynomials"),
        ({"f": lambda t: np.where(t < 0.5, t, np.nan)}, "must be finite"),
        ({"f": np.sqrt, "relative": True}, "vanishes at 0"),
        ({"f": lambda t: np.sin(20 * t), "relative": True}, "7 zeros"),
        ({"weight": lambda t: t - 0.5}, "negative"),
    ],
)
def test_bad_input(keywords, text):
    with pytest.raises(ValueError, match=text):
        approximate(**({"f": np.exp, "interval": (0, 1), "degree": 3} | keywords))
