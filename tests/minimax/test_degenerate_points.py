"""Flat directions, saddles and rays: however a problem is written, success means a minimum."""

import numpy as np
import pytest
from known_programs import complex_step
from noisy import with_noise
from optimality import assert_finds

from pyspona import Bounds, LinearConstraint, NonlinearConstraint, Status, fit, minimax, problems


def test_unused_variables_do_not_hide_a_valley():
    def valley(x):
        return 1 + 1e6 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    assert_finds(minimax(valley, [-1.2, *np.ones(14)]), 1, error=1e-6)


def test_layers_that_matter_only_as_a_sum():
    def reflectance(thickness):
        admittance, wavelengths = 1.52, np.linspace(420e-9, 680e-9, 53)
        for index, d in zip([2.1, 1.38] * 2, thickness, strict=True):
            tangent = np.tan(2 * np.pi * index * d / wavelengths)
            admittance = (admittance + 1j * index * tangent) / (
                1 + 1j * admittance / index * tangent
            )
        return abs((1 - admittance) / (1 + admittance)) ** 2

    result = minimax(reflectance, [1e-8] * 4, bounds=(0, None))
    assert_finds(result, 0.01546899)
    assert result.x.min() == 0


def test_the_limited_method_keeps_a_constraint_on_sums():
    mad1, three = problems.get("MAD1"), np.kron(np.eye(2), np.ones(3))
    result = minimax(
        lambda z: mad1.fun(three @ z),
        mad1.x0 @ three / 3,
        constraints=LinearConstraint(np.ones(6), 0.5),
        method="limited",
    )
    assert_finds(result, mad1.best, error=1e-6)
    assert result.x.sum() >= 0.5 - 1e-12


def test_a_minimum_of_zero_in_epigraph_form():
    squares = NonlinearConstraint(lambda z: z[2] - (z[0] - 1) ** 2 - 5 * (z[1] - z[0]) ** 2, 0)
    assert_finds(minimax(lambda z: z[2], [3, -1, 100], constraints=squares), 0)


def test_a_circle_that_grows_without_end_is_no_success():
    arc = np.array([[95.0, 96, 97, 100], [200, 197, 196, 195]])
    starts = [np.ones(3), np.zeros(3), *np.random.default_rng(1).normal(0, 5, (10, 3))]
    results = [
        fit(lambda p, a, b, r: np.hypot(p[0] - a, p[1] - b) - r, arc, np.zeros(4), start)
        for start in starts
    ]
    radii = [result.x[2] for result in results if result.success]
    assert len(radii) >= 3
    assert radii == pytest.approx([5] * len(radii))


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_a_loose_tolerance_does_not_accept_a_saddle(tol):
    def decays(t, a, b, k, m):
        return a * np.exp(-k * t) + b * np.exp(-m * t)

    t, rng = np.linspace(0, 4, 40), np.random.default_rng(0)
    for _ in range(15):
        y = decays(t, *rng.uniform([0.5, 0.5, 0.3, 2], [2, 2, 1, 4]))
        assert_finds(fit(decays, t, y, tol=tol, bounds=(0, None)), 0, error=1e-6)


@pytest.mark.parametrize("a", [-2, 0.5, 1])
def test_a_loose_tolerance_does_not_accept_an_inflection(a):
    result = minimax(lambda x: np.r_[1 + a * x**3 + x**4, x - 50], [0.0], tol=1e-3)
    assert_finds(result, 1 - 27 * a**4 / 256, error=2e-3)


@pytest.mark.parametrize("level", [1e-12, 1e-7])
def test_noise_at_a_start_of_zeros_says_nothing_of_units(level):
    for factor in np.linspace(1, 2, 8):
        area = with_noise(lambda x: -x[:1] * x[1], factor * level)
        fence = LinearConstraint([1, 1], ub=2)
        assert_finds(minimax(area, [0, 0], bounds=(0, None), constraints=fence), -1, error=1e-5)


def test_a_noisy_objective_does_not_make_exact_constraints_infeasible():
    def end_of_path(controls):
        speed, heading = controls[:3] / 3, np.cumsum(controls[3:]) / 3
        return [speed @ np.cos(heading), speed @ np.sin(heading) - 0.5, heading[-1]]

    parked = NonlinearConstraint(end_of_path, 0, 0)
    effort = with_noise(lambda x: x, 1e-10)
    result = minimax(effort, np.zeros(6), absolute=True, constraints=parked)
    assert result.success, result.message
    assert end_of_path(result.x) == pytest.approx([0, 0, 0], abs=1e-9)


@pytest.mark.parametrize("has_jacobian", [False, True])
def test_noise_does_not_pass_for_curvature(has_jacobian):
    a = np.array([1, -1.5, 2])

    def cubics(x):
        return np.array([1 + a @ x**3 + np.sum(x**4)])

    jac = (lambda x: [3 * a * x**2 + 4 * x**3]) if has_jacobian else None
    for level in np.geomspace(1e-8, 1e-6, 10):
        result = minimax(with_noise(cubics, level), np.zeros(3), jac=jac)
        assert result.fun < 0.9


@pytest.mark.parametrize("radius", [0.6, 0.9, 1.1])
def test_a_saddle_whose_value_is_exactly_zero(radius):
    def cosines(x):
        points = x.reshape(4, 3)
        return (points @ points.T)[np.triu_indices(4, 1)]

    def lengths(x):
        return (x.reshape(4, 3) ** 2).sum(1)

    angles = np.arange(4) * np.pi / 2
    equator = radius * np.c_[np.cos(angles), np.sin(angles), np.zeros(4)].ravel()
    on_sphere = NonlinearConstraint(lengths, 1, 1, jac=complex_step(lengths))
    result = minimax(cosines, equator, jac=complex_step(cosines), constraints=on_sphere)
    assert_finds(result, -1 / 3)


