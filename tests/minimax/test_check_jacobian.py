"""`check_jacobian`, on right and wrong Jacobians."""

import numpy as np
import pytest
from noisy import printed, with_noise

from pyspona import check_jacobian, problems

CB2 = problems.get("CB2")


@pytest.mark.parametrize(
    "fun", [printed(CB2.fun, 7), with_noise(CB2.fun, 1e-6), lambda x: np.float32(CB2.fun(x))]
)
def test_check_jacobian_allows_for_noise_and_still_sees_errors(fun):
    assert check_jacobian(fun, CB2.jac, [1.3, 0.7])
    wrong = check_jacobian(fun, lambda x: CB2.jac(x) * [[1, 1], [1, 1.1], [1, 1]], [1.3, 0.7])
    assert (wrong.ok, wrong.row, wrong.column) == (False, 1, 1)


@pytest.mark.parametrize("name", sorted(set(problems.NAMES) - {"Filter"}))  # it starts at a kink
def test_check_jacobian_passes_the_test_problems(name):
    problem = problems.get(name)
    assert check_jacobian(problem.fun, problem.jac, problem.x0, bounds=problem.bounds)
