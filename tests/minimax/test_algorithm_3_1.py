"""POMX65 beside a plain transcription of Algorithm 3.1, without constraints and with search A.

The transcription solves (2.4) as one linear system and updates the inverse Hessian itself, so it
shares no formula in product form with the Fortran.
"""

import numpy as np
import pytest

from pyspona import fortran, plot, problems

DEFAULTS = {"eps0": 0.1, "eps2": 0.01, "eps3": 0.01, "eps4": 0.1, "eps5": 1e-10, "eps6": 0.01,
            "met": 2, "mod": 0}  # fmt: skip


def direction(f, J, H, members):
    """(2.4): u, z - F, and 1 - e'p."""
    gram, e = J[members] @ H @ J[members].T, np.ones(len(members))
    system = np.block([[gram, e[:, None]], [e, 0]])
    *u, z = np.linalg.solve(system, np.r_[f[members], 1])
    return np.array(u), z - f.max(), 1 - np.linalg.solve(gram + 1, e).sum()


def choose(f, J, H, c):
    """Steps 5 to 13."""
    eps = c["eps0"]
    while True:
        members = np.flatnonzero(f >= f.max() - eps * max(eps, abs(f.max())))
        eps /= 10
        if np.linalg.matrix_rank(np.c_[J[members], np.ones(len(members))]) < len(members):
            continue
        u, level, independence = direction(f, J, H, members)
        if independence < c["eps6"] and u.min() + c["eps5"] <= 0:
            members = np.delete(members, u.argmin())
            u, level, _ = direction(f, J, H, members)
            if level + c["eps5"] > 0:  # Step 12
                continue
        g = u @ J[members]
        if level < -c["eps2"] * g @ H @ g:
            return members, u


def updated(H, d, y, c):
    """Steps 3 and 4."""
    sigma, tau = y @ d, y @ H @ y
    if c["mod"] == 0 and sigma < c["eps3"] * tau:
        return H
    if c["mod"] == 1 and sigma < c["eps4"] * tau:
        mu = (1 - c["eps4"]) * tau / (tau - sigma)
        d = mu * d + (1 - mu) * H @ y
        sigma = y @ d
    v, rho = H @ y, d @ np.linalg.solve(H, d)
    dfp = H + np.outer(d, d) / sigma - np.outer(v, v) / tau
    if c["met"] == 3 and (rho - sigma) * (sigma - tau) > 0:
        return H + np.outer(d - v, d - v) / (sigma - tau)
    w = d / sigma - v / tau
    return dfp if c["met"] == 1 else dfp + tau * np.outer(w, w)


def iterates(problem, c, count):
    x, H = problem.x0, np.eye(problem.n)
    for _ in range(count):
        f, J = problem.fun(x), problem.jac(x)
        members, u = choose(f, J, H, c)
        g = u @ J[members]
        s = -H @ g
        closing = np.delete(J @ s - s @ g, members)
        alpha = np.min(
            np.delete(f.max() - f, members)[closing > 0] / closing[closing > 0], initial=1
        )
        while (rise := problem.value(x + alpha * s) - f.max()) > c["eps2"] * alpha * s @ g:
            alpha *= np.clip(-alpha * s @ g / (2 * (rise - alpha * s @ g)), 5e-5, 0.9)
        x = x + alpha * s
        before, H = H, updated(H, alpha * s, u @ problem.jac(x)[members] - g, c)
        yield x, members, u, alpha, np.sqrt(-s @ g), H is before


@pytest.mark.parametrize("name", ["RosenSuzuki", "Transformer", "Wong2", "EVD52", "Polak6"])
@pytest.mark.parametrize(
    "changed",
    [{}, {"met": 1}, {"met": 3}, {"mod": 1}, {"mod": 1, "eps4": 0.6}, {"eps6": 0.9}, {"eps3": 0.3},
     {"met": 1, "mod": 1, "eps4": 0.6}, {"met": 3, "mod": 1, "eps4": 0.6},
     {"eps2": 0.3}, {"eps0": 0.6}, {"eps0": 0.9, "eps6": 0.99, "eps5": 1e-3},
     {"eps0": 0.5, "eps6": 0.9, "eps5": 3e-3}],
    ids=str,
)  # fmt: skip
def test_the_iterates_are_those_of_the_text(name, changed, count=5):
    problem, seen = problems.get(name), plot.History()
    fortran.pomx65(
        problem.fun,
        problem.x0,
        problem.jac,
        line_search="A",
        maxiter=count,
        callback=seen,
        **changed,
    )
    expected = iterates(problem, DEFAULTS | changed, count)
    for state, (x, members, u, alpha, norm, is_skipped) in zip(seen, expected, strict=True):
        assert state.x == pytest.approx(x, rel=1e-6, abs=1e-8)
        detail = state.detail
        assert detail["functions"] == members.tolist()
        numbers = [*detail["u"], detail["alpha"], detail["gradient_norm"]]
        assert numbers == pytest.approx([*u, alpha, norm], rel=1e-5, abs=1e-7)
        assert (detail["update"] == "skipped") == is_skipped


def test_step_12_narrows_the_set_when_a_deletion_leaves_no_descent():
    changed = {"eps0": 2, "eps5": 0.03, "eps6": 0.5}
    test_the_iterates_are_those_of_the_text("Transformer", changed, count=4)


@pytest.mark.parametrize(("eps1", "first"), [(1e-6, [0, 0.001]), (0.01, [0.001, 1])])
def test_a_bound_within_eps1_is_active_from_the_start(eps1, first):
    seen = []
    fortran.pomx65(
        lambda x: x[0] + (x[1] - 1) ** 2 / 2,
        [0.001, 0],
        bounds=[(0, None), (None, None)],
        callback=seen.append,
        eps1=eps1,
    )
    assert seen[0] == pytest.approx(first, abs=1e-6)


@pytest.mark.parametrize("method", ["compact", "qp", "lp"])
def test_the_detail_ends_with_the_working_sets_of_the_solution(method):
    """At the minimum of L3, functions 1 and 2 meet on the linear constraint."""
    problem, seen = problems.get("L3"), plot.History()
    result = problem.solve(method=method, callback=seen)
    last = [state.detail for state in seen if len(state.detail["functions"]) > 1][-1]
    assert last["functions"] == [1, 2]
    assert last["constraints"] == [0]
    assert last["v"] == pytest.approx(result.constraint_multipliers, rel=1e-2)
    assert (last["radius"] is None) == (method != "lp")


def test_the_detail_of_vm_ends_with_the_working_sets_of_the_solution():
    """On L3 it zigzags, with one function at a time. At the minimum of L2, only function 0 and the
    linear constraint are active."""
    seen = plot.History()
    result = problems.get("L2").solve(method="vm", callback=seen)
    last = seen[-1].detail
    assert (last["functions"], last["constraints"], last["radius"]) == ([0], [0], None)
    assert last["v"] == pytest.approx([15 / 28]) == result.constraint_multipliers.tolist()


def test_the_default_method_has_no_detail():
    seen = plot.History()
    problems.get("L3").solve(callback=seen)
    assert {state.detail for state in seen} == {None}
