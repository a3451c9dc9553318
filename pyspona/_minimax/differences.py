"""Jacobians by differences that stay within the bounds, with steps that suit the units."""

from collections.abc import Callable, Iterator

import numpy as np

from .._input.arrays import Array, Indices

_EPS = float(np.finfo(float).eps)
_COARSE_STEP = 5e-4


def nominal_sizes(x: Array) -> Array:
    """The size of each variable, as far as x alone tells it."""
    return np.where(x == 0, 1.0, abs(x))


def _column_extremes(jacobian: Array) -> Array:
    return np.array([jacobian.max(axis=0), jacobian.min(axis=0)])


class _Scales:
    """What the Jacobians so far have shown of the size of each variable."""

    def __init__(self, jacobian: Array, x: Array, sizes: Array) -> None:
        self._largest = sizes
        self._curvature = np.zeros(len(x))
        self._x = x
        self._extremes = _column_extremes(jacobian)

    def resolving(self, x: Array, f: Array) -> Array:
        """The change of each variable that moves f by as much as the size of its terms."""
        steepness = abs(self._extremes).max(axis=0)
        with np.errstate(all="ignore"):
            terms = abs(f).max() + steepness @ abs(x)
            sizes = np.fmin(terms / steepness, np.sqrt(terms / self._curvature))
        return np.where(np.isnan(sizes), np.inf, sizes)

    def sizes(self, x: Array, f: Array) -> Array:
        """|x_j|, or more where x_j is too near zero to be its own measure."""
        resolving = np.clip(self.resolving(x, f), 1e-12 * self._largest, self._largest)
        return np.maximum(abs(x), resolving)

    def observe(self, jacobian: Array, x: Array, f: Array) -> None:
        extremes = _column_extremes(jacobian)
        if not np.isfinite(extremes).all():
            return
        # Over a short move, the change of a column is the work of other variables, or of rounding.
        move = abs(x - self._x)
        far = move > 0.1 * self.sizes(x, f)
        with np.errstate(over="ignore"):
            self._curvature[far] = abs(extremes - self._extremes).max(axis=0)[far] / move[far]
        self._largest = np.maximum(self._largest, abs(x))
        self._x, self._extremes = x, extremes


class Differences:
    """Forward or three-point differences of a function that `evaluate` applies to many points."""

    def __init__(
        self,
        evaluate: Callable[[list[Array]], Iterator[Array]],
        bounds: tuple[Array, Array],
        three_point: bool,
    ) -> None:
        self._evaluate = evaluate
        self._lower, self._upper = bounds
        self._three_point = three_point
        self.relative_step = _EPS ** (1 / 3 if three_point else 1 / 2)
        self.error = _EPS / self.relative_step  #: relative, of the Jacobian
        self._scales: _Scales | None = None

    def coarsen(self) -> None:
        """For values rounded to a few digits, where the usual step would show no change."""
        self.relative_step, self._three_point = _COARSE_STEP, True

    def __call__(self, x: Array, f: Array) -> Array:
        jacobian = np.zeros((len(f), len(x)))
        free = (self._lower < self._upper).nonzero()[0]
        if self._scales is None:
            self._scales = self._first_jacobian(jacobian, x, f, free)
            self._coarsen_if_blind(jacobian, x, f, free)
        else:
            self._fill(jacobian, x, f, free, self._scales.sizes(x, f))
            self._scales.observe(jacobian, x, f)
        return jacobian

    def _coarsen_if_blind(self, jacobian: Array, x: Array, f: Array, free: Indices) -> None:
        """If most variables show no effect, see whether a long step finds one."""
        flat = free[~np.asarray(jacobian.any(axis=0))[free]]
        if 2 * len(flat) <= len(free) or self.relative_step >= _COARSE_STEP:
            return
        usual = self.relative_step, self._three_point
        self.coarsen()
        self._fill(jacobian, x, f, flat, nominal_sizes(x))
        if np.isfinite(jacobian).all() and jacobian[:, flat].any():
            self._scales = self._first_jacobian(jacobian, x, f, free)
        else:
            jacobian[:, flat] = 0
            self.relative_step, self._three_point = usual

    def _first_jacobian(self, jacobian: Array, x: Array, f: Array, free: Indices) -> _Scales:
        """A start of zero, or next to it, says nothing of a variable's units. So such a column is
        redone until f resolves it."""
        sizes = nominal_sizes(x)
        columns = free
        for _ in range(4):
            self._fill(jacobian, x, f, columns, sizes)
            scales = _Scales(jacobian, x, sizes.copy())
            with np.errstate(over="ignore"):
                shortfall = scales.resolving(x, f) / sizes
            lost = (shortfall > 1e3) & (sizes < np.maximum(1e4 * (x == 0) * f.any(), 0.01))
            coarse = (shortfall < 1e-3) & (x == 0) & f.any()
            sizes[lost] = np.maximum(1e3 * sizes, np.minimum(shortfall * sizes, 1.0))[lost]
            sizes[lost] = np.minimum(sizes[lost], 1e4)
            sizes[coarse] *= np.maximum(shortfall[coarse], 1e-6)
            columns = free[(lost | coarse)[free]]
            if len(columns) == 0:
                break
        return scales

    def _fill(self, jacobian: Array, x: Array, f: Array, columns: Indices, sizes: Array) -> None:
        steps = self.relative_step * sizes
        above, below = self._upper - x, x - self._lower
        reach = 2 if self._three_point else 1
        upward = (above >= reach * steps) | (above >= below)
        central = (np.minimum(above, below) >= steps) & self._three_point
        for sides in (upward, ~upward, upward):
            room = np.where(sides, above, below)
            first = np.where(central, steps, np.minimum(steps, room / reach)) * (2 * sides - 1)
            offsets = [first, np.where(central, -first, 2 * first)][:reach]
            self._difference(jacobian, x, f, columns[first[columns] != 0], offsets)
            # Where the function is not finite on one side, the other may serve.
            columns = columns[~np.isfinite(jacobian.sum(axis=0)[columns])]
            central[:] = False
            if len(columns) == 0:
                return

    def _difference(
        self, jacobian: Array, x: Array, f: Array, columns: Indices, offsets: list[Array]
    ) -> None:
        moved = np.clip(x + np.array(offsets), self._lower, self._upper)
        points = []
        for j in columns:
            for coordinate in moved[:, j]:
                points.append(x.copy())
                points[-1][j] = coordinate
        answers = self._evaluate(points)
        for j, values in zip(columns, zip(*[answers] * len(offsets), strict=True), strict=True):
            with np.errstate(all="ignore"):
                jacobian[:, j] = _slope(f, values, moved[:, j] - x[j])


def _slope(f: Array, values: tuple[Array, ...], h: Array) -> Array:
    """Of the line or parabola through f at 0 and the values at h. Rounding may merge points."""
    if h[0] == 0:
        return np.zeros_like(f)
    near: Array = (values[0] - f) / h[0]
    if h[-1] in (0, h[0]):
        return near
    far = (values[1] - f) / h[1]
    return np.asarray((h[1] * near - h[0] * far) / (h[1] - h[0]))
