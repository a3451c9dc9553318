"""The worst-case fit of a nonlinear model."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import (
    Array,
    any_array,
    as_numpy,
    broadcast,
    by_parts,
    is_complex,
    is_tensor,
    number_array,
    vector,
)
from .._input.constraints import Bounds, read_bounds
from .._input.habits import forgiving, refuse_keywords
from .._input.sparse import is_sparse, scaled_rows, sparse_matrix
from .._minimax.solve import minimax
from .._results import MinimaxResult
from .abscissas import Abscissas
from .points import Mask, missing, read_weights, select, with_all_points

_PASSED_ON = inspect.signature(minimax).parameters.keys() - {"fun", "x0", "absolute", "unknown"}


@dataclass
class _Residuals:
    """A class rather than closures, so that it can be sent to workers."""

    model: Callable[..., Any]
    model_jacobian: Any
    xdata: Abscissas
    ydata: Array
    scale: Array
    kept: Mask | None  #: the model is given all points, and these are picked from its values

    @property
    def is_complex(self) -> bool:
        return is_complex(self.ydata) or is_complex(self.xdata.given)

    def values(self, p: Array) -> Any:
        answer = self.xdata.passed_to(self.model, p)
        is_stepped = p.dtype.kind == "c"
        answer = number_array(answer, "the result of model")
        fitted = answer.ravel()
        if is_complex(fitted) and not is_stepped and not self.is_complex:
            raise TypeError("the result of model has complex values, but xdata and ydata are real")
        points = len(self.ydata if self.kept is None else self.kept)
        if fitted.size not in (1, points):
            raise ValueError(f"model returned shape {answer.shape} for {points} ydata")
        with np.errstate(invalid="ignore", over="ignore"):
            return self.scale * (self._picked(fitted) - self.ydata)

    def jacobian(self, p: Array) -> Any:
        slopes = self.xdata.passed_to(self.model_jacobian, p)
        slopes = slopes.tocsr() if is_sparse(slopes) else number_array(slopes, "the result of jac")
        slopes = self._picked(slopes[:, None] if slopes.ndim == 1 else slopes)
        # A wrong shape is left for the evaluation loop to explain.
        return scaled_rows(slopes, self.scale) if slopes.shape[:1] == self.scale.shape else slopes

    def _picked(self, rows: Array) -> Array:
        return (
            rows[self.kept] if self.kept is not None and rows.shape[:1] == self.kept.shape else rows
        )


@forgiving("f")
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
    nan_policy: str | None = None,
    check_finite: bool | None = None,
    **keywords: Any,
) -> MinimaxResult:
    """Fit ``model(xdata, *p)`` to `ydata` so that the largest error is least.

    Parameters
    ----------
    model, xdata, ydata, p0
        As in `scipy.optimize.curve_fit`. Without `p0`, a parameter starts midway between its
        bounds, one away from its only bound, or at one. Masked points are left out.
        Each call gets its own copy of an array or a table, with integers as floats.
        The data and the model may be complex; the parameters are real.
    sigma, weights : array_like, optional
        The errors are divided by `sigma` and multiplied by `weights`.
    relative : bool
        Divide the errors by ``abs(ydata)`` too.
    bounds : (lower, upper) or Bounds
        As in `curve_fit`: two limits, each one number or one for each parameter.
    jac : callable, "2-point", "3-point" or "cs", optional
        ``jac(xdata, *p)`` gives the derivatives of the model, shape (m, n).
    nan_policy : {"raise", "omit"}, optional
        "omit" leaves out the points where the data are NaN.
    check_finite : bool, optional
        Accepted for `curve_fit`'s sake. The data are always checked.
    **keywords
        Passed to `minimax`: `constraints`, `tol`, `maxiter`, `callback`, `workers` and so on.

    Returns
    -------
    MinimaxResult
        `x` holds the parameters, `fun` the largest scaled error, and `values` all of them, with NaN
        for points that were left out.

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
    _check_keywords(keywords, nan_policy)
    ydata = any_array(ydata, "ydata")
    sigma = None if sigma is None else any_array(sigma, "sigma")
    weights = None if weights is None else any_array(weights, "weights")
    xdata, kept = _usable_points(xdata, ydata, (sigma, weights), nan_policy == "omit")
    if kept is not None:
        ydata, sigma, weights = (select(value, kept) for value in (ydata, sigma, weights))
        if keywords.get("jac_sparsity") is not None:
            pattern = sparse_matrix(keywords["jac_sparsity"], "jac_sparsity", rows=len(kept))
            keywords["jac_sparsity"] = pattern[kept]
    data = number_array(ydata, "ydata")
    if np.isnan(data).any():
        raise ValueError("ydata contains NaN; nan_policy='omit' leaves those points out")
    targets = by_parts(vector, data.ravel(), "ydata")
    if len(targets) == 0:
        raise ValueError("ydata is empty, or has no point that is not left out")
    scale = _error_scale(targets, sigma, weights, relative)
    residuals = _Residuals(model, jac, Abscissas(xdata), targets, scale, kept)
    if not (bounds is None or hasattr(bounds, "lb")):
        bounds = as_numpy(bounds)
        if not (hasattr(bounds, "__len__") and len(bounds) == 2):
            raise ValueError("bounds must be (lower, upper) or a Bounds, as in curve_fit")
        bounds = Bounds(*bounds)
    result = minimax(
        residuals.values,
        _inside(bounds, _parameter_count(model)) if p0 is None else vector(p0, "p0"),
        jac=residuals.jacobian if callable(jac) else jac,
        absolute=True,
        bounds=bounds,
        **keywords,
    )
    return result if kept is None else with_all_points(result, kept)


