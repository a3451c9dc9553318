"""What a filter is asked for: its bands, and the gain and the weight in each."""

from typing import Any

import numpy as np

from .._exchange.function import OfOneVariable
from .._exchange.peaks import on_each, within
from .._input.arrays import Array, broadcast, real_array, vector

#: As in remez, a differentiator's error is relative in a band whose slope is at least this.
_LEAST_SLOPE = 1e-4
_NEAR_ZERO = 1e-9  #: the frequency that stands for zero there
_SAMPLES = 65  #: of each band, to show the size and the sign of its gain


class _ByBand:
    """For each band: a number, the numbers at its two edges, or a function of frequency."""

    def __init__(self, given: Any, name: str, edges: Array, fs: float) -> None:
        count = len(edges)
        if callable(given):
            given = [given] * count
        items = list(given) if np.iterable(given) else [given]
        if len(items) == 2 * count and not any(map(callable, items)):
            items = list(vector(items, name).reshape(-1, 2))
        if len(items) != count:
            raise ValueError(
                f"{name} must have an entry for each of {count} bands or of their {2 * count} "
                f"edges, not {len(items)}"
            )
        self._fs, self._starts = fs, edges[:, 0]
        self.functions = {
            i: OfOneVariable(item, f"{name}[{i}]") for i, item in enumerate(items) if callable(item)
        }
        numbers = [vector(1 if callable(item) else item, name) for item in items]
        if not {*map(len, numbers)} <= {1, 2}:
            raise ValueError(f"each entry of {name} must be a number, a pair or a function")
        self.is_by_edge = np.array([len(entry) == 2 for entry in numbers])
        self.ends = np.array([(entry[0], entry[-1]) for entry in numbers])
        rises, widths = self.ends[:, 1] - self.ends[:, 0], edges[:, 1] - edges[:, 0]
        self._slopes = None
        if rises.any():
            if rises[widths == 0].any():
                raise ValueError(f"{name} has two values for a band that has no width")
            self._slopes = rises / np.where(widths > 0, widths, 1)

    def __call__(self, f: Array, band: Any) -> Array:
        values: Array = self.ends[:, 0].take(band)
        if self._slopes is not None:
            values += self._slopes[band] * (f - self._starts[band])
        for i, function in self.functions.items():
            values[band == i] = function(self._fs * f[band == i])
        return values


def at_nyquist(edges: Array, fs: float) -> Array:
    """An edge is fs/2 if it is so in single precision, in which it or fs may have been given."""
    return np.where(abs(2 * edges - fs) <= np.finfo(np.float32).eps * fs, fs / 2, edges)


