"""The functions, nonlinear constraints and linear constraints as rows with a sparse Jacobian.

A Jacobian that the caller does not give is differenced by colours: variables that share no row have
one colour (pattern.py), and are moved together. Each entry is the slope of the parabola

    f(t) - f(0) = slope t + bend t^2

through two such points, so a Jacobian costs two calls for each colour, and one more.
"""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..._input.arrays import Array
from ..._input.limits import check_size
from ..._problem.function import COMPLEX_STEP
from ..._problem.rows import complex_steps
from ..._problem.statement import Statement
from ..._status import Halt, Status
from ..pattern import Pattern, Reader, Stack, with_entries
from ..sides import Box, Mask
from .scaling import typical_size

EPS = float(np.finfo(float).eps)
#: A function is not taken to vary over less than this share of a variable's size.
FINEST = 1e-6
FINEST_STEP = 1e4 * EPS  #: relative to x; over a shorter step, rounding excuses any Jacobian
#: A difference step is too long if a row is not finite there, or bends over it by this share of the
#: largest row and by this many times the noise. That variable's steps are then shortened.
_WILD, _WILD_NOISE = 1e-3, 100
_SHORTER, _MOST_SHORTENINGS, _SHORTEST = 30, 4, 1e3 * EPS  #: the last is relative to x


class OutOfCalls(Halt):
    """maxfev would be passed."""

    status = Status.EVALUATION_LIMIT


class Model:
    is_linear = False  #: whether the rows are known to be linear
    noise: Array  #: of each row, beyond rounding
    is_differenced: Mask  #: for each row, whether its gradient is a difference
    most_jacobians = np.inf  #: that a Hessian may take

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


def balanced_steps(
    x: Array, sizes: Array, error: float, order: int, finest: float = FINEST
) -> Array:
    """Steps h for which truncation, (h / L)^(order - 1), equals the error of the values over h.

    L is the length over which the functions vary. Their relative error is at least that of x,
    EPS |x| / L, so far from the origin h grows as a root of |x| and not in proportion.
    """
    lengths = np.maximum(sizes, finest * abs(x))
    return np.asarray(lengths * np.maximum(error, EPS * abs(x) / lengths) ** (1 / order))


