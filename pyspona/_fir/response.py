"""The real amplitude of a linear-phase filter, for each of its four types."""

import numpy as np

from .._extension import kernels
from .._input.arrays import Array
from .._input.limits import check_problem

_MISSED = 10  #: a residual of so many times its aim is worth an O(n³) solve,
_LOST = 1e-11  #: unless the level is below this share of the gains, and so near their rounding


class LinearPhase:
    """A(f) is the sum of c_k cos 2 pi (k + offset) f, or of sines if the taps are antisymmetric.
    Frequencies are in cycles a sample."""

    def __init__(self, numtaps: int, is_antisymmetric: bool) -> None:
        self._is_odd, self._is_antisymmetric = numtaps % 2 == 1, is_antisymmetric
        self._wave = np.sin if is_antisymmetric else np.cos
        self._offset = float(is_antisymmetric) if self._is_odd else 0.5
        self._waves = int(2 * self._offset), is_antisymmetric
        self.numtaps = numtaps
        self.terms = numtaps // 2 + (self._offset == 0)
        #: The frequencies at which every such filter has no gain.
        self.nulls = [0.0] * is_antisymmetric + [0.5] * (self._is_odd == is_antisymmetric)

    def shortened(self, terms: int) -> "LinearPhase":
        """The same type, with the first so many terms."""
        return LinearPhase(self.numtaps - 2 * (self.terms - terms), self._is_antisymmetric)

    def basis(self, f: Array) -> Array:
        rates = 2 * np.pi * (np.arange(self.terms) + self._offset)
        return np.asarray(self._wave(f[:, None] * rates))

    def amplitude(self, c: Array, f: Array) -> Array:
        return np.asarray(kernels.amplitude(*self._waves, c, f)) if len(f) else f

    def levelled(
        self, f: Array, gains: Array, weights: Array, share: float
    ) -> tuple[Array, float, float]:
        """c and the level of its error on a reference, and how far the errors are from that level.
        The aim for that is this share of the level. A point of infinite weight gets no error."""
        c, level, residual = kernels.levelled_filter(*self._waves, f, gains, weights, share)
        size = abs(gains * np.where(np.isinf(weights), 0, weights)).max()
        if residual <= _MISSED * share * level or level < _LOST * size or np.isinf(weights).any():
            return c, level, residual
        check_problem(self.terms, len(f))
        # A huge gain between the bands defeats the barycentric formula, but not elimination.
        signs = (-1.0) ** np.arange(len(f))
        try:
            x = np.linalg.solve(np.column_stack([self.basis(f), signs / weights]), gains)
        except np.linalg.LinAlgError:
            return c, level, residual
        misses = abs(weights * (self.amplitude(x[:-1], f) - gains) + x[-1] * signs).max()
        return (x[:-1], abs(x[-1]), float(misses)) if misses < residual else (c, level, residual)

    def leja_points(self, f: Array, weights: Array) -> Array:
        """A first reference among f."""
        return np.sort(f[kernels.leja(*self._waves, f, weights, self.terms + 1)])

    def coefficients(self, taps: Array) -> Array:
        """The inverse of `taps`."""
        c = 2 * taps[self.terms - 1 :: -1]
        c[0] /= 1 + (self._offset == 0)
        return c

    def taps(self, c: Array) -> Array:
        if self._offset == 0:
            return np.concatenate([c[:0:-1] / 2, c[:1], c[1:] / 2])
        later = -c if self._is_antisymmetric else c
        return np.asarray(np.concatenate([c[::-1], [0.0] * self._is_odd, later]) / 2)
