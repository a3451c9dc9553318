"""`goal_attain`, on the distances from two points."""

import numpy as np
import pytest

from pyspona import Status, goal_attain


def two_distances(x):
    return np.array([x @ x, (x - [4, 0]) @ (x - [4, 0])])


def test_goals_are_missed_in_proportion_to_their_weights():
    result = goal_attain(two_distances, [0, 1], goal=[0, 0], weight=[1, 9])
    assert result.x == pytest.approx([1, 0], abs=1e-5)
    assert [result.fun, *result.values] == pytest.approx([1, 1, 9])
    assert result.multipliers @ [1, 9] == pytest.approx(1)


@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x - [[0, 0], [4, 0]])])
def test_a_zero_weight_makes_a_goal_hard(jac):
    seen = []
    result = goal_attain(
        two_distances, [5, 5], goal=[1, 10], weight=[0, 2], jac=jac,
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )  # fmt: skip
    assert [result.fun, *result.values] == pytest.approx([-0.5, 1, 9])
    assert result.active.tolist() == [0, 1]
    assert result.multipliers == pytest.approx([1.5, 0.5], rel=1e-4)
    assert seen[0].values == pytest.approx(two_distances(seen[0].x))


def test_goals_that_cannot_be_read_or_met():
    assert (
        goal_attain(two_distances, [1, 1], goal=[-1, 0], weight=[0, 1]).status is Status.INFEASIBLE
    )
    with pytest.raises(ValueError, match="weight"):
        goal_attain(two_distances, [1, 1], goal=[0, 0], weight=[0, 0])
    with pytest.raises(ValueError, match="goal has 3"):
        goal_attain(two_distances, [1, 1], goal=[0, 0, 0], weight=1)
