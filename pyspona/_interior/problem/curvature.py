"""The Hessian of the Lagrangian, from differences of the Jacobian.

Only the curved entries of the Jacobian take part: those that have been seen to change. So linear
rows, and the linear terms of other rows, cost nothing and add no noise.

A step in all the variables of one colour moves at most one variable of each row. So the change in
that row's gradient is a column of its own Hessian, and as many Jacobians as there are colours give
every row's Hessian.

A row with many curved entries would need as many colours. Such long rows are summed with their
multipliers, and the sum's Hessian is differenced by a pattern of its own: at first the diagonal,
and then one found by experiment. One more difference tests the result. If no sparse pattern holds,
products with that Hessian are differenced as they are needed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..._input.arrays import Array
from ..._status import Halt, Status
from ..linalg.augmented import Hessian
from ..pattern import (
    FEW_ENTRIES,
    Pattern,
    colour,
    have_same_pattern,
    numbered,
    only,
    row_of_entries,
    with_entries,
)
from ..sides import Box
from .model import EPS, FINEST_STEP, Model, balanced_steps, inward

NOISE_MARGIN = 8  #: a change counts above this many times the noise
_MATCHED = 1e-3  #: the long rows' Hessian stands if a product with it is right to this share
_MOST_SEARCHES = 3  #: for its pattern
_MOST_COLOURS = 150  #: that a pattern of the long rows' Hessian may need
_SEARCH_STEPS = 100  #: the steps of that search, in difference steps
_CLEAR = 100  #: how many times its error the change of a differenced Jacobian should be
_STRETCH, _MOST_STRETCH = 10, 1e6  #: by which the steps grow to that end, at a time and in all
#: A step is at most this share of the distance from a bound, where x log x or 1 / x is singular.
_OF_DISTANCE = 1e-4
_LONGEST = 1e-2  #: of the stretched steps, relative to x


class TooDense(Halt):
    """The Hessian takes so many Jacobians that another method should take over."""

    status = Status.STALLED


class _NotFinite(Exception):
    """The Jacobian has NaN beside the point."""


def uneven(n: int, seed: int = 0) -> Array:
    """Fixed random numbers, of either sign and of sizes from 1/2 to 1."""
    numbers = np.random.default_rng(seed).uniform(-0.5, 0.5, n)
    return np.asarray(numbers + np.copysign(0.5, numbers))


class Curvature:
    def __init__(
        self, model: Model, bounds: Box, sizes: Array, x: Array, f: Array, jacobian: Any
    ) -> None:
        self._model, self._bounds, self._sizes = model, bounds, sizes
        self._first, self._first_noise = jacobian, self._noise(x, f, jacobian)
        self._is_free, self._probe = bounds[0] < bounds[1], uneven(len(x))
        self._curved = Pattern(sparse.csr_array(jacobian.shape))
        #: Of the long rows' Hessian; None once it is known not to be sparse.
        self._coupling: Any = sparse.eye_array(len(x), format="csr")
        self._searches, self._is_coloured = 0, False
        self._stretch = 1.0  #: of the steps over which differences are differenced

    @property
    def looks_linear(self) -> bool:
        return not len(self._curved.rows)

    def _noise(self, x: Array, f: Array, jacobian: Any) -> tuple[Array, Array]:
        """An entry's error is the first of these for its row over the second for its column."""
        model = self._model
        if not model.is_differenced.any():
            return np.zeros(len(f)), np.ones(len(x))
        terms = abs(f) + abs(jacobian) @ np.maximum(abs(x), self._sizes)
        return model.is_differenced * (EPS * terms + model.noise), model.difference_steps(x)

    def observe(self, x: Array, f: Array, jacobian: Any) -> None:
        """Note the entries in which this Jacobian differs from the first."""
        if jacobian is self._first or not np.isfinite(jacobian.data).all():
            return
        if have_same_pattern(jacobian, self._first):
            if self._curved.ones.nnz == jacobian.nnz:
                return
            change = with_entries(jacobian, jacobian.data - self._first.data)
            sizes = abs(jacobian.data)
        else:
            change = jacobian - self._first
            change.sort_indices()
            sizes = abs(Pattern(change).entries_of(jacobian))
        error = EPS * sizes
        if self._model.is_differenced.any():
            for of_rows, steps in (self._first_noise, self._noise(x, f, jacobian)):
                error += of_rows[row_of_entries(change)] / steps[change.indices]
        is_curved = (abs(change.data) > NOISE_MARGIN * error) & self._is_free[change.indices]
        known = self._curved.entries_of(with_entries(change, 1.0 * is_curved))
        if np.count_nonzero(is_curved) > np.count_nonzero(known):
            joined = self._curved.ones + abs(only(change, is_curved))
            self._curved, self._is_coloured = Pattern(joined), False

    def look_around(self, x: Array, f: Array) -> None:
        """Observe the Jacobian one difference step away, in all the variables at once."""
        near = np.clip(
            x + inward(x, self._probe * self._steps(x, True), self._bounds), *self._bounds
        )
        self.observe(near, f, self._model.jacobian(near, False))

    def _steps(self, x: Array, of_all: bool = False) -> Array:
        steps = balanced_steps(x, self._sizes, EPS, 2, FINEST_STEP)
        if self._model.is_differenced[slice(None) if of_all else self._curved.rows].any():
            # A central difference with step h has a relative error of about (h / L)^2.
            steps = np.maximum(steps, self._model.difference_steps(x))
            longest = _LONGEST * np.maximum(abs(x), self._sizes)
            steps = np.clip(longest, steps, self._stretch * steps)
        return steps

    def _choose_colours(self) -> None:
        curved = self._curved
        self._is_long = curved.counts > FEW_ENTRIES
        self._in_long = self._is_long[curved.rows]
        conflicts = only(curved.ones, ~self._in_long)
        self._is_moved = np.bincount(curved.columns[~self._in_long], minlength=len(self._sizes)) > 0
        self._read: Pattern | None = None  #: the entries of the long rows' Hessian that are read
        if self._in_long.any() and self._coupling is not None:
            is_used = np.bincount(curved.columns[self._in_long], minlength=len(self._sizes)) > 0
            coupling, rows = self._coupling, row_of_entries(self._coupling)
            coupling = only(coupling, is_used[rows] & is_used[coupling.indices])
            # A variable that is coupled to very many has a colour to itself, and gets its row of
            # the Hessian from its column.
            is_hub, rows = np.diff(coupling.indptr) > _MOST_COLOURS, row_of_entries(coupling)
            self._read = Pattern(only(coupling, ~is_hub[rows] | is_hub[coupling.indices]))
            conflicts = sparse.csr_array(sparse.vstack([conflicts, self._read.ones], "csr"))
            self._is_moved |= is_used
        self._colours = np.where(self._is_moved, colour(conflicts), -1)
        self._is_coloured = True
        has_products = self._in_long.any() and self._coupling is None
        jacobians = 2 * len(self._sizes) if has_products else self._colours.max() + 1
        if jacobians > self._model.most_jacobians:
            raise TooDense

        # A step in one colour gives an entry of the Hessian for each curved entry of a short row
        # that it moves, and each entry of the long rows' Hessian in a column of that colour.
        of_entry = np.where(self._in_long, -1, self._colours[curved.columns])
        self._gives: list[Any] = []
        partners = []
        for c in range(self._colours.max() + 1):
            own = of_entry == c
            moved = np.full(len(curved.counts), -1)  # the variable of each row
            moved[curved.rows[own]] = curved.columns[own]
            self._gives.append((moved[curved.rows] >= 0).nonzero()[0])
            partners.append(moved[curved.rows[self._gives[-1]]])
        n = len(self._sizes)
        self._short = Estimates([curved.columns[given] for given in self._gives], partners, n)
        if (read := self._read) is not None:
            own = [self._colours[read.columns] == c for c in range(len(self._gives))]
            self._gives_long = [read.rows[chosen] for chosen in own]
            self._long = Estimates(self._gives_long, [read.columns[chosen] for chosen in own], n)

    def at(self, x: Array, f: Array, jacobian: Any, weights: Array) -> Hessian:
        """Of the sum of the rows with these weights."""
        if self.looks_linear:
            return Hessian()
        self._errors = self._noise(x, f, jacobian)
        for sign in (1, -1):
            try:
                return self._difference(
                    x, jacobian, weights, inward(x, sign * self._steps(x), self._bounds)
                )
            except _NotFinite:
                continue
        return Hessian()

    def _difference(self, x: Array, jacobian: Any, weights: Array, steps: Array) -> Hessian:
        curved = self._curved
        here, factors, wanted = curved.entries_of(jacobian), weights[curved.rows], curved.counts > 0

        of_rows, of_columns = self._errors
        errors = abs(factors) * (
            EPS * abs(here) + of_rows[curved.rows] / of_columns[curved.columns]
        )
        seen = np.zeros(len(here))

        def changes(step: Array) -> Array:
            """Of the curved entries, with their weights."""
            moved = self._model.jacobian(np.clip(x + step, *self._bounds), False, wanted)
            if not np.isfinite(moved.data).all():
                raise _NotFinite
            change = (curved.entries_of(moved) - here) * factors
            np.maximum(seen, abs(change), out=seen)
            return np.asarray(change)

        def long_changes(step: Array) -> Array:
            return self._sum_of_long(changes(step))

        close = steps
        if not self._model.is_differenced[curved.rows].any():
            distance = np.minimum(x - self._bounds[0], self._bounds[1] - x)
            longest = np.maximum(_OF_DISTANCE * distance, FINEST_STEP * abs(x))
            close = (x + np.clip(steps, -longest, longest)) - x
        while True:
            if not self._is_coloured:
                self._choose_colours()
            short, long = self._by_colours(changes, close, np.nan_to_num(close / steps))
            self._adapt_stretch(seen.sum(), errors.sum())
            if not self._in_long.any():
                return Hessian(short)
            probe = inward(x, self._probe * (steps if long is None else close), self._bounds)
            found = long_changes(probe)
            if long is None:
                return _with_products(short, long_changes, steps, probe, found)
            noise = NOISE_MARGIN * self._sum_of_long(errors)
            missed = np.maximum(abs(found - long @ probe) - noise, 0)
            if abs(missed * probe).sum() <= _MATCHED * abs(found * probe).sum():
                return Hessian(short + long)
            self._searches += 1
            far = inward(x, _SEARCH_STEPS * self._probe * steps, self._bounds)
            more = (
                _find_pattern(long_changes, far, noise)
                if self._searches <= _MOST_SEARCHES
                else None
            )
            self._coupling = None if more is None else sparse.csr_array(self._coupling + more)
            self._is_coloured = False

    def _adapt_stretch(self, change: float, error: float) -> None:
        """The next steps are longer if the change of the Jacobian did not stand out from its error,
        as when the functions vary over much more than the lengths that were assumed."""
        if change < _CLEAR * error:
            self._stretch = min(_STRETCH * self._stretch, _MOST_STRETCH)
        elif change > _CLEAR * _STRETCH**2 * error:
            self._stretch = max(self._stretch / _STRETCH, 1.0)

    def _sum_of_long(self, entries: Array) -> Array:
        columns = self._curved.columns[self._in_long]
        return np.asarray(np.bincount(columns, entries[self._in_long], len(self._sizes)), float)

    def _by_colours(
        self, changes: Callable[[Array], Array], steps: Array, trust: Array
    ) -> tuple[Any, Any]:
        """The Hessians of the short rows and, if it has a pattern, of the long ones."""
        short, long = [], []
        for c, given in enumerate(self._gives):
            change = changes(steps * (self._colours == c))
            short.append(change[given])
            if self._read is not None:
                long.append(self._sum_of_long(change)[self._gives_long[c]])
        of_long = None if self._read is None else self._long.matrix(long, steps, trust)
        return self._short.matrix(short, steps, trust), of_long


