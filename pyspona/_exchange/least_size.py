"""The least size of an approximation whose error is within a limit.

The least error does not rise with the size. So a lower bound above the limit at one size rules out
all the smaller ones. The logarithm of the error is nearly linear in the size, and the secant method
finds where it crosses the limit.
"""

import math
from collections.abc import Callable

_BISECT_AFTER = 3  #: so many trials in a row on one side of a bracket


class Late(Exception):
    """Raised by `excess` to end the search, when the time is up."""


def least_possible(
    excess: Callable[[int], float], first: int, sizes: range, at_zero: float
) -> int | None:
    """The least of these sizes that is not ruled out, or None.

    `excess` is log(error / limit): positive only if the size is ruled out, and -inf if its error
    says nothing of the trend. `at_zero` is a rough value of it for no terms at all.
    """
    low, high, size = sizes.start - 1, sizes.stop, min(max(first, sizes.start), sizes.stop - 1)
    known, sides = {sizes.start - 1: at_zero}, []
    while high - low > 1:
        known[size] = excess(size)
        sides.append(known[size] > 0)
        low, high = (size, high) if sides[-1] else (low, size)
        other = high if sides[-1] else low
        if other not in known:  # no size has served yet: follow the trend of the last half or so
            other = min((k for k in known if k < size), key=lambda k: abs(k - 0.7 * size))
        slope = (known[size] - known[other]) / (size - other)
        guess = size - known[size] / slope if -math.inf < slope < 0 else math.inf
        is_stuck = len(set(sides)) == 2 and sides[-_BISECT_AFTER:] == sides[-1:] * _BISECT_AFTER
        if high in known and (is_stuck or guess == math.inf):
            guess = (low + high) / 2
        elif high not in known:
            guess = min(max(guess, size + 2 ** (len(sides) - _BISECT_AFTER)), 2 * size + 1)
        size = min(max(math.ceil(guess), low + 1), high - 1)
    return high if high in sizes else None


def excess_of(error: float, lower_bound: float, limit: float) -> float:
    if lower_bound > limit or 0 < error <= limit:
        return math.log(error) - math.log(limit)
    return -math.inf
