"""Programs whose Hessian is only semidefinite."""

import numpy as np
import pytest
from random_programs import fault, rescaled_program
from scipy.optimize import linprog
from stress_qp import FAMILIES

from pyspona import LinearConstraint, Status, minimax_qp, solve_abs_qp, solve_qp

pytestmark = pytest.mark.filterwarnings("ignore:rows .* are equalities that repeat")


def fault_of(family, seed):
    program = FAMILIES[family](seed, largest=60 if seed % 10 == 0 else 12)
    return fault(program, program.solve())


@pytest.mark.parametrize("family", ["semidefinite", "unbounded", "cone", "rescaled"])
def test_random_programs(family):
    for seed in (*range(300), 324, 391, 497, 1200, 1242, 1709):
        assert not fault_of(family, seed), seed


@pytest.mark.parametrize("seed", [25586, 27448, 32407, 46552, 78307, 103105, 148927, 160129])
def test_data_that_suggest_the_wrong_units(seed):
    assert not fault_of("semidefinite", seed)


def test_variables_in_tiny_units_are_not_taken_for_noise():
    for seed in range(100):
        program = rescaled_program(seed, bits=26)
        assert not fault(program, program.solve()), seed


@pytest.mark.parametrize(("seed", "largest"), [(1000070, 60), (1013825, 12), (2042364, 12)])
def test_a_contradiction_does_not_vanish_far_away(seed, largest):
    program = rescaled_program(seed, largest, bits=26)
    assert program.x is None
    assert not fault(program, program.solve())


@pytest.mark.parametrize("seed", [89720, 207647])
def test_pivots_on_rounding_errors_leave_true_multipliers(seed):
    assert not fault_of("semidefinite", seed)


@pytest.mark.parametrize("seed", [7928, 2020094, 2022670])
def test_a_ray_is_not_lost_to_rounding(seed):
    assert not fault_of("unbounded", seed)


@pytest.mark.parametrize("seed", [8356, 25586, 27448, 3088018])
def test_units_that_neither_the_caller_nor_the_data_show(seed):
    assert not fault_of("rescaled", seed)


def test_an_ill_conditioned_solution_is_not_doubted_for_ever():
    assert not fault_of("rescaled", 2015550)


def test_without_an_objective_the_multipliers_are_zero():
    result = solve_qp(np.zeros((2, 2)), [0, 0], [[-1, -2]], [-3], lb=[1.5, -np.inf])
    assert result.success
    assert result.x @ [1, 2] >= 3 - 1e-14
    assert not result.z.any()
    assert not result.z_box.any()


@pytest.mark.parametrize("seed", range(20))
def test_columns_of_noise_count_as_zero(seed):
    rng = np.random.default_rng(seed)
    noise = np.pad(np.zeros((2, 2)), (0, 3), constant_values=1e-17) * rng.standard_normal((5, 5))
    P = np.diag([1.0, 2, 0, 0, 0]) + noise + noise.T
    assert solve_qp(P, [-1, 1, 1, -1, 1], lb=-3, ub=3).x == pytest.approx([1, -0.5, -3, 3, -3])


def test_a_minimax_qp_of_absolute_values_is_never_unbounded():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        root = rng.standard_normal((2, 9)) * [[1], [10]]
        f, J = 1e3 * rng.standard_normal(6), rng.standard_normal((6, 9))
        result = minimax_qp(root.T @ root, f, J, absolute=True)
        assert result.success, seed
        assert result.fun < 1e-8 * abs(f).max(), seed  # eight equations in nine unknowns