class Bands:
    """Frequencies are in cycles a sample, but the user's functions get them in units of fs."""

    def __init__(self, bands: Any, desired: Any, weight: Any, fs: float, is_slope: bool) -> None:
        given = at_nyquist(vector(real_array(bands, "bands").ravel(), "bands"), fs)
        if len(given) == 0 or len(given) % 2:
            raise ValueError(f"bands must hold two edges for each band, not {len(given)} in all")
        if (given[1:] < given[:-1]).any():
            raise ValueError("bands must be in increasing order")
        if given[0] < 0 or given[-1] > fs / 2:
            raise ValueError(f"bands must lie between 0 and fs/2 = {fs / 2:g}")
        self.given, self.fs = given.reshape(-1, 2).copy(), fs
        self.edges = given / fs
        if not (self.edges[1::2] > self.edges[::2]).any():
            raise ValueError("bands must have some width")
        # Where two bands touch, the second starts at the next number.
        for i in range(2, len(given), 2):
            self.edges[i:] = np.maximum(self.edges[i:], np.nextafter(self.edges[i - 1], 1))
        self.is_slope = is_slope
        if is_slope:
            self.edges = np.maximum(self.edges, _NEAR_ZERO)
        rows = self.given / fs
        self._desired = _ByBand(desired, "desired", rows, fs)
        self._weight = _ByBand([1] * len(rows) if weight is None else weight, "weight", rows, fs)
        if (self._weight.ends <= 0).any():
            raise ValueError("weight must be positive; leave out a band that does not matter")
        #: Whether the error is sure to be smooth in each band.
        self.is_smooth = not (self._desired.functions or self._weight.functions)
        self._is_relative = is_slope & (abs(self._desired.ends).max(axis=1) >= _LEAST_SLOPE)
        if is_slope and given[0] == 0 and self._desired.is_by_edge[0] and self._desired.ends[0, 0]:
            raise ValueError(
                "a differentiator has no gain at frequency 0, but desired asks for some"
            )

        self.samples = on_each(self.edges, _SAMPLES).clip(
            *self.edges.reshape(-1, 2).repeat(_SAMPLES, 0).T
        )
        self._is_per_gain: Any = np.zeros(len(rows), bool)  #: its weight is divided by the gain

    @property
    def has_even_weights(self) -> bool:
        """Whether the weight is sure to be constant in each band."""
        varies = self._is_relative | (self._is_per_gain & self.is_slope)
        return self.is_smooth and not (
            varies.any()
            or np.ptp(self._weight.ends, axis=1).any()
            or np.ptp(self._desired.ends, axis=1)[self._is_per_gain].any()
        )

    def limit(self, max_error: Any, ripple_db: Any, attenuation_db: Any) -> None:
        """Weight each band by its limit, so that a weighted error of 1 just meets it."""
        gains = self.at(self.samples)[0].reshape(-1, _SAMPLES)
        is_stop, limits = ~gains.any(axis=1), np.empty(len(gains))
        if max_error is not None:
            if ripple_db is not None or attenuation_db is not None:
                raise ValueError("give either max_error, or ripple_db and attenuation_db")
            limits = _read_limits(max_error, "max_error", is_stop | True)
        else:
            if (abs(np.sign(gains).sum(axis=1)) < _SAMPLES)[~is_stop].any():
                raise ValueError("ripple_db needs pass bands whose gain is never 0: use max_error")
            # A gain within 1 ± d of the desired one has a ripple of 20 log10((1 + d) / (1 - d)).
            ripples = _read_limits(ripple_db, "ripple_db", ~is_stop)
            limits[~is_stop] = np.tanh(ripples * np.log(10) / 40)
            attenuations = _read_limits(attenuation_db, "attenuation_db", is_stop)
            limits[is_stop] = (abs(gains).max() or 1) * 10 ** (-attenuations / 20)
            self._is_per_gain = ~is_stop
        weights = 1 / np.maximum(limits, np.finfo(float).eps ** 2)
        self._weight = _ByBand(weights, "weight", self.given / self.fs, self.fs)
        self._is_relative = np.zeros(len(gains), bool)

    def estimated_taps(self, is_antisymmetric: bool) -> float:
        """Kaiser's estimate for the hardest transition, if the weights are those of limits:
        (-10 log10(d1 d2) - 13) / (14.6 width), with the two limits relative to the jump."""
        f, (gains, weights) = self.edges, self.at(self.edges)
        if is_antisymmetric and f[0] > _NEAR_ZERO:  # the gain goes through zero to its mirror image
            f, gains = np.r_[-f[0], -f[0], f], np.r_[0, -gains[0], gains]
            weights = np.r_[1, weights[0], weights]
        jumps, widths = abs(np.diff(gains))[1::2], np.diff(f)[1::2]
        products = np.maximum(jumps**2 * weights[1:-1:2] * weights[2::2], 1)
        return float(((10 * np.log10(products) - 13) / (14.6 * widths)).max(initial=0))

    def contain(self, f: Array) -> Any:
        return within(f, self.edges)

    def at(self, f: Array) -> tuple[Array, Array]:
        """The gains and the weights, at frequencies in the bands."""
        band = self.edges[1::2].searchsorted(f)
        gains, weights = self._desired(f, band), self._weight(f, band)
        if self._weight.functions and (weights < 0).any():
            raise ValueError("weight must not be negative")
        if self.is_slope:
            gains = np.where(self._desired.is_by_edge[band], gains, gains * f)
            weights = np.where(self._is_relative[band], weights / f, weights)
        if self._is_per_gain.any():
            weights /= np.where(self._is_per_gain[band], abs(gains), 1)
        return gains, weights


def _read_limits(given: Any, name: str, applies: Any) -> Array:
    """One for all the bands that it applies to, one for each of those, or one for every band."""
    count = int(applies.sum())
    if given is None and count:
        raise ValueError(f"{name} is missing: band {applies.argmax()} has no limit")
    if not count:
        return np.empty(0)
    values = real_array(given, name).ravel()
    limits = broadcast(values[applies] if len(values) == len(applies) else values, name, count)
    if (limits <= 0).any():
        raise ValueError(f"{name} must be positive, not {limits.min():g}")
    return limits
