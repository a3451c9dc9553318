import pickle

import numpy as np
import pytest
from random_programs import Program, awkward_rows, fault, random_program
from scipy.optimize import linprog

from pyspona import Status, min_norm, min_norm_path


def as_program(A, b, feasible=True):
    n = A.shape[1]
    free = np.full(n, np.inf)
    x = np.zeros(n) if feasible else None
    return Program(np.eye(n), np.zeros(n), A, b, np.empty((0, n)), np.empty(0), -free, free, x)


@pytest.mark.parametrize("sweeps", [0, 2, 20])
def test_awkward_systems(sweeps):
    for seed in range(400):
        source = random_program(seed)
        program = as_program(source.G, source.h, source.x is not None)
        assert fault(program, min_norm(source.G, source.h, sweeps=sweeps)) is None, seed


def test_far_more_rows_than_would_fit_as_a_square_matrix():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200_000, 5))
    b = A @ np.ones(5) + rng.random(len(A))
    assert fault(as_program(A, b), min_norm(A, b)) is None


def test_the_sweeps_find_the_active_set_of_an_easy_system():
    A, b = -np.eye(20) + 0.01, -np.ones(20)
    assert (min_norm(A, b).nit, min_norm(A, b, sweeps=0).nit) == (0, 20)


def free_rows_by_the_paper(A, b, sweeps):
    """Hildreth's sweeps, and then Case 2 until no multiplier is negative."""
    u = np.zeros(len(b))
    for i in [*range(len(b))] * sweeps:
        u[i] = max(0, u[i] - (b[i] + A[i] @ A.T @ u) / (A[i] @ A[i]))
    free = np.flatnonzero(u)
    u = u[free]
    while (target := -np.linalg.solve(A[free] @ A[free].T, b[free])).min(initial=0) < 0:
        ratios = np.where(target < 0, u / (u - target), np.inf)
        u = np.delete(u + ratios.min() * (target - u), ratios.argmin())
        free = np.delete(free, ratios.argmin())
    return free


@pytest.mark.parametrize("sweeps", [1, 3])
def test_the_first_free_set_is_popescus(sweeps):
    for seed in range(200):
        rng = np.random.default_rng(seed)
        A, b = rng.standard_normal((10, 10)) + rng.standard_normal(10), rng.normal(-1, 1, 10)
        first = min_norm(A, b, sweeps=sweeps, maxiter=0)
        assert first.active.tolist() == free_rows_by_the_paper(A, b, sweeps).tolist(), seed


def test_a_path_by_hand():
    path = pickle.loads(pickle.dumps(min_norm_path([[-1, 0], [-1, -1]], [-1, 0], [0, -1])))
    assert path.success
    assert path.breakpoints == pytest.approx([0, 1, 2])
    assert path.theta_max == np.inf
    assert path([0.5, 1.5, 4]) == pytest.approx(np.array([[1, 0], [1, 0.5], [2, 2]]))


def test_a_path_through_an_exchange_to_its_end():
    """x >= 1, then x >= theta, until x <= 3."""
    path = min_norm_path([[-1], [-1], [1]], [-1, 0, 3], [0, -1, 0])
    assert path.breakpoints == pytest.approx([0, 1, 3])
    assert path(path.theta_max) == pytest.approx([3])
    assert path.success
    for theta in (-0.1, 3.1, np.nan):
        with pytest.raises(ValueError, match="theta must be"):
            path(theta)


def test_no_path():
    path = min_norm_path([[1], [-1]], [0, -1], [1, 1])
    assert path.status is Status.INFEASIBLE
    with pytest.raises(ValueError, match="infeasible"):
        path(0)


def test_random_paths_agree_with_single_solves_and_end_where_an_lp_says():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        n, m = rng.integers(1, 7), rng.integers(1, 20)
        A = awkward_rows(rng, m, n).round(2)
        b = A @ rng.integers(-2, 3, n) + rng.integers(3, size=m)
        b1 = A @ rng.integers(-2, 3, n) + rng.integers(-(seed % 2), 3, m)
        path = min_norm_path(A, b, b1)
        assert path.success, seed
        bounds = [(None, None)] * n + [(0, 1e7)]
        end = -linprog(-np.eye(n + 1)[n], np.c_[A, -b1], b, bounds=bounds).fun
        assert min(path.theta_max, 1e7) == pytest.approx(end, rel=1e-6, abs=1e-7), seed
        for theta in rng.random(5) * min(path.theta_max, 2 * path.breakpoints[-1] + 1):
            assert path(theta) == pytest.approx(
                min_norm(A, b + theta * b1).x, rel=1e-7, abs=1e-7
            ), seed
