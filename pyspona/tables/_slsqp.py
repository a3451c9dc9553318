"""SciPy's SLSQP as a minimax solver, on the epigraph form: minimise z subject to z >= f_i(x)."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._input.arrays import Array, flags, flat, real_array, shape_to_keep
from .._input.constraints import read_region
from .._problem.feasibility import constraint_rows

_OPTIONS = {"ftol": 1e-10, "maxiter": 1000}


def slsqp(
    fun: Callable[..., Any],
    jac: Callable[..., Any] | None,
    x0: Array,
    absolute: Any,
    bounds: Any = None,
    constraints: Any = (),
) -> Any:
    """SciPy's result, without z in its x. It differences whatever has no Jacobian."""
    from scipy.optimize import Bounds, minimize

    n = x0.size
    region = read_region(bounds, constraints, n, shape_to_keep(x0))
    x0 = np.clip(x0.ravel(), *region.bounds).reshape(x0.shape)
    first = np.asarray(fun(x0.copy()))
    if not np.isfinite(first).all():
        raise ValueError("fun is not finite (NaN or inf) where SLSQP starts")
    is_complex = np.iscomplexobj(first)
    mirrored = flags(flat(absolute, shape_to_keep(first), "absolute"), "absolute", first.size)

    def at(point: Array) -> Array:
        return point[:n].reshape(x0.shape).copy()

    def levels(values: Any) -> Array:
        f = np.broadcast_to(np.ravel(values), first.size)  # one NaN stands for them all
        return abs(f) if is_complex else np.concatenate([f, -f[mirrored]])

    def gap_jacobian(point: Array) -> Array:
        slopes = real_array(jac(at(point)), "jac")  # type: ignore[misc]
        slopes = np.full((first.size, n), slopes) if slopes.size == 1 else slopes.reshape(-1, n)
        rows = np.ones((len(slopes) + np.count_nonzero(mirrored), n + 1))
        rows[: len(slopes), :n], rows[len(slopes) :, :n] = -slopes, slopes[mirrored]
        return rows

    gaps = {"type": "ineq", "fun": lambda point: point[n] - levels(fun(at(point)))}
    rows = [gaps | {"jac": gap_jacobian if jac and not is_complex else None}]
    if k := len(region.A):
        limits = region.lower[:k], region.upper[:k]
        rows += _one_sided(lambda point: region.A @ point[:n], lambda _: region.A, *limits)
    for name, constraint in region.nonlinear.items():

        def values(point: Array, c: Any = constraint, name: str = name) -> Array:
            return constraint_rows(c, name, at(point))[0]

        def normals(point: Array, c: Any = constraint) -> Array:
            return real_array(c.jac(at(point), *getattr(c, "args", ())), "jac").reshape(-1, n)

        given = normals if callable(getattr(constraint, "jac", None)) else None
        rows += _one_sided(values, given, *constraint_rows(constraint, name, x0.copy())[1:])

    gradient = np.append(np.zeros(n), 1.0)
    lower, upper = region.bounds
    result = minimize(
        lambda point: point[n], np.append(x0, levels(first).max()), jac=lambda _: gradient,
        method="SLSQP", bounds=Bounds(np.append(lower, -np.inf), np.append(upper, np.inf)),
        constraints=rows, options=_OPTIONS,
    )  # fmt: skip
    result.x = at(result.x)
    return result


def _one_sided(
    values: Callable[[Array], Array],
    normals: Callable[[Array], Array] | None,
    lower: Array,
    upper: Array,
) -> Iterator[dict[str, Any]]:
    """lower <= values <= upper, as SLSQP's rows that are zero or at least zero."""

    def side(kind: str, sign: int, limits: Array, used: Any) -> dict[str, Any]:
        def jacobian(point: Array) -> Array:
            block = np.zeros((np.count_nonzero(used), len(point)))
            block[:, :-1] = sign * normals(point)[used]  # type: ignore[misc]
            return block

        return {
            "type": kind,
            "fun": lambda point: sign * (values(point) - limits)[used],
            "jac": jacobian if normals else None,
        }

    equal = lower == upper
    sides = ("eq", 1, lower, equal), ("ineq", 1, lower, ~equal), ("ineq", -1, upper, ~equal)
    for kind, sign, limits, chosen in sides:
        if (used := chosen & np.isfinite(limits)).any():
            yield side(kind, sign, limits, used)
