"""Worker processes that apply one task to many items, and never outlive their parent."""

import multiprocessing
import os
import pickle
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from .outcomes import Raised
from .start import CannotStart, choose_start, loky, pickled

_WATCH_INTERVAL = 0.1  #: seconds between a worker's looks at its parent
_GRACE = 1.0  #: seconds for an idle worker to end by itself


def _end_with_parent() -> None:
    first, parent = os.getppid(), multiprocessing.parent_process()
    has_sentinel = parent is not None and parent.sentinel is not None
    while os.getppid() == first and not (has_sentinel and parent and not parent.is_alive()):
        time.sleep(_WATCH_INTERVAL)
    os._exit(1)


def _serve(task: Callable[[Any], Any], connection: Any, is_loky: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends us
    threading.Thread(target=_end_with_parent, daemon=True).start()
    dumps = found[1] if is_loky and (found := loky()) else pickle.dumps
    with suppress(EOFError, OSError):
        connection.send(None)  # the task has arrived
        while (item := connection.recv()) is not None:
            outcome = task(item)
            stand_in = outcome.stand_in() if isinstance(outcome, Raised) else None
            connection.send_bytes(pickled(outcome, dumps) or dumps(stand_in))


class Pool:
    """Processes start when they are needed. One that dies loses only the item that it had.
    If none can be started, this process does the work."""

    def __init__(self, task: Callable[[Any], Any], size: int) -> None:
        self._task, self._size = task, size
        self._processes: dict[Any, Any] = {}  #: by connection
        self._starting: set[Any] = set()  #: the connections that have not yet said a word
        self._busy: dict[Any, int] = {}  #: the index of each connection's item
        self._is_serial = False

    def map(self, items: list[Any]) -> Iterator[Any]:
        outcomes: dict[int, Any] = {}
        unsent = deque(range(len(items)))
        for index in range(len(items)):
            while index not in outcomes and not self._is_serial:
                try:
                    self._hand_out(items, unsent)
                    self._gather(outcomes)
                except CannotStart as reason:
                    self.close()
                    self._is_serial = True
                    warnings.warn(
                        f"workers={self._size} starts no processes, since {reason}. "
                        "The work is done in this one, with the same result.",
                        stacklevel=2,
                    )
            yield outcomes.pop(index) if index in outcomes else self._task(items[index])

    def starts_afresh(self) -> bool:
        """Whether a worker would import the caller's modules anew, rather than inherit them."""
        with suppress(CannotStart):
            context, is_loky = choose_start(self._task)
            return is_loky or context.get_start_method() != "fork"
        return False

    def _hand_out(self, items: list[Any], unsent: deque[int]) -> None:
        while unsent and len(self._busy) < self._size:
            connection = self._idle_worker()
            self._busy[connection] = index = unsent.popleft()
            with suppress(OSError):  # a dead worker shows when it is read
                connection.send(items[index])

    def _gather(self, outcomes: dict[int, Any]) -> None:
        for connection in wait(list(self._busy)):
            outcome = self._receive(connection)
            if connection not in self._starting:
                outcomes[self._busy.pop(connection)] = outcome
            elif outcome is not None:
                raise CannotStart("a new process could not load the functions")
            self._starting.discard(connection)

    def _idle_worker(self) -> Any:
        for connection in self._processes:
            if connection not in self._busy:
                return connection
        # The choice is made for each worker, since a call of the task here may start threads.
        context, is_loky = choose_start(self._task)
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self._task, theirs, is_loky))
        method = multiprocessing.get_start_method(allow_none=True)
        try:
            process.start()
        finally:  # a spawn fixes the default, after which the caller could not choose another
            multiprocessing.set_start_method(method, force=True)
        self._processes[ours] = process
        self._starting.add(ours)
        theirs.close()
        return ours

    def _receive(self, connection: Any) -> Any:
        try:
            return pickle.loads(connection.recv_bytes())
        except (EOFError, OSError):
            process = self._processes.pop(connection)
            connection.close()
            process.join(_GRACE)
            return Raised(
                BrokenProcessPool(f"a worker process died (exit code {process.exitcode})")
            )

    def close(self) -> None:
        """Work in progress is not waited for."""
        for connection, process in self._processes.items():
            if connection in self._busy:
                process.terminate()
            with suppress(OSError):
                connection.send(None)
        for connection, process in self._processes.items():
            process.join(_GRACE)
            if process.is_alive():
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
                process.join()
            connection.close()
        self._processes, self._starting, self._busy = {}, set(), {}
