"""Minimise t, with f_i(x) <= t: the form that users of general solvers bring."""

import numpy as np
import pytest
from optimality import assert_finds

from pyspona import Bounds, NonlinearConstraint, Status, fit, minimax


def in_epigraph_form(errors, x0, lower):
    """The least t, from t = 0, with |errors| <= t."""
    below = NonlinearConstraint(lambda z: np.r_[errors(z[:-1]), -errors(z[:-1])] - z[-1], ub=0)
    return minimax(lambda z: z[-1], [*x0, 0], bounds=Bounds([*lower, -np.inf]), constraints=below)


def decay_data(seed):
    t, rng = np.linspace(0, 5e-6, 30), np.random.default_rng(seed)
    return t, 2 * np.exp(-t / rng.uniform(0.5e-6, 2e-6)) + 0.1 + 0.01 * rng.normal(size=30)


@pytest.mark.parametrize("unit", [1e-15, 1e-9, 1, 1e6])
@pytest.mark.parametrize("seed", range(3))
def test_a_level_that_starts_at_zero_takes_its_unit_from_the_constraints(seed, unit):
    t, y = decay_data(seed)

    def errors(x):
        return x[0] * np.exp(-t / x[1]) + x[2] - unit * y

    x0, lower = [unit, 1e-6, 0], [0, 1e-8, 0]
    direct = minimax(errors, x0, absolute=True, bounds=Bounds(lower))
    assert_finds(in_epigraph_form(errors, x0, lower), direct.fun)


def test_a_tiny_variable_that_only_the_constraints_see_keeps_its_size():
    w, truth = 2 * np.pi * np.linspace(4e6, 6e6, 31), np.array([2e5, 1e-8, 1e-10])

    def gain(x):
        return 1 / abs(1e-4 * x[0] + 1e3j * w * x[1] + 1 / (1j * w * x[2]))

    data = gain(truth) * (1 + 0.01 * np.random.default_rng(0).normal(size=31))
    x0 = truth * [1.05, 0.95, 1.02]
    direct = minimax(lambda x: gain(x) / data - 1, x0, absolute=True, bounds=(0, None))
    result = in_epigraph_form(lambda x: gain(x) / data - 1, x0, np.zeros(3))
    assert_finds(result, direct.fun)
    assert result.noise is None


@pytest.mark.parametrize("seed", range(12))
def test_a_delay_that_only_rescales_the_amplitude(seed):
    t, y = decay_data(seed)
    plain = fit(lambda t, a, b, c: a * np.exp(-t / b) + c, t, y, [1, 1e-6, 0])
    delayed = fit(lambda t, a, b, c, d: a * np.exp(-(t - d) / b) + c, t, y, [1, 1e-6, 0, 0])
    assert_finds(delayed, plain.fun)


@pytest.mark.parametrize("lower", [-np.inf, -1e20, -1e30])
def test_a_huge_limit_does_not_hide_that_two_discs_are_disjoint(lower):
    discs = NonlinearConstraint(lambda x: [x @ x, (x[0] - 2.1) ** 2 + x[1] ** 2], lower, 1)
    result = minimax(lambda x: [x[0] + x[1], x[0] - 2 * x[1]], [3, 1], constraints=discs)
    assert result.status is Status.INFEASIBLE


@pytest.mark.parametrize("limit", [0, -np.inf])
@pytest.mark.parametrize("steepness", [1e2, 1e3])
def test_a_valley_whose_height_is_a_variable(steepness, limit):
    def above(x):
        return steepness * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 - x[2]

    tie, starts = NonlinearConstraint(above, limit, 0), np.random.default_rng(0).normal(size=(8, 2))
    results = [minimax(lambda x: x[2], [*x0, 0], constraints=tie) for x0 in starts]
    assert sum(result.success for result in results) >= 6
    for result in results:
        assert result.status is not Status.UNBOUNDED
        assert not result.success or abs(result.fun) < 1e-9
