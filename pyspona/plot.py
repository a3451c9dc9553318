"""Pictures of a solve. They need matplotlib, which the `plot` extra installs.

Each function draws on the axes given, or on new ones, and returns them.
"""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._approximate.approximation import Approximation
from ._fir.result import FilterResult
from ._input.arrays import Array, vector
from ._results import Iterate, MinimaxResult, Result
from ._semi_infinite.result import SemiInfiniteResult
from .tables import Cell, Comparison

__all__ = ["History", "convergence", "counts", "error_curve", "profile", "response"]

_MANY_SAMPLES = 20
_GAP = 8  #: times the usual spacing
_CROWDED = 0.01  #: the share of the width within which over a quarter of the points make a crowd
_RIPPLE_HEIGHT = 0.2  #: the share of the axes that the pass bands' ripple is magnified to


class History(list[Iterate]):
    """A callback that keeps every iterate, for `convergence`."""

    def __call__(self, intermediate_result: Iterate) -> None:
        self.append(intermediate_result)


def _axes(ax: Any, size: tuple[float, float] = (7, 4)) -> Any:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("pictures need matplotlib: run `pip install matplotlib`") from error
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def _require(value: Any, name: str, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"{name} must be of type {wanted}, not {type(value).__name__}")


def _listed(items: Any, name: str, kind: type) -> list[Any]:
    if isinstance(items, Result) or not isinstance(items, Iterable):
        raise TypeError(f"{name} must hold {kind.__name__} objects, not a {type(items).__name__}")
    items = list(items)
    for item in items:
        _require(item, f"each entry of {name}", kind)
    return items  # type: ignore[no-any-return]


