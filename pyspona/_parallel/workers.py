"""Spreading the calls of one function over processes, or over any map."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input.arrays import Array, count
from .outcomes import Guarded, Raised

if TYPE_CHECKING:
    from .pool import Pool

Workers = int | Callable[..., Iterable[Any]] | None
Witness = Callable[[Any], list[Array]]

_SAME = 1e-12  #: two values agree if they differ by at most this share of the largest
_ANOTHER_FUNCTION = (
    "a worker computes other values than this process does at the same point, so the work is done "
    "here instead. A new process does not see a module's variables as you set them, nor settings "
    "such as mpmath's precision. Pass them in args, or set them inside the function."
)


def read_workers(workers: Any) -> Workers:
    """None for serial work, a number of processes above one, or a map."""
    if workers is None or callable(workers):
        return workers  # type: ignore[no-any-return]
    number = count(workers, "workers", least=-1)
    if number == 0:
        raise ValueError("workers must be positive, -1 for all cores, or a map-like callable")
    if number == -1:
        number = (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    return None if number == 1 else number


class _Witnessed(NamedTuple):
    """An item for the witness, not for the task."""

    item: Any


@dataclass
class _Either:
    task: Callable[[Any], Any]
    witness: Witness

    def __call__(self, item: Any) -> Any:
        return self.witness(item.item) if isinstance(item, _Witnessed) else self.task(item)


class Spread:
    """Gives the outcome of `task` for each item, in order: its result, or a `Raised`.
    Processes start on first use and last until `close`.

    A worker that is no fork imports the user's modules anew, and so misses what the caller has set
    in them. `witness` gives a few of the user's values for an item, which must agree in both.
    """

    def __init__(self, task: Callable[[Any], Any], workers: Workers, witness: Witness) -> None:
        self._task, self._workers = _Either(task, witness), workers
        self._pool: Pool | None = None
        self._batches, self._may_differ = 0, callable(workers)

    def __call__(self, items: list[Any]) -> Iterator[Any]:
        if isinstance(self._workers, int) and self._pool is None:
            from .pool import Pool  # multiprocessing is slow to import

            self._pool = Pool(Guarded(self._task), self._workers)
            self._may_differ = self._pool.starts_afresh()
        # A setting may have no effect at the first point, so batches 1, 2, 4, 8, ... are checked.
        self._batches += 1
        if items and self._batches.bit_count() == 1:
            # Each process gets a copy, so that they start side by side.
            self.confirm(
                items[-1], min(len(items), self._workers) if isinstance(self._workers, int) else 1
            )
        return self._map(items)

    def _map(self, items: list[Any]) -> Iterator[Any]:
        if callable(self._workers):
            guarded = Guarded(self._task, os.urandom(16).hex())
            return _collect(self._workers(guarded, items), len(items))
        return self._pool.map(items) if self._pool else map(Guarded(self._task), items)

    def confirm(self, item: Any, copies: int = 1) -> bool:
        """Whether the workers agree with this process on the item. If not, they get no more."""
        if not self._may_differ:
            return True
        asked = _Witnessed(item)
        theirs, *_ = self._map([asked] * copies)
        ours = theirs if isinstance(theirs, Raised) else Guarded(self._task)(asked)
        # A function that is random cannot be told from another.
        if not _differ(theirs, ours) or _differ(ours, Guarded(self._task)(asked)):
            return True
        self.close()
        self._workers, self._pool, self._may_differ = None, None, False
        warnings.warn(_ANOTHER_FUNCTION, stacklevel=2)
        return False

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()


def _differ(one: Any, other: Any) -> bool:
    """An exception is no evidence: the tasks themselves will meet it."""
    if isinstance(one, Raised) or isinstance(other, Raised):
        return False
    return any(
        a.shape != b.shape
        or not np.allclose(a, b, 0, _SAME * abs(a[np.isfinite(a)]).max(initial=0), equal_nan=True)
        for a, b in zip(one, other, strict=True)
    )


def _collect(answers: Iterable[Any], expected: int) -> Iterator[Any]:
    received = 0
    try:
        for answer in answers:
            # Dask's Client.map gives futures.
            outcome = Guarded(lambda f: f.result())(answer) if hasattr(answer, "result") else answer
            received += 1
            yield outcome
    except Exception as error:  # the map itself has broken, but what it gave so far stands
        yield from [Raised(error)] * max(expected - received, 1)
        return
    if received != expected:
        raise ValueError(f"workers returned {received} results for {expected} items")