def _check_keywords(keywords: dict[str, Any], nan_policy: Any) -> None:
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy of fit must be 'raise' or 'omit', not {nan_policy!r}")
    if keywords.get("method") in ("lm", "trf", "dogbox"):
        raise ValueError(
            f"fit() has no method {keywords['method']!r}: that minimises a sum of squares, and fit "
            "minimises the largest error. Leave method out."
        )
    if not (isinstance(args := keywords.pop("args", ()), tuple | list) and len(args) == 0):
        raise TypeError("fit() does not take args: write functools.partial(model, ...)")
    refuse_keywords("fit", [name for name in keywords if name not in _PASSED_ON])


def _usable_points(xdata: Any, ydata: Any, others: Any, omit_nan: bool) -> tuple[Any, Mask | None]:
    """xdata as the model will get it, and which points to keep, if not all."""
    m = np.size(ydata)
    given = [ydata, *(value for value in others if value is not None and np.size(value) == m)]
    masks: list[Any] = [
        mask.ravel() for value in given if (mask := missing(value, omit_nan)) is not None
    ]
    is_array = isinstance(xdata, list | tuple | np.ndarray)
    is_read = is_array or (omit_nan and hasattr(xdata, "__array__"))
    absent = missing(any_array(xdata, "xdata"), omit_nan) if is_read else None
    if is_array or absent is not None:
        tensor = xdata if is_tensor(xdata) else None  # a model in torch can take nothing else
        xdata = number_array(xdata, "xdata").copy()
        if absent is not None and m and xdata.size % m == 0:
            # The points run along the last axes, as in curve_fit, or else along the first.
            by_first = xdata.ndim == 2 and xdata.shape[1] != m and len(xdata) == m
            columns = xdata.T if by_first else xdata.reshape(-1, m)
            masks.append((absent.T if by_first else absent.reshape(-1, m)).any(axis=0))
            columns[:, masks[-1]] = columns[
                :, [masks[-1].argmin()]
            ]  # any point that the model takes
        by_parts(vector, xdata.ravel(), "xdata")
        xdata = xdata if tensor is None else tensor.new_tensor(xdata)
    return xdata, ~np.any(masks, axis=0) if masks else None


def _inside(bounds: Any, n: int) -> Array:
    lower, upper = read_bounds(bounds, n)
    low, high = np.isfinite(lower), np.isfinite(upper)
    start = np.where(low, lower + 1, np.where(high, upper - 1, 1.0))
    start[low & high] = lower[low & high] / 2 + upper[low & high] / 2
    return start


def _error_scale(targets: Array, sigma: Any, weights: Any, relative: bool) -> Array:
    scale = read_weights(1.0 if weights is None else weights, len(targets))
    if np.shape(sigma) == (len(targets),) * 2 and len(targets) > 1:
        raise ValueError(
            "fit() takes no covariance matrix for sigma, since it bounds each error on its own: "
            "write sigma=np.sqrt(np.diag(covariance))"
        )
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
