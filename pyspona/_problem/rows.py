"""The objective and the nonlinear constraints, stacked as the rows of one function."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Array
from .._input.constraints import Region
from .._input.sparse import is_sparse
from .._parallel.outcomes import Raised
from .._parallel.workers import Spread, Workers
from .compiled import Compiled
from .differences import estimate_jacobian
from .function import CENTRAL, COMPLEX_STEP, FORWARD, GIVEN, Call, Function, Shape
from .options import read_steps

#: Relative to x. Its square is far below rounding.
_COMPLEX_STEP = 2.0**-60
#: A step below this would underflow in single precision, so it is raised up to this share of x.
_LEAST_STEP, _LONGEST_SHARE = 2.0**-90, 2.0**-28
_BATCH = 64  #: points that are held at once, where each may be long


def _by_rows(matrix: Any) -> Any:
    return matrix.tocsr().astype(float, copy=False)


def complex_steps(x: Array) -> Array:
    size = np.where(abs(x) > _LEAST_STEP**3, abs(x), 1)
    return np.asarray(np.clip(_LEAST_STEP, _COMPLEX_STEP * size, _LONGEST_SHARE * size))


@dataclass
class _Sample:
    """(x, which) -> the values of the chosen calls. They are copied, as a call may reuse them."""

    calls: list[Call]

    def __call__(self, item: tuple[Array, list[int]]) -> list[Array]:
        x, chosen = item
        return [self.calls[i](x.copy()).copy() for i in chosen]


class _OwnSteps(Function):
    """A constraint that is differenced with its own `finite_diff_rel_step`. The Fortran drivers
    have one step for all rows, so to them its Jacobian is given."""

    def difference_by(self, steps: Array, bounds: tuple[Array, Array]) -> None:
        self.scheme, self.steps, self._bounds = GIVEN, steps, bounds

    def jacobian(self, x: Array, read_sparse: Callable[[Any], Any] | None = None) -> Array:
        f = self.values(x.copy()).copy()
        return estimate_jacobian(self.values, x, f, self._bounds, self.steps).jacobian


def constraint_functions(region: Region, x_shape: Shape) -> Iterator[Function]:
    for name, constraint in region.nonlinear.items():
        steps = getattr(constraint, "finite_diff_rel_step", None)
        jac, args = getattr(constraint, "jac", None), getattr(constraint, "args", ())
        function = (Function if steps is None else _OwnSteps)(
            constraint.fun, jac, args, x_shape, " of " + name
        )
        if isinstance(function, _OwnSteps) and function.scheme in (FORWARD, CENTRAL):
            n = len(region.bounds[0])
            function.difference_by(read_steps(steps, "finite_diff_rel_step", n), region.bounds)
        elif steps is not None:
            function = Function(constraint.fun, jac, args, x_shape, " of " + name)
        function.sparsity = getattr(constraint, "finite_diff_jac_sparsity", None)
        yield function


class Rows:
    """All parts share one set of workers. `between_calls` may raise to cut a batch short."""

    def __init__(
        self, parts: list[Function], workers: Workers, between_calls: Callable[[], Any]
    ) -> None:
        self.parts = parts
        self._between_calls = between_calls
        self._differenced = [i for i, part in enumerate(parts) if part.scheme > GIVEN]
        self._stepped = [i for i, part in enumerate(parts) if part.scheme == COMPLEX_STEP]
        self._workers = workers if self._differenced or self._stepped else None
        self._spread: Spread | None = None
        self._blocks: list[slice] = []

    def compiled(self) -> Compiled | None:
        """The routines that can answer every request without Python, if there are such."""
        return self.parts[0].compiled() if len(self.parts) == 1 and not self._workers else None

    def schemes(self) -> NDArray[np.intc]:
        """For each row, how its gradient is got; empty if the Fortran differences none."""
        if not self._differenced:
            return np.empty(0, np.intc)
        sizes = [block.stop - block.start for block in self._blocks]
        return np.array([part.scheme for part in self.parts], np.intc).repeat(sizes)

    def values(self, x: Array) -> Array:
        pieces = [part.values(x.copy()).copy() for part in self.parts]
        if not self._blocks:
            end = 0
            self._blocks = [slice(end, end := end + len(piece)) for piece in pieces]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def forget_sizes(self) -> None:
        self._blocks = []
        for part in self.parts:
            part.forget_size()

    def split(self, rows: Array) -> list[Array]:
        return [rows[block] for block in self._blocks]

    def jacobian(self, x: Array) -> Array:
        """The rows that the Fortran differences are left at zero."""
        jacobian = np.zeros((self._blocks[-1].stop, len(x)))
        # Each block is stored before the next call, which may reuse its array.
        for part, block in zip(self.parts, self._blocks, strict=True):
            if part.scheme == GIVEN:
                rows = part.jacobian(x.copy(), None if part.moduli else _by_rows)
                if is_sparse(rows):
                    rows.toarray(out=jacobian[block])
                else:
                    jacobian[block] = rows
        if self._stepped:
            steps = complex_steps(x)
            changes = []
            for first in range(0, len(x), _BATCH):
                moves = steps * np.eye(min(_BATCH, len(x) - first), len(x), first)
                changes += self._evaluate(x + 1j * moves, self._stepped)
            for i, columns in zip(self._stepped, zip(*changes, strict=True), strict=True):
                jacobian[self._blocks[i]] = self.parts[i].to_gradients(
                    np.transpose(columns) / steps
                )
        return jacobian

    def samples(self, points: Array, of_all: bool) -> Array:
        """A row of values for each row of `points`: of all parts, or of the differenced ones."""
        chosen = list(range(len(self.parts))) if of_all else self._differenced
        table = np.zeros((len(points), self._blocks[-1].stop))
        for row, answers in zip(table, self._evaluate(points, chosen), strict=True):
            for i, answer in zip(chosen, answers, strict=True):
                row[self._blocks[i]] = self.parts[i].to_rows(answer)
        return table

    def of_part(self, i: int, points: Iterable[Any]) -> Iterator[Array]:
        """The rows of one part at each point, or at a complex one their imaginary parts."""
        part, remaining = self.parts[i], iter(points)
        while batch := list(islice(remaining, _BATCH)):
            for x, (f,) in zip(batch, self._evaluate(batch, [i]), strict=True):
                yield part.to_gradients(f[:, None])[:, 0] if np.iscomplexobj(x) else part.to_rows(f)

    def _evaluate(self, points: Any, chosen: list[int]) -> list[list[Array]]:
        if self._spread is None:
            sample = _Sample([part.call for part in self.parts])
            self._spread = Spread(sample, self._workers, witness=sample)
        taken = []
        for outcome in self._spread([(x, chosen) for x in points]):
            if isinstance(outcome, Raised):
                raise outcome.error
            taken.append([self.parts[i].take(f) for i, f in zip(chosen, outcome, strict=True)])
            self._between_calls()
        return taken

    def close(self) -> None:
        if self._spread:
            self._spread.close()
