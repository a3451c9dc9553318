"""Worst-case fitting, linear and nonlinear."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._extension import programs
from .._input.arrays import Array, broadcast, matrix, pivot_limit, real_array, vector
from .._input.constraints import Bounds, read_linear_region
from .._input.limits import check_problem
from .._minimax.solve import minimax
from .._qp.minimax import linear_minimax_result
from .._results import MinimaxResult


def _read_weights(weights: Any, size: int) -> Array:
    array = broadcast(weights, "weights", size)
    if (array < 0).any():
        raise ValueError("weights must not be negative")
    return array


def chebyshev(
    A: Any,
    b: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    bounds: Any = None,
    constraints: Any = (),
    maxiter: int | None = None,
) -> MinimaxResult:
    """Minimise the largest of ``weights * abs(A @ x - b)``.

    Parameters
    ----------
    A : array_like, shape (m, n)
        Of any rank. Of several solutions, a short one is returned.
    b : array_like, shape (m,)
    weights : array_like, shape (m,), optional
        Nonnegative.
    bounds, constraints
        As in `minimax`. The constraints are linear.
    maxiter : int, optional
        As in `solve_qp`.

    Returns
    -------
    MinimaxResult
        `values` holds the weighted residuals, and `active` the points where the error peaks.

    Raises
    ------
    ValueError
        If shapes do not fit, an entry is not finite, or a weight is negative.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the problem is too large.

    Examples
    --------
    >>> result = chebyshev([[1, 0], [1, 1], [1, 2]], [0, 1, 0])
    >>> round(result.fun, 6), result.active.tolist()
    (0.5, [0, 1, 2])
    """
    rows = matrix(A, "A")
    m, n = rows.shape
    if m == 0:
        raise ValueError("A has no rows: there must be at least one point to fit")
    check_problem(n, m)
    offsets = -vector(b, "b", m)
    if weights is not None:
        scale = _read_weights(weights, m)
        rows, offsets = scale[:, None] * rows, scale * offsets
    region = read_linear_region(bounds, constraints, n, "chebyshev")
    dropped, *answer = programs.chebyshev(
        offsets, rows.T, region.A.T, region.lower, region.upper, pivot_limit(maxiter)
    )
    result = linear_minimax_result(answer, offsets, rows, np.ones(m, bool), region, np.zeros(n))
    if dropped:
        result.message += (
            f" The columns of A have rank {n - dropped} to rounding, so {dropped} of the {n} "
            "directions of x were dropped."
        )
    return result


@dataclass
class _Residuals:
    """A class rather than closures, so that it can be sent to workers."""

    model: Callable[..., Any]
    model_jacobian: Any
    xdata: Any
    ydata: Array
    scale: Array

    def values(self, p: Array) -> Array:
        fitted = real_array(self.model(self.xdata, *p), "the result of model")
        if fitted.size not in (1, self.ydata.size):
            raise ValueError(f"model returned shape {fitted.shape} for {self.ydata.size} ydata")
        with np.errstate(invalid="ignore", over="ignore"):
            return self.scale * (fitted.ravel() - self.ydata)

    def jacobian(self, p: Array) -> Array:
        slopes = real_array(self.model_jacobian(self.xdata, *p), "the result of jac")
        if slopes.ndim == 1:
            slopes = slopes[:, None]
        # A wrong shape is left for the evaluation loop to explain.
        return self.scale[:, None] * slopes if slopes.shape[:1] == self.scale.shape else slopes


def fit(
    model: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    relative: bool = False,
    bounds: Any = (-np.inf, np.inf),
    jac: Callable[..., Any] | str | None = None,
    **keywords: Any,
) -> MinimaxResult:
    """Fit ``model(xdata, *p)`` to `ydata` so that the largest error is least.

    Parameters
    ----------
    model, xdata, ydata, p0
        As in `scipy.optimize.curve_fit`. Without `p0`, every parameter starts at one.
    sigma, weights : array_like, optional
        The errors are divided by `sigma` and multiplied by `weights`.
    relative : bool
        Divide the errors by ``abs(ydata)`` too.
    bounds : (lower, upper) or Bounds
        As in `curve_fit`: two limits, each one number or one for each parameter.
    jac : callable, "2-point" or "3-point", optional
        ``jac(xdata, *p)`` gives the derivatives of the model, shape (m, n).
    **keywords
        Passed to `minimax`: `constraints`, `tol`, `maxiter`, `callback`, `workers` and so on.

    Returns
    -------
    MinimaxResult
        `x` holds the parameters, `fun` the largest scaled error, and `values` all of them.

    Raises
    ------
    ValueError
        If the data are not finite, their shapes do not fit, or `p0` cannot be inferred.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the problem is too large.

    Examples
    --------
    >>> result = fit(lambda t, a: a * t, [1.0, 2.0], [1.0, 5.0])
    >>> result.x.round(6), round(result.fun, 6)
    (array([2.]), 1.0)
    """
    if not callable(model):
        raise TypeError(f"model must be callable, not a {type(model).__name__}")
    targets = vector(real_array(ydata, "ydata").ravel(), "ydata")
    if len(targets) == 0:
        raise ValueError("ydata is empty")
    if isinstance(xdata, list | tuple | np.ndarray):
        xdata = real_array(xdata, "xdata").copy()
        vector(xdata.ravel(), "xdata")
    scale = _error_scale(targets, sigma, weights, relative)
    residuals = _Residuals(model, jac, xdata, targets, scale)
    if not (bounds is None or hasattr(bounds, "lb")):
        if not (hasattr(bounds, "__len__") and len(bounds) == 2):
            raise ValueError("bounds must be (lower, upper) or a Bounds, as in curve_fit")
        bounds = Bounds(*bounds)
    return minimax(
        residuals.values,
        np.ones(_parameter_count(model)) if p0 is None else vector(p0, "p0"),
        jac=residuals.jacobian if callable(jac) else jac,
        absolute=True,
        bounds=bounds,
        **keywords,
    )


def _error_scale(targets: Array, sigma: Any, weights: Any, relative: bool) -> Array:
    scale = _read_weights(1.0 if weights is None else weights, len(targets))
    if sigma is not None:
        spread = broadcast(sigma, "sigma", len(targets), infinite=True)
        if (spread <= 0).any():
            raise ValueError("sigma must be positive")
        scale = scale / spread
    if relative:
        if not targets.all():
            raise ValueError("ydata has a zero, where the relative error is not defined")
        scale = scale / abs(targets)
    return scale


def _parameter_count(model: Callable[..., Any]) -> int:
    parameters = inspect.signature(model).parameters.values()
    named = sum(p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in parameters)
    if named < 2:
        raise ValueError("p0 is needed: the model's signature does not show its parameters")
    return named - 1
