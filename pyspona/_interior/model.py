"""The functions, nonlinear constraints and linear constraints as rows with a sparse Jacobian."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from .._input.arrays import Array
from .._input.limits import check_size
from .._problem.function import COMPLEX_STEP, GIVEN
from .._problem.rows import complex_steps
from .._problem.statement import Statement
from .pattern import Pattern, with_entries

EPS = float(np.finfo(float).eps)


class OutOfCalls(Exception):
    """maxfev would be passed."""


class Model(Protocol):
    is_linear: bool
    error: float  #: of the Jacobian, relative to its entries

    def values(self, x: Array) -> Array: ...

    def jacobian(self, x: Array, f: Array | None) -> Any:
        """f is given if it is the latest of `values`, and was taken at x."""


class LinearModel:
    is_linear, error = True, EPS

    def __init__(self, matrix: Any, offsets: Array) -> None:
        self._matrix, self._offsets = matrix, offsets

    def values(self, x: Array) -> Array:
        return np.asarray(self._matrix @ x + self._offsets)

    def jacobian(self, x: Array, f: Array | None) -> Any:
        return self._matrix


def inward(x: Array, steps: Array, bounds: tuple[Array, Array]) -> Array:
    """The steps, turned round or shortened so that they stay within the bounds."""
    below, above = bounds[0] - x, bounds[1] - x
    is_barred = (steps > above) | (steps < below)
    turned = np.where(above >= -below, abs(steps), -abs(steps))
    return np.asarray(np.clip(x + np.where(is_barred, turned, steps), *bounds) - x)


def typical_sizes(x0: Array) -> Array:
    """What a variable counts as when it is small: the median size of those that are not zero."""
    return np.full(len(x0), min(1.0, float(np.median(abs(x0[x0 != 0])))) if x0.any() else 1.0)


class UserModel:
    is_linear = False

    def __init__(self, problem: Statement, x0: Array, first: Array) -> None:
        self._problem, self._rows = problem, problem.rows
        self._linear = sparse.csr_array(problem.region.A)
        self._sizes = typical_sizes(x0)
        self._patterns = {
            i: _read_pattern(part.sparsity, len(values), len(x0))
            for i, (part, values) in enumerate(
                zip(self._rows.parts, self._rows.split(first), strict=True)
            )
            if part.scheme != GIVEN
        }
        noise = max(EPS, problem.noise.max(initial=0) / max(abs(first).max(), EPS))
        steps = problem.settings.relative_steps(problem.x_shape, len(x0))
        self._steps = steps if len(steps) else noise ** (1 / 3)
        is_differenced = any(part.scheme > GIVEN for part in self._rows.parts)
        self.error = noise ** (2 / 3) if is_differenced else EPS

    def _spend(self, calls: int) -> None:
        if self._problem.objective.nfev + calls > self._problem.settings.maxfev:
            raise OutOfCalls
        self._problem.check_time()

    def with_linear(self, x: Array, f: Array) -> Array:
        return np.concatenate([f, self._linear @ x]) if self._linear.shape[0] else f

    def values(self, x: Array) -> Array:
        self._spend(1)
        return self.with_linear(x, self._rows.values(x))

    def jacobian(self, x: Array, f: Array | None) -> Any:
        self._spend(0)
        blocks = []
        for i, part in enumerate(self._rows.parts):
            if part.scheme != GIVEN:
                blocks.append(self._differences(i, x))
                continue
            if f is None and part.call.gives_both:
                self._spend(i == 0)
                part.values(x.copy())
            block = sparse.csr_array(part.jacobian(x.copy(), keep_sparse=True), copy=True)
            block.sum_duplicates()
            blocks.append(block)
        if self._linear.shape[0]:
            blocks.append(self._linear)
        return blocks[0] if len(blocks) == 1 else sparse.csr_array(sparse.vstack(blocks, "csr"))

    def _differences(self, i: int, x: Array) -> Any:
        """By a parabola through three points, which are central unless a bound is near."""
        pattern, bounds = self._patterns[i], self._problem.region.bounds
        is_complex = self._rows.parts[i].scheme == COMPLEX_STEP
        if is_complex:
            offsets: list[Any] = [1j * complex_steps(x)]
            weights = [1 / offsets[0].imag]
        else:
            h = self._steps * np.maximum(abs(x), self._sizes)
            is_central = (x - h >= bounds[0]) & (x + h <= bounds[1])
            far = np.where(is_central, (x + h) - x, inward(x, 2 * h, bounds))
            near = (x + np.where(is_central, -far, far / 2)) - x
            offsets = [near, far]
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
            for group, f in zip(groups, self._rows.of_part(i, points), strict=True):
                rows = pattern.rows[group]
                entries[group] += (f[rows] - base[rows]) * weight[pattern.columns[group]]
        return with_entries(pattern.ones, entries)


def _read_pattern(sparsity: Any, m: int, n: int) -> Pattern:
    if sparsity is None:
        check_size("a Jacobian without jac_sparsity", m * n, 8 * m * n)
        sparsity = np.ones((m, n))
    return Pattern(sparse.csr_array(sparsity))