class UserModel(Model):
    def __init__(self, problem: Statement, x0: Array, first: Array) -> None:
        self._problem, self._rows = problem, problem.rows
        self.most_jacobians = problem.most_jacobians
        self._linear = sparse.csr_array(problem.region.A)
        self.sizes = np.full(len(x0), typical_size(x0))  #: L of `balanced_steps`
        counts = [len(values) for values in self._rows.split(first)]
        self._patterns = {
            i: _read_pattern(part.sparsity, counts[i], len(x0))
            for i, part in enumerate(self._rows.parts)
            if not part.has_jacobian
        }
        self._starts = np.r_[0, np.cumsum(counts)]
        self._blocks: list[Any] = [None] * len(counts)
        self._readers, self._stack = [Reader() for _ in counts], Stack()
        by_part = [not p.has_jacobian and p.scheme != COMPLEX_STEP for p in self._rows.parts]
        self.is_differenced = np.repeat([*by_part, False], [*counts, self._linear.shape[0]])
        self.noise = np.r_[problem.noise, np.zeros(len(self.is_differenced) - len(problem.noise))]
        self._first_size, self._shortened = abs(first).max(), np.ones(len(x0))
        self._is_declared = self.noise > 0
        self._relative_noise = self.noise.max() / max(abs(first).max(), EPS)
        #: The method ignores NumPy's warnings, but the caller's functions run as the caller set.
        self.as_caller = partial(np.errstate, **np.geterr())
        self._given_steps = problem.settings.relative_steps(problem.x_shape, len(x0))

    def set_noise(self, noise: Array, size: float) -> None:
        """`size` is that of the largest row's terms. Noise that the caller declared stands."""
        self.noise[:] = np.where(self._is_declared, self.noise, noise)
        self._relative_noise = self.noise.max() / max(size, EPS)

    def _spend(self, calls: int) -> None:
        if self._problem.objective.nfev + calls > self._problem.settings.maxfev:
            raise OutOfCalls
        self._problem.check_time()

    def with_linear(self, x: Array, f: Array) -> Array:
        return np.concatenate([f, self._linear @ x]) if self._linear.shape[0] else f

    def values(self, x: Array) -> Array:
        self._spend(1)
        with self.as_caller():
            f = self._rows.values(x)
        return self.with_linear(x, f)

    def jacobian(self, x: Array, is_latest: bool, wanted: Mask | None = None) -> Any:
        self._spend(0)
        for i, (first, last) in enumerate(pairwise(self._starts)):
            if wanted is None or wanted[first:last].any():
                self._blocks[i] = self._block(i, x, is_latest)
        return self._stack(self._blocks + [self._linear] * (self._linear.shape[0] > 0))

    def _block(self, i: int, x: Array, is_latest: bool) -> Any:
        """The Jacobian of the objective or of one constraint."""
        part = self._rows.parts[i]
        if not part.has_jacobian:
            return self._differences(i, x)
        with self.as_caller():
            if not is_latest and part.call.gives_both:
                self._spend(i == 0)
                part.values(x.copy())
            block = part.jacobian(x.copy(), self._readers[i])
        if not isinstance(block, sparse.csr_array):
            block = sparse.csr_array(block)
        block.sum_duplicates()
        return block

    def difference_steps(self, x: Array) -> Array:
        if len(self._given_steps):
            return np.asarray(self._given_steps * np.maximum(abs(x), self.sizes))
        steps = balanced_steps(x, self.sizes, max(EPS, self._relative_noise), 3)
        return np.asarray(np.maximum(self._shortened * steps, _SHORTEST * abs(x)))

    def _differences(self, i: int, x: Array) -> Any:
        pattern = self._patterns[i]
        if self._rows.parts[i].scheme == COMPLEX_STEP:
            steps = complex_steps(x)
            entries = self._by_colours(i, x, 1j * steps) / steps[pattern.columns]
            return with_entries(pattern.ones, entries)
        self._spend(i == 0)
        with self.as_caller():
            base = next(self._rows.of_part(i, [x]))
        for _ in range(_MOST_SHORTENINGS):
            slopes, bends = self._parabolas(i, x, base)
            size = max(abs(base).max(), self._first_size) or np.inf
            is_wild = ~(bends <= _WILD * size + _WILD_NOISE * self.noise.max())
            if not is_wild.any() or len(self._given_steps) or self._rows.parts[i].steps is not None:
                break
            self._shortened[pattern.columns[is_wild]] /= _SHORTER
        return with_entries(pattern.ones, slopes)

    def _parabolas(self, i: int, x: Array, base: Array) -> tuple[Array, Array]:
        """For each entry, the slope of a parabola through three points, which are central unless a
        bound is near, and the size of its quadratic term over the step."""
        pattern, bounds = self._patterns[i], self._problem.region.bounds
        own = self._rows.parts[i].steps
        h = self.difference_steps(x) if own is None else own * np.maximum(abs(x), self.sizes)
        is_central = (x - h >= bounds[0]) & (x + h <= bounds[1])
        far = np.where(is_central, (x + h) - x, inward(x, 2 * h, bounds))
        near = (x + np.where(is_central, -far, far / 2)) - x
        at_near, at_far = (
            self._by_colours(i, x, step) - base[pattern.rows] for step in (near, far)
        )
        a, b = near[pattern.columns], far[pattern.columns]
        is_moved = (a != 0) & (a != b)
        a, b = np.where(is_moved, a, 1), np.where(is_moved, b, 2)
        # f(t) - f(0) = slope t + bend t^2, at t = a and t = b.
        bend = (at_far / b - at_near / a) / (b - a)
        return is_moved * (at_near / a - bend * a), is_moved * abs(bend * b**2)

    def _by_colours(self, i: int, x: Array, steps: Any) -> Array:
        """For each entry, its row when the variables of its colour are moved by their steps."""
        pattern, bounds = self._patterns[i], self._problem.region.bounds
        self._spend((i == 0) * len(pattern.groups))
        points = (x + steps * (pattern.colours == c) for c in range(len(pattern.groups)))
        if not np.iscomplexobj(steps):  # x + (bound - x) may round to beyond the bound
            points = (np.clip(point, *bounds) for point in points)
        entries = np.zeros(len(pattern.rows))
        with self.as_caller():
            for group, f in zip(pattern.groups, self._rows.of_part(i, points), strict=True):
                entries[group] = f[pattern.rows[group]]
        return entries


def _read_pattern(sparsity: Any, m: int, n: int) -> Pattern:
    if sparsity is None:
        check_size("a Jacobian without jac_sparsity", m * n, 8 * m * n)
        sparsity = np.ones((m, n))
    return Pattern(sparse.csr_array(sparsity))
