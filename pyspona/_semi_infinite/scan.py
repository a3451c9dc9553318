"""Sampling a function of t until it is resolved, and finding the peaks between the samples."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._exchange.peaks import Curve, chebyshev_points, within, zoom
from .._input.arrays import Array, quietly

_DECADES = 100  #: a range whose ends differ by more than this factor is sampled geometrically
_TO_ZERO = np.geomspace(1e-9, 1e-2, 29)  #: shares of a range that holds 0, where it is sampled too
#: A sample is resolved if its neighbours predict it to this share of its distance from the limit.
_RESOLVED = 1e-2
_MOST_HALVINGS, _MOST_SAMPLES = 30, 20_000


def spread(edges: Array, count: int) -> Array:
    """About so many points, which crowd towards the ends of the ranges."""
    parts = []
    for low, high in edges.reshape(-1, 2):
        share = max((high - low) / np.diff(edges)[::2].sum(), 1 / len(edges))
        size, (near, far) = int(count * share) + 2, sorted([low, high], key=abs)
        if 0 < _DECADES * near / far < 1:
            parts += [np.geomspace(low, high, size), np.linspace(low, high, size // 4)]
        else:
            parts.append(chebyshev_points(low, high, size))
    t = np.concatenate([edges, *parts])
    return np.unique(t[within(t, edges)])


def first_samples(edges: Array, count: int) -> Array:
    """A range such as (0, 1e6) spans decades too."""
    t = np.outer(edges, _TO_ZERO).ravel()
    return np.union1d(spread(edges, count), t[within(t, edges) & within(np.zeros(1), edges)])


def resolve(
    rows: Callable[[Array], Any], t: Array, edges: Array, room: Callable[[Any], Array]
) -> tuple[Array, Any]:
    """The samples, and the rows there. The gaps beside a sample are halved for as long as it is not
    resolved, so that the foot of a narrow peak leads to its top. `room` gives, for each value, how
    large a change of it would matter."""
    values = rows(t)
    enough = _RESOLVED * room(values)
    usual = np.median(enough, axis=1, keepdims=True)
    for _ in range(_MOST_HALVINGS):
        rough = np.flatnonzero((_surprise(t, values, edges) > enough + usual).any(axis=0))
        new = np.concatenate([t[rough - 1] / 2 + t[rough] / 2, t[rough] / 2 + t[rough + 1] / 2])
        new = np.setdiff1d(new, t)
        if not len(new) or len(t) + len(new) > _MOST_SAMPLES:
            break
        t, order = np.unique(np.concatenate([t, new]), return_index=True)
        values = np.concatenate([values, rows(new)], axis=1)[:, order]
        enough = _RESOLVED * room(values)
    return t, values


@quietly
def _surprise(t: Array, values: Any, edges: Array) -> Array:
    """The fourth divided difference round each sample, with weights whose moduli add up to 2. On an
    even grid that is 3/4 of the sample's distance from the cubic through its four neighbours."""
    found = np.zeros(values.shape)
    near = np.arange(2, len(t) - 2)[:, None] + np.arange(-2, 3)
    near = near[np.ptp(edges[1::2].searchsorted(t)[near], axis=1) == 0]
    u = (t[near] - t[near[:, 2:3]]) / (t[near[:, 4:]] - t[near[:, :1]])
    weights = 1 / (u[:, :, None] - u[:, None, :] + np.eye(5)).prod(axis=2)
    found[:, near[:, 2]] = (
        2 * abs((weights * values[:, near]).sum(axis=2)) / abs(weights).sum(axis=1)
    )
    return found


def summits(
    height: Curve, t: Array, heights: Array, edges: Array, most: int, tolerance: float
) -> Array:
    """The places of the highest local maxima. Those that may pass 0, or be the highest, are found
    to within the tolerance in height; the others are left at their samples."""
    owners = edges[1::2].searchsorted(t)
    first, last = t.searchsorted(edges).reshape(-1, 2)[owners].T
    i = np.arange(len(t))
    before, after = heights[np.maximum(i - 1, first)], heights[np.minimum(i + 1, last)]
    at = np.flatnonzero(((heights > before) | (i == first)) & (heights >= after))
    # Maxima with no dip between them, as rounding makes on a flat top, are one peak.
    dips = np.minimum.reduceat(heights, at)[:-1]
    is_joined = np.minimum(heights[at[:-1]], heights[at[1:]]) - dips <= tolerance
    groups = np.r_[0, np.cumsum(~is_joined | (np.diff(owners[at]) > 0))]
    order = np.lexsort((-heights[at], groups))
    at = at[order[np.unique(groups[order], return_index=True)[1]]]
    # Two samples each way, since the nearest may be too near to tell apart.
    left, right = np.maximum(at - 2, first[at]), np.minimum(at + 2, last[at])
    hopes = 2 * heights[at] - np.minimum(heights[left], heights[right])
    rising = hopes >= min(0, heights.max())
    up = at[rising]
    places, tops, ends = t[up], heights[up], (t[first[up]], t[last[up]])
    brackets = t[left[rising]], t[right[rising]]
    zoom(height, np.ones(len(up)), places, tops, brackets, ends, tolerance)
    # Only now can they be ranked: a peak that is sampled coarsely hopes for more than it reaches.
    places, tops = np.r_[places, t[at[~rising]]], np.r_[tops, heights[at[~rising]]]
    return np.unique(places[np.argsort(-tops, kind="stable")[:most]])
