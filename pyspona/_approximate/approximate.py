"""The best polynomial or rational approximation on an interval."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._exchange.peaks import read_intervals
from .._input.arrays import Indices, count, positive, time_limit, vector
from .approximation import Approximation
from .centre import moved_inward, read_center, shifted
from .request import Request
from .target import Target


def approximate(
    f: Callable[..., Any],
    interval: ArrayLike,
    degree: int | tuple[int | None, int | None] | None = None,
    *,
    weight: Callable[..., Any] | None = None,
    relative: bool = False,
    powers: Sequence[int] | None = None,
    fixed: Mapping[int, Any] | None = None,
    dtype: DTypeLike | None = None,
    center: float | str = 0.0,
    max_error: float | None = None,
    maxtime: float | None = None,
) -> Approximation:
    """Find the polynomial or rational function whose largest error on an interval is least.

    Parameters
    ----------
    f : callable
        A continuous function of one variable, vectorised or scalar. A removable singularity is
        taken by its limit. If it returns mpmath numbers, a polynomial's error may be far below the
        rounding of doubles.
    interval : (float, float), or a sequence of those
        Its two ends, which are finite and belong to it.
    degree : int, (int, int) or None
        Of the polynomial, or of the numerator and the denominator. None, alone or in the pair,
        stands for the least that meets `max_error`.
    weight : callable, optional
        The error is multiplied by ``weight(t)``, which is not negative.
    relative : bool
        Divide the error by f. The approximation then shares the zeros of f.
    powers : sequence of int, optional
        The only free powers of t that the polynomial may have; none is above `degree`. Without a
        degree, the fewest of them are used, from the lowest up.
    fixed : dict, optional
        Coefficients of the polynomial that are given, by power. These need not be in `powers`.
    dtype : a NumPy floating-point type, optional
        Every coefficient of the polynomial is a number of this type, chosen so that rounding costs
        little. Those in `fixed` are rounded to the nearest.
    center : float or "auto"
        `powers`, `fixed`, the coefficients and code are in ``t - center``. "auto" is a short number
        near the middle of the interval, about which the powers cancel least.
    max_error : float, optional
        A limit on `fun`. If it is not met, the result is no success.
    maxtime : float, optional
        Seconds, after which the best function so far is returned, with its true error.

    Returns
    -------
    Approximation
        It is callable. `success` means that `lower_bound` is within 0.1% of the error `fun`, or
        within rounding of it. With `dtype`, that holds before the coefficients are rounded, and
        `fun` is the error after.

    Raises
    ------
    ValueError
        If f is not finite on the interval, an argument is out of range, or no function of this
        type can have a small relative error.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the degree is too high.

    Warns
    -----
    UserWarning
        If the powers cancel so much that code in `dtype` would be far less accurate than `fun`.

    References
    ----------
    .. [1] E. W. Cheney, Introduction to Approximation Theory, McGraw-Hill, 1966, chapters 3 and 5.

    Examples
    --------
    >>> result = approximate(lambda t: t**3, (-1, 1), 2)
    >>> round(result.fun, 6), round(float(result(1)), 6)
    (0.25, 0.75)
    """
    deadline = time.monotonic() + time_limit(maxtime)
    edges = read_intervals(interval, "interval")
    m, n = _read_degree(degree)
    limit = None if max_error is None else positive(max_error, "max_error")
    if limit is None and None in (m, n):
        raise ValueError("give the degree, or max_error to find the least degree that meets it")
    for name, value in (("powers", powers), ("fixed", fixed or None), ("dtype", dtype)):
        if value is not None and n != 0:
            raise ValueError(f"{name} is for polynomials: degree must be one integer")
    chosen, given = None if powers is None else _read_powers(powers, m), _read_fixed(fixed)
    kind = None if dtype is None else _read_dtype(dtype)
    place = read_center(center, edges, kind)
    try:
        moved_f, moved_weight = shifted(f, place, edges), shifted(weight, place, edges)
        target = Target(moved_f, moved_inward(edges, place), moved_weight, relative, deadline)
        result = Request(chosen, given, kind, target).result(m, n, limit)
    except ValueError as error:
        if place:
            error.args = (f"{error} (with places as t - center, for center = {place:g})",)
        raise
    result = result._moved(place, edges) if place else result
    if kind is not None:
        result._warn_if_code_cancels()
    return result


def _read_degree(degree: Any) -> tuple[int | None, int | None]:
    if np.ndim(degree) == 0:
        return None if degree is None else count(degree, "degree"), 0
    if np.shape(degree) != (2,):
        raise ValueError(f"degree must be an integer or a pair (m, n), not {degree!r}")
    m, n = (None if k is None else count(k, f"degree[{i}]") for i, k in enumerate(degree))
    return m, n


def _read_powers(powers: Any, m: int | None) -> Indices:
    powers = sorted(powers) if isinstance(powers, set | frozenset) else powers
    if np.ndim(powers) != 1 or len(powers) == 0:
        raise ValueError("powers must be a sequence of at least one integer")
    chosen = np.unique([count(power, "each of powers") for power in powers])
    if m is not None and chosen[-1] > m:
        raise ValueError(f"powers has {chosen[-1]}, which is above degree = {m}")
    return chosen


def _read_fixed(fixed: Any) -> dict[int, Any]:
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise TypeError(f"fixed must be a dict of coefficients by power, not {fixed!r:.60}")
    given = {}
    for power, value in fixed.items():
        (rounded,) = vector(value, f"fixed[{power!r}]", 1)
        has_digits = hasattr(value, "_mpf_") or hasattr(value, "as_integer_ratio")
        given[count(power, "each power of fixed")] = value if has_digits else rounded
    return given


def _read_dtype(dtype: Any) -> np.dtype[Any]:
    try:
        found: np.dtype[Any] = np.dtype(dtype)
    except TypeError:
        raise TypeError(f"dtype must be a NumPy floating-point type, not {dtype!r}") from None
    if not issubclass(found.type, np.floating):
        raise ValueError(f"dtype must be a NumPy floating-point type, not {found}")
    return found.newbyteorder("=")
