"""Equiripple filters with linear phase."""

import time
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array, count, positive, real_array, time_limit, vector
from .bands import Bands, at_nyquist
from .result import FilterResult
from .specification import Specification

_TYPES = ("bandpass", "differentiator", "hilbert")
_OVERSHOOT = 10 ** (1 / 20)  #: 1 dB
_SAMPLES_PER_TAP = 4


def fir(
    numtaps: int | None,
    bands: ArrayLike,
    desired: Any,
    *,
    weight: Any = None,
    type: str = "bandpass",
    fs: float | None = 1.0,
    exact: Mapping[float, float] | ArrayLike | None = None,
    transition_cap: float | None = None,
    max_error: ArrayLike | None = None,
    ripple_db: ArrayLike | None = None,
    attenuation_db: ArrayLike | None = None,
    maxiter: int | None = None,
    maxtime: float | None = None,
    grid_density: int | None = None,
) -> FilterResult:
    """Design the linear-phase filter whose largest weighted error in the bands is least.

    Parameters
    ----------
    numtaps : int or None
        The length of the filter, odd or even. None asks for the shortest within the limits.
    bands : array_like
        The two edges of each band, in order, between 0 and ``fs / 2``.
    desired, weight : sequence
        For each band, a number or a function of frequency. Or a number for each band edge, as in
        firpm, with a straight line between; for a differentiator those are gains, not slopes.
    type : {"bandpass", "differentiator", "hilbert"}
        The last two have antisymmetric taps. As in `scipy.signal.remez`, a differentiator's gain is
        ``desired * f / fs``, and its weight is divided by ``f / fs`` where `desired` is not zero.
    fs : float
        The sampling frequency.
    exact : dict, or a sequence of pairs, optional
        The gain that the filter must have at each of these frequencies.
    transition_cap : float, optional
        The largest gain outside the bands. It holds to a relative 1e-6.
    max_error : float, or one for each band, optional
        Limits on `band_errors`, in place of `weight`. If they are not met, it is no success.
    ripple_db, attenuation_db : float, or one for each pass band or stop band, optional
        The limits in decibels. The ripple is from peak to peak, about the desired gain. A stop band
        is one whose desired gain is zero; it is measured from the largest desired gain.
    maxiter : int, optional
        A limit on the rounds of the exchange.
    maxtime : float, optional
        Seconds, after which the best filter so far is returned, with its true error.
    grid_density : int, optional
        Accepted for `remez`'s sake. The answer does not depend on a grid.

    Returns
    -------
    FilterResult
        `x` holds the taps. `success` means that `lower_bound` is within 0.1% of the error `fun`,
        or within rounding of it.

    Raises
    ------
    ValueError
        If an argument is out of range, or a gain is asked for where this type has none.
    TypeError
        If an argument is of the wrong kind.
    MemoryError
        If the filter is too long.

    Warns
    -----
    UserWarning
        If, with no cap, the gain outside the bands is more than 1 dB above the largest in them.

    References
    ----------
    .. [1] T. W. Parks and J. H. McClellan, Chebyshev approximation for nonrecursive digital filters
       with linear phase, IEEE Transactions on Circuit Theory 19 (1972), 189-194.

    Examples
    --------
    >>> result = fir(31, [0, 0.2, 0.3, 0.5], [1, 0])
    >>> result.success, round(result.fun, 4)
    (True, 0.0014)
    """
    deadline = time.monotonic() + time_limit(maxtime)
    if type not in _TYPES:
        raise ValueError(f"type must be one of {', '.join(map(repr, _TYPES))}, not {type!r}")
    length = None if numtaps is None else count(numtaps, "numtaps", least=2)
    rate = 1.0 if fs is None else positive(fs, "fs")
    wanted = Bands(bands, desired, weight, rate, type == "differentiator")
    has_limits = any(limit is not None for limit in (max_error, ripple_db, attenuation_db))
    if has_limits and weight is not None:
        raise ValueError("give either weight or the limits of the bands, which set the weights")
    if has_limits:
        wanted.limit(max_error, ripple_db, attenuation_db)
    elif length is None:
        raise ValueError(
            "give numtaps, or limits to find the shortest filter that meets them: max_error, or "
            "ripple_db and attenuation_db"
        )
    specification = Specification(
        wanted,
        type != "bandpass",
        _read_exact(exact, rate),
        None if transition_cap is None else positive(transition_cap, "transition_cap"),
        None if maxiter is None else count(maxiter, "maxiter", least=1),
        deadline,
    )
    if length is None:
        result = specification.shortest()
    else:
        result = (specification.within_limits if has_limits else specification.design)(length)
    if transition_cap is None and result.success and (note := _overshoot(result.x, wanted)):
        result.message += " " + note
        warnings.warn(note, stacklevel=2)
    return result


def _overshoot(taps: Array, bands: Bands) -> str:
    """What to say if the gain outside the bands is well above the largest in them."""
    length = 1 << (_SAMPLES_PER_TAP * len(taps)).bit_length()
    f = np.r_[np.fft.rfftfreq(length), bands.edges]
    at_edges = np.exp(-2j * np.pi * bands.edges[:, None] * np.arange(len(taps))) @ taps
    gains = abs(np.r_[np.fft.rfft(taps, length), at_edges])
    peak, inside = gains.argmax(), np.where(bands.contain(f), gains, 0).argmax()
    rise = max(f[peak] / f[inside], 1) if bands.is_slope and f[inside] else 1  # it may go on rising
    if gains[peak] <= _OVERSHOOT * rise * gains[inside]:
        return ""
    return (
        f"The gain overshoots to {20 * np.log10(gains[peak]):.1f} dB at frequency "
        f"{bands.fs * f[peak]:.4g}, outside the bands. Narrow that gap, or set transition_cap."
    )


def _read_exact(exact: Any, fs: float) -> tuple[Array, Array]:
    if exact is None or (hasattr(exact, "__len__") and len(exact) == 0):
        return np.empty(0), np.empty(0)
    pairs = real_array(list(exact.items()) if isinstance(exact, Mapping) else exact, "exact")
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError("exact must be a dict of gains by frequency, or (frequency, gain) pairs")
    f, gains = (vector(column, "exact") for column in pairs.T)
    f = at_nyquist(f, fs)
    if f.min() < 0 or f.max() > fs / 2:
        raise ValueError(f"the frequencies of exact must lie between 0 and fs/2 = {fs / 2:g}")
    return f / fs, gains
