"""Success means a minimum: in any units, in any basis, and from any start."""

import numpy as np
import pytest
from known_fits import MODELS, is_improvable, known_fit, outcome, random_fit
from numpy.polynomial.polynomial import polyval
from optimality import assert_finds
from stress_verdict import HELD_OUT

from pyspona import chebyshev, fit, minimax, problems


def polynomial(t, *p):
    return polyval(t, p)


@pytest.mark.parametrize("differences", [False, True])
@pytest.mark.parametrize("condition", [1, 1e4, 1e8])
@pytest.mark.parametrize("name", MODELS)
def test_a_fit_is_solved_in_any_basis(name, condition, differences):
    known = known_fit(MODELS[name], np.random.default_rng(0), condition, spread=1.2)
    assert outcome(known, known.solve(differences)) == "solved"


def test_poor_starts_shifts_and_noise_give_no_false_success():
    outcomes = []
    for seed in range(150):
        known, differences = random_fit(MODELS, seed, loudest=1e-7)
        if np.isfinite(known.error(known.x0)) and np.isfinite(known.jacobian(known.x0)).all():
            outcomes.append(outcome(known, known.solve(differences)))
    assert len(outcomes) > 140
    assert "false success" not in outcomes
    assert outcomes.count("solved") >= 0.88 * len(outcomes)


def test_the_judge_of_these_tests_sees_a_point_that_is_too_high():
    known = known_fit(MODELS["charging"], np.random.default_rng(0), 1e4)
    assert is_improvable(known, known.x0)


@pytest.mark.parametrize(
    ("t", "function", "terms", "start"),
    [
        (np.linspace(0, 5e4, 101), lambda t: np.exp(-t / 7e3), 6, 1),
        (np.linspace(0, 5e4, 101), lambda t: np.exp(-t / 7e3), 6, 0),
        (np.linspace(1, 2, 201), np.log, 10, 1),
    ],
)
def test_monomials_reach_the_error_of_chebyshev_polynomials(t, function, terms, start):
    well_scaled = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, len(t)), terms - 1)
    best = chebyshev(well_scaled, function(t)).fun
    assert_finds(fit(polynomial, t, function(t), np.full(terms, start)), best, rel=1e-3)


def test_a_start_high_on_an_exponential():
    t = np.linspace(0, 100, 11)
    result = fit(lambda t, a, b: a * np.exp(b * t), t, 2 * np.exp(t / 100), [1, 1])
    assert result.success
    assert result.x == pytest.approx([2, 0.01])


@pytest.mark.parametrize("p0", [[1, 1], [150, 31], [150, 2000]])
def test_a_plateau_is_no_minimum(p0):
    def saturation(t, a, b):
        with np.errstate(over="ignore"):
            return a * (1 - np.exp(-b * t))

    t = np.array([1, 2, 3, 5, 7, 10])
    assert_finds(
        fit(saturation, t, saturation(t, 215, 0.55) + np.array([9, -9, 4, -2, 9, -9]), p0), 9
    )


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("fun", "jac", "x0", "best"),
    [
        (np.cos, lambda x: -np.sin(x), [0], -1),
        (lambda x: x**3 + x**4, lambda x: 3 * x**2 + 4 * x**3, [0], -27 / 256),
        (lambda x: x.prod() + (x**4).sum(), lambda x: x[::-1] + 4 * x**3, [0, 0], -1 / 8),
        (
            lambda x: [1 + x[0] ** 2 + (x[1] ** 2 - 1) ** 2, x[1] - 10, x[0] - 9],
            lambda x: [[2 * x[0], 4 * x[1] * (x[1] ** 2 - 1)], [0, 1], [1, 0]],
            [1, 0],
            1,
        ),
    ],
)
def test_a_stationary_point_is_not_enough(fun, jac, x0, best, exact):
    assert_finds(minimax(fun, x0, jac=jac if exact else None), best)


def test_a_symmetric_start_leaves_the_saddle():
    problem = problems.get("OET6")
    for jac in (problem.jac, None):
        assert_finds(problem.solve([1, 1, -1, -1], jac=jac), problem.best)


def test_squares_that_vanish_are_a_success():
    powers = np.arange(1, 9)[:, None]
    sums = (np.linspace(0.1, 1, 8) ** powers).sum(axis=1)
    result = minimax(
        lambda x: ((x**powers).sum(axis=1) - sums) ** 2,
        np.linspace(0.05, 0.9, 8),
        jac=lambda x: 2 * ((x**powers).sum(axis=1) - sums)[:, None] * powers * x ** (powers - 1),
        absolute=True,
    )
    assert result.success
    assert result.fun < 1e-12


def test_tiny_values_have_not_vanished():
    t = np.linspace(0, 3, 31)
    y = 1e-19 * (2 * np.exp(-t) + 0.01 * (-1) ** np.arange(31))
    assert_finds(fit(lambda t, a, b: a * np.exp(-b * t), t, y, [1, 2]), 1e-21)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_steps_into_a_region_of_nan_come_to_an_end():
    fit, differences = random_fit(HELD_OUT, 2917)
    result = fit.solve(differences, maxfev=20_000, maxiter=100)
    assert result.nfev < 10_000
    assert outcome(fit, result) != "false success"


def test_a_sum_of_squares_ends_once_it_has_vanished():
    """Powell's singular function, which nears zero only linearly."""

    def powell(x):
        a, b, c, d = x
        return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4

    # The count of one run varies by a factor of two with rounding.
    starts = [3, -1, 0, 1] * (1 + 1e-9 * np.random.default_rng(0).random((40, 4)))
    results = [minimax(powell, start) for start in starts]
    assert all(result.success and result.fun < 1e-15 for result in results)
    assert np.mean([result.nfev for result in results]) < 1200


def test_a_cubic_in_wavelengths():
    t = np.linspace(4e-7, 7e-7, 61)
    y = np.exp(-t / 1e-7)
    result = fit(lambda t, *p: np.polyval(p, t), t, y, np.ones(4))
    assert_finds(result, chebyshev(np.vander(1e7 * t, 4), y).fun, rel=1e-4)
