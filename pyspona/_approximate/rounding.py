"""A polynomial whose coefficients are numbers of one floating-point type.

Once their exponents are chosen, such polynomials form a lattice, and the best is its nearest point
to f [1]. The basis of the lattice is reduced. Then its coordinates are rounded one by one, from the
longest vector to the shortest, and after each the others are fitted again by `chebyshev`. Both
neighbours of each coordinate are tried, and the best few choices are carried on. If a coefficient
of the answer has outgrown its exponent, the search is repeated with the larger one.

[1] N. Brisebarre and S. Chevillard, Efficient polynomial L-infinity approximations, 18th IEEE
    Symposium on Computer Arithmetic (2007), 169-176.
"""

import math
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._exchange.loop import Survey
from .._exchange.peaks import subdivide, within
from .._fitting.chebyshev import solve_rows
from .._input.arrays import Array
from .._input.constraints import read_region
from .digits import TWO, Digits, decimals, to_decimal
from .lattice import reduced
from .refinement import Refinement

MOST_TERMS = 40  #: the time of the reduction grows as the fourth power
_QUICK_TERMS, _MORE_TERMS = 12, 4
_CARRIED = 8
_MOST_SEARCHES = 6
_FINEST = 2.0**-20  #: no step of a coefficient need change the error by less than this share of it
_POINTS_PER_RIPPLE = 24
#: Fewer powers are tried if rounding multiplies the error by more than the first, and are kept if
#: they divide it by the second.
_COSTLY, _GAIN = 4, 1.01
_PATIENCE = 3  #: so many more powers in a row that gain nothing end those trials


def nearest(value: Decimal, dtype: np.dtype[Any]) -> Any:
    """The nearest number of this type, which may be infinite."""
    exponent = _last_place(value, dtype)
    with np.errstate(over="ignore"):
        return np.ldexp(dtype.type(round(value / TWO**exponent)), exponent)


def _last_place(value: Decimal, dtype: np.dtype[Any]) -> int:
    """The exponent of the spacing of the type's numbers at this value."""
    info = np.finfo(dtype)
    exponent = math.floor(abs(value).ln() / TWO.ln()) if value else info.minexp
    return int(max(exponent, info.minexp) - info.nmant)


def in_type(c: Digits, dtype: np.dtype[Any]) -> NDArray[Any]:
    return np.array([nearest(value, dtype) for value in c], dtype)


def exactly(numbers: NDArray[Any]) -> Digits:
    return np.array([*map(to_decimal, numbers)], object)


def round_coefficients(
    refinement: Refinement, c: Digits, best: Survey, dtype: np.dtype[Any]
) -> tuple[NDArray[Any], Survey]:
    """The coefficients, and the survey of their error. c is the best without rounding.

    More terms than the type can use make large coefficients that cancel, and so coarse steps. So
    where rounding costs much, the highest powers are left out too.
    """
    refinement, c, best = _of_useful_length(refinement, c, best, dtype)
    found = _rounded(refinement, c, best, dtype)
    error = found[1].top if found else np.inf
    fewer = []
    for terms in range(len(refinement.powers) - 1, 0, -1) if error > _COSTLY * best.top else ():
        if refinement.target.is_late():
            break
        shorter = refinement.with_first(terms)
        unrounded = shorter.solve()[:2]
        if _GAIN * unrounded[1].top >= error:
            break
        fewer.append((shorter, *unrounded))
    idle = 0
    for problem in reversed(fewer):
        if refinement.target.is_late():
            break
        other = _rounded(*problem, dtype)
        idle += 1
        if other and _GAIN * other[1].top < error:
            found, error, idle = other, other[1].top, 0
        elif idle >= _PATIENCE and _COSTLY * problem[2].top < error:
            break
    if found is None:
        power = int(abs(c).argmax())
        raise ValueError(
            f"the coefficient of power {power} is {c[power]:.3g}, beyond the range of {dtype}: "
            "scale f or its variable"
        )
    return found


