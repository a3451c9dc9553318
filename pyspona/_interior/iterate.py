"""A point of the interior-point method, and how the first is chosen."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.arrays import Array
from .sides import Sides

_PUSH = 1e-2  #: how far inside its bounds a variable starts, relative to its size
_FIRST_PENALTY = 10  #: times the slope of the functions


@dataclass
class Point:
    x: Array
    f: Array  #: the rows
    g: Array  #: the sides
    levels: Array
    s: Array
    u: Array
    jacobian: Any = None


def pushed_inside(x: Array, bounds: tuple[Array, Array], sizes: Array) -> Array:
    lower, upper = bounds
    margin = _PUSH * np.minimum(np.maximum(abs(x), sizes), upper - lower)
    return np.asarray(np.clip(x, lower + margin, upper - margin))


def first_point(sides: Sides, x: Array, f: Array, slope: float) -> tuple[Point, Array]:
    """A point near the central path, and the costs of the levels. `slope` is about how much the
    functions change over a step of the variables' size, which changes each constraint by one."""
    g = sides.values(f, x)
    tops = sides.tops(g)
    spread = max(tops[0] - g[sides.blocks[0]].mean(), min(abs(tops[0]), slope) / 10) or slope or 1.0
    costs = np.array([1.0, _FIRST_PENALTY * max(slope, spread)])[: len(tops)]
    gap = max(spread, costs[1:] @ tops[1:])
    levels = tops + gap / costs
    s = -sides.under_levels(g.copy(), levels)
    u = gap / sides.blocks[0].stop / s
    for block, cost in zip(sides.blocks, costs, strict=True):
        u[block] *= cost / u[block].sum()
    u[sides.of_bounds] = gap / sides.count / s[sides.of_bounds]
    return Point(x, f, g, levels, s, u), costs
