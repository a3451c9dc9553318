"""The interior-point method, against closed forms, HiGHS and the dense method."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from pyspona import (
    LinearConstraint,
    NonlinearConstraint,
    Status,
    chebyshev,
    fit,
    goal_attain,
    minimax,
    problems,
)  # fmt: skip
from pyspona._interior.linalg.factor import Factoriser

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


@pytest.mark.parametrize("name", sorted(set(problems.NAMES) - {"GAMMA", "Watson"}))
def test_the_collection(name):
    p = problems.get(name)
    result = p.solve(method="interior")
    assert result.success
    assert result.fun <= p.best + 1e-6 * abs(p.best) + 1e-8
    assert p.violation(result.x) <= 1e-7


def test_a_valley_that_rounding_hides_is_not_called_a_minimum():
    """Watson's Jacobian has a condition number of 3e13. The dense method gets down to 4e-11."""
    p = problems.get("Watson")
    result = p.solve(method="interior", maxiter=5000)
    assert result.status is Status.STALLED
    assert p.best < result.fun < 9.1e-8  # where PMIN stops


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
        (
            {
                "constraints": NonlinearConstraint(lambda x: PAIRS @ x, 5, 9, lambda x: PAIRS),
                "bounds": (0, 2),
            },
            Status.INFEASIBLE,
        ),
        ({"fun": lambda x: x, "jac": lambda x: sparse.eye_array(N)}, Status.UNBOUNDED),
        ({"jac": lambda x: chain_jacobian(x + 0.3)}, Status.STALLED),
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


def test_a_nonconvex_problem_that_no_order_makes_a_band():
    rng = np.random.default_rng(0)
    rows = sparse.eye_array(N) + 0.2 * sparse.eye_array(N, format="csr")[rng.permutation(N)]
    rows = sparse.csr_array(rows + 0.2 * sparse.eye_array(N, format="csr")[rng.permutation(N)])
    result = interior(
        lambda x: np.cos(rows @ x), rng.uniform(0.01, 0.02, N),
        jac=lambda x: sparse.diags_array(-np.sin(rows @ x)) @ rows,
    )  # fmt: skip
    assert (result.success, result.fun) == (True, pytest.approx(-1))


def test_a_feasible_set_far_away():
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
def test_a_factorisation_gives_the_inertia(density):
    half = sparse.random(N, N, density, random_state=0) + sparse.eye_array(N, k=1)
    matrix, rows = sparse.csr_array(half + half.T), sparse.csr_array(PAIRS)[::3]
    factoriser, k = Factoriser(), rows.shape[0]
    factoriser.load(matrix, rows)
    for shift in (0.7, 30):
        diagonal = np.r_[np.full(N, shift), np.full(k, -1e-9)]
        whole = sparse.block_array([[matrix, rows.T], [rows, None]]).toarray() + np.diag(diagonal)
        factors = factoriser.factor(diagonal)
        assert factors.negatives == (np.linalg.eigvalsh(whole) < 0).sum()
        assert whole @ factors.solve(np.ones(N + k)) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("jac", [chain_jacobian, None])
def test_noise_is_found_without_a_hint(jac):
    result = interior(lambda x: chain(x).round(5), jac=jac, jac_sparsity=PATTERN)
    assert result.success
    assert chain(result.x).max() == pytest.approx(2, abs=2e-4)


def test_noise_at_the_start_does_not_excuse_an_error_at_the_end():
    rng = np.random.default_rng(0)

    def fun(x):
        return (1e-3 + (x - 0.3) ** 4) * (1 + 1e-7 * rng.standard_normal(N))

    result = interior(fun, np.full(N, 100), jac=None, jac_sparsity=sparse.eye_array(N))
    assert (result.success, result.fun) == (True, pytest.approx(1e-3, rel=1e-5))


def steep(t):
    return np.exp(np.minimum(t, 100)) - t


@pytest.mark.parametrize(
    ("fun", "x0", "best"),
    [
        (lambda x: 1 + x**2, 2, 1),  # central differences vanish exactly at the minimum
        (lambda x: x**2 / 1e12 - 2 * x, 0, -1e12),  # the steps must grow to see the curvature
        (lambda x: steep(1e5 * (x - 1)), 1 + 1e-5, 1),  # and here they must shrink
    ],
)
def test_difference_steps_suit_the_function(fun, x0, best):
    result = interior(fun, np.full(N, x0), jac=None, jac_sparsity=sparse.eye_array(N))
    assert (result.success, result.fun) == (True, pytest.approx(best, rel=1e-7))


def test_linear_rows_are_not_differenced_twice():
    result = interior(
        lambda x: PAIRS @ x - np.arange(N - 1) % 3,
        jac=None,
        jac_sparsity=PAIRS,
        bounds=(0, 1),
        absolute=True,
    )
    assert result.success
    one_jacobian = 2 * 2 + 1  # two colours, and the point itself
    assert result.nfev < (one_jacobian + 2) * result.nit + 150


def test_the_callers_functions_keep_their_floating_point_errors():
    def fun(x):
        return chain(x) + 0 * np.sqrt(x[0] - 1.5)

    with np.errstate(invalid="raise"), pytest.raises(FloatingPointError):
        interior(fun)


@pytest.mark.parametrize(
    ("fun", "jac", "best"),
    [
        (lambda x: -(x**2), lambda x: sparse.diags_array(-2 * x), -1),
        (
            lambda x: x[:150] * x[150:],
            lambda x: sparse.diags_array([x[150:], x[:150]], offsets=[0, 150], shape=(150, N)),
            -1,
        ),
        (lambda x: x[:150] @ x[150:], lambda x: sparse.csr_array(np.roll(x, 150)[None]), -150),
    ],
)
def test_it_leaves_a_start_where_everything_vanishes(fun, jac, best):
    result = interior(fun, np.zeros(N), jac=jac, bounds=(-1, 1))
    assert (result.success, result.fun) == (True, pytest.approx(best))
    assert abs(result.x).max() == 1
