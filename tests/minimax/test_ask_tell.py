import pickle

import numpy as np
import pytest

from pyspona import AskTell, LinearConstraint, NonlinearConstraint, Status, minimax, problems

CB2 = problems.get("CB2")


def finish(solver, p, has_jac, reload=False):
    seen = []
    while not solver.done:
        for x in solver.ask_batch():
            seen.append(x)
            solver.tell(p.fun(x), p.jac(x) if has_jac else None)
            solver = pickle.loads(pickle.dumps(solver)) if reload else solver
    return solver.result(), seen


@pytest.mark.parametrize("has_jac", [False, True])
@pytest.mark.parametrize("method", ["auto", "compact", "lp"])
@pytest.mark.parametrize("label", ["U1", "U3", "L1", "L3"])
def test_it_visits_the_points_that_minimax_does(label, method, has_jac):
    p, expected = problems.get(label), []
    keywords = {"absolute": p.absolute, "bounds": p.bounds, "constraints": p.constraints}
    keywords |= {"jac": has_jac, "method": method}

    def fun(x):
        expected.append(x)
        return (p.fun(x), p.jac(x)) if has_jac else p.fun(x)

    peer = minimax(fun, p.x0, **keywords)
    result, seen = finish(AskTell(p.x0, **keywords), p, has_jac)
    assert np.array_equal(seen, expected)
    assert (result.fun, result.nit, result.nfev) == (peer.fun, peer.nit, peer.nfev)


def test_it_survives_a_pickle_after_every_value():
    result, _ = finish(AskTell(CB2.x0), CB2, False, reload=True)
    assert result.fun == minimax(CB2.fun, CB2.x0).fun


def test_a_replay_that_goes_astray_keeps_its_values_and_goes_on_from_the_best():
    circle = NonlinearConstraint(np.linalg.norm, ub=1)
    solver, told = AskTell([0.1, 0.2], constraints=circle), []
    for _ in range(14):
        told.append(solver.ask())
        solver.tell(CB2.fun(told[-1]))
    state = solver.__getstate__()
    state["asked"][1] = told[1] = told[1] + 1e-15
    with pytest.warns(UserWarning, match="keeps the 14 values .* goes on from the best"):
        solver.__setstate__(state)
    best = min((x for x in told if x @ x <= 1 + 1e-9), key=CB2.value)
    assert solver.ask() == pytest.approx(best, abs=1e-6)
    solver, calls = pickle.loads(pickle.dumps(solver)), 0
    while not solver.done:
        assert not any(np.array_equal(solver.ask(), x) for x in told)
        solver.tell(CB2.fun(solver.ask()))
        calls += 1
    assert solver.result().nfev == 14 + calls
    assert solver.result().fun == pytest.approx(2 * (2 - 0.5**0.5) ** 2)


def test_a_nonlinear_constraint():
    circle = NonlinearConstraint(lambda x: x @ x, ub=1)
    result, _ = finish(AskTell(CB2.x0, constraints=circle), CB2, False)
    assert result.fun == pytest.approx(2 * (2 - 0.5**0.5) ** 2)


def test_a_mistake_can_be_corrected_and_a_solve_stopped():
    solver = AskTell(CB2.x0)
    with pytest.raises(ValueError, match="not finite"):
        solver.tell([np.nan, 1, 2])
    solver.tell(CB2.fun(solver.ask()))
    with pytest.raises(ValueError, match="from 3 to 2"):
        solver.tell([1, 2])
    assert (solver.result().status, solver.result().fun) == (Status.STOPPED, CB2.value(CB2.x0))
    with pytest.raises(RuntimeError, match="has ended"):
        solver.ask()


def test_infeasible_constraints_end_it_at_once():
    solver = AskTell([0], bounds=(0, 1), constraints=LinearConstraint([[1]], 2))
    assert solver.result().status is Status.INFEASIBLE
