"""What a filter is asked for: its bands, and the gain and the weight in each."""

from typing import Any

import numpy as np

from .._input.arrays import Array, real_array, vector
from .target import OfOneVariable

#: As in remez, a differentiator's error is relative in a band whose slope is at least this.
_LEAST_SLOPE = 1e-4
_NEAR_ZERO = 1e-9  #: the frequency that stands for zero there


class _ByBand:
    """A number or a function of frequency for each band."""

    def __init__(self, given: Any, name: str, bands: int, fs: float) -> None:
        if callable(given):
            given = [given] * bands
        items = list(given) if np.iterable(given) else [given]
        if len(items) != bands:
            raise ValueError(
                f"{name} must have an entry for each of {bands} bands, not {len(items)}"
            )
        self._fs = fs
        self.numbers = vector([1 if callable(item) else item for item in items], name, bands)
        self._functions = {
            i: OfOneVariable(item, f"{name}[{i}]") for i, item in enumerate(items) if callable(item)
        }

    def __call__(self, f: Array, band: Any) -> Array:
        values: Array = self.numbers[band]
        for i, function in self._functions.items():
            if (band == i).any():
                values[band == i] = function(self._fs * f[band == i])
        return values


class Bands:
    """Frequencies are in cycles a sample, but the user's functions get them in units of fs."""

    def __init__(self, bands: Any, desired: Any, weight: Any, fs: float, is_slope: bool) -> None:
        given = vector(real_array(bands, "bands").ravel(), "bands")
        if len(given) == 0 or len(given) % 2:
            raise ValueError(f"bands must hold two edges for each band, not {len(given)} in all")
        if (np.diff(given) < 0).any():
            raise ValueError("bands must be in increasing order")
        if given[0] < 0 or given[-1] > fs / 2:
            raise ValueError(f"bands must lie between 0 and fs/2 = {fs / 2:g}")
        self.given = given.reshape(-1, 2).copy()
        self.edges = given / fs
        if not (self.edges[1::2] > self.edges[::2]).any():
            raise ValueError("bands must have some width")
        # Where two bands touch, the second starts at the next number.
        for i in range(2, len(given), 2):
            self.edges[i:] = np.maximum(self.edges[i:], np.nextafter(self.edges[i - 1], 1))
        self._is_slope = is_slope
        if is_slope:
            self.edges = np.maximum(self.edges, _NEAR_ZERO)
        count = len(self.given)
        self._desired = _ByBand(desired, "desired", count, fs)
        self._weight = _ByBand([1] * count if weight is None else weight, "weight", count, fs)
        if (self._weight.numbers <= 0).any():
            raise ValueError("weight must be positive; leave out a band that does not matter")

    def contain(self, f: Array) -> Any:
        return self.edges[::2].searchsorted(f, "right") > self.edges[1::2].searchsorted(f)

    def at(self, f: Array) -> tuple[Array, Array]:
        """The gains and the weights, at frequencies in the bands."""
        band = self.edges[1::2].searchsorted(f)
        gains, weights = self._desired(f, band), self._weight(f, band)
        if (weights < 0).any():
            raise ValueError("weight must not be negative")
        if self._is_slope:
            is_relative = abs(self._desired.numbers[band]) >= _LEAST_SLOPE
            return gains * f, np.where(is_relative, weights / f, weights)
        return gains, weights
