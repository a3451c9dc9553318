"""Bounds and constraints, ours or SciPy's, read by their attributes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._extension import programs
from .arrays import FLOAT, Array, any_array, as_numpy, broadcast, flat, matrix, real_array
from .repeats import repeated_equalities
from .sparse import is_sparse, scipy_sparse, sparse_matrix


@dataclass
class Bounds:
    """lb <= x <= ub. Each limit is one number, or one for each variable.

    Bounds always hold, whatever `keep_feasible` says.
    """

    lb: ArrayLike = -np.inf
    ub: ArrayLike = np.inf
    keep_feasible: ArrayLike = False


@dataclass
class LinearConstraint:
    """lb <= A x <= ub. Equal limits make an equality.

    It holds at every iterate, whatever `keep_feasible` says.
    """

    A: ArrayLike
    lb: ArrayLike = -np.inf
    ub: ArrayLike = np.inf
    keep_feasible: ArrayLike = False


@dataclass
class NonlinearConstraint:
    """lb <= fun(x) <= ub. It need not hold before the end.

    `jac` is a callable, "2-point", "3-point" or "cs". `finite_diff_rel_step` fixes the relative
    step of its differences. `hess` and `keep_feasible` are accepted, as SciPy's, and not used.
    """

    fun: Callable[..., Any]
    lb: ArrayLike = -np.inf
    ub: ArrayLike = np.inf
    jac: Callable[..., Any] | str | None = "2-point"
    hess: Any = None
    keep_feasible: ArrayLike = False
    finite_diff_rel_step: ArrayLike | None = None
    finite_diff_jac_sparsity: Any = None


@dataclass
class _DictConstraint:
    """SLSQP's form: fun(x, *args) is zero, or at least zero."""

    fun: Any
    jac: Any
    args: Any
    ub: float
    lb: float = 0.0


def _read_dict(item: Mapping[str, Any], name: str) -> _DictConstraint:
    kind = str(item.get("type")).lower()
    if (
        kind not in ("eq", "ineq")
        or "fun" not in item
        or item.keys() - {"type", "fun", "jac", "args"}
    ):
        raise ValueError(
            f"{name} is a dict, so it needs 'type' ('eq' or 'ineq') and 'fun', and may have "
            f"'jac' and 'args'; but it is {item!r:.80}"
        )
    args = item.get("args", ())
    args = tuple(args) if isinstance(args, list) else args
    return _DictConstraint(item["fun"], item.get("jac"), args, 0.0 if kind == "eq" else np.inf)


@dataclass
class Region:
    """lower <= (A x, x) <= upper, with the nonlinear constraints set aside."""

    A: Any  #: dense, unless the reader was told to keep it sparse
    lower: Array
    upper: Array
    nonlinear: dict[str, Any] = field(default_factory=dict)  #: by their names in messages
    #: For each constraint in the order given: its number of rows, or None if it is nonlinear.
    layout: list[int | None] = field(default_factory=list)
    is_dense: bool = False  #: `make_dense` has been called

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.lower[self.A.shape[0] :], self.upper[self.A.shape[0] :]

    def make_dense(self) -> None:
        """For the active set methods. They hold each equality exactly, so one that only repeats
        others loses its limits. It keeps its place, and gets no multiplier."""
        if self.is_dense or not (k := self.A.shape[0]):
            return
        self.A, self.is_dense = real_array(self.A, "A of the constraints"), True
        rows = (self.lower[:k] == self.upper[:k]).nonzero()[0]
        if len(rows) > 1:
            name = "the linear constraints"
            rows = rows[repeated_equalities(self.A[rows], self.lower[rows], rows, name)]
            self.lower[rows], self.upper[rows] = -np.inf, np.inf


def read_limits(
    lb: Any, ub: Any, name: str, size: int, shape: tuple[int, ...] | None = None
) -> tuple[Array, Array]:
    """Lower and upper limits that do not cross. None is no limit."""
    if _are_plain_ranges(lb, ub, size):
        return lb, ub
    lower = _read_side(lb, -np.inf, f"lb of {name}", size, shape)
    upper = _read_side(ub, np.inf, f"ub of {name}", size, shape)
    crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if np.count_nonzero(crossed):
        i = crossed.argmax()
        raise ValueError(
            f"{name} are crossed at index {i}: no number is between "
            f"the lower limit lb = {lower[i]} and the upper limit ub = {upper[i]}"
        )
    return lower, upper


