"""Equiripple filters with linear phase."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import Array, count, positive, real_array, vector
from .._input.limits import check_problem
from .._status import MESSAGES, Status
from .bands import Bands
from .design import FilterProblem
from .equiripple import EquirippleProblem
from .response import LinearPhase
from .results import FilterResult, error_curve

_TYPES = ("bandpass", "differentiator", "hilbert")
_OVERSHOOT = 10 ** (1 / 20)  #: 1 dB
_SAMPLES_PER_TAP = 4
_NO_GAIN = 1e-12  #: relative to the largest


def fir(
    numtaps: int,
    bands: ArrayLike,
    desired: Any,
    *,
    weight: Any = None,
    type: str = "bandpass",
    fs: float | None = 1.0,
    exact: Mapping[float, float] | ArrayLike | None = None,
    transition_cap: float | None = None,
    maxiter: int | None = None,
    grid_density: int | None = None,
) -> FilterResult:
    """Design the linear-phase filter whose largest weighted error in the bands is least.

    Parameters
    ----------
    numtaps : int
        The length of the filter, odd or even.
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
    maxiter : int, optional
        A limit on the rounds of the exchange.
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
    if type not in _TYPES:
        raise ValueError(f"type must be one of {', '.join(map(repr, _TYPES))}, not {type!r}")
    phase = LinearPhase(count(numtaps, "numtaps", least=2), type != "bandpass")
    check_problem(phase.terms, 8 * phase.terms)
    rate = 1.0 if fs is None else positive(fs, "fs")
    wanted = Bands(bands, desired, weight, rate, type == "differentiator")
    _check_nulls(phase, wanted, rate)
    cap = None if transition_cap is None else positive(transition_cap, "transition_cap")
    fixed = _read_exact(exact, rate)
    is_free = cap is None and not len(fixed[0])
    problem = (
        EquirippleProblem(phase, wanted) if is_free else FilterProblem(phase, wanted, fixed, cap)
    )
    if maxiter is not None:
        problem.most_rounds = count(maxiter, "maxiter", least=1)
    best = problem.run()
    message, status = problem.verdict(best)
    if status is Status.STALLED and problem.rounds == problem.most_rounds:
        message, status = MESSAGES[Status.ITERATION_LIMIT], Status.ITERATION_LIMIT
    elif status is Status.STALLED and best.candidate.rounding > problem.rounding:
        message = (
            "Stalled: the best filter has so much gain outside the bands that its taps cancel "
            "beyond double precision. Set transition_cap."
        )
    f, errors = error_curve(best.curve, best.peaks, best.errors)
    inside = wanted.contain(f)
    top = float(abs(errors[inside]).max())
    taps = phase.taps(best.candidate.form)
    if cap is None and status is Status.CONVERGED and (note := _overshoot(taps, wanted)):
        message += " " + note
        warnings.warn(note, stacklevel=2)
    return FilterResult(
        message, status, top, taps, min(best.lower_bound, top),
        rate * best.points, problem.rounds, (rate * f[inside], errors[inside]), wanted.given, rate,
    )  # fmt: skip


def _overshoot(taps: Array, bands: Bands) -> str:
    """What to say if the gain outside the bands is well above the largest in them."""
    length = 1 << (_SAMPLES_PER_TAP * len(taps)).bit_length()
    f = np.concatenate([np.fft.rfftfreq(length), bands.edges])
    at_edges = np.exp(-2j * np.pi * bands.edges[:, None] * np.arange(len(taps))) @ taps
    gains = abs(np.concatenate([np.fft.rfft(taps, length), at_edges]))
    peak = gains.argmax()
    if gains[peak] <= _OVERSHOOT * gains[bands.contain(f)].max():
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
    if f.min() < 0 or f.max() > fs / 2:
        raise ValueError(f"the frequencies of exact must lie between 0 and fs/2 = {fs / 2:g}")
    return f / fs, gains


def _check_nulls(phase: LinearPhase, bands: Bands, fs: float) -> None:
    for null in phase.nulls:
        if not bands.contain(np.array([null]))[0]:
            continue
        gains = abs(bands.at(np.r_[null, bands.edges])[0])
        if gains[0] > _NO_GAIN * gains.max():
            other = ", or add a tap" if null else ""
            raise ValueError(
                f"a filter of this type and length has no gain at frequency {null * fs:g}, but "
                f"desired asks for some: end the band short of it{other}"
            )
