"""Spreading the calls of one function over processes, or over any map."""

import multiprocessing
import os
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from .._input.arrays import count

Workers = int | Callable[..., Iterable[Any]] | None

_task_of_this_process: Callable[[Any], Any]


def _adopt(task: Callable[[Any], Any]) -> None:
    global _task_of_this_process
    _task_of_this_process = task


def _run(item: Any) -> Any:
    return _task_of_this_process(item)


def read_workers(workers: Any) -> Workers:
    """None for serial work, a number of processes above one, or a map."""
    if workers is None or callable(workers):
        return workers  # type: ignore[no-any-return]
    number = count(workers, "workers", least=-1)
    if number == 0:
        raise ValueError("workers must be positive, -1 for all cores, or a map-like callable")
    number = (os.cpu_count() or 1) if number == -1 else number
    return None if number == 1 else number


class Spread:
    """Applies `task` to items, in order. Processes start on first use and last until `close`."""

    def __init__(self, task: Callable[[Any], Any], workers: Workers) -> None:
        self._task = task
        self._workers = workers
        self._pool: ProcessPoolExecutor | None = None

    def __call__(self, items: list[Any]) -> Iterator[Any]:
        if self._workers is None:
            return map(self._task, items)
        if callable(self._workers):
            return self._collect(self._workers(self._task, items), len(items))
        if self._pool is None:
            self._pool = ProcessPoolExecutor(
                self._workers, self._context(), initializer=_adopt, initargs=(self._task,)
            )
        return self._pool.map(_run, items)

    @staticmethod
    def _collect(answers: Iterable[Any], expected: int) -> Iterator[Any]:
        received = 0
        for answer in answers:
            received += 1
            # Dask's Client.map gives futures.
            yield answer.result() if hasattr(answer, "result") else answer
        if received != expected:
            raise ValueError(f"workers returned {received} results for {expected} items")

    def _context(self) -> Any:
        try:
            pickle.dumps(self._task)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            if sys.platform == "linux":  # a forked process inherits what cannot be pickled
                return multiprocessing.get_context("fork")
            raise TypeError("with an integer for workers the functions must pickle") from error
        return multiprocessing.get_context()

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
