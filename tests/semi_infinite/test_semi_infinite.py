"""Problems over a continuous range, with answers in closed form."""

import json
import pickle

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from numpy.polynomial.polynomial import polyval, polyvander

import pyspona
from pyspona import LinearConstraint, SemiInfiniteConstraint, Status, semi_infinite

FINE = np.linspace(-1, 1, 100_001)


def monic(x, t):
    """Its least maximum on (-1, 1) is 2^(1 - n), at the extrema of Chebyshev's polynomial."""
    return t ** len(x) + polyval(t, x)


def assert_finds(result, value):
    assert (result.success, result.fun) == (True, pytest.approx(value, rel=1e-7, abs=1e-13))


@pytest.mark.parametrize("jac", [None, "cs", True, lambda x, t: polyvander(t, len(x) - 1)])
def test_chebyshevs_polynomial(jac):
    fun = (lambda x, t: (monic(x, t), polyvander(t, len(x) - 1))) if jac is True else monic
    result = semi_infinite(fun, np.zeros(6), (-1, 1), absolute=True, jac=jac)
    assert_finds(result, 2**-5)
    assert result.points == pytest.approx(-np.cos(np.arange(7) * np.pi / 6), abs=1e-4)
    assert result.multipliers * 6 == pytest.approx([0.5, -1, 1, -1, 1, -1, 0.5], abs=1e-3)
    assert result.values == pytest.approx(monic(result.x, result.points))


def test_two_intervals_and_an_ordinary_constraint():
    """x^2 - c on 1 <= |x| <= 2, but with c at most 2."""
    result = semi_infinite(
        lambda x, t, power: t**power - x[0], [0], [(-2, -1), (1, 2)], args=(2,), absolute=True,
        constraints=LinearConstraint([1], ub=2),
    )  # fmt: skip
    assert_finds(result, 2)
    assert (result.points.tolist(), result.constraint_multipliers) == ([-2, 2], pytest.approx([1]))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_disc_as_its_tangents(unit):
    tangents = SemiInfiniteConstraint(
        lambda x, t: unit * (x[0] * np.cos(t) + x[1] * np.sin(t)), (0, 2 * np.pi), ub=unit
    )
    result = semi_infinite(lambda x: -3 * x[0] - 4 * x[1], [0, 0], constraints=tangents)
    assert_finds(result, -5)
    assert result.points == pytest.approx([np.arctan2(4, 3)], abs=1e-3)
    assert result.point_multipliers[0] * unit == pytest.approx([5], rel=1e-3)
    assert result.violation <= 1e-8 * unit


def test_rows_with_their_own_limits_and_signs():
    band = SemiInfiniteConstraint(lambda x, t: [x[0] * t, x[1] - t], (1, 2), [-9, 0], [1, 9])
    result = semi_infinite(
        lambda x, t: [np.sin(t) - x[0], -x[1] * t / 8], [0, 5], (0, 3), absolute=[False, True],
        constraints=band,
    )  # fmt: skip
    assert_finds(result, 0.75)


def test_complex_values():
    result = semi_infinite(lambda x, t: np.exp(1j * t) - x[0], [0], (-1, 1), absolute=True)
    assert_finds(result, np.sin(1))