def convergence(
    history: Iterable[Iterate],
    *,
    best: float | None = None,
    label: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot the distance of the maximum from its best value, by iteration.

    Parameters
    ----------
    history : iterable of Iterate
        Such as a `History` that was the callback of a solve.
    best : float, optional
        By default, the last value.
    label : str, optional
        For the legend.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ImportError
        If matplotlib is not installed.
    ValueError
        If `history` is empty.
    """
    states = _listed(history, "history", Iterate)
    if not states:
        raise ValueError("history is empty: pass a History as the callback of a solve")
    errors = np.array(
        [abs(state.fun - (states[-1].fun if best is None else best)) for state in states]
    )
    ax = _axes(ax)
    ax.plot(
        [state.nit for state in states], np.where(errors > 0, errors, np.nan), "o-", label=label
    )
    if errors.any():
        ax.set_yscale("log")
    ax.set(xlabel="iteration", ylabel="|F - final F|" if best is None else "|F - best F|")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.grid(True, alpha=0.3)
    if label:
        ax.legend()
    return ax


def _is_sampled_curve(values: Array) -> bool:
    """Whether there are many values, and each follows smoothly on the last two."""
    if len(values) < _MANY_SAMPLES:
        return False
    return bool(np.median(abs(np.diff(values, 2))) <= np.median(abs(np.diff(values))))


def _in_pieces(t: Array, errors: Array) -> tuple[Array, Array]:
    """The points in order, with a NaN between curves that are sampled one after another, and
    across a gap between two bands, where a line would show errors that were never measured."""
    falls = np.diff(t) < 0
    if np.count_nonzero(falls) > len(t) / _MANY_SAMPLES:  # one curve, in no order
        order = np.argsort(t, kind="stable")
        t, errors, falls = t[order], errors[order], np.zeros_like(falls)
    if len(t) > _MANY_SAMPLES:
        falls |= np.diff(t) > _GAP * np.median(np.diff(t))
    breaks = falls.nonzero()[0] + 1
    return np.insert(t, breaks, np.nan), np.insert(errors, breaks, np.nan)


def error_curve(
    result: MinimaxResult | Approximation | FilterResult,
    xdata: ArrayLike | None = None,
    *,
    ax: Any = None,
) -> Any:
    """Plot the values of a result, and mark the active ones.

    Parameters
    ----------
    result : MinimaxResult, SemiInfiniteResult, Approximation or FilterResult
        Complex values are shown by their moduli. The axis is logarithmic if the points of an
        approximation crowd an end or the origin.
    xdata : array_like, optional
        Where each value was sampled. Without it the values are plotted by index, and are joined
        only if they are plainly samples of a curve.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ImportError
        If matplotlib is not installed.
    ValueError
        If the result has no values, or `xdata` has another length.
    """
    _require(result, "result", MinimaxResult, Approximation, FilterResult)
    if isinstance(result, Approximation | FilterResult):
        return _interval_curve(result, _axes(ax))
    if isinstance(result, SemiInfiniteResult) and len(result.curve[0]):
        return _range_curve(result, _axes(ax))
    errors = (abs(result.values) if np.iscomplexobj(result.values) else result.values).ravel()
    if len(errors) == 0:
        raise ValueError(f"result has no values to plot. {result.message}")
    t = (
        np.arange(len(errors), dtype=float)
        if xdata is None
        else vector(xdata, "xdata", len(errors))
    )
    ax = _axes(ax)
    if xdata is not None or _is_sampled_curve(errors):
        ax.plot(*_in_pieces(t, errors), label="error")
    else:
        ax.plot(t, errors, "o", fillstyle="none", label="values")
        ax.xaxis.get_major_locator().set_params(integer=True)
    return _mark(ax, t[result.active], errors[result.active], "index" if xdata is None else "x")


def _interval_curve(result: Approximation | FilterResult, ax: Any) -> Any:
    (t, errors), points = result.curve, result.points
    peaks = np.interp(points, t, errors)
    intervals = result.bands if isinstance(result, FilterResult) else result.intervals
    breaks = t.searchsorted(intervals[:-1, 1], "right")
    label = "frequency" if isinstance(result, FilterResult) else "x"
    # The points may crowd the origin, or an end, which then becomes the origin.
    places = [] if isinstance(result, FilterResult) else [0.0, t[0], t[-1]]
    for place in places:
        distances = abs(points - place)[points != place]
        if np.count_nonzero(distances < _CROWDED * (t[-1] - t[0])) > max(len(points) / 4, 2):
            if place:
                t, points, label = abs(t - place), abs(points - place), f"|x - {place:g}|"
            if t.min() > 0:
                ax.set_xscale("log")
            else:
                ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(distances.min())))
                ax.xaxis.get_major_locator().set_params(numticks=5)
            break
    ax.plot(np.insert(t, breaks, np.nan), np.insert(errors, breaks, np.nan), label="error")
    return _mark(ax, points, peaks, label, {-result.fun, result.fun})


def _range_curve(result: SemiInfiniteResult, ax: Any) -> Any:
    t, rows = result.curve[0], np.atleast_2d(result.curve[1])
    rows = abs(rows) if np.iscomplexobj(rows) else rows
    breaks = t.searchsorted(result.intervals[:-1, 1], "right")
    for i, row in enumerate(rows):
        label = f"row {i}" if len(rows) > 1 else "value"
        ax.plot(np.insert(t, breaks, np.nan), np.insert(row, breaks, np.nan), label=label)
    if 0 < t[0] < _CROWDED * t[-1]:
        ax.set_xscale("log")
    # If the curve is a constraint's, the points of the other constraints are not on it.
    points = result.points[np.isin(result.points, t)]
    there = rows[:, t.searchsorted(points)]
    highest = np.minimum(abs(there - result.fun), abs(there + result.fun)).argmin(axis=0)
    return _mark(ax, points, there[highest, np.arange(len(points))], "t")


def _mark(ax: Any, places: Array, peaks: Array, xlabel: str, levels: Any = None) -> Any:
    """The guides are at `levels`, or else at the peaks."""
    ax.plot(places, peaks, "o", color="C3", label=f"{len(peaks)} active points")
    for level in levels or {*peaks[peaks >= 0][:1], *peaks[peaks < 0][:1]}:
        ax.axhline(level, color="grey", linestyle=":", linewidth=1)
    ax.set(xlabel=xlabel, ylabel="error")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def response(result: FilterResult, *, ax: Any = None) -> Any:
    """Plot the gain of a filter in decibels, with its bands shaded.

    Level pass bands are drawn again, magnified, against a second axis on the right.

    Parameters
    ----------
    result : FilterResult
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ImportError
        If matplotlib is not installed.
    """
    _require(result, "result", FilterResult)
    length = 64 * max(len(result.x), 64)
    gains = 20 * np.log10(np.maximum(abs(np.fft.rfft(result.x, length)), np.finfo(float).eps))
    ax = _axes(ax)
    for low, high in result.bands:
        ax.axvspan(low, high, color="0.93")
    f = result.fs * np.fft.rfftfreq(length)
    ax.plot(f, gains)
    ax.set(xlabel="frequency", ylabel="gain (dB)", xlim=(0, result.fs / 2))
    ax.set_ylim(np.percentile(gains, 5) - 10, gains.max() + 5)
    passes = np.zeros(len(f), bool)
    for (low, high), own in zip(result.bands, result.ripple_db, strict=True):
        inside = (low <= f) & (f <= high)
        if inside.any() and np.ptp(gains[inside]) <= 2 * own:  # so the desired gain is level
            passes |= inside
    if passes.any() and (ripple := np.ptp(gains[passes])):
        magnified, middle = ax.twinx(), gains[passes].min() + ripple / 2
        magnified.plot(f, np.where(passes, gains, np.nan), color="C1")
        magnified.set_ylim(middle + ripple / _RIPPLE_HEIGHT * np.array([-0.5, 0.5]))
        magnified.set_ylabel("pass-band gain (dB)", color="C1")
    return ax


def counts(cells: Iterable[Cell], *, ax: Any = None) -> Any:
    """Plot computed against published iterations.

    Parameters
    ----------
    cells : iterable of Cell
        From `tables.compute`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ImportError
        If matplotlib is not installed.
    """
    cells = _listed(cells, "cells", Cell)
    runs = {c.run: (c.published.NI, c.computed.NI) for c in cells if c.published and c.computed}
    ax = _axes(ax, (6, 6))
    line = np.geomspace(2, 500)
    margin = np.maximum(2, line / 4)
    ax.fill_between(line, line - margin, line + margin, color="0.9", label="within 2 or 25%")
    ax.plot(line, line, color="0.6", linewidth=1)
    for method, marker in (("compact", "o"), ("qp", "s"), ("lp", "^"), ("vm", "D")):
        pairs = [pair for run, pair in runs.items() if run.method == method]
        if pairs:
            ax.plot(*zip(*pairs, strict=True), marker, fillstyle="none", label=method)
    ax.set(xscale="log", yscale="log", xlim=(2, 500), ylim=(2, 500), aspect="equal")
    ax.set(xlabel="NI published in Lukšan 1985", ylabel="NI computed by pyspona")
    ax.legend(loc="upper left")
    return ax


def profile(
    found: Comparison, kind: str = "performance", *, cost: str = "calls", ax: Any = None
) -> Any:
    """Plot the share of the problems that each solver solves, against what it may spend.

    Parameters
    ----------
    found : Comparison
        From `tables.compare`.
    kind : {"performance", "data"}
        In a performance profile [1]_, a solver may spend a multiple of the least cost of any solver
        on that problem. In a data profile [2]_, it has a budget of calls, in units of n + 1, until
        it first evaluates a point that is good enough. A call of `jac` then counts as n of `fun`.
    cost : {"calls", "nfev", "njev", "nit", "seconds"}
        For a performance profile. "calls" is nfev + njev.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ImportError
        If matplotlib is not installed.
    ValueError
        If `kind` or `cost` is none of these, or a solver does not report that cost.

    References
    ----------
    .. [1] E. D. Dolan and J. J. Moré, Benchmarking optimization software with performance
       profiles, Mathematical Programming 91 (2002).
    .. [2] J. J. Moré and S. M. Wild, Benchmarking derivative-free optimization algorithms, SIAM
       Journal on Optimization 20 (2009).
    """
    if not isinstance(found, Comparison):
        raise TypeError(f"found must come from tables.compare, but is a {type(found).__name__}")
    spent = found.profile(kind, cost)
    finite = np.concatenate([[1.0], *(row[row < np.inf] for row in spent.values())])
    left, right = finite[finite > 0].min(), 1.5 * finite.max()
    ax = _axes(ax)
    lines = []
    for row, style in zip(spent.values(), cycle(["-", "--", "-.", ":"])):
        places = np.unique([left, *row[row < np.inf].clip(left), right])
        shares = (row[:, None] <= places).mean(axis=0)
        lines += ax.step(places, shares, style, where="post")
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    xlabel = (
        "calls, in units of n + 1" if kind == "data" else f"{cost}, over the least of any solver"
    )
    ax.set(xlim=(left, right), ylim=(-0.02, 1.02), xlabel=xlabel, ylabel="share of problems solved")
    ax.grid(True, alpha=0.3)
    for line, name in zip(lines, spent, strict=True):
        line.set_label(name)
    for text in ax.legend(lines, list(spent), loc="lower right").get_texts():
        text.set_parse_math(False)
    return ax
