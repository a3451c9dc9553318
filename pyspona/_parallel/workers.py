"""Spreading the calls of one function over processes, or over any map."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from .._input.arrays import count
from .outcomes import Guarded, Raised

if TYPE_CHECKING:
    from .pool import Pool

Workers = int | Callable[..., Iterable[Any]] | None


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


class Spread:
    """Gives the outcome of `task` for each item, in order: its result, or a `Raised`.
    Processes start on first use and last until `close`."""

    def __init__(self, task: Callable[[Any], Any], workers: Workers) -> None:
        self._task = task
        self._workers = workers
        self._pool: Pool | None = None

    def __call__(self, items: list[Any]) -> Iterator[Any]:
        if self._workers is None:
            return map(Guarded(self._task), items)
        if callable(self._workers):
            return _collect(
                self._workers(Guarded(self._task, os.urandom(16).hex()), items), len(items)
            )
        if self._pool is None:
            from .pool import Pool  # multiprocessing is slow to import

            self._pool = Pool(Guarded(self._task), self._workers)
        return self._pool.map(items)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()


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
