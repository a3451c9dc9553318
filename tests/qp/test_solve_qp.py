import itertools

import numpy as np
import pytest
import scipy.sparse
from random_programs import (
    Program,
    awkward_rows,
    fault,
    positive_definite,
    random_program,
)

from pyspona import Status, solve_qp

EYE = np.eye(2)

pytestmark = pytest.mark.filterwarnings("ignore:rows .* are equalities that repeat")


@pytest.mark.parametrize("first", range(0, 1500, 300))
def test_awkward_programs(first):
    for seed in range(first, first + 300):
        program = random_program(seed, largest=60 if seed % 10 == 0 else 12)
        assert fault(program, program.solve()) is None, seed


@pytest.mark.parametrize(("n", "condition"), [(10, 1e10), (70, 1e6), (150, 1e3)])
def test_finds_the_known_solution_and_warm_starts_there(n, condition):
    rng = np.random.default_rng(n)
    P, G, x = positive_definite(rng, n, condition), rng.standard_normal((4 * n, n)), rng.random(n)
    z = np.where(np.arange(4 * n) < n // 2, 1 + rng.random(4 * n), 0)
    z_box = -1.0 * (np.arange(n) < 2)
    data = P, -P @ x - G.T @ z - z_box, G, G @ x + (z == 0), None, None, x - 1 - z_box
    result = solve_qp(*data)
    assert result.x == pytest.approx(x, abs=1e-14 * condition)
    assert np.r_[result.z, result.z_box] == pytest.approx(np.r_[z, z_box], abs=1e-13 * condition)
    assert result.active.tolist() == list(range(n // 2))
    again = solve_qp(*data, warm_start=result)
    assert again.nit == 0 < result.nit
    assert again.x == pytest.approx(x, abs=1e-14 * condition)


def test_a_wrong_warm_start_does_no_harm():
    for seed in range(200):
        program = random_program(seed)
        right, program.q = program.q, -program.q
        misleading, program.q = program.solve(), right
        assert fault(program, program.solve(warm_start=misleading)) is None, seed


def test_multiplier_signs():
    result = solve_qp(np.eye(4), np.zeros(4), [[0, -1, 0, 0]], [-2], [[1, 0, 0, 0]], [1],
                      lb=[-9, -9, 3, -9], ub=[9, 9, 9, -4])  # fmt: skip
    assert result.x == pytest.approx([1, 2, 3, -4])
    assert [*result.y, *result.z, *result.z_box] == pytest.approx([-1, 2, 0, 0, -3, 4])
    assert result.fun == pytest.approx(15)


def test_a_vertex_where_hundreds_of_rows_meet():
    G = np.array(list(itertools.product([-1, 0, 1], repeat=6)), float)
    point = np.linspace(0.1, 0.7, 6)
    result = solve_qp(np.eye(6), -np.arange(6), G, G @ point)
    assert result.success
    assert result.x == pytest.approx(point, abs=1e-13)


@pytest.mark.parametrize("scale", [1e-170, 1e-8, 1, 1e8, 1e170])
def test_the_scale_of_a_row_does_not_matter(scale):
    G, h = np.array([[-scale, -scale], [1, 0]]), [-2 * scale, 0.5]
    assert solve_qp(EYE, [0, 0], G, h).x == pytest.approx([0.5, 1.5])
    clash = solve_qp(EYE, [0, 0], G, h, ub=[np.inf, 1.4999])
    assert clash.status is Status.INFEASIBLE
    assert "infeasible" in clash.message


@pytest.mark.parametrize("angle", [1e-4, 1e-8, 1e-12])
def test_nearly_parallel_rows(angle):
    wedge = solve_qp(EYE, [0, 0], [[-angle, 1], [-angle, -1]], [-angle, -angle])
    assert wedge.x == pytest.approx([1, 0], abs=1e-9)
    equalities = solve_qp(EYE, [0, 0], A=[[1, 0], [1, angle]], b=[0, angle])
    assert equalities.x == pytest.approx([0, 1], abs=1e-9)


@pytest.mark.parametrize(
    ("h", "feasible"),
    [(0, True), (-1e-17, True), (np.inf, True), (-1e-9, False), (-1, False), (-np.inf, False)],
)
def test_a_zero_row(h, feasible):
    assert solve_qp(EYE, [1, 1], [[0, 0]], [h]).success is feasible


def test_inconsistent_equalities():
    result = solve_qp(EYE, [0, 0], A=[[1, 1], [2, 2]], b=[1, 2 + 1e-8])
    assert result.status is Status.INFEASIBLE
    assert result.certificate.y @ [[1, 1], [2, 2]] == pytest.approx([0, 0], abs=1e-12)
    assert result.certificate.y @ [1, 2 + 1e-8] < 0


def test_tiny_entries():
    result = solve_qp(
        [[1, 1e-320], [1e-320, 1]], [1e-310, -1], [[1e-300, 1], [5e-324, 0]], [0.5, 0]
    )
    assert result.success
    assert result.x == pytest.approx([0, 0.5])
    assert np.isfinite(result.z).all()
    assert solve_qp(1e-200 * EYE, [-1e-200, 0], ub=0.5).x == pytest.approx([0.5, 0])


def read_only(array):
    array = np.array(array, float)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        list,
        np.array,
        np.float32,
        read_only,
        lambda a: np.asfortranarray(a, float),
        lambda a: np.repeat(np.array(a, float), 2, axis=0)[::2],
        lambda a: scipy.sparse.csc_matrix(np.array(a)) if np.ndim(a) == 2 else a,
    ],
)
def test_array_kinds_are_accepted_and_left_unchanged(convert):
    data = [[2, 1], [1, 2]], [-9, 0], [[1, 2], [1, 0]], [9, 2], [[1, -1]], [1], [-5, -5], [5, 5]
    given = [convert(item) for item in data]
    assert solve_qp(*given).x == pytest.approx([2, 1])
    for item, original in zip(given, data, strict=True):
        assert (scipy.sparse.csc_matrix(item).toarray() == np.atleast_2d(original)).all()


def test_empty_blocks_and_infinite_limits():
    result = solve_qp(EYE, [1, 2], np.empty((0, 2)), [], [], [], [-np.inf, -1], np.inf)
    assert result.x == pytest.approx([-1, -1])
    assert result.z.shape == result.y.shape == (0,)


def test_iteration_limit():
    result = solve_qp(np.eye(5), np.ones(5), lb=0, maxiter=2)
    assert (result.status, result.nit) == (Status.ITERATION_LIMIT, 2)


def test_a_hessian_that_is_symmetric_only_to_single_precision():
    P = np.float32([[2, 1 + 2e-7], [1, 2]])
    assert solve_qp(P, [-3, -3]).x == pytest.approx([1, 1])


@pytest.mark.parametrize("n", [1, 3, 4, 7, 31, 33, 70, 150])
def test_every_shape_of_block_in_the_factorisation(n):
    rng = np.random.default_rng(n)
    P, q = positive_definite(rng, n, 1e6), rng.standard_normal(n)
    x = solve_qp(P, q).x
    assert x == pytest.approx(np.linalg.solve(P, -q), abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_enough_equalities_to_be_factored_in_blocks(seed):
    rng = np.random.default_rng(seed)
    n = 260
    A = awkward_rows(rng, 100, n)[rng.permutation(100)]
    A = np.vstack([np.eye(n)[:40], A, rng.standard_normal((60, n)), A[:9]])
    x, free = rng.standard_normal(n), np.full(n, np.inf)
    P = np.diag(rng.uniform(1, 9, n)) if seed else positive_definite(rng, n, 1e3)
    q = -P @ x - A.T @ rng.standard_normal(len(A))
    program = Program(P, q, A[:0], np.zeros(0), A, A @ x, -free, free, x)
    assert not fault(program, program.solve())
