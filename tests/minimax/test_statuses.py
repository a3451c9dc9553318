"""One table of problems, each of which must end with the same status by every method."""

import numpy as np
import pytest

from pyspona import LinearConstraint, NonlinearConstraint, Status, minimax, problems

GENERAL = "auto", "limited", "interior"
ALL = *GENERAL, "compact", "qp", "lp", "vm"
CB2 = problems.get("U1")
APART = LinearConstraint([[1, 1], [1, 1]], [-np.inf, 1.001], [1, np.inf])


def discs(gap):
    """Two of radius 1, with this gap between them."""
    centres = np.array([[-1 - gap / 2, 0], [1 + gap / 2, 0]])
    return NonlinearConstraint(lambda x: ((x - centres) ** 2).sum(axis=1), ub=1)


def erring(share):
    return lambda x: CB2.jac(x) * [1 + share, 1 - share]


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + 1


#: The methods of 1985 take no nonlinear constraints, and do not test a Jacobian that nearly fits.
CASES = {
    "a minimum": (Status.CONVERGED, ALL, CB2.fun, CB2.x0, {"jac": CB2.jac}),
    "a Jacobian of the wrong sign": (
        Status.STALLED, ALL, CB2.fun, CB2.x0, {"jac": lambda x: -CB2.jac(x)}),
    "a Jacobian 2% wrong": (Status.STALLED, GENERAL, CB2.fun, CB2.x0, {"jac": erring(0.02)}),
    "a Jacobian right to 9 digits": (
        Status.CONVERGED, ALL, CB2.fun, CB2.x0, {"jac": erring(1e-9)}),
    "half-planes apart": (Status.INFEASIBLE, ALL, bowl, [3, 3], {"constraints": APART}),
    "discs far apart": (Status.INFEASIBLE, GENERAL, bowl, [3, 3], {"constraints": discs(1)}),
    "discs just apart": (Status.INFEASIBLE, GENERAL, bowl, [3, 3], {"constraints": discs(1e-4)}),
    "discs that overlap": (Status.CONVERGED, GENERAL, bowl, [3, 3], {"constraints": discs(-1e-4)}),
    "a slope": (Status.UNBOUNDED, ALL, lambda x: [x[0] + x[1], x[0] - x[1]], [1, 2], {}),
    "a dome": (Status.UNBOUNDED, ALL, lambda x: -x @ x, [1, 2], {}),
    "a deep fall to a bound": (
        Status.CONVERGED, GENERAL, lambda x: -np.exp(x), [1], {"bounds": [(0, 60)]}),
    "a start very near zero": (
        Status.CONVERGED, GENERAL, lambda x: x**4 - x**2, [1e-12],
        {"jac": lambda x: 4 * x**3 - 2 * x}),
}  # fmt: skip


@pytest.mark.parametrize(
    ("name", "method"), [(name, method) for name, case in CASES.items() for method in case[1]]
)
def test_the_status(name, method):
    status, _, fun, x0, keywords = CASES[name]
    result = minimax(fun, x0, method=method, **keywords)
    assert result.status is status, result.message
