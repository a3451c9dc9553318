"""min max |A x - b| for complex data: a convex problem, though no linear program."""

import sys
import time
from typing import Any

import numpy as np

from .._input.arrays import Array
from .._input.constraints import LinearConstraint, Region
from .._minimax.solve import minimax
from .._results import MinimaxResult


def solve_complex(
    A: Any, b: Any, region: Region, is_real: bool, maxiter: int | None, deadline: float
) -> MinimaxResult:
    """`minimax` goes on from the least-squares fit, in coordinates where A is orthonormal.
    The region is for a real x."""
    n = A.shape[1]
    columns = A if is_real else np.hstack([A, 1j * A])
    limited = np.isfinite(region.lower) | np.isfinite(region.upper)
    normals = np.vstack([region.A, np.eye(n)])[limited] if is_real else np.empty((0, 2 * n))
    start, axes = _frame(columns, b, keep_all=len(normals) > 0)
    residuals, slopes = columns @ start - b, columns @ axes
    held = normals @ start
    found = minimax(
        lambda y: residuals + slopes @ y,
        np.zeros(axes.shape[1]),
        jac=lambda y: slopes,
        absolute=True,
        constraints=LinearConstraint(
            normals @ axes, region.lower[limited] - held, region.upper[limited] - held
        ),
        maxiter=maxiter,
        maxtime=max(deadline - time.monotonic(), sys.float_info.min),
    )
    x = start + axes @ found.x
    found.x = np.clip(x, *region.bounds) if is_real else x[:n] + 1j * x[n:]
    if len(found.values):
        found.values = A @ found.x - b
        found.fun = float(abs(found.values).max())
    multipliers = np.zeros(len(limited))
    multipliers[limited] = found.constraint_multipliers
    found.constraint_multipliers, found.bound_multipliers = multipliers[:-n], multipliers[-n:]
    return found


def _frame(columns: Any, b: Any, keep_all: bool) -> tuple[Array, Array]:
    """The least-squares fit, and axes along which a unit step changes the residuals by one.
    Directions that change nothing matter only to constraints."""
    stacked = np.vstack([columns.real, columns.imag])
    scales = abs(stacked).max(axis=0)
    scales[scales == 0] = 1
    padding = np.zeros((max(0, len(scales) - len(stacked)), len(scales)))
    left, sizes, right = np.linalg.svd(np.vstack([stacked / scales, padding]), full_matrices=False)
    rank = np.count_nonzero(sizes > 4 * np.finfo(float).eps * sizes[0])
    sizes[rank:] = 1
    axes = right.T / sizes / scales[:, None]
    start = axes[:, :rank] @ (np.r_[b.real, b.imag] @ left[: len(stacked), :rank])
    return start, axes if keep_all else axes[:, : max(rank, 1)]