class Estimates:
    """The entries of a Hessian that are differenced, in one list of (row, column) for each colour.
    Each is a change of the gradient's entry `row` over a step in the variable `column`."""

    def __init__(self, rows: list[Any], columns: list[Any], n: int) -> None:
        i, j = np.concatenate(rows), np.concatenate(columns)
        places = np.concatenate([i, j]), np.concatenate([j, i])
        pattern = Pattern(sparse.csr_array((np.ones(2 * len(i)), places), (n, n)))
        keys = pattern.rows * n + pattern.columns
        self._ones, self._slots = pattern.ones, keys.searchsorted(i.astype(np.int64) * n + j)
        self._mirrors = numbered(pattern.ones).T.tocsr().data
        self._is_read = np.bincount(self._slots, minlength=len(keys)) > 0

    def matrix(self, changes: list[Array], steps: Array, trust: Array) -> Any:
        """H_ij and H_ji are averaged, each with the `trust` of its column as its weight."""
        columns = self._ones.indices
        sums = np.bincount(self._slots, np.concatenate(changes), len(columns))
        weighted = sums * np.divide(trust, steps, out=0 * steps, where=steps != 0)[columns]
        weights = self._is_read * trust[columns]
        total = weights + weights[self._mirrors]
        entries = (weighted + weighted[self._mirrors]) / np.where(total > 0, total, 1)
        return with_entries(self._ones, entries)


