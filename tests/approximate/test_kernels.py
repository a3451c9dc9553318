"""Rounded and fixed coefficients, and errors below rounding. mpmath measures each error again."""

import pickle
import sys
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from alternation import assert_best

from pyspona import Status, approximate, chebyshev

QUARTER = np.pi / 4


def exact(value):
    return value if hasattr(value, "_mpf_") else mp.fdiv(*value.as_integer_ratio())


@mp.workdps(80)
def errors(coefficients, f, interval, relative=False):
    low, high = interval
    c, found = [*map(exact, coefficients)], []
    for t in map(mp.mpf, low + (high - low) * np.sin(np.linspace(1e-5, 1.57079, 1200)) ** 2):
        value = f(t)
        found.append((mp.fdot(c, [t**k for k in range(len(c))]) - value) / (value**relative))
    return np.array(found, float)


@pytest.mark.parametrize(
    ("f", "interval", "powers", "fixed", "dtype", "cost"),
    [
        (mp.tan, (0, 0.67), range(3, 12, 2), {1: 1}, np.float32, 1.05),
        (mp.tanh, (0, 4), range(6), {}, np.float16, 1.2),
        (lambda t: mp.exp(t) - 1, (-0.35, 0.35), range(3, 12), {1: 1, 2: 0.5}, np.float64, 1.05),
        (mp.exp, (-0.35, 0.35), range(12), {}, np.longdouble, 1.05),
    ],
)
def test_fun_is_the_error_of_the_rounded_polynomial(f, interval, powers, fixed, dtype, cost):
    keywords = {"powers": powers, "fixed": fixed, "relative": bool(fixed)}
    result = approximate(f, interval, max(powers), dtype=dtype, **keywords)
    c = result.coefficients
    assert result.success
    assert c.dtype == dtype
    assert {k: c[k] for k in c.nonzero()[0] if k not in powers} == fixed
    assert abs(errors(c, f, interval, bool(fixed))).max() == pytest.approx(result.fun, 1e-3, 0)
    unrounded = approximate(f, interval, max(powers), **keywords).fun
    assert result.lower_bound == pytest.approx(unrounded, 1e-3, 0)
    assert result.fun <= cost * unrounded


@pytest.mark.filterwarnings("ignore:The powers cancel")
def test_rounding_beats_fitting_again_after_each_coefficient():
    t = 1.5 + np.cos(np.linspace(0, np.pi, 500)) / 2
    left, columns = np.log(t), np.vander(t, 9, increasing=True)
    for k in range(9):
        left = left - float(np.float32(chebyshev(columns[:, k:], left).x[0])) * columns[:, k]
    result = approximate(np.log, (1, 2), 8, dtype="f4")
    assert result.fun <= min(abs(left).max(), 1.1 * result.lower_bound)


@pytest.mark.filterwarnings("ignore:The powers cancel")
def test_more_terms_than_the_type_can_use_do_no_harm():
    assert approximate(np.log, (1, 2), 13, dtype="f4").fun < 4e-9  # degree 8 has 3e-8


@pytest.mark.parametrize(
    ("f", "interval", "degree", "peaks", "keywords"),
    [
        (mp.sin, (0, QUARTER), 13, 8, {"powers": range(1, 14, 2), "relative": True}),
        (mp.exp, (-1, 1), 24, 26, {}),
        (lambda t: (1 - mp.cos(t)) / t**2, (0, 1), 13, 15, {}),
        (mp.cos, (0, 2), 18, 10, {"powers": range(0, 19, 2), "relative": True}),
    ],
)
def test_mpmath_reaches_below_rounding(f, interval, degree, peaks, keywords):
    result = approximate(f, interval, degree, **keywords)
    assert result.success
    assert result.fun < 1e-17
    assert_best(errors(result.coefficients, f, interval, "relative" in keywords), result.fun, peaks)
    assert mp.mp.prec == 53
    with mp.workdps(60):
        copy, t = pickle.loads(pickle.dumps(result)), mp.mpf("0.3")
        assert abs(copy(t) - f(t)) <= result.fun


