"""A polynomial whose coefficients are numbers of one floating-point type.

Once their exponents are chosen, such polynomials form a lattice, and the best is its nearest point
to f [1]. The basis of the lattice is reduced. Then its coordinates are rounded one by one, from the
longest vector to the shortest, and after each the others are fitted again by `chebyshev`. Both
neighbours of each coordinate are tried, and the best few choices are carried on. If the exponents
of the answer are not those assumed, the search is repeated with them.

[1] N. Brisebarre and S. Chevillard, Efficient polynomial L-infinity approximations, 18th IEEE
    Symposium on Computer Arithmetic (2007), 169-176.
"""

import math
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._fitting.chebyshev import solve_rows
from .._input.arrays import Array
from .._input.constraints import read_region
from .digits import TWO, Digits, decimals, to_decimal
from .exchange import Survey
from .lattice import reduced
from .peaks import subdivide, within
from .refinement import Refinement

MOST_TERMS = 40  #: the time of the reduction grows as the fourth power
_CARRIED = 8
_MOST_SEARCHES = 6
_FINEST = 2.0**-20  #: no step of a coefficient need change the error by less than this share of it
_POINTS_PER_RIPPLE = 24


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


def round_coefficients(
    refinement: Refinement, c: Digits, best: Survey, dtype: np.dtype[Any]
) -> tuple[NDArray[Any], Survey]:
    """The coefficients, and the survey of their error. c is the best without rounding."""
    target, powers = refinement.target, refinement.powers
    knots = np.union1d(best.candidate.knots, target.edges)
    t = subdivide(knots, max(_POINTS_PER_RIPPLE * (len(powers) + 1) // len(knots), 1))
    t = np.union1d(t[within(t, target.edges)], np.r_[best.points, target.grid[::4]])
    x, weights = decimals(t), decimals(target.at(t)[1])
    order = len(target.zeros.places)  # they are all at the origin
    weights *= Decimal(target.unit) ** order
    terms = np.array([weights * x**k if k else weights for k in (powers - order).tolist()])

    def errors(coefficients: Digits) -> Array:
        return np.asarray(-np.multiply(*refinement.left_by(refinement.reduced(coefficients), t)))

    def in_type(coefficients: Digits) -> NDArray[Any]:
        return np.array([nearest(value, dtype) for value in coefficients], dtype)

    def exactly(numbers: NDArray[Any]) -> Digits:
        return np.array([*map(to_decimal, numbers)], object)

    finest = Decimal(_FINEST * max(best.top, refinement.noise, np.finfo(float).tiny))
    floors = [math.floor((finest / abs(term).max()).ln() / TWO.ln()) for term in terms]
    found, latest = [in_type(c)], c
    tried: list[list[int]] = []
    while len(tried) < _MOST_SEARCHES:
        places = [*map(max, floors, (_last_place(value, dtype) for value in latest[powers]))]
        if places in tried:
            if (exactly(in_type(latest)) == +latest).all() or len(tried) < 2:
                break
            places = np.max(tried, axis=0).tolist()
            if places in tried:
                break
        tried.append(places)
        steps = np.array([TWO**place for place in places], object)
        basis = steps[:, None] * terms
        sampled = basis[:, t.searchsorted(_nodes(t, best, len(powers)))]
        combinations, point = reduced(sampled, c[powers] / steps)
        whole = np.array([*map(round, point)], object)
        latest = c.copy()
        latest[powers] = whole @ combinations * steps
        whole += _whole_minimax((combinations @ basis).T.astype(float), errors(latest))
        latest[powers] = whole @ combinations * steps
        found.append(in_type(latest))
    finite = [numbers for numbers in found if np.isfinite(numbers).all()]
    if not finite:
        power = int(abs(c).argmax())
        raise ValueError(
            f"the coefficient of power {power} is {c[power]:.3g}, beyond the range of {dtype}: "
            "scale f or its variable, or lower the degree"
        )
    numbers = min(finite, key=lambda numbers: abs(errors(exactly(numbers))).max())
    return numbers, refinement.survey(exactly(numbers), knots)


def _nodes(t: Array, best: Survey, terms: int) -> Array:
    """The points among t on which the length of a polynomial is measured."""
    return np.union1d(best.points, t[:: max(len(t) // (3 * terms), 1)])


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