def _find_pattern(changes: Callable[[Array], Array], steps: Array, noise: Array) -> Any:
    """The pattern of a Hessian from 3 sqrt(n) changes of its gradient; None if it is not sparse.

    The variables are parted into sqrt(n) groups in three ways, and each group is moved in turn.
    Entry (i, j) is taken to be there if component i responds to all three groups that hold j.
    """
    n = len(steps)
    side = int(np.ceil(np.sqrt(n)))

    def responses(groups: Any) -> Any:
        return np.array([abs(changes(steps * (groups == k))) > noise for k in range(side)]).T

    blocks, shuffled = np.arange(n) // side, np.random.default_rng(0).permutation(n) % side
    to_blocks = responses(blocks)
    if to_blocks.sum() > n * side / 2:
        return sparse.csr_array(np.ones((n, n))) if n <= _MOST_COLOURS else None
    to_strides, to_shuffled = responses(np.arange(n) % side), responses(shuffled)
    rows, block = to_blocks.nonzero()
    pair, stride = to_strides[rows].nonzero()
    rows, columns = rows[pair], np.minimum(block[pair] * side + stride, n - 1)
    is_there = to_shuffled[rows, shuffled[columns]]
    found = sparse.csr_array((np.ones(is_there.sum()), (rows[is_there], columns[is_there])), (n, n))
    found = sparse.csr_array(found.multiply(found.T))
    return found if found.nnz <= n * _MOST_COLOURS / 2 else None


def _with_products(
    short: Any, changes: Callable[[Array], Array], steps: Array, probe: Array, found: Array
) -> Hessian:
    """The long rows' Hessian as a rest. A diagonal of its size stands for it in the factors."""
    is_free = steps != 0
    guide = np.divide(abs(found * probe).mean(), steps**2, out=np.zeros(len(steps)), where=is_free)

    def rest(v: Array) -> Array:
        length = abs(v[is_free] / steps[is_free]).max(initial=0)
        try:
            return np.asarray(length * changes(v / length) - guide * v) if length > 0 else 0 * v
        except _NotFinite:
            return 0 * v

    return Hessian(sparse.csr_array(short + sparse.diags_array(guide)), rest)
