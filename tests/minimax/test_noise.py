"""Noisy and rounded values, and differences where the usual step fails."""

import zlib

import numpy as np
import pytest

from pyspona import NonlinearConstraint, check_jacobian, fit, goal_attain, minimax, problems

CB2 = problems.get("CB2")


def with_noise(fun, level):
    def noisy(x):
        f = fun(x)
        return f + level * np.random.default_rng(zlib.crc32(x.tobytes())).standard_normal(len(f))

    return noisy


def printed(fun, digits):
    return lambda x: [float(f"{value:.{digits}g}") for value in np.atleast_1d(fun(x))]


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("level", [1e-9, 1e-6, 1e-4])
@pytest.mark.parametrize("label", ["U1", "U2", "L2", "U4"])
def test_a_minimum_is_reached_to_the_noise(label, level, exact):
    problem = problems.get(label)
    noise = level * abs(problem.best)
    result = minimax(
        with_noise(problem.fun, noise),
        problem.x0,
        jac=problem.jac if exact else None,
        constraints=problem.constraints,
    )
    assert result.success
    assert problem.value(result.x) - problem.best <= 100 * noise
    if not exact:
        assert noise / 5 <= result.noise <= 5 * noise
        assert f"{result.noise:.1e}" in result.message


@pytest.mark.parametrize(
    ("fun", "error"),
    [
        (printed(CB2.fun, 6), 5e-6),
        (printed(CB2.fun, 4), 5e-4),
        (lambda x: CB2.fun(x).astype("f4").tolist(), 1e-7),
        (lambda x: CB2.fun(x.astype("f4").astype(float)), 3e-7),
    ],
)
def test_rounded_values_need_no_hint(fun, error):
    result = minimax(fun, [2, 2])
    assert result.success
    assert CB2.value(result.x) - CB2.best <= 30 * error


@pytest.mark.parametrize("x0", [[1, 0], [0.3, -2], [3, 1]])
def test_a_rounded_constraint(x0):
    result = minimax(np.sum, x0, constraints=NonlinearConstraint(printed(lambda x: x @ x, 6), 2, 2))
    assert result.success
    assert result.fun == pytest.approx(-2, abs=3e-4)


def test_exact_values_are_not_called_noisy():
    assert CB2.solve(jac=None).noise is None


def test_a_given_noise_is_used_and_saves_calls():
    fun = with_noise(CB2.fun, 1e-5)
    told = minimax(fun, CB2.x0, noise=2e-5)
    assert (told.success, told.noise) == (True, 2e-5)
    assert CB2.value(told.x) - CB2.best <= 1e-3
    assert told.nfev < minimax(fun, CB2.x0).nfev
    assert goal_attain(fun, CB2.x0, goal=[0, 0, 0], weight=2, noise=[2e-5] * 3).noise == 1e-5


def test_a_given_step_is_used():
    points = []
    result = minimax(lambda x: points.append(x) or CB2.fun(x), [2, 4], diff_step=[1e-3, 1e-4])
    assert np.array(points[1:3]) - [2, 4] == pytest.approx(np.diag([2e-3, 4e-4]))
    assert result.fun == pytest.approx(CB2.best)


@pytest.mark.parametrize(
    "keywords", [{"noise": -1}, {"noise": [1, 2]}, {"diff_step": 0}, {"diff_step": [1e-3] * 3}]
)
def test_bad_hints_are_named(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        CB2.solve(jac=None, **keywords)


def test_map_coordinates():
    towns = np.array([[-1, 0], [1, 0], [0, 0.5]]) + 5e6
    result = minimax(lambda x: np.linalg.norm(towns - x, axis=1), towns.mean(axis=0))
    assert result.success
    assert result.fun == pytest.approx(1, abs=1e-7)


def test_timestamps():
    epoch = 1.7e9
    t = epoch + np.linspace(-30, 30, 61)
    result = fit(
        lambda t, a, c: a * np.sin((t - c) / 7), t, 2 * np.sin((t - epoch - 3) / 7), [1, epoch]
    )
    assert result.success
    assert result.x - [0, epoch] == pytest.approx([2, 3], abs=1e-5)


def test_a_start_beside_a_region_of_nan():
    result = minimax(lambda x: CB2.fun(x) if x[0] <= 2 else np.full(3, np.nan), [2, 2])
    assert result.success
    assert result.fun == pytest.approx(CB2.best)


@pytest.mark.parametrize(
    "fun", [printed(CB2.fun, 7), with_noise(CB2.fun, 1e-6), lambda x: np.float32(CB2.fun(x))]
)
def test_check_jacobian_allows_for_noise_and_still_sees_errors(fun):
    assert check_jacobian(fun, CB2.jac, [1.3, 0.7])
    wrong = check_jacobian(fun, lambda x: CB2.jac(x) * [[1, 1], [1, 1.1], [1, 1]], [1.3, 0.7])
    assert (wrong.ok, wrong.row, wrong.column) == (False, 1, 1)


@pytest.mark.parametrize("name", sorted(set(problems.NAMES) - {"Filter"}))  # it starts at a kink
def test_check_jacobian_passes_the_test_problems(name):
    problem = problems.get(name)
    assert check_jacobian(problem.fun, problem.jac, problem.x0, bounds=problem.bounds)


@pytest.mark.parametrize("side", [1, -1])
def test_a_one_sided_difference_is_exact_for_a_parabola(side):
    bounds = [(1, None)] if side > 0 else [(None, -1)]
    result = minimax(lambda x: (x + side) ** 2, [side], bounds=bounds, jac="3-point", diff_step=0.1)
    assert result.bound_multipliers == pytest.approx([-4 * side], rel=1e-9)
