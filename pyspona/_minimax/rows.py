"""The objective and the nonlinear constraints, stacked as the rows of one function."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Array
from .._parallel.workers import Spread, Workers
from .function import GIVEN, Call, Function


@dataclass
class _Sample:
    """(x, which) -> the values of the chosen calls. They are copied, as a call may reuse them."""

    calls: list[Call]

    def __call__(self, item: tuple[Array, list[int]]) -> list[Array] | StopIteration:
        x, chosen = item
        try:
            return [self.calls[i](x.copy()).copy() for i in chosen]
        except StopIteration as error:  # any map would mistake it for its own end
            return error


class Rows:
    def __init__(self, parts: list[Function], workers: Workers) -> None:
        self.parts = parts
        self._differenced = [i for i, part in enumerate(parts) if part.scheme != GIVEN]
        self._workers = workers if self._differenced else None
        self._spread: Spread | None = None

    def _blocks(self) -> list[slice]:
        ends = accumulate((part.size for part in self.parts), initial=0)
        return [slice(*pair) for pair in pairwise(ends)]

    def schemes(self) -> NDArray[np.intc]:
        """For each row, how its gradient is got; empty if all are given."""
        parts = self.parts if self._differenced else []
        return np.array([p.scheme for p in parts], np.intc).repeat([p.size for p in parts] or 0)

    def values(self, x: Array) -> Array:
        return np.concatenate([part.values(x.copy()).copy() for part in self.parts])

    def jacobian(self, x: Array) -> Array:
        """The rows that are differenced are left at zero."""
        blocks = self._blocks()
        jacobian = np.zeros((blocks[-1].stop, len(x)))
        # Each block is stored before the next call, which may reuse its array.
        for part, block in zip(self.parts, blocks, strict=True):
            if part.scheme == GIVEN:
                jacobian[block] = part.jacobian(x.copy())
        return jacobian

    def samples(self, points: Array, of_all: bool) -> Array:
        """A row of values for each row of `points`: of all parts, or of the differenced ones."""
        if self._spread is None:
            self._spread = Spread(_Sample([part.call for part in self.parts]), self._workers)
        chosen = list(range(len(self.parts))) if of_all else self._differenced
        blocks = self._blocks()
        table = np.zeros((len(points), blocks[-1].stop))
        for row, answers in zip(table, self._spread([(x, chosen) for x in points]), strict=True):
            if isinstance(answers, StopIteration):
                raise answers
            for i, answer in zip(chosen, answers, strict=True):
                row[blocks[i]] = self.parts[i].take(answer)
        return table

    def close(self) -> None:
        if self._spread:
            self._spread.close()