@pytest.mark.parametrize("far", [1e3, 1e6, 1e9])
def test_a_slope_that_ends_at_a_distant_bound(far):
    result = solve_qp([[1, -1], [-1, 1]], [-1, -2], lb=-far, ub=far)
    assert result.success
    assert result.x == pytest.approx([far, far], rel=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_linear_programs_in_any_units(seed):
    rng = np.random.default_rng(seed)
    G, q, h = rng.standard_normal((30, 12)), rng.standard_normal(12), rng.random(30)
    units = 10.0 ** rng.uniform(-4, 4, 12)
    result = solve_qp(np.zeros((12, 12)), q * units, G * units, h, lb=-3 / units, ub=3 / units)
    assert result.fun == pytest.approx(linprog(q, G, h, bounds=(-3, 3)).fun, rel=1e-10)


def test_a_covariance_of_few_days_in_single_precision():
    days = np.random.default_rng(0).standard_normal((10, 40)) + 0.8
    P, budget = days.T @ days, {"A": np.ones(40), "b": [1], "lb": 0}
    rounded = solve_qp(P.astype(np.float32), np.zeros(40), **budget)
    assert np.linalg.eigvalsh(P.astype(np.float32).astype(float))[0] < -1e-8
    assert rounded.success
    assert rounded.fun == pytest.approx(solve_qp(P, np.zeros(40), **budget).fun, abs=1e-6)


def test_a_matrix_that_is_not_symmetric():
    with pytest.warns(UserWarning, match="symmetric"):
        assert solve_qp([[2, 1.5], [0.5, 2]], [-3, -3]).x == pytest.approx([1, 1])
    with pytest.raises(ValueError, match="triangular"):
        solve_qp([[2, 1], [0, 2]], [1, 1])


def test_minimax_qp_without_curvature():
    flat = np.diag([1.0, 0])
    assert minimax_qp(flat, [0, 4], [[1, 1], [1, -1]]).x == pytest.approx([-1, 2])
    endless = minimax_qp(flat, [0, 4], [[1, 1], [1, 2]])
    assert endless.status is Status.UNBOUNDED
    assert endless.direction == pytest.approx([0, -1], abs=1e-9)
    clash = minimax_qp(flat, [0], [[1, 1]], bounds=(0, 1), constraints=LinearConstraint([1, 1], 3))
    assert clash.certificate.z_box == pytest.approx(-clash.certificate.z.repeat(2))


def test_abs_qp_without_curvature():
    zero = np.zeros((3, 3))
    assert solve_abs_qp(zero, [1, -3, 2], [[1, 1, 1]], [2]).x == pytest.approx([0, 2, 0])
    endless = solve_abs_qp(zero, [1, -3, 2], [[1, 1, 0]], [2])
    assert endless.status is Status.UNBOUNDED
    assert endless.direction == pytest.approx([0, 0, -1], abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_minimax_qp_is_the_qp_in_its_level(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 6), rng.integers(2, 9)
    root, J, f = rng.integers(-2, 3, (1, n)), rng.standard_normal((m, n)), 1e4 * rng.random(m)
    result = minimax_qp(root.T @ root, f, J)
    peer = solve_qp(np.pad(root.T @ root, (0, 1)), np.eye(n + 1)[n], np.c_[J, -np.ones(m)], -f)
    assert result.status is peer.status
    if peer.success:
        assert result.fun == pytest.approx(peer.fun)
    else:
        assert (J @ result.direction).max() < 0


def test_functions_that_all_fall_at_different_rates_are_unbounded():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        f = 10.0 ** rng.integers(0, 10) * rng.random(5)
        J = np.c_[rng.standard_normal(5), 10.0 ** rng.uniform(-3, 0, 5)]
        assert minimax_qp(np.diag([1.0, 0]), f, J).status is Status.UNBOUNDED, seed


@pytest.mark.parametrize(
    ("f", "J"),
    [
        ([-2e3, -3e3, -2e3, 0],
         [[0.02, -1e-5, -0.3], [-0.2, 3e-5, 0.3], [1e-5, -2e-6, 0], [-3e-6, -0.2, 2e-3]]),
        ([-3e4, -3e4, -1e4, -1e4, 0],
         [[0, -0.3, -2e-6], [-3, 0.02, 0], [-2e-6, 3e-5, -2], [-3e-5, -3e-5, -1e-5],
          [-2e-4, -0.02, 1e-6]]),
    ],
)  # fmt: skip
def test_a_long_slope_ends_at_the_function_that_rises_to_meet_it(f, J):
    """The level falls far on the way, which must count in the slack of the other functions."""
    P, J = np.diag([1.0, 0, 0]), np.array(J)
    result = minimax_qp(P, f, J)
    u, values = result.multipliers, f + J @ result.x
    assert (result.success, u.min() >= 0, u.sum()) == (True, True, pytest.approx(1))
    assert u @ values == pytest.approx(values.max())
    assert (abs(P @ result.x + u @ J) <= 1e-8 * (u @ abs(J))).all()
