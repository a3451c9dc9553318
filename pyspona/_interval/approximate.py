"""The best polynomial or rational approximation on an interval."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import ArrayLike

from .._input.arrays import Indices, count, vector
from .._input.limits import check_problem
from .exchange import Problem
from .polynomial import polynomial_problem
from .rational import best_rational
from .results import Approximation, error_curve
from .target import Target

_ROWS_PER_TERM = 16  #: about the most that one solve has
_KEPT = 0.01  #: another form of the result keeps its accuracy if its error is larger by this share


def approximate(
    f: Callable[..., Any],
    interval: ArrayLike,
    degree: int | tuple[int, int],
    *,
    weight: Callable[..., Any] | None = None,
    relative: bool = False,
    powers: Sequence[int] | None = None,
) -> Approximation:
    """Find the polynomial or rational function whose largest error on an interval is least.

    Parameters
    ----------
    f : callable
        A continuous function of one variable, vectorised or scalar.
    interval : (float, float)
        Its two ends, which are finite and belong to it.
    degree : int or (int, int)
        Of the polynomial, or of the numerator and the denominator.
    weight : callable, optional
        The error is multiplied by ``weight(t)``, which is not negative.
    relative : bool
        Divide the error by f. The approximation then shares the zeros of f.
    powers : sequence of int, optional
        The only powers of t that the polynomial may have; none is above `degree`.

    Returns
    -------
    Approximation
        It is callable. `success` means that `lower_bound` is within 0.1% of the error `fun`, or
        within rounding of it.

    Raises
    ------
    ValueError
        If f is not finite on the interval, an argument is out of range, or no function of this
        type can have a small relative error.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the degree is too high.

    References
    ----------
    .. [1] E. W. Cheney, Introduction to Approximation Theory, McGraw-Hill, 1966, chapters 3 and 5.

    Examples
    --------
    >>> result = approximate(lambda t: t**3, (-1, 1), 2)
    >>> round(result.fun, 6), round(float(result(1)), 6)
    (0.25, 0.75)
    """
    low, high = vector(interval, "interval", 2).tolist()
    if not 0 < high - low < np.inf:
        raise ValueError(f"interval must be (low, high) with low < high, not {(low, high)}")
    m, n = _read_degree(degree)
    chosen = None if powers is None else _read_powers(powers, m, n)
    check_problem(m + n + 2, _ROWS_PER_TERM * (m + n + 2))
    target = Target(f, np.array([low, high]), weight, relative)
    shared = len(target.zeros.places)
    if shared > m:
        raise ValueError(
            f"f has {shared} zeros on the interval, which a relative error must share, "
            f"so the degree must be at least that, not {m}"
        )
    problem: Problem
    if n:
        quotient, best, problem = best_rational(target, m - shared, n)
    else:
        problem = polynomial_problem(target, np.arange(m + 1) if chosen is None else chosen)
        best = problem.exchange(problem.first_points())
        quotient = problem.quotient(best.candidate.form)
    message, status = problem.verdict(best)
    t, errors = error_curve(best.curve, best.peaks, best.errors)
    values, weights = target.at(t)
    numerator: Chebyshev | Polynomial
    with np.errstate(all="ignore"):
        if n:
            numerator, denominator = quotient.as_ratio(target.grid)
            x = np.r_[numerator.coef, denominator.coef]
        else:
            numerator = (
                quotient.in_chebyshev(m, target.edges)
                if chosen is None
                else quotient.in_monomials(chosen)
            )
            denominator, x = numerator**0, numerator.coef
        zeros = target.zeros(t)
        lost = (weights * abs(numerator(t) / denominator(t) / zeros - values))[zeros != 0].max()
    if not lost <= (1 + _KEPT) * best.top + target.rounding:
        message += (
            f" In double precision numerator / denominator has an error of {lost:.2g}: call the "
            "result instead."
        )
    return Approximation(
        message, status, best.top, x, min(best.lower_bound, best.top), best.points, problem.rounds,
        (t, errors * np.sign(values) if relative else errors), numerator, denominator,
        target.f.calls, quotient.stored(),
    )  # fmt: skip


def _read_degree(degree: Any) -> tuple[int, int]:
    if np.ndim(degree) == 0:
        return count(degree, "degree"), 0
    if np.shape(degree) != (2,):
        raise ValueError(f"degree must be an integer or a pair (m, n), not {degree!r}")
    return count(degree[0], "degree[0]"), count(degree[1], "degree[1]")


def _read_powers(powers: Any, m: int, n: int) -> Indices:
    if n:
        raise ValueError("powers is for polynomials: degree must be one integer")
    if np.ndim(powers) != 1 or len(powers) == 0:
        raise ValueError("powers must be a sequence of at least one integer")
    chosen = np.unique([count(power, "each of powers") for power in powers])
    if chosen[-1] > m:
        raise ValueError(f"powers has {chosen[-1]}, which is above degree = {m}")
    return chosen
