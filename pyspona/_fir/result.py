"""What `fir` returns, and its figures for each band."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._exchange.peaks import find_peaks
from .._exchange.result import IntervalResult
from .._input.arrays import Array, quietly
from .bands import Bands
from .response import LinearPhase

_PEAK_PRECISION = 1e-7
_FITS = 1e-6  #: the share of its error to which a stored curve must fit one gain and one weight


@dataclass(repr=False, eq=False)
class FilterResult(IntervalResult):
    """A linear-phase filter.

    Attributes
    ----------
    x : the taps.
    fun : the largest weighted error in the bands, between grid points too. With limits, each
        band's error is divided by its limit.
    lower_bound : no such filter has a smaller one.
    band_errors : the largest unweighted error in each band.
    ripple_db : for each pass band, the range of its gain over the desired one; NaN for the others.
    attenuation_db : for each stop band, how far it stays below the largest desired gain.
    points : the frequencies that prove the bound.
    curve : frequencies in the bands, and the weighted error at each.
    bands, fs : as given, with a row of `bands` for each band.
    success, status, message : how the solve ended.
    nit : the rounds of the exchange.
    """

    bands: Array
    fs: float
    band_errors: Array
    ripple_db: Array = field(repr=False)
    attenuation_db: Array = field(repr=False)

    def _shown(self) -> dict[str, Any]:
        shown = {"numtaps": len(self.x)} | super()._shown()
        figures = zip(self.bands, self.ripple_db, self.attenuation_db, strict=True)
        for i, ((low, high), ripple, attenuation) in enumerate(figures):
            text = f"{low:g} to {high:g}"
            text += "" if np.isnan(ripple) else f", ripple {ripple:.4g} dB"
            text += "" if np.isnan(attenuation) else f", attenuation {attenuation:.2f} dB"
            shown[f"band {i}"] = text
        return {"message": self.message} | shown

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "band_errors" not in state:
            self.band_errors, self.ripple_db, self.attenuation_db = _recovered(self)


def band_figures(
    phase: LinearPhase, c: Array, bands: Bands, f: Array
) -> tuple[Array, Array, Array]:
    """The errors, ripples and attenuations. f holds the peaks of the weighted error."""

    def error(f: Array) -> Array:
        return np.asarray(phase.amplitude(c, f) - bands.at(f)[0])

    if not bands.has_even_weights:  # then the unweighted error peaks elsewhere
        e = error(f)
        tolerance = _PEAK_PRECISION * abs(e).max() + np.finfo(float).eps * abs(c).sum()
        f = np.union1d(f, find_peaks(error, f, e, bands.edges, tolerance, len(f))[0])
    cuts = f.searchsorted(bands.edges[2::2])
    return _figures(np.split(phase.amplitude(c, f), cuts), np.split(bands.at(f)[0], cuts))


@quietly
def _figures(amplitudes: list[Array], gains: list[Array]) -> tuple[Array, Array, Array]:
    errors, ripples, attenuations = np.full((3, len(gains)), np.nan)
    largest = np.nanmax([0, *(abs(desired).max() for desired in gains)]) or 1
    for i, (actual, desired) in enumerate(zip(amplitudes, gains, strict=True)):
        errors[i] = abs(actual - desired).max()
        if not desired.any():
            attenuations[i] = 20 * np.log10(largest / errors[i])
        elif abs(np.sign(desired).sum()) == len(desired):
            ratios = actual / desired
            ripples[i] = 20 * np.log10(ratios.max() / max(ratios.min(), 0))
    return errors, ripples, attenuations


def _recovered(result: FilterResult) -> tuple[Array, Array, Array]:
    """Format 2 kept no gains or weights. Where a band had one of each, its amplitude is a straight
    line in its weighted error, and the gain is where that error is zero. Other bands get NaN."""
    f, errors = result.curve
    phase = LinearPhase(len(result.x), not np.array_equal(result.x, result.x[::-1]))
    cuts = f.searchsorted(result.bands[:-1, 1], "right")
    amplitudes = np.split(phase.amplitude(phase.coefficients(result.x), f / result.fs), cuts)
    gains = []
    for actual, e in zip(amplitudes, np.split(errors, cuts), strict=True):
        rows = np.column_stack([e / (result.fun or 1), np.ones(len(e))])
        (slope, gain), _, rank, _ = np.linalg.lstsq(rows, actual, rcond=None)
        allowed = _FITS * abs(slope) + len(result.x) * np.finfo(float).eps * abs(result.x).sum()
        fits = rank == 2 and abs(rows @ [slope, gain] - actual).max() <= allowed
        gains.append(np.full(max(len(e), 1), gain * (abs(gain) > allowed) if fits else np.nan))
    return _figures([actual if len(actual) else np.zeros(1) for actual in amplitudes], gains)