def _read_side(
    limits: Any, no_limit: float, name: str, size: int, shape: tuple[int, ...] | None
) -> Array:
    if limits is None:
        limits = no_limit
    elif not isinstance(limits, float | int) and (given := any_array(limits, name)).dtype == object:
        limits = np.where(np.equal(given, np.array(None)), no_limit, given)
    return broadcast(flat(limits, shape, name), name, size, infinite=True)


def _are_plain_ranges(lb: Any, ub: Any, size: int) -> bool:
    """Whether the limits are vectors of floats with lb <= ub, as usual, and so need no reading."""
    return (
        type(lb) is type(ub) is np.ndarray
        and lb.dtype is ub.dtype is FLOAT
        and lb.shape == ub.shape == (size,)
        and programs.are_ranges(lb, ub)
    )


def as_bounds(bounds: Any) -> Any:
    """An object with lb and ub, from a (min, max) pair for each variable or from one (lb, ub)."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return bounds
    try:
        items = [as_numpy(item) for item in as_numpy(bounds)]
        if len(items) == 2 and not all(np.size(item) == 2 for item in items):
            return Bounds(*items)
        pairs = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in items]
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a Bounds, one (lb, ub), or a (min, max) pair for each variable"
        ) from None
    return _Pairs(*real_array(pairs, "bounds").reshape(-1, 2).T)


class _Pairs(Bounds):
    pass


def read_bounds(bounds: Any, n: int, shape: tuple[int, ...] | None = None) -> tuple[Array, Array]:
    if bounds is None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    bounds = as_bounds(bounds)
    if isinstance(bounds, _Pairs) and np.size(bounds.lb) not in (1, n):
        raise ValueError(f"bounds has {np.size(bounds.lb)} pairs for {n} variables")
    return read_limits(bounds.lb, bounds.ub, "bounds", n, shape)


def read_region(
    bounds: Any,
    constraints: Any,
    n: int,
    shape: tuple[int, ...] | None = None,
    keep_sparse: bool = False,
) -> Region:
    region = Region(np.empty((0, n)), *read_bounds(bounds, n, shape))
    if constraints is None or (type(constraints) in (tuple, list) and not constraints):
        return region
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    blocks = []
    for i, item in enumerate(constraints):
        name = f"constraints[{i}]"
        if isinstance(item, Mapping):
            item = _read_dict(item, name)
        if hasattr(item, "over"):
            raise TypeError(f"{name} holds over a range, so the problem is for semi_infinite")
        has_limits = hasattr(item, "lb") and hasattr(item, "ub")
        if has_limits and hasattr(item, "A"):
            read = sparse_matrix if keep_sparse and is_sparse(item.A) else matrix
            rows = read(item.A, "A of " + name, n)
            limits = read_limits(item.lb, item.ub, "the limits of " + name, rows.shape[0])
            blocks.append((rows, *limits))
            region.layout.append(rows.shape[0])
        elif has_limits and hasattr(item, "fun"):
            region.nonlinear[name] = item
            region.layout.append(None)
        else:
            raise TypeError(
                f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict, "
                f"not a {type(item).__name__}"
            )
    if blocks:
        blocks.append((region.A, region.lower, region.upper))
        normals, lower, upper = zip(*blocks, strict=True)
        region.lower, region.upper = np.concatenate(lower), np.concatenate(upper)
        if any(map(is_sparse, normals)):
            sparse = scipy_sparse("a sparse constraint")
            region.A = sparse.vstack([sparse.csr_array(rows) for rows in normals], "csr")
        else:
            region.A = np.concatenate(normals)
    return region


def read_linear_region(
    bounds: Any, constraints: Any, n: int, solver: str, keep_sparse: bool = False
) -> Region:
    region = read_region(bounds, constraints, n, keep_sparse=keep_sparse)
    if region.nonlinear:
        raise ValueError(f"{solver} takes no nonlinear constraints; minimax(method='auto') does")
    if not keep_sparse:
        region.make_dense()
    return region