def _of_useful_length(
    refinement: Refinement, c: Digits, best: Survey, dtype: np.dtype[Any]
) -> tuple[Refinement, Digits, Survey]:
    """A long lattice takes seconds to reduce. So shorter ones are tried first, and if their error
    has met the floor that the type sets, the last that gained stands for the whole."""
    useful, least = None, np.inf
    for terms in range(_QUICK_TERMS, len(refinement.powers) - _MORE_TERMS, _MORE_TERMS):
        if refinement.target.is_late():
            break
        shorter = refinement.with_first(terms)
        problem = (shorter, *shorter.solve()[:2])
        found = _rounded(*problem, dtype)
        error = found[1].top if found else np.inf
        if useful and error > max(least / 2, _COSTLY**2 * problem[2].top):
            return problem if error < least else useful
        useful, least = problem, error
    return refinement, c, best


def _rounded(
    refinement: Refinement, c: Digits, best: Survey, dtype: np.dtype[Any]
) -> tuple[NDArray[Any], Survey] | None:
    """None if the coefficients overflow."""
    target, powers = refinement.target, refinement.powers
    knots = np.union1d(best.candidate.knots, target.edges)
    t = subdivide(knots, max(_POINTS_PER_RIPPLE * (len(powers) + 1) // len(knots), 1))
    t = np.union1d(t[within(t, target.edges)], np.r_[best.points, target.grid[::4]])
    # The lattice's lengths are measured on fewer points.
    nodes = np.union1d(t.searchsorted(best.points), range(0, len(t), len(t) // (3 * len(powers))))
    x, weights = decimals(t), decimals(target.at(t)[1])
    order = len(target.zeros.places)  # they are all at the origin
    weights *= Decimal(target.unit) ** order
    terms = np.array([weights * x**k if k else weights for k in (powers - order).tolist()])

    def errors(coefficients: Digits) -> Array:
        return np.asarray(-np.multiply(*refinement.left_by(refinement.reduced(coefficients), t)))

    def closest(places: list[int]) -> Digits:
        """The best polynomial whose free coefficients are whole multiples of 2^places."""
        steps = np.array([TWO**place for place in places], object)
        basis, point = steps[:, None] * terms, c.copy()
        combinations, coordinates = reduced(basis[:, nodes], c[powers] / steps)
        whole = np.array([*map(round, coordinates)], object)
        point[powers] = whole @ combinations * steps
        whole += _whole_minimax((combinations @ basis).T.astype(float), errors(point))
        point[powers] = whole @ combinations * steps
        return point

    finest = Decimal(_FINEST * max(best.top, refinement.noise, np.finfo(float).tiny))
    floors = [math.floor((finest / abs(term).max()).ln() / TWO.ln()) for term in terms]
    found, latest, places = [in_type(c, dtype)], c, [min(floors)] * len(powers)
    for _ in range(_MOST_SEARCHES):
        needed = [*map(max, places, floors, (_last_place(v, dtype) for v in latest[powers]))]
        if (needed == places and latest is not c) or target.is_late():
            break
        places, latest = needed, closest(needed)
        found.append(in_type(latest, dtype))
    finite = [numbers for numbers in found if np.isfinite(numbers).all()]
    if not finite:
        return None
    numbers = min(finite, key=lambda numbers: abs(errors(exactly(numbers))).max())
    return numbers, refinement.survey(exactly(numbers), knots)


def _whole_minimax(columns: Array, errors: Array) -> Digits:
    """Whole numbers z that make max |errors + columns z| small."""
    sizes = abs(columns).max(axis=0)
    scaled = columns / sizes

    def fitted(left: Array, free: int) -> tuple[float, float]:
        """The least error with so many columns, and the last of their coordinates there."""
        size = float(abs(left).max())
        if not (free and size):
            return size, 0.0
        rows = np.ascontiguousarray(scaled[:, :free])
        found = solve_rows(rows, left / size, read_region(None, None, free), None)[0]
        return found.fun * size, found.x[-1] * size / sizes[free - 1]

    choices: list[tuple[float, float, Array, list[int]]] = [
        (*fitted(errors, len(sizes)), errors, [])
    ]
    for k in reversed(range(len(sizes))):
        following = []
        for _, coordinate, left, chosen in choices:
            for z in (math.floor(coordinate), math.floor(coordinate) + 1):
                now = left + float(z) * columns[:, k]
                following.append((*fitted(now, k), now, [z, *chosen]))
        choices = sorted(following, key=lambda choice: choice[0])[:_CARRIED]
    return np.array(choices[0][3], object)
