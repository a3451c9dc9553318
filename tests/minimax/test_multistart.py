import numpy as np
import pytest

from pyspona import Bounds, LinearConstraint, NonlinearConstraint, Status, multistart

BOX = [(-5, 5), (-5, 5)]
ROOTS = np.array([[3, 2], [-2.805118, 3.131312], [-3.779310, -3.283186], [3.584428, -1.848126]])


def himmelblau(x):
    return [x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7]


def test_finds_each_root_once():
    found = multistart(himmelblau, BOX, absolute=True)
    roots = sorted(minimum.x.tolist() for minimum in found if minimum.fun < 1e-9)
    assert np.array(roots) == pytest.approx(np.array(sorted(ROOTS.tolist())), abs=1e-5)
    assert [minimum.fun for minimum in found] == sorted(minimum.fun for minimum in found)
    assert sum(found.counts) + len(found.failures) == len(found.starts) == 32
    assert found.fun == found[0].fun == found["fun"]


def test_the_seed_decides_the_starts():
    first, same, other = (
        multistart(himmelblau, Bounds([-5, -5], 5), n_starts=4, seed=seed, absolute=True)
        for seed in (1, 1, 2)
    )
    assert (first.starts == same.starts).all()
    assert (first.starts != other.starts).all()


def test_a_failed_start_does_not_lose_the_rest():
    def fragile(x):
        if x[0] < 0:
            raise ArithmeticError("mine")
        return himmelblau(x)

    found = multistart(fragile, BOX, absolute=True)
    assert found.success
    assert found.fun < 1e-9
    assert all(
        isinstance(found.failures[i], ArithmeticError)
        for i in np.flatnonzero(found.starts[:, 0] < 0)
    )
    with pytest.raises(ArithmeticError, match="mine"):
        multistart(fragile, [(-2, -1), (0, 1)])


def test_no_start_converges():
    found = multistart(himmelblau, BOX, n_starts=2, constraints=LinearConstraint([1, 1], lb=99))
    assert (found.status, len(found), len(found.failures)) == (Status.INFEASIBLE, 0, 2)


def test_progress(capsys):
    seen = []
    multistart(himmelblau, BOX, n_starts=3, progress=lambda *state: seen.append(state))
    assert seen == [(1, 3), (2, 3), (3, 3)]
    multistart(himmelblau, BOX, n_starts=3, progress=True)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize("bounds", [None, [(0, None)], Bounds([0], [np.inf])])
def test_bounds_must_be_finite(bounds):
    with pytest.raises(ValueError, match="bounds must be finite"):
        multistart(np.square, bounds)


def kinked_wells(x):
    """No run can converge in the lower well, at (3, 3)."""
    return min(5 + x @ x, 1 + abs(x - 3).sum() + (x[0] - x[1]) ** 2)


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_lower_point_is_not_hidden(unit):
    found = multistart(lambda x: unit * kinked_wells(x), [(-1, 4)] * 2, maxiter=60)
    assert found.fun / unit == pytest.approx(1, abs=1e-2)
    assert found.fun == min(run.fun for run in [*found, *found.failures.values()])
    assert found.success == (found.fun == found[0].fun)


def test_a_lower_failure_gives_its_status_if_it_is_feasible():
    def wells(x):
        return min((x[0] + 1) ** 2 + 2, 1 + (x[0] - 1) ** 2)

    def stop_on_the_right(x):
        if x[0] > 0:
            raise StopIteration

    keywords = {"n_starts": 8, "callback": stop_on_the_right}
    found = multistart(wells, [(-1.5, 2)], **keywords)
    assert (found.status, found.success, found[0].fun) == (Status.STOPPED, False, pytest.approx(2))
    assert found.fun == wells(found.x) < 1.9
    assert "ended lower" in found.message
    found = multistart(
        wells, [(-1.5, 2)], constraints=NonlinearConstraint(np.exp, ub=0.4), **keywords
    )
    assert (found.success, found.fun) == (True, pytest.approx(2))