def test_a_cylinder_with_two_parameters_too_many_is_cheap_to_confirm():
    rng, calls = np.random.default_rng(0), []
    for _ in range(31):
        angle, height = rng.uniform(0, 2 * np.pi, 100), rng.uniform(0, 0.1, 100)
        radius = 0.02 + 3e-6 * np.cos(3 * angle) + 3e-6 * rng.uniform(-1, 1, 100)
        points = np.c_[radius * np.cos(angle), radius * np.sin(angle), height]
        points = points @ np.linalg.qr(np.eye(3) + 0.02 * rng.normal(size=(3, 3)))[0] + 1

        def errors(x, points=points):
            axis = x[3:6] / np.linalg.norm(x[3:6])
            return np.linalg.norm(np.cross(points - x[:3], axis), axis=1) - x[6]

        result = minimax(errors, [*points.mean(0), 0, 0, 1, 0.02], absolute=True)
        assert result.success
        assert 3e-6 < result.fun <= abs(radius - 0.02).max()
        calls.append(result.nfev)
    assert np.median(calls) < 140


@pytest.mark.parametrize("seed", range(8))
def test_a_polygon_that_can_translate_and_whose_corners_can_meet(seed):
    """The largest pentagon of unit diameter is regular, and a folded triangle is a local maximum.
    Where two corners meet, their squared distance and its gradient vanish together."""
    units, (i, j) = 10 ** np.random.default_rng(seed).uniform(-3, 3, 10), np.triu_indices(5, 1)

    def area(z):
        x, y = (z * units).reshape(2, 5)
        return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2

    def distances(z):
        corners = (z * units).reshape(2, 5)
        return ((corners[:, i] - corners[:, j]) ** 2).sum(0)

    diameter = NonlinearConstraint(distances, -np.inf, 1)
    result = minimax(lambda z: -area(z), np.zeros(10), constraints=diameter)
    regular = 5 / 8 * np.sin(2 * np.pi / 5) / np.cos(np.pi / 10) ** 2
    assert_finds(result, -regular if result.fun < -0.5 else -np.sqrt(3) / 4)


@pytest.mark.parametrize("upper", [0, np.inf])
def test_an_endless_fall_along_the_outside_of_a_parabola(upper):
    parabola = NonlinearConstraint(lambda x: x[1] - x[0] ** 2, 0, upper)
    result = minimax(lambda x: -x[0], [1, 1], constraints=parabola)
    assert result.status is Status.UNBOUNDED
    assert result.x[1] >= result.x[0] ** 2 * (1 - 1e-9) > 1e20


@pytest.mark.parametrize("level", [1e-9, 1e-6, 1e-3])
def test_a_noisy_saddle_of_the_violation_is_not_infeasible(level):
    hyperbola = NonlinearConstraint(with_noise(lambda x: x[:1] * x[1:], level), 1, np.inf)
    result = minimax(lambda x: x @ x, [0, 0], constraints=hyperbola)
    assert result.status is not Status.INFEASIBLE
    assert not result.success or result.fun == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(("method", "tol"), [("auto", None), ("auto", 1e-2), ("qp", None)])
def test_only_a_variable_that_equals_its_bound_has_a_multiplier(method, tol):
    held = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        A, lower = rng.normal(size=(4, 5)), -rng.random(5)
        upper = lower + 2 * rng.random(5)
        result = minimax(
            lambda x, A=A: np.exp(A @ x / 2) + x @ x / 10, (lower + upper) / 2,
            bounds=Bounds(lower, upper), method=method, tol=tol,
        )  # fmt: skip
        u = result.bound_multipliers
        assert (result.x == np.where(u > 0, upper, lower))[u != 0].all()
        held += np.count_nonzero(u)
    assert held > 100


@pytest.mark.parametrize("x0", [(0, 0), (1, 2), (-1, 0.5)])
def test_rounding_far_along_a_parabola_is_no_minimum(x0):
    rotated = NonlinearConstraint(lambda x: (x[0] + x[1]) ** 2 - (x[0] - x[1]), ub=0)
    for result in (
        minimax(lambda x: [-x[0], x[0] ** 2 - x[1]], x0),
        minimax(lambda x: -x[0] - x[1], x0, constraints=rotated),
    ):
        assert not result.success
        assert result.fun < -1e8


@pytest.mark.parametrize(
    ("g", "least"),
    [
        (lambda x: x[0] * x[1] ** 3 / 100**4, 4e4 / 27**0.25),
        (lambda x: x[0] * x[1] + 1e-6 * np.sin(1e9 * (x @ [1.3, 2.1, 0.77]) + 2), 2),
    ],
)
def test_a_flat_or_rippled_saddle_of_the_violation(g, least):
    result = minimax(lambda x: x @ x, np.zeros(3), constraints=NonlinearConstraint(g, lb=1))
    assert (result.success, result.fun) == (True, pytest.approx(least, rel=1e-4))


def test_a_plateau_of_the_violation_is_not_called_infeasible():
    remote = NonlinearConstraint(lambda x: x[0] * x[1] ** 3 / 1e24, lb=1)
    result = minimax(lambda x: x @ x, np.zeros(2), constraints=remote)
    assert result.success or "outside the nonlinear constraints" in result.message
