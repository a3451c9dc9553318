"""Noisy and rounded values, and differences where the usual step fails."""

import numpy as np
import pytest
from noisy import printed, with_noise

from pyspona import NonlinearConstraint, fit, goal_attain, minimax, problems

CB2 = problems.get("CB2")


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


@pytest.mark.parametrize("side", [1, -1])
def test_a_one_sided_difference_is_exact_for_a_parabola(side):
    bounds = [(1, None)] if side > 0 else [(None, -1)]
    result = minimax(lambda x: (x + side) ** 2, [side], bounds=bounds, jac="3-point", diff_step=0.1)
    assert result.bound_multipliers == pytest.approx([-4 * side], rel=1e-9)


def test_complex_steps_in_single_precision():
    t = np.linspace(0, 1, 101)

    def residuals(x):
        x = x.astype("c8" if np.iscomplexobj(x) else "f4")
        return (x[0] + x[1] * t) / (1 + x[2] * t) - np.exp(t)

    result = minimax(residuals, [1, 1, 0], absolute=True, jac="cs")
    assert result.success, result.message
    assert result.fun == pytest.approx(0.004295, rel=1e-3)


def test_a_fast_oscillation_is_not_noise():
    def wavy(x):
        return 1 + (x - 1) ** 2 + 1e-4 * np.sin(1e4 * x)

    result = minimax(wavy, [3.0])
    assert (result.success, result.noise) == (True, None)
    assert wavy(result.x + np.linspace(-2e-5, 2e-5, 101)).min() >= result.fun - 1e-9


@pytest.mark.parametrize("rounded", [np.float32, lambda f: f.round(3)])
def test_differences_see_through_rounded_values(rounded):
    problem = problems.get("U5")
    result = minimax(lambda x: rounded(problem.fun(x)), problem.x0)
    assert result.fun == pytest.approx(problem.best, rel=1e-5)
