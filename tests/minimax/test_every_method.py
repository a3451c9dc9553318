"""What `minimax` promises whatever the method."""

import gc
import pickle
import re
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from optimality import METHODS, accuracy

from pyspona import Bounds, LinearConstraint, Status, check_jacobian, minimax, problems

pytestmark = pytest.mark.parametrize("method", METHODS)

CB2 = problems.get("U1")


def assert_solved(result, method, best=CB2.best):
    assert result.success, result.message
    assert result.fun == pytest.approx(best, rel=accuracy(method), abs=1e-8 * (best == 0))


class Spy:
    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.function(x)


@pytest.mark.parametrize("jac", ["given", None, "3-point"])
def test_counts_are_the_calls_made_and_all_are_within_bounds(method, jac):
    problem = problems.get("L5")
    fun, given = Spy(problem.fun), Spy(problem.jac)
    iterates = []
    result = minimax(
        fun,
        [0.1, 0.2, 3, 1, 2, 4, 0],
        jac=given if jac == "given" else jac,
        absolute=True,
        bounds=problem.bounds,
        constraints=problem.constraints,
        method=method,
        callback=iterates.append,
    )
    assert (result.nfev, result.njev) == (len(fun.points), len(given.points))
    assert ((problem.bounds.lb <= fun.points) & (fun.points <= problem.bounds.ub)).all()
    feasible = fun.points if jac == "given" else [fun.points[0], *iterates]
    assert max(map(problem.violation, feasible)) <= 1e-12


def test_fun_may_return_both(method):
    both = Spy(lambda x: (CB2.fun(x), CB2.jac(x)))
    result = minimax(both, CB2.x0, jac=True, method=method)
    assert (result.x == CB2.solve(method=method).x).all()
    assert result.nfev == len(both.points)


def test_args_and_mixed_absolute(method):
    result = minimax(
        lambda x, a: [x[0] - a, 2 * x[0] - 30],
        [0],
        args=(20,),
        absolute=[True, False],
        method=method,
    )
    assert_solved(result, method, 10 / 3)
    assert result.multipliers == pytest.approx([-2 / 3, 1 / 3], abs=1e-5)
    assert result.active.tolist() == [0, 1]


@pytest.mark.parametrize("seed", range(25))
def test_random_convex_problems_agree_with_slsqp(method, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 6)
    centres, inside, A = (
        rng.normal(0, 2, (6, n)),
        rng.standard_normal(n),
        rng.standard_normal((3, n)),
    )
    slack = rng.random((2, 3)) * [0 if n > 2 else 1, 1, 1]
    rows = scipy.optimize.LinearConstraint(A, A @ inside - slack[0], A @ inside + slack[1])
    width = rng.random((2, n)) * (np.arange(n) > 0 if seed % 3 == 0 else 1)
    box = scipy.optimize.Bounds(inside - width[0], inside + width[1])

    def fun(x):
        return ((x - centres) ** 2).sum(axis=1)

    result = minimax(
        fun,
        rng.normal(0, 3, n),
        jac=lambda x: 2 * (x - centres),
        bounds=box,
        constraints=rows,
        method=method,
    )
    wide = np.c_[A, np.zeros(3)]
    peer = scipy.optimize.minimize(
        lambda y: y[n], np.r_[inside, fun(inside).max()], method="SLSQP", tol=1e-11,
        bounds=[*zip(box.lb, box.ub, strict=True), (None, None)],
        constraints=[{"type": "ineq", "fun": lambda y: y[n] - fun(y[:n])}]
        + [scipy.optimize.LinearConstraint(wide[[i]], rows.lb[i], rows.ub[i]) for i in range(3)],
    )  # fmt: skip
    assert result.success
    assert result.fun == pytest.approx(peer.fun, rel=max(accuracy(method), 1e-6))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("where", ["fun", "jac"])
def test_a_bad_trial_point_shortens_the_step(method, where, bad):
    calls = []

    def spoiled(function, name):
        def call(x):
            calls.append(name)
            return function(x) + (bad if name == where and calls.count(name) in (2, 3) else 0)

        return call

    result = minimax(spoiled(CB2.fun, "fun"), CB2.x0, jac=spoiled(CB2.jac, "jac"), method=method)
    assert_solved(result, method)


def test_a_bad_start_is_an_error(method):
    with pytest.raises(ValueError, match=r"not finite .* starting point"):
        minimax(lambda x: [x[0], np.nan], [1], method=method)
    with pytest.raises(ValueError, match=r"Jacobian .* not finite .* starting point"):
        minimax(np.square, [1], jac=lambda x: [[np.inf]], method=method)