def test_an_exact_fit():
    assert_finds(
        semi_infinite(lambda x, t: np.exp(x[0] * t) - np.exp(t), [0], (0, 2), absolute=True), 0
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("over", [(0, 10), (1e-4, 1e4), (0, 1e5)])
def test_a_narrow_resonance(over, seed):
    """Its half width is 1e-5 of its frequency, and its height is 1."""
    centre = np.random.default_rng(seed).uniform(0.5, 9)
    result = semi_infinite(
        lambda x, t: abs(2e-5 / (1 - (t / centre) ** 2 + 2e-5j * t / centre)) - x[0], [0], over,
        absolute=True,
    )  # fmt: skip
    assert result.success
    assert result.fun == pytest.approx(0.5, rel=1e-4)


def test_a_spike_that_is_named():
    def spike(x, t):
        return np.exp(-(((t - 0.3217) / 1e-8) ** 2)) - x[0]

    assert_finds(semi_infinite(spike, [0], (0, 1), absolute=True, points=[0.3217]), 0.5)


def test_unbounded_on_the_points_or_on_the_range():
    def solve(g):
        limit = SemiInfiniteConstraint(g, (-1, 1), ub=1)
        return semi_infinite(lambda x: -x[0], [0], constraints=limit)

    assert_finds(solve(lambda x, t: x[0] * np.maximum(0, 1 - ((t - 0.37) / 4e-3) ** 2)), -1)
    assert solve(lambda x, t: t - x[0]).status is Status.UNBOUNDED


def test_infeasible():
    wide = SemiInfiniteConstraint(lambda x, t: x[0] + 2 * t, (-1, 1), -1, 1)
    result = semi_infinite(lambda x: x[0], [0], constraints=wide)
    assert (result.status, result.violation) == (Status.INFEASIBLE, pytest.approx(1, abs=0.5))
    crossed = LinearConstraint([[1], [1]], [1, -9], [9, 0])
    assert semi_infinite(monic, [0], (0, 1), constraints=crossed).status is Status.INFEASIBLE


def test_a_solve_that_leaves_the_domain_between_its_points():
    def barrier(x, t):
        with np.errstate(invalid="ignore"):
            return -x[0] - 0.01 * np.log(1 - x[0] * np.exp(-(((t - 0.37) / 0.03) ** 2)))

    assert_finds(semi_infinite(barrier, [0], (-1, 1), bounds=(0, 5)), -0.99 + 0.01 * np.log(100))


@pytest.mark.parametrize("limit", [{"maxiter": 2}, {"maxfev": 150}, {"maxtime": 1e-9}])
def test_limits_count_over_all_rounds_and_leave_a_true_figure(limit):
    calls = []
    result = semi_infinite(
        lambda x, t: calls.append(0) or chebval(t, x) - abs(t - 0.2), np.zeros(9), (-1, 1),
        absolute=True, **limit,
    )  # fmt: skip
    assert result.status.name.endswith("LIMIT")
    assert result.nit <= limit.get("maxiter", np.inf)
    assert result.nfev == len(calls) <= limit.get("maxfev", np.inf)
    assert result.fun == pytest.approx(abs(chebval(FINE, result.x) - abs(FINE - 0.2)).max(), 1e-6)


def test_a_callback_counts_on_and_can_stop():
    history = pyspona.plot.History()
    result = semi_infinite(monic, np.zeros(5), (-1, 1), absolute=True, callback=history)
    assert result.rounds > 1
    assert [state.nit for state in history] == list(range(1, result.nit + 1))

    def stop(x):
        raise StopIteration

    stopped = semi_infinite(monic, np.zeros(5), (-1, 1), absolute=True, callback=stop)
    assert (stopped.status, stopped.nit) == (Status.STOPPED, 1)


def test_the_result_is_stored_drawn_and_recorded(tmp_path):
    result = semi_infinite(monic, np.zeros(3), (-1, 1), absolute=True)
    assert pickle.loads(pickle.dumps(result)).points == pytest.approx([-1, -0.5, 0.5, 1], abs=1e-4)
    assert json.loads(json.dumps(result.to_dict()))["fun"] == pytest.approx(0.25)
    pyspona.testing.record(tmp_path / "r.json", {"cubic": result})
    pyspona.testing.check(tmp_path / "r.json", {"cubic": result})
    marks = pyspona.plot.error_curve(result).lines[1]
    assert marks.get_ydata() == pytest.approx([-0.25, 0.25, -0.25, 0.25])


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"fun": lambda x, t: np.where(t > 0.5, np.nan, x[0])}, "not finite at t = 0.[5-9]"),
        ({"fun": lambda x, t: x}, "a value for each t"),
        ({"over": (1, 0)}, "low < high"),
        ({"over": (0, np.inf)}, "infinite"),
        ({"over": None}, "call minimax"),
        ({"points": [2]}, "none of the ranges"),
        ({"absolute": [True, False]}, "one entry for each"),
    ],
)
def test_bad_input(change, text):
    with pytest.raises(ValueError, match=text):
        semi_infinite(**{"fun": monic, "x0": [1.0], "over": (0, 1)} | change)


def test_minimax_names_the_function_that_takes_such_a_constraint():
    with pytest.raises(TypeError, match="semi_infinite"):
        pyspona.minimax(np.square, [1], constraints=SemiInfiniteConstraint(monic, (0, 1), ub=0))


@pytest.mark.parametrize("cycles", [500, 750])
def test_more_peaks_than_are_kept_do_not_hide_the_highest(cycles):
    def error(x, t):
        return np.polyval(x, t) - np.exp(t) + 0.1 * np.sin(2 * np.pi * cycles * t) * np.sin(3 * t)

    result = semi_infinite(error, np.zeros(3), (0, 1), absolute=True)
    true = abs(error(result.x, np.linspace(0, 1, 1_000_001))).max()
    assert (result.success, result.fun) == (True, pytest.approx(true, rel=1e-5))


def test_a_list_of_args_is_unpacked_as_in_minimax():
    def error(x, t, a, b):
        return x[0] - a - b * t

    assert semi_infinite(error, [0], (0, 1), absolute=True, args=[2, 4]).x == pytest.approx([4])
