"""A Jacobian by differences at one point. The Fortran chooses the points, and we evaluate them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._extension import drivers
from .._input.arrays import Array
from .._status import out_of_memory

#: The Fortran holds square matrices, so it is given this many variables at a time.
_BLOCK = 64


class Estimate(NamedTuple):
    jacobian: Array
    steps: Array  #: of each variable
    noise: Array  #: of each function


def estimate_jacobian(
    values: Callable[[Array], Array],
    x: Array,
    f: Array,
    bounds: tuple[Array, Array],
    relative_step: Array | None = None,
    central: bool = True,
) -> Estimate:
    """Difference `values`, which is f at x. Without `relative_step`, the steps suit its noise."""
    whole = Estimate(np.empty((len(f), len(x))), np.empty(len(x)), np.zeros(len(f)))
    for first in range(0, len(x), _BLOCK):
        block = slice(first, first + _BLOCK)
        size = len(x[block])
        steps = np.empty(0) if relative_step is None else relative_step[block]
        handle, wanted = drivers.start_estimate(
            x[block], f, bounds[0][block], bounds[1][block], central, steps
        )
        try:
            if wanted < 0:
                raise out_of_memory()
            while wanted:
                answers = np.empty((wanted, len(f)))
                for row, moved in zip(answers, drivers.points(handle, size, wanted).T, strict=True):
                    point = x.copy()
                    point[block] = moved
                    row[:] = values(point)
                wanted = drivers.advance_estimate(handle, answers.ravel())
            gradients, whole.steps[block], noise = drivers.report_estimate(handle, size, len(f))
        finally:
            drivers.destroy(handle)
        whole.jacobian[:, block] = gradients.T
        np.maximum(whole.noise, noise, out=whole.noise)
    return whole
