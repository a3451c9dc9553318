"""The functions, nonlinear constraints and linear constraints as rows with a sparse Jacobian."""

from typing import Any

import numpy as np
from scipy import sparse

from .._input.arrays import Array
from .._input.limits import check_size
from .._problem.function import COMPLEX_STEP, GIVEN
from .._problem.rows import complex_steps
from .._problem.statement import Statement
from .pattern import Pattern, with_entries
from .scaling import typical_size
from .sides import Box, Mask

EPS = float(np.finfo(float).eps)
#: A function is not taken to vary over less than this share of a variable's size.
FINEST = 1e-6


class OutOfCalls(Exception):
    """maxfev would be passed."""


class Model:
    is_linear = False  #: whether the rows are known to be linear
    noise: Array  #: of each row, beyond rounding
    is_differenced: Mask  #: for each row, whether its gradient is a difference

    def values(self, x: Array) -> Array:
        raise NotImplementedError

    def jacobian(self, x: Array, is_latest: bool, wanted: Mask | None = None) -> Any:
        """`is_latest` says that `values` was last called at x. Rows not wanted may be stale."""
        raise NotImplementedError

    def difference_steps(self, x: Array) -> Array:
        """Those of the rows that are differenced."""
        return np.ones(len(x))


class LinearModel(Model):
    is_linear = True

    def __init__(self, matrix: Any, offsets: Array) -> None:
        self._matrix, self._offsets = matrix, offsets
        self.noise, self.is_differenced = np.zeros(len(offsets)), np.zeros(len(offsets), bool)

    def values(self, x: Array) -> Array:
        return np.asarray(self._matrix @ x + self._offsets)

    def jacobian(self, x: Array, is_latest: bool, wanted: Mask | None = None) -> Any:
        return self._matrix


def inward(x: Array, steps: Array, bounds: Box) -> Array:
    """The steps, turned round or shortened so that they stay within the bounds."""
    below, above = bounds[0] - x, bounds[1] - x
    is_barred = (steps > above) | (steps < below)
    turned = np.where(above >= -below, abs(steps), -abs(steps))
    return np.asarray(np.clip(x + np.where(is_barred, turned, steps), *bounds) - x)


def balanced_steps(x: Array, sizes: Array, error: float, order: int) -> Array:
    """Steps h for which truncation, (h / L)^(order - 1), equals the error of the values over h.

    L is the length over which the functions vary. Their relative error is at least that of x,
    EPS |x| / L, so far from the origin h grows as a root of |x| and not in proportion.
    """
    lengths = np.maximum(sizes, FINEST * abs(x))
    return np.asarray(lengths * np.maximum(error, EPS * abs(x) / lengths) ** (1 / order))


class UserModel(Model):
    def __init__(self, problem: Statement, x0: Array, first: Array) -> None:
        self._problem, self._rows = problem, problem.rows
        self._linear = sparse.csr_array(problem.region.A)
        self.sizes = np.full(len(x0), typical_size(x0))  #: L of `balanced_steps`
        counts = [len(values) for values in self._rows.split(first)]
        self._patterns = {
            i: _read_pattern(part.sparsity, counts[i], len(x0))
            for i, part in enumerate(self._rows.parts)
            if part.scheme != GIVEN
        }
        self._blocks: list[Any] = [None] * len(counts)
        schemes = np.repeat([part.scheme for part in self._rows.parts], counts)
        self.is_differenced = np.r_[schemes > GIVEN, np.zeros(self._linear.shape[0], bool)]
        self.noise = np.r_[problem.noise, np.zeros(len(self.is_differenced) - len(problem.noise))]
        self._largest = max(abs(first).max(), EPS)
        self._given_steps = problem.settings.relative_steps(problem.x_shape, len(x0))

    def _spend(self, calls: int) -> None:
        if self._problem.objective.nfev + calls > self._problem.settings.maxfev:
            raise OutOfCalls
        self._problem.check_time()

    def with_linear(self, x: Array, f: Array) -> Array:
        return np.concatenate([f, self._linear @ x]) if self._linear.shape[0] else f

    def values(self, x: Array) -> Array:
        self._spend(1)
        return self.with_linear(x, self._rows.values(x))

    def jacobian(self, x: Array, is_latest: bool, wanted: Mask | None = None) -> Any:
        self._spend(0)
        for i, part in enumerate(self._rows.parts):
            if wanted is not None and not self._rows.split(wanted)[i].any():  # type: ignore[arg-type]
                continue
            if part.scheme != GIVEN:
                self._blocks[i] = self._differences(i, x)
                continue
            if not is_latest and part.call.gives_both:
                self._spend(i == 0)
                part.values(x.copy())
            self._blocks[i] = sparse.csr_array(part.jacobian(x.copy(), keep_sparse=True), copy=True)
            self._blocks[i].sum_duplicates()
        blocks = self._blocks + [self._linear] * (self._linear.shape[0] > 0)
        return blocks[0] if len(blocks) == 1 else sparse.csr_array(sparse.vstack(blocks, "csr"))

    def difference_steps(self, x: Array) -> Array:
        if len(self._given_steps):
            return np.asarray(self._given_steps * np.maximum(abs(x), self.sizes))
        return balanced_steps(x, self.sizes, max(EPS, self.noise.max() / self._largest), 3)

    def _differences(self, i: int, x: Array) -> Any:
        """By a parabola through three points, which are central unless a bound is near."""
        pattern, bounds = self._patterns[i], self._problem.region.bounds
        is_complex = self._rows.parts[i].scheme == COMPLEX_STEP
        if is_complex:
            offsets: list[Any] = [1j * complex_steps(x)]
            weights = [1 / offsets[0].imag]
        else:
            h = self.difference_steps(x)
            is_central = (x - h >= bounds[0]) & (x + h <= bounds[1])
            far = np.where(is_central, (x + h) - x, inward(x, 2 * h, bounds))
            near = (x + np.where(is_central, -far, far / 2)) - x
            offsets = [near, far]
            # The slope at 0 is the sum of b / (a (b - a)) (f(a) - f(0)) over both orders of a, b.
            weights = [
                np.divide(
                    b / np.where(a == 0, 1, a),
                    b - a,
                    out=np.zeros(len(x)),
                    where=(a != b) & (near != 0),
                )
                for a, b in (offsets, offsets[::-1])
            ]
        colours = range(pattern.colours.max() + 1)
        self._spend((i == 0) * (len(offsets) * len(colours) + (not is_complex)))
        base = np.zeros(len(pattern.counts)) if is_complex else next(self._rows.of_part(i, [x]))
        entries = np.zeros(len(pattern.rows))
        of_entry = pattern.colours[pattern.columns]
        order = of_entry.argsort(kind="stable")
        groups = np.split(order, of_entry[order].searchsorted(colours[1:]))
        for offset, weight in zip(offsets, weights, strict=True):
            points = (x + offset * (pattern.colours == c) for c in colours)
            if not is_complex:  # x + (bound - x) may round to beyond the bound
                points = (np.clip(point, *bounds) for point in points)
            for group, f in zip(groups, self._rows.of_part(i, points), strict=True):
                rows = pattern.rows[group]
                entries[group] += (f[rows] - base[rows]) * weight[pattern.columns[group]]
        return with_entries(pattern.ones, entries)


def _read_pattern(sparsity: Any, m: int, n: int) -> Pattern:
    if sparsity is None:
        check_size("a Jacobian without jac_sparsity", m * n, 8 * m * n)
        sparsity = np.ones((m, n))
    return Pattern(sparse.csr_array(sparsity))
