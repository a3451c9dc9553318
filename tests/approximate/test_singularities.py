"""Zeros, branch points, removable singularities, poles and gaps."""

import math

import numpy as np
import pytest
import stress_interval
from alternation import assert_best
from scipy.special import exprel
from stress_interval import fine

from pyspona import approximate

SIGN = [(-1, -0.1), (0.1, 1)]


@pytest.mark.filterwarnings("ignore:The gain overshoots")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", stress_interval.FAMILIES, ids=lambda family: family.__name__)
def test_the_families_of_make_trust(family, seed):
    assert family(np.random.default_rng(seed)) == "solved"


def test_an_end_just_above_a_zero_is_no_zero():
    result = approximate(np.sin, (1e-12, np.pi / 4), 7, powers=[1, 3, 5, 7], relative=True)
    assert (result.fun, result.lower_bound) == pytest.approx([3.2382e-9] * 2, 1e-4, 0)


@pytest.mark.parametrize(
    ("f", "interval", "degree", "peaks"),
    [
        (np.log1p, (1e-12, 1), 7, 8),
        (np.log, (1, 1e4), (4, 4), 9),
        (np.sqrt, (1e-16, 1), (8, 8), 18),
    ],
)
def test_a_relative_error_holds_right_up_to_the_ends(f, interval, degree, peaks):
    result, t = approximate(f, interval, degree, relative=True), fine(interval)
    t = t[f(t) != 0]
    assert result.success
    assert_best(result(t) / f(t) - 1, result.fun, peaks)


@pytest.mark.parametrize(
    ("f", "interval", "degree", "peaks", "keywords"),
    [
        (lambda t: t**0.1, (0, 1), (7, 6), 15, {}),
        (np.sqrt, (0, 1), (20, 20), 42, {}),
        (abs, (-1, 1), (40, 40), 82, {}),
        (np.sign, (0.01, 1), 63, 33, {"powers": range(1, 64, 2)}),
        (np.sign, SIGN, 21, 23, {}),
        (np.sign, [(0.01, 1), (-10, -1)], (7, 7), 16, {}),
        (np.tan, [(0, 1.5), (1.7, 3)], (4, 4), 10, {}),
    ],
)
def test_branch_points_parity_and_gaps(f, interval, degree, peaks, keywords):
    result, t = approximate(f, interval, degree, **keywords), fine(interval, [0])
    assert result.success
    assert_best(result(t) - f(t), result.fun, peaks)


def test_a_pole_in_a_gap_is_not_overlooked():
    """The reciprocal of Zolotarev's function of type (3, 2), scaled, is as good."""
    above, below = (approximate(np.sign, SIGN, degree) for degree in [(3, 2), (2, 3)])
    assert (below.fun, below.lower_bound) == pytest.approx([above.fun] * 2)
    assert abs(below.poles).min() < 1e-9


def test_intervals_that_overlap_are_joined():
    assert approximate(np.exp, [(1, 2), (0, 1.5)], 3).intervals.tolist() == [[0, 2]]


def test_the_poles_residues_and_zeros_of_a_rational_function_are_its_own():
    result = approximate(lambda t: (t - 3) * (t + 2) / (t * t + 1) / (t - 5), (-1, 1), (2, 3))
    residue = (1j - 3) * (1j + 2) / 2j / (1j - 5)
    assert result.poles == pytest.approx([-1j, 1j, 5])
    assert result.residues == pytest.approx([residue.conjugate(), residue, 14 / 26])
    assert result.zeros == pytest.approx([-2, 3])
    with pytest.raises(AttributeError, match="for polynomials"):
        _ = result.coefficients


@pytest.mark.parametrize(("f", "low", "n"), [(np.cbrt, 0, 18), (abs, -1, 24)])
def test_partial_fractions_hold_where_the_poles_crowd(f, low, n):
    result, t = approximate(f, (low, 1), (n, n)), fine((low, 1), [0])[::20]
    rest = result(t) - (result.residues / (t[:, None] - result.poles)).sum(axis=1)
    assert abs(rest - rest[0]).max() <= 1e-4 * result.fun


def test_numerator_and_denominator_have_the_interval_as_domain_or_say_what_they_lose():
    assert approximate(np.exp, (2, 5), (2, 2)).numerator.domain.tolist() == [2, 5]
    assert "call the result" in approximate(abs, (-1, 1), 80, powers=range(0, 81, 2)).message


@pytest.mark.parametrize(
    ("f", "same", "interval", "relative"),
    [
        (lambda t: math.sin(t) / t, lambda t: np.sinc(t / np.pi), (-1, 2), False),
        (lambda t: t / (np.exp(t) - 1), lambda t: 1 / exprel(t), (0, 5), True),
        (lambda t: np.log(t) / (t - 1), lambda t: 1 / exprel(np.log(t)), (1, 2), False),
        (
            lambda t: (1 - np.cos(t)) / t,
            lambda t: t / 2 * np.sinc(t / 2 / np.pi) ** 2,
            (0, 1),
            True,
        ),
        (lambda t: t * math.log(t), lambda t: t * np.log(t + 1e-300), (0, 1), False),
    ],
)
def test_a_removable_singularity_is_taken_by_its_limit(f, same, interval, relative):
    found, expected = (approximate(g, interval, 4, relative=relative) for g in (f, same))
    assert found.success
    assert found.fun == pytest.approx(expected.fun, 1e-3)


@pytest.mark.parametrize("f", [lambda t: 1 / t, lambda t: t / abs(t), lambda t: np.sin(1 / t)])
def test_other_singularities_are_refused(f):
    with pytest.raises(ValueError, match=r"f\(0\) is .* have a limit"):
        approximate(f, (-1, 1), 4)
