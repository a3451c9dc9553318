"""Bounds and constraints, ours or SciPy's, read by their attributes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, broadcast, matrix, real_array


@dataclass
class Bounds:
    """lb <= x <= ub. Each limit is one number, or one for each variable."""

    lb: ArrayLike = -np.inf
    ub: ArrayLike = np.inf


@dataclass
class LinearConstraint:
    """lb <= A x <= ub. Equal limits make an equality."""

    A: ArrayLike
    lb: ArrayLike = -np.inf
    ub: ArrayLike = np.inf


@dataclass
class NonlinearConstraint:
    """lb <= fun(x) <= ub. `jac` is a callable, "2-point" or "3-point"."""

    fun: Callable[..., Any]
    lb: ArrayLike = -np.inf
    ub: ArrayLike = np.inf
    jac: Callable[..., Any] | str | None = "2-point"


@dataclass
class Region:
    """lower <= (A x, x) <= upper, with the nonlinear constraints set aside."""

    A: Array
    lower: Array
    upper: Array
    nonlinear: list[Any] = field(default_factory=list)
    #: For each constraint in the order given: its number of rows, or None if it is nonlinear.
    layout: list[int | None] = field(default_factory=list)

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.lower[len(self.A) :], self.upper[len(self.A) :]


def read_limits(lb: Any, ub: Any, name: str, size: int) -> tuple[Array, Array]:
    """Lower and upper limits that do not cross. None is no limit."""
    lower = broadcast(-np.inf if lb is None else lb, f"lb of {name}", size, infinite=True)
    upper = broadcast(np.inf if ub is None else ub, f"ub of {name}", size, infinite=True)
    if np.count_nonzero(lower < upper) == size:
        return lower, upper
    crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if np.count_nonzero(crossed):
        i = crossed.argmax()
        raise ValueError(
            f"{name} are crossed at index {i}: no number is between "
            f"the lower limit lb = {lower[i]} and the upper limit ub = {upper[i]}"
        )
    return lower, upper


def read_bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    if bounds is None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return read_limits(bounds.lb, bounds.ub, "bounds", n)
    try:
        pairs = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in bounds]
    except (TypeError, ValueError):
        raise ValueError("bounds must be a Bounds, or a (min, max) pair a variable") from None
    if len(pairs) not in (1, n):
        raise ValueError(f"bounds has {len(pairs)} pairs for {n} variables")
    lower, upper = real_array(pairs, "bounds").reshape(-1, 2).T
    return read_limits(lower, upper, "bounds", n)


def read_region(bounds: Any, constraints: Any, n: int) -> Region:
    region = Region(np.empty((0, n)), *read_bounds(bounds, n))
    if constraints is None:
        return region
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    blocks = []
    for i, item in enumerate(constraints):
        has_limits = hasattr(item, "lb") and hasattr(item, "ub")
        if has_limits and hasattr(item, "A"):
            rows = matrix(item.A, f"A of constraints[{i}]", n)
            limits = read_limits(item.lb, item.ub, f"the limits of constraints[{i}]", len(rows))
            blocks.append((rows, *limits))
            region.layout.append(len(rows))
        elif has_limits and hasattr(item, "fun"):
            region.nonlinear.append(item)
            region.layout.append(None)
        else:
            raise TypeError(
                f"constraints[{i}] must be a LinearConstraint or a NonlinearConstraint, "
                f"not a {type(item).__name__}"
            )
    if blocks:
        blocks.append((region.A, region.lower, region.upper))
        region.A, region.lower, region.upper = map(np.concatenate, zip(*blocks, strict=True))
    return region


def read_linear_region(bounds: Any, constraints: Any, n: int, solver: str) -> Region:
    region = read_region(bounds, constraints, n)
    if region.nonlinear:
        raise ValueError(f"{solver} takes no nonlinear constraints; minimax(method='auto') does")
    return region
