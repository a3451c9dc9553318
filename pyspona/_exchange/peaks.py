"""The local extrema of an error curve, between its samples too."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._extension import kernels
from .._input.arrays import Array, Indices, real_array, vector

Curve = Callable[[Array], Array]

_ZOOM = np.linspace(0, 1, 17)  #: the samples of a bracket; the next is an eighth as wide
_MOST_ZOOMS = 40
_GEOMETRIC = 0.5  #: the logarithm of a ratio of distances that is no longer near 1


def read_intervals(interval: Any, name: str) -> Array:
    """The ends, in order. Intervals that touch or overlap are joined."""
    given = real_array(interval, name)
    is_several = given.ndim == 2 and given.shape[1] == 2 and len(given) > 0
    ends = vector(given.ravel() if is_several else given, name, None if is_several else 2)
    edges: list[float] = []
    for low, high in sorted(ends.reshape(-1, 2).tolist()):
        if not (low < high and high - float(ends.min()) < np.inf):
            raise ValueError(f"{name} must be (low, high) with low < high, not {(low, high)}")
        if edges and low <= edges[-1]:
            edges[-1] = max(edges[-1], high)
        else:
            edges += [low, high]
    return np.array(edges)


def chebyshev_points(low: float, high: float, count: int) -> Array:
    """They crowd towards the ends, as the peaks of a best approximation do."""
    shares = np.sin(np.arange(count) * (np.pi / 2 / max(count - 1, 1))) ** 2
    points: Array = low + (high - low) * shares
    points[-1] = high
    return points


def subdivide(knots: Array, parts: int) -> Array:
    """The knots, which are in order, and even steps between them."""
    steps = (knots[1:] - knots[:-1])[:, None] * (np.arange(parts) / parts)
    return np.concatenate([(knots[:-1, None] + steps).ravel(), knots[-1:]])


def between(knots: Array, positions: Array, anchors: Array) -> Array:
    """The points at these fractional indices of the knots. Two knots whose distances from an
    anchor differ much are joined geometrically, as peaks are spaced near a singularity."""
    index = np.minimum(positions.astype(int), len(knots) - 2)
    low, high, shares = knots[index], knots[index + 1], positions - index
    with np.errstate(all="ignore"):
        growths = np.log((high[:, None] - anchors) / (low[:, None] - anchors))
    growths[~np.isfinite(growths)] = 0
    nearest = abs(growths).argmax(axis=1)
    growth, anchor = growths[np.arange(len(low)), nearest], anchors[nearest]
    geometric = anchor + (low - anchor) * np.exp(shares * growth)
    points = np.where(abs(growth) > _GEOMETRIC, geometric, low + shares * (high - low))
    return np.asarray(
        np.where(shares == 0, low, np.where(shares == 1, high, points.clip(low, high)))
    )


def within(t: Array, edges: Array) -> Any:
    """Whether each point lies in one of the closed intervals with these ends."""
    return edges[::2].searchsorted(t, "right") > edges[1::2].searchsorted(t)


def on_each(edges: Array, count: int) -> Array:
    """So many Chebyshev points on each interval."""
    return np.concatenate([chebyshev_points(a, b, count) for a, b in edges.reshape(-1, 2)])


def longer_side(place: float, ends: Array) -> float:
    """The step from a place to the further end of its interval."""
    return float(max(ends - place, key=abs))


def alternation(errors: Array, wanted: int) -> Indices:
    """The places of so many errors that alternate in sign, the least as large as it can be.
    If there are fewer, of all that alternate."""
    places, found = kernels.alternation(errors, wanted)
    return np.asarray(places[:found])


def find_peaks(
    error: Curve, t: Array, e: Array, edges: Array, tolerance: float, most: int
) -> tuple[Array, Array]:
    """The largest peaks of the error, in order, and its values there to within the tolerance.

    It is e at the samples t, which include the `edges`: the two ends of each interval.
    """
    first, last = t.searchsorted(edges).reshape(-1, 2).T
    rise = e[1:] - e[:-1]
    signs = np.sign(e)
    beats_left, beats_right = np.ones((2, len(t)), bool)
    beats_left[1:], beats_right[:-1] = signs[1:] * rise > 0, signs[:-1] * rise <= 0
    beats_left[first] = beats_right[last] = True
    at = (beats_left & beats_right).nonzero()[0]
    if len(at) > most:
        at = np.sort(at[np.argsort(-abs(e[at]))[:most]])
    owner = last.searchsorted(at)
    first, last = first[owner], last[owner]
    # Two samples each way, since the nearest may be too near to tell apart.
    low, high = t[np.maximum(at - 2, first)], t[np.minimum(at + 2, last)]
    signs, places, heights = signs[at], t[at], abs(e[at])
    zoom(error, signs, places, heights, (low, high), (t[first], t[last]), tolerance)
    order = places.argsort(kind="stable")
    return places[order], (signs * heights)[order]


def zoom(
    error: Curve,
    signs: Array,
    places: Array,
    heights: Array,
    brackets: tuple[Array, Array],
    limits: tuple[Array, Array],
    tolerance: float,
) -> None:
    """Raise `places` and `heights` to the summits. No derivative is assumed: one may be a cusp."""
    low, high = brackets
    live = np.arange(len(places))
    for _ in range(_MOST_ZOOMS):
        t = low[:, None] + (high - low)[:, None] * _ZOOM
        t[:, -1] = high
        e = signs[live, None] * error(t.ravel()).reshape(t.shape)
        rows, best = np.arange(len(t)), e.argmax(axis=1)
        left, right = np.maximum(best - 1, 0), np.minimum(best + 1, len(_ZOOM) - 1)
        place, height = t[rows, best], e[rows, best]
        higher = height > heights[live]
        places[live[higher]], heights[live[higher]] = place[higher], height[higher]
        is_open = height - np.minimum(e[rows, left], e[rows, right]) > tolerance
        is_open &= (limits[0][live] < place) & (place < limits[1][live])
        low, high = t[rows, left], t[rows, right]
        is_open &= (low < place) | (place < high)
        live, low, high = live[is_open], low[is_open], high[is_open]
        if not len(live):
            return
