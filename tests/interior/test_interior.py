"""The interior-point method, against closed forms, HiGHS and the dense method."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm
from scipy.optimize import linprog

from pyspona import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    Status,
    chebyshev,
    fit,
    goal_attain,
    minimax,
    problems,
)  # fmt: skip
from pyspona._interior.factor import Factoriser

N = 300
PAIRS = sparse.diags_array([1.0, 1], offsets=[0, 1], shape=(N - 1, N))
PATTERN = sparse.vstack([PAIRS] * 3)


def chain(x):
    """Convex, with its minimum of 2 at ones."""
    a, b = x[:-1], x[1:]
    return np.r_[a**4 + b**2, (2 - a) ** 2 + (2 - b) ** 2, 2 * np.exp(b - a)]


def chain_jacobian(x):
    a, b = x[:-1], x[1:]
    slopes = (4 * a**3, 2 * b), (2 * a - 4, 2 * b - 4), (-2 * np.exp(b - a), 2 * np.exp(b - a))
    return sparse.vstack(
        [sparse.diags_array(s, offsets=[0, 1], shape=(len(a), len(x))) for s in slopes]
    )


def interior(fun=chain, x0=(2.0,) * N, **keywords):
    return minimax(fun, x0, **{"jac": chain_jacobian, "method": "interior"} | keywords)


def by_highs(A, b, **limits):
    one = np.ones((len(b), 1))
    rows = sparse.bmat([[A, -one], [-A, -one]])
    cost = np.eye(A.shape[1] + 1)[-1]
    return linprog(cost, rows, np.r_[b, -b], **{"bounds": (None, None)} | limits).fun


@pytest.mark.parametrize("name", sorted(set(problems.NAMES) - {"GAMMA", "BPfilter", "Watson"}))
def test_the_collection(name):
    p = problems.get(name)
    result = p.solve(method="interior")
    assert result.success
    assert result.fun <= p.best + 1e-6 * abs(p.best) + 1e-8
    assert p.violation(result.x) <= 1e-7


def test_an_ill_conditioned_problem_is_solved_or_reported():
    result = problems.get("Watson").solve(method="interior")
    assert not result.success or result.fun < 1e-10


@pytest.mark.parametrize("shape", ["band", "shuffled", "dense row", "dense column", "scattered"])
def test_linear_fits_agree_with_highs(shape):
    rng = np.random.default_rng(0)
    columns = (np.arange(4 * N)[:, None] // 4 + np.arange(3)) % N
    if shape == "scattered":
        columns[:, 1] = rng.integers(N, size=4 * N)
    A = sparse.csr_array((rng.random(12 * N), columns.ravel(), 3 * np.arange(4 * N + 1)))
    A = {
        "shuffled": A[:, rng.permutation(N)],
        "dense row": sparse.vstack([A, rng.random((1, N))]),
        "dense column": sparse.hstack([A, rng.random((4 * N, 1))]),
    }.get(shape, A)
    b = rng.standard_normal(A.shape[0])
    result = chebyshev(A, b)
    assert result.success
    assert result.nit < 40  # the dense method would take hundreds of pivots
    assert result.fun == pytest.approx(by_highs(A, b), rel=1e-7)
    assert abs(A.T @ result.multipliers).max() < 1e-5
    bounds = [(-0.1, 0.2)] * A.shape[1] + [(None, None)]
    assert chebyshev(A, b, bounds=(-0.1, 0.2)).fun == pytest.approx(by_highs(A, b, bounds=bounds))


@pytest.mark.parametrize("jac", [chain_jacobian, None, "cs"])
def test_the_default_chooses_it_and_differences_by_colours(jac):
    x0 = 4 * np.random.default_rng(0).standard_normal(N)
    result = minimax(chain, x0, jac=jac, jac_sparsity=PATTERN)
    assert (result.success, result.fun) == (True, pytest.approx(2, rel=1e-8))
    assert result.nfev < 25 * result.nit + 100


def test_fit_and_goal_attain_pass_it_on():
    y = np.random.default_rng(0).uniform(1, 2, (N, 2))
    pattern = sparse.kron(sparse.eye_array(N), [[1], [1]])
    fitted = fit(lambda t, *p: np.repeat(np.exp(p), 2), None, y, np.zeros(N), jac_sparsity=pattern)
    assert fitted.fun == pytest.approx(abs(np.diff(y)).max() / 2)
    goals = {"goal": np.ones(3 * N - 3), "weight": 2}
    assert goal_attain(chain, np.full(N, 2), jac=chain_jacobian, **goals).fun == pytest.approx(0.5)
    assert fitted.nfev < 2 * N


@pytest.mark.parametrize(
    ("constraint", "best"),
    [
        (LinearConstraint(np.ones((1, N)), ub=0.8 * N), 2 * 1.2**2),
        (NonlinearConstraint(lambda x: x @ x, 0.64 * N, 0.64 * N, lambda x: 2 * x), 2 * 1.2**2),
        (
            NonlinearConstraint(
                lambda x: x.sum() ** 2, ub=(0.8 * N) ** 2, jac=lambda x: 0 * x + 2 * x.sum()
            ),
            2 * 1.2**2,
        ),
        (LinearConstraint(PAIRS, 1.6, 1.6), 2 * 1.2**2),
        (
            NonlinearConstraint(lambda x: x**2, ub=0.64, finite_diff_jac_sparsity=np.eye(N)),
            2 * 1.2**2,
        ),
    ],
)
def test_constraints_and_their_multipliers(constraint, best):
    result = interior(constraints=constraint)
    assert (result.success, result.fun) == (True, pytest.approx(best, rel=1e-8))
    assert result.multipliers.sum() == pytest.approx(1)
    assert result.constraint_multipliers.sum() > 0


def test_bounds_hold_at_every_call_and_balance_the_gradient():
    lower = np.where(np.arange(N) % 7, -9, 1.2)
    upper = np.where(np.arange(N) % 14, 9, 1.2)

    def fun(x):
        assert ((lower <= x) & (x <= upper)).all()
        return chain(x)

    result = interior(fun, bounds=(lower, upper))
    dense = minimax(
        chain, result.x, jac=lambda x: chain_jacobian(x).toarray(), bounds=(lower, upper)
    )
    assert result.fun == pytest.approx(dense.fun, rel=1e-8)
    assert (
        abs(result.multipliers @ chain_jacobian(result.x) + result.bound_multipliers).max() < 1e-6
    )
    assert interior(fun, bounds=(lower, upper), jac=None, jac_sparsity=PATTERN).success


def test_it_leaves_a_saddle_where_the_jacobian_has_no_entries():
    result = interior(
        lambda x: (x**2 - 1) ** 2,
        np.zeros(N),
        jac=lambda x: sparse.csr_array(np.diag(4 * x**3 - 4 * x)),
    )
    assert (result.success, result.fun) == (True, pytest.approx(0, abs=1e-15))


def stop(x):
    raise StopIteration


@pytest.mark.parametrize(
    ("keywords", "status"),
    [
        ({"maxiter": 2}, Status.ITERATION_LIMIT),
        ({"maxfev": 3}, Status.EVALUATION_LIMIT),
        ({"maxtime": 1e-9}, Status.TIME_LIMIT),
        ({"callback": stop}, Status.STOPPED),
        ({"constraints": LinearConstraint(PAIRS, 5), "bounds": (0, 2)}, Status.INFEASIBLE),
        ({"fun": lambda x: x, "jac": lambda x: sparse.eye_array(N)}, Status.UNBOUNDED),
        ({"jac": lambda x: chain_jacobian(x + 0.3)}, Status.STALLED),
        (
            {"fun": lambda x: chain(x).round(2), "jac": None, "jac_sparsity": PATTERN},
            Status.STALLED,
        ),
    ],
)
def test_failures_are_reported(keywords, status):
    result = interior(**keywords)
    assert result.status is status
    assert result.nfev <= keywords.get("maxfev", np.inf)
    assert result.fun == keywords.get("fun", chain)(result.x).max()


def test_memory_follows_the_entries():
    tracemalloc.start()
    result = minimax(chain, np.full(5000, 2.0), jac=chain_jacobian)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.fun == pytest.approx(2)
    assert peak < 5000**2 * 8 / 8


def test_a_pattern_of_the_wrong_shape():
    with pytest.raises(ValueError, match=r"jac_sparsity must have shape \(897, 300\)"):
        interior(jac=None, jac_sparsity=PAIRS)


def test_the_dense_method_takes_over_when_it_stalls():
    def rounded(x):
        return (np.c_[x - 1, 3 - x] ** 2).round(4).ravel()

    keywords = {"jac_sparsity": sparse.kron(sparse.eye_array(200), [[1], [1]])}
    assert not minimax(rounded, np.full(200, 5), method="interior", **keywords).success
    assert minimax(rounded, np.full(200, 5), **keywords).fun == pytest.approx(1, abs=1e-2)


def test_a_nonconvex_problem_that_no_order_makes_a_band():
    rng = np.random.default_rng(0)
    rows = sparse.eye_array(N) + 0.2 * sparse.eye_array(N, format="csr")[rng.permutation(N)]
    rows = sparse.csr_array(rows + 0.2 * sparse.eye_array(N, format="csr")[rng.permutation(N)])
    result = interior(
        lambda x: np.cos(rows @ x), rng.uniform(0.01, 0.02, N),
        jac=lambda x: sparse.diags_array(-np.sin(rows @ x)) @ rows,
    )  # fmt: skip
    assert (result.success, result.fun) == (True, pytest.approx(-1))


def test_the_penalty_grows_for_a_feasible_set_far_away():
    far = NonlinearConstraint(lambda x: x**3, 1e9, jac=lambda x: sparse.diags_array(3 * x**2))
    result = interior(lambda x: x**4, jac=lambda x: sparse.diags_array(4 * x**3), constraints=far)
    assert result.fun == pytest.approx(1e12)
    assert result.nit < 60


@pytest.mark.parametrize("form", [sparse.csr_array, np.array])
def test_the_look_at_the_first_jacobian_costs_no_call(form):
    points = []

    def jac(x):
        points.append(x.tobytes())
        return form(np.eye(200))

    result = minimax(lambda x: x - 1, np.full(200, 3), jac=jac, absolute=True)
    assert result.njev == len(points)
    assert points.count(points[0]) == 1


def test_a_huge_start_does_not_loosen_the_test():
    result = interior(
        lambda x: np.r_[x - 1, 1.5 - x],
        np.full(3, 1e30),
        jac=lambda x: np.r_[np.eye(3), -np.eye(3)],
    )
    assert (result.success, result.fun) == (True, pytest.approx(0.25))


@pytest.mark.parametrize("fun", [chain, lambda x: np.tile(1 + np.cosh(x[1:] - 1), 3)])
def test_declared_noise_is_the_precision(fun):
    result = interior(lambda x: fun(x).round(7), jac=None, jac_sparsity=PATTERN, noise=1e-7)
    assert (result.success, result.fun) == (True, pytest.approx(2, abs=1e-5))
    assert result.noise == pytest.approx(1e-7, rel=0.01)


@pytest.mark.parametrize("density", [0, 0.02])
def test_a_factorisation_tells_whether_its_matrix_is_definite(density):
    half = sparse.random(N, N, density, random_state=0) + sparse.eye_array(N, k=1)
    matrix, factoriser = sparse.csr_array(half + half.T), Factoriser()
    least = np.linalg.eigvalsh(matrix.toarray())[0]
    factoriser.load(matrix)
    assert factoriser.factor(np.full(N, -0.99 * least)) is None
    x = factoriser.factor(np.full(N, -1.01 * least))(np.ones(N))
    assert matrix @ x - 1.01 * least * x == pytest.approx(1)


def integrators(steps, order):
    """A chain of integrators, from rest at 0 to rest at 1, with the least peak input."""
    advance = expm(np.eye(order + 1, k=1) / steps)
    later, earlier = (sparse.eye_array(steps, steps + 1, k=k) for k in (1, 0))
    states = sparse.kron(later, np.eye(order)) - sparse.kron(earlier, advance[:-1, :-1])
    A = sparse.csr_array(sparse.hstack([states, -sparse.kron(np.eye(steps), advance[:-1, -1:])]))
    n = A.shape[1]
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    lower[:order] = upper[:order] = 0
    lower[-steps - order : -steps] = upper[-steps - order : -steps] = np.eye(order)[0]
    inputs = sparse.eye_array(steps, n, k=n - steps, format="csr")
    return {
        "fun": lambda x: inputs @ x, "x0": np.zeros(n), "jac": lambda x: inputs, "absolute": True,
        "bounds": Bounds(lower, upper), "constraints": LinearConstraint(A, 0, 0),
    }  # fmt: skip


def test_equalities_give_the_bang_bang_input():
    result = minimax(**integrators(100, 3))
    assert (result.success, result.fun) == (True, pytest.approx(32))


def test_a_penalty_does_not_buy_a_success():
    result = minimax(**integrators(100, 3), method="interior")
    assert result.success == (result.fun == pytest.approx(32))
