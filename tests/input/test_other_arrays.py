"""The arrays of other libraries, and SciPy's ways to pass arguments."""

import numpy as np
import pandas as pd
import pytest

import pyspona
from pyspona import Bounds, LinearConstraint, chebyshev, fit, minimax


class Tensor:
    """As torch's: `size` is a method, the dtype is its own, and NumPy may not read one that is
    part of a graph."""

    def __init__(self, entries, requires_grad=False):
        self._entries, self._requires_grad = np.asarray(entries), requires_grad
        self.shape, self.ndim, self.dtype = self._entries.shape, self._entries.ndim, "its own"

    def __array__(self, dtype=None, copy=None):
        if self._requires_grad:
            raise RuntimeError("call detach() first")
        return np.asarray(self._entries, dtype)

    def __len__(self):
        return len(self._entries)

    def __getitem__(self, index):
        return Tensor(self._entries[index], self._requires_grad)

    def size(self):
        return self.shape

    def detach(self):
        return Tensor(self._entries)

    def new_tensor(self, entries):
        return Tensor(entries)


def table(entries):
    kind = pd.Series if np.ndim(entries) == 1 else pd.DataFrame
    return kind(np.asarray(entries)).convert_dtypes()


@pytest.fixture(params=[Tensor, lambda entries: Tensor(entries, True), table])
def foreign(request):
    return request.param


def test_two_pairs_of_bounds_are_not_transposed(foreign):
    pairs = [[0.0, 1.0], [2.0, 3.0]]
    for bounds in (foreign(pairs), [foreign(pair) for pair in pairs]):
        assert minimax(lambda x: -x.sum(), [0, 2], bounds=bounds).x.tolist() == [1, 3]
        assert pyspona.multistart(np.sum, bounds, n_starts=2).x.tolist() == [0, 2]
    line = fit(lambda t, a, b: a + b * t, [1, 2], [9, 9], bounds=foreign(pairs))
    assert line.x.tolist() == [2, 3]  # as in curve_fit, the rows are the lower and upper limits


def test_every_argument_and_result_may_be_foreign(foreign):
    result = minimax(
        lambda x: foreign(x - 3), foreign(np.zeros((2, 2))), jac=lambda x: foreign(np.eye(4)),
        absolute=foreign([True] * 4), bounds=Bounds(ub=foreign([[9.0, 9.0], [9.0, 2.0]])),
        constraints=LinearConstraint(foreign([[1.0, 0, 0, 0]]), ub=foreign([1.5])),
        noise=foreign([0.0] * 4), tol=Tensor(1e-9), maxiter=Tensor(50),
    )  # fmt: skip
    assert result.fun == pytest.approx(1.5)
    assert pyspona.solve_qp(foreign(np.eye(2)), foreign([1.0, -2.0])).x == pytest.approx([-1, 2])
    masked = np.ma.array([1, 3, 99], mask=[0, 0, 1])
    found = chebyshev(foreign(np.ones((3, 1))), masked, weights=foreign([1.0, 3.0, 1.0]))
    assert found.x == pytest.approx([2.5])


def test_values_may_be_a_list_of_tensors():
    result = minimax(lambda x: [Tensor(x[0] - k, True) for k in (0, 2)], [5], absolute=True)
    assert result.x == pytest.approx([1])


@pytest.mark.parametrize("gap", ["xdata", "ydata", "sigma"])
def test_missing_points_are_left_out(foreign, gap):
    data = {"xdata": [1.0, 7.0, 2.0], "ydata": [1.0, 99.0, 5.0], "sigma": [1.0, 1.0, 1.0]}
    data[gap][1] = np.nan
    data = {name: foreign(entries) for name, entries in data.items()}

    def model(t, a):
        return a * np.asarray(t.detach() if isinstance(t, Tensor) else t, float)

    result = fit(model, **data, nan_policy="omit")
    assert result.values == pytest.approx([1, np.nan, -1], nan_ok=True)
    with pytest.raises(ValueError, match="NaN"):
        fit(model, **data)


def shifted(x, a, b):
    return (x - a) ** 2 + b


@pytest.mark.parametrize("args", [(1, 2), [1, 2], np.array([1, 2])])
def test_args_are_spread_or_whole_as_the_function_needs(args):
    assert minimax(shifted, [0], args=args).fun == pytest.approx(2)
    limit = {"type": "ineq", "fun": lambda x, a, b: x - a - b, "args": args}
    assert minimax(np.square, [5], constraints=limit).fun == pytest.approx(9)
    if not isinstance(args, tuple):
        assert minimax(lambda x, c, d=0: shifted(x, *c), [0], args=args).fun == pytest.approx(2)
    with pytest.raises(TypeError, match=r"functools\.partial"):
        fit(shifted, [1], [1], args=args)


def test_misplaced_arguments_say_what_to_write():
    with pytest.raises(TypeError, match=r"write args=\(a, b\)"):
        minimax(shifted, [0], args=[1, 2, 3])
    with pytest.raises(TypeError, match=r"names, such as args=\(a, b\)"):
        minimax(shifted, [0], (1, 2))
    with pytest.raises(TypeError, match="with their names"):
        fit(shifted, [1], [1], None, None, True)


def test_scipys_names_for_the_function_and_matlabs_order_of_goals():
    assert fit(f=lambda t, a: a * t, xdata=[1, 2], ydata=[1, 5]).x == pytest.approx([2])
    assert minimax(func=shifted, x0=[0], args=(1, 2)).fun == pytest.approx(2)
    goals = pyspona.goal_attain(lambda x: [x[0], 4 - x[0]], [0], [1, 1], [1, 0])
    assert goals.fun == pytest.approx(2)
