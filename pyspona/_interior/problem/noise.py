"""The noise in the rows, and whether a new measurement of it matters.

The noise of a row is what a polynomial of low degree leaves of its values along a short line, after
Moré and Wild (2011). `estimate_jacobian` finds it, for the rows as functions of the distance along
that line. What it means for F is the sum of |u_i| (noise_i + rounding_i) over the rows.
"""

import numpy as np

from ..._input.arrays import Array
from ..._problem.differences import estimate_jacobian
from ..linalg.krylov import dot
from .curvature import NOISE_MARGIN
from .model import EPS, FINEST_STEP, UserModel
from .task import Point, Scales, Task

_SCATTER = 10  #: two estimates of one row's noise may differ by this factor by chance
_CHANGED = 3  #: and two estimates of a sum over the rows by this
_LEAST_PRICE = 1e-3  #: of a constraint's noise, in the units of F and of the constraint


def update_noise(task: Task, at: Point) -> bool:
    """Give the model the noise at this point, and say whether that has changed what F can be known
    to. Noise that is not well above the rounding counts as none."""
    model, sides = task.model, task.sides
    if not isinstance(model, UserModel):
        return False
    old, scales = model.noise.copy(), Scales(task, at.x, at.f, at.jacobian)
    terms = abs(at.f) + abs(at.jacobian) @ np.maximum(abs(at.x), task.sizes)
    new = _measure(task, at.x, at.f)
    new *= new > NOISE_MARGIN * EPS * terms
    model.set_noise(np.where(new < old / _SCATTER, new, np.maximum(new, old)), terms.max())
    prices = sides.sums(abs(at.u) + _LEAST_PRICE * scales.units[0] / scales.units / sides.count)[0]
    before, after = (dot(prices, noise + EPS * terms) for noise in (old, model.noise))
    return not before / _CHANGED <= after <= before * _CHANGED


def _measure(task: Task, x: Array, f: Array) -> Array:
    """The line is x + (t - 1) way, for t from 1 to 2. Far from the origin it is as short as
    rounding allows, or the bends of a row along it would pass for noise and excuse a violation."""
    way = task.nearby(x, 1.0, FINEST_STEP) - x
    ends = np.ones(1), np.full(1, 2.0)
    return estimate_jacobian(
        lambda t: task.model.values(np.clip(x + (t[0] - 1) * way, *task.bounds)), ends[0], f, ends
    ).noise
