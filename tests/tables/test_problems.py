import numpy as np
import pytest

from pyspona import check_jacobian, problems


@pytest.mark.parametrize("name", problems.NAMES)
def test_jacobian_agrees_with_differences(name):
    problem = problems.get(name)
    x = problem.x0 + 1e-3 * np.random.default_rng(0).random(problem.n) * (abs(problem.x0) + 0.1)
    assert problem.jac(x).shape == (problem.m, problem.n)
    check = check_jacobian(problem.fun, problem.jac, x)
    assert check, check.message


def test_lookup_by_label_or_name():
    assert len(problems.NAMES) == 40
    assert [problems.get(label).label for label in problems.LABELS] == list(problems.LABELS)
    assert problems.get("wong1").label == problems.get("u5").label == "U5"
    with pytest.raises(ValueError, match="unknown problem 'U8'"):
        problems.get("U8")


def test_each_lookup_is_a_fresh_copy():
    problems.get("U1").x0[:] = 0
    assert problems.get("U1").x0.tolist() == [2, 2]


def test_known_solutions():
    assert problems.get("U2").value([0, 1, 2, -1]) == -44
    assert problems.get("L2").value([-25 / 28, 5 / 28]) == pytest.approx(-37 / 112)
    assert problems.get("L1").violation([0, 0]) == 0.5