def test_without_mpmath_the_message_says_how_to_get_further(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpmath", None)
    result = approximate(np.sin, (0, QUARTER), 15, powers=range(3, 16, 2), fixed={1: 1}, dtype="f8")
    assert result.success
    assert "mpmath" in result.message


def test_doubles_dressed_as_mpmath_numbers_are_doubles():
    assert approximate(lambda t: mp.mpf(np.sin(t)), (0, 1), 20).success


def test_a_fixed_leading_coefficient_gives_chebyshevs_polynomial():
    result = approximate(np.zeros_like, (-1, 1), 3, fixed={4: Fraction(8)})
    assert result.coefficients == pytest.approx([1, 0, -8, 0, 8], abs=1e-8)
    assert result.zeros == pytest.approx(np.cos(np.arange(7, 0, -2) * np.pi / 8))


def test_fixed_coefficients_share_a_zero_away_from_the_origin():
    result = approximate(np.cos, (0, 2), 6, powers=[2, 4, 6], fixed={0: 1}, relative=True)
    t = np.linspace(0, 2, 4000)
    assert result(0) == pytest.approx(1, abs=1e-15)
    assert_best(result(t) / np.cos(t) - 1, result.fun, 3)


@pytest.mark.parametrize(
    ("f", "interval", "degree", "limit", "keywords"),
    [
        (np.exp, (0, 3), None, 1e-9, {}),
        (np.cos, (-1, 1), None, 1e-7, {}),
        (abs, (-1, 1), None, 1e-2, {}),
        (np.sin, (0, 20), None, 1e-4, {"relative": True}),
        (mp.exp, (0, 1), None, 1e-22, {}),
        (np.sqrt, (0, 1), (None, None), 1e-5, {}),
    ],
)
def test_the_least_degree(f, interval, degree, limit, keywords):
    result = approximate(f, interval, degree, max_error=limit, **keywords)
    less = result.numerator.degree() - 1
    assert result.success
    assert result.fun <= limit
    lower = approximate(f, interval, (less, less) if degree else less, max_error=limit, **keywords)
    assert lower.lower_bound > limit
    assert lower.status is Status.INFEASIBLE


def test_the_least_degree_counts_the_cost_of_rounding():
    keywords = {"powers": range(1, 40, 2), "relative": True, "max_error": 3.5e-9}
    assert len(approximate(np.sin, (0, QUARTER), **keywords).coefficients) == 8
    rounded = approximate(np.sin, (0, QUARTER), dtype="f4", **keywords)
    assert (rounded.success, len(rounded.coefficients)) == (True, 10)


@pytest.mark.parametrize(
    ("f", "keywords", "text"),
    [
        (np.exp, {"max_error": 1e-20}, "mpmath"),
        (np.exp, {"max_error": 1e-20, "degree": (None, None)}, "below the rounding"),
        (np.cbrt, {"max_error": 1e-3, "powers": range(30)}, "no degree up to 29"),
        (lambda t: np.exp(t) / 3, {"max_error": 1e-6, "dtype": "f2"}, "float16"),
    ],
)
def test_a_limit_that_cannot_be_met(f, keywords, text):
    result = approximate(f, (0, 1), **keywords)
    assert not result.success
    assert text in result.message


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"degree": None}, "max_error"),
        ({"max_error": 0}, "positive"),
        ({"dtype": int}, "floating-point"),
        ({"dtype": "f4", "degree": (2, 2)}, "for polynomials"),
        ({"dtype": "f4", "degree": 60}, "40 free"),
        ({"dtype": "f2", "f": lambda t: 1e6 * t}, "beyond the range"),
        ({"dtype": "f2", "fixed": {0: 1e6}}, "beyond the range"),
        ({"dtype": "f4", "interval": (3, 4), "relative": True}, "give it as center"),
        ({"fixed": {0: 1}, "relative": True}, "cannot have the zeros"),
        ({"fixed": {1: 1}, "powers": [1]}, "none of the powers"),
        ({"fixed": {1: np.nan}}, "NaN"),
    ],
)
def test_bad_input(keywords, text):
    with pytest.raises(ValueError, match=text):
        approximate(**({"f": np.sin, "interval": (0, 1), "degree": 3} | keywords))