@pytest.mark.parametrize("fails", ["values", "one value for all", "jac"])
def test_a_start_that_was_moved_steps_back_from_the_boundary(method, fails):
    """(1, 1) is projected on (0.5, 0), where x log x is not finite."""

    def entropy(x):
        if x.min() > 0:
            return [x @ np.log(x), -9]
        return {"values": [np.nan, -9], "one value for all": np.nan, "jac": [0, -9]}[fails]

    def slopes(x):
        return [1 + np.log(x), [0, 0]] if x.min() > 0 else np.nan

    fun, line = Spy(entropy), LinearConstraint([1, 2], 0.5, 0.5)
    keywords = {"jac": slopes, "absolute": [0, 0], "bounds": (0, None), "constraints": line}
    result = minimax(fun, [1, 1], method=method, **keywords)
    assert result.success
    assert result.fun == pytest.approx(-0.60844, rel=max(accuracy(method), 1e-5))
    assert result.nfev == len(fun.points)
    assert minimax(entropy, [1, 1], method=method, maxfev=1, **keywords).nfev == 1


def test_x0_is_not_blamed_for_a_start_that_was_moved(method):
    with pytest.raises(ValueError, match=r"point \[1\.\], to which the solver moved x0"):
        minimax(lambda x: [np.nan if x[0] > 0 else 0], [0], bounds=[(1, 2)], method=method)


@pytest.mark.parametrize(
    ("fun", "keywords"),
    [
        (lambda x: [x[0]], {}),
        (lambda x: [x[0] + x[1], x[0] - x[1]], {}),
        (lambda x: [x[0] + x[1] ** 2, 2 * x[0] - 1], {}),
        (lambda x: [-x @ x], {}),
        (lambda x: [x[0], x[1]], {"constraints": LinearConstraint([1, -3], 0.1, 0.1)}),
        (lambda x: [x[0] - x[1]], {"bounds": [(None, None), (0, 5)]}),
    ],
)
def test_unbounded(method, fun, keywords):
    result = minimax(fun, [1, 2], method=method, **keywords)
    assert result.status is Status.UNBOUNDED
    assert "unbounded" in result.message
    assert result.fun == max(fun(result.x)) < -1e10


def test_a_distant_minimum_is_not_unbounded(method):
    result = minimax(lambda x: [-x[0], x[0] - 2e6], [1], method=method, maxiter=300)
    if method in ("auto", "lp"):
        assert_solved(result, method, -1e6)
    else:  # a linear function teaches their metric nothing, so their steps stay at length one
        assert (result.status, result.nit) == (Status.ITERATION_LIMIT, 300)
        assert -1e6 < result.fun < -300


def test_infeasible(method):
    fun = Spy(CB2.fun)
    rows = LinearConstraint([[1, 1]], lb=3)
    result = minimax(fun, [0, 0], bounds=Bounds(0, 1), constraints=rows, method=method)
    assert (result.status, result.success, fun.points) == (Status.INFEASIBLE, False, [])
    assert "infeasible" in result.message


@pytest.mark.parametrize("jac", [None, CB2.jac])
@pytest.mark.parametrize("limit", [1, 2, 5])
def test_limits(method, limit, jac):
    fun = Spy(CB2.fun)
    result = minimax(fun, CB2.x0, jac=jac, maxfev=limit, method=method)
    assert result.status is Status.EVALUATION_LIMIT
    assert result.nfev == len(fun.points) <= limit
    if jac:
        assert result.fun == min(map(CB2.value, fun.points)) == CB2.value(result.x)
    result = CB2.solve(jac=jac, maxiter=limit - 1, method=method)
    assert (result.status, result.nit) == (Status.ITERATION_LIMIT, limit - 1)
    assert "limit" in result.message


@pytest.mark.parametrize("error", [-1, [[1, -1], [1, 1], [1, 1]]])
def test_a_wrong_jacobian_stalls_and_is_found(method, error):
    def wrong(x):
        return CB2.jac(x) * error

    result = CB2.solve(jac=wrong, method=method)
    assert (result.status, result.success) == (Status.STALLED, False)
    assert result.fun <= CB2.value(CB2.x0)
    if error == -1:
        assert "check_jacobian" in result.message
    else:
        check = check_jacobian(CB2.fun, wrong, CB2.x0)
        assert (check.ok, check.row, check.column) == (False, 0, 1)


def test_duplicated_functions(method):
    result = minimax(
        lambda x: np.tile(CB2.fun(x), 3),
        CB2.x0,
        jac=lambda x: np.tile(CB2.jac(x), (3, 1)),
        method=method,
    )
    assert_solved(result, method)


def test_redundant_equalities(method):
    rows = LinearConstraint([[1, 1], [0.3, 0.3], [-2, -2]], [2, 0.6, -4], [2, 0.6, -4])
    assert_solved(CB2.solve([5, 0], constraints=rows, method=method), method, 2)


def test_a_degenerate_corner(method):
    rows = LinearConstraint([[1, 1], [1, 2], [2, 1], [1, -1]], lb=[0, 0, 0, 0])
    result = minimax(
        lambda x: ((x - [[3, -1], [3, -2]]) ** 2).sum(axis=1),
        [0, 0],
        bounds=Bounds(0),
        constraints=rows,
        method=method,
    )
    assert_solved(result, method, 4)


def test_one_function_of_one_variable(method):
    result = minimax(lambda x: (x[0] - 3) ** 2 + 1, 0.0, jac=lambda x: 2 * (x - 3), method=method)
    assert_solved(result, method, 1)


@pytest.mark.parametrize("jac", [None, CB2.jac])
def test_all_variables_fixed(method, jac):
    result = CB2.solve(jac=jac, bounds=[(1, 1), (2, 2)], method=method)
    assert (result.success, result.x.tolist(), result.fun, result.nit) == (True, [1, 2], 17, 0)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("floor", [0, 1, 1000])
@pytest.mark.parametrize(("centre", "off"), [(0, 0), (2, 0), (2, 1e-15), (2, 1e-10)])
def test_a_start_at_a_smooth_solution(method, centre, off, floor, exact):
    jac = (lambda x: 2 * (x - centre)) if exact else None
    result = minimax(
        lambda x: ((x - centre) ** 2).sum() + floor, [centre + off] * 2, jac=jac, method=method
    )
    assert_solved(result, method, floor)


def test_a_start_at_a_solution(method):
    result = CB2.solve(CB2.solve(tol=1e-15).x, method=method)
    assert_solved(result, method)
    assert result.nit <= 2


def test_constant_functions_and_exact_fits(method):
    assert_solved(minimax(lambda x: [1, 2], [1, 2], method=method), method, 2)
    assert_solved(
        minimax(lambda x: [x[0] + x[1] - 1], [3, 4], absolute=True, method=method), method, 0
    )
    assert_solved(minimax(lambda x: x**2 - [2, 3], [1, 1], absolute=True, method=method), method, 0)


@pytest.mark.parametrize("kind", [KeyboardInterrupt, ZeroDivisionError, StopIteration])
@pytest.mark.parametrize("jac", [None, CB2.jac])
def test_exceptions_pass_unchanged_and_leak_nothing(method, kind, jac):
    def failing(x):
        if len(fun.points) == 3:
            raise kind("mine")
        return CB2.fun(x)

    fun = Spy(failing)
    with pytest.raises(kind, match="mine") as caught:
        minimax(fun, CB2.x0, jac=jac, method=method)
    assert caught.type is kind
    alive = weakref.ref(fun)
    fun = caught = None
    gc.collect()
    assert alive() is None


def test_solves_nest_and_run_in_threads(method):
    alone = {label: problems.get(label).solve(method=method).x for label in ("U2", "U6", "L5")}

    def nested(x):
        assert (problems.get("U2").solve(method=method).x == alone["U2"]).all()
        return CB2.fun(x)

    assert (
        minimax(nested, CB2.x0, jac=CB2.jac, method=method).x == CB2.solve(method=method).x
    ).all()
    with ThreadPoolExecutor(4) as pool:
        together = pool.map(lambda label: problems.get(label).solve(method=method).x, [*alone] * 3)
        assert all(
            (x == alone[label]).all() for label, x in zip([*alone] * 3, together, strict=True)
        )


@pytest.mark.parametrize("jac", ["shared", True, None])
def test_functions_may_keep_or_change_x_and_reuse_their_output(method, jac):
    problem = problems.get("U5")
    values, gradients, kept = np.empty(5), np.empty((5, 7)), []

    def fun(x):
        values[:], gradients[:] = problem.fun(x), problem.jac(x)
        x[:] = len(kept)
        kept.append(x)
        return (values, gradients) if jac is True else values

    shared = (lambda x: gradients) if jac == "shared" else jac
    result = minimax(fun, problem.x0, jac=shared, method=method, callback=lambda x: x.fill(0))
    assert (result.x == problem.solve(jac=problem.jac if jac else None, method=method).x).all()
    assert all((x == i).all() for i, x in enumerate(kept))


def test_lists_integers_and_read_only_arrays(method):
    def frozen(array):
        array = np.asfortranarray(array)
        array.flags.writeable = False
        return array

    expected = CB2.solve(method=method).x
    x0 = frozen([2.0, 2.0])
    as_lists = minimax(
        lambda x: list(CB2.fun(x)), [2, 2], jac=lambda x: CB2.jac(x).tolist(), method=method
    )
    as_frozen = minimax(
        lambda x: frozen(CB2.fun(x)), x0, jac=lambda x: frozen(CB2.jac(x)), method=method
    )
    assert (as_lists.x == expected).all()
    assert (as_frozen.x == expected).all()
    assert x0.tolist() == [2, 2]


def test_callback_and_stop_iteration(method):
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        if intermediate_result.nit == 3:
            raise StopIteration

    result = CB2.solve(method=method, callback=callback)
    assert (result.status, result.success, result.nit) == (Status.STOPPED, False, 3)
    assert [state.nit for state in seen] == [1, 2, 3]
    assert all(state.fun == CB2.value(state.x) >= result.fun for state in seen)


def test_disp_prints_a_table(method, capsys):
    result = CB2.solve(method=method, options={"disp": True})
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].split()[:2] == ["nit", "nfev"]
    assert (len(lines), lines[-1]) == (result.nit + 3, result.message)


def test_the_result_prints_and_pickles(method):
    result = CB2.solve(method=method)
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert "status: CONVERGED" in repr(result)
    assert re.search(r"multipliers: {0: 0\.43\d*, 1: 0\.5[67]\d*}", repr(result))
    assert "bound_multipliers" not in repr(result)
    assert copy.status is Status.CONVERGED
    assert dict(result)["nit"] == result.nit
