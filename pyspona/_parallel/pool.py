"""Worker processes that apply one task to many items, and never outlive their parent."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from .outcomes import Raised

_WATCH_INTERVAL = 0.1  #: seconds between a worker's looks at its parent
_GRACE = 1.0  #: seconds for an idle worker to end by itself


def _loky() -> tuple[Any, Callable[[Any], bytes]] | None:
    """joblib's way to start a process without a fork, and its pickler, which takes lambdas."""
    try:
        from joblib.externals.loky.backend import get_context
        from joblib.externals.loky.backend.reduction import dumps
    except ImportError:
        return None
    return get_context("loky"), lambda item: bytes(dumps(item))


def _can_send(task: Any, dumps: Callable[[Any], bytes]) -> bytes | None:
    try:
        return dumps(task)
    except Exception:  # pickling runs the objects' own code, which may raise anything
        return None


def _choose_start(task: Any) -> tuple[Any, bool]:
    """A context in which the task can reach a worker, and whether it is loky's."""
    method = multiprocessing.get_start_method(allow_none=True)
    method = method or multiprocessing.get_all_start_methods()[0]
    # A fork inherits everything, but can hang another thread that is in BLAS.
    if method == "fork" and threading.active_count() == 1:
        return multiprocessing.get_context("fork"), False
    if (loky := _loky()) and _can_send(task, loky[1]):
        return loky[0], True
    pickled = _can_send(task, pickle.dumps)
    # What is defined in a notebook pickles by name, but a new process cannot import it.
    has_script = os.path.isfile(getattr(sys.modules["__main__"], "__file__", None) or "")
    if pickled and (has_script or b"__main__" not in pickled):
        return multiprocessing.get_context(method), False
    if sys.platform == "linux":
        return multiprocessing.get_context("fork"), False
    raise TypeError(
        "with an integer for workers the functions must pickle, and be importable. "
        "With joblib installed (the extra `parallel`), lambdas and notebooks work too."
    )


def _end_with_parent() -> None:
    first, parent = os.getppid(), multiprocessing.parent_process()
    has_sentinel = parent is not None and parent.sentinel is not None
    while os.getppid() == first and not (has_sentinel and parent and not parent.is_alive()):
        time.sleep(_WATCH_INTERVAL)
    os._exit(1)


def _serve(task: Callable[[Any], Any], connection: Any, is_loky: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends us
    threading.Thread(target=_end_with_parent, daemon=True).start()
    dumps = loky[1] if is_loky and (loky := _loky()) else pickle.dumps
    with suppress(EOFError, OSError):
        while (item := connection.recv()) is not None:
            outcome = task(item)
            stand_in = outcome.stand_in() if isinstance(outcome, Raised) else None
            connection.send_bytes(_can_send(outcome, dumps) or dumps(stand_in))


class Pool:
    """Processes start when they are needed. One that dies loses only the item that it had."""

    def __init__(self, task: Callable[[Any], Any], size: int) -> None:
        self._task, self._size = task, size
        self._context, self._is_loky = _choose_start(task)
        self._processes: dict[Any, Any] = {}  #: by connection
        self._busy: dict[Any, int] = {}  #: the index of each connection's item

    def map(self, items: list[Any]) -> Iterator[Any]:
        outcomes: dict[int, Any] = {}
        sent = 0
        for index in range(len(items)):
            while index not in outcomes:
                while sent < len(items) and len(self._busy) < self._size:
                    connection = self._idle_worker()
                    self._busy[connection] = sent
                    with suppress(OSError):  # a dead worker shows when it is read
                        connection.send(items[sent])
                    sent += 1
                for connection in wait(list(self._busy)):
                    outcome = self._receive(connection)
                    outcomes[self._busy.pop(connection)] = outcome
            yield outcomes.pop(index)

    def _idle_worker(self) -> Any:
        for connection in self._processes:
            if connection not in self._busy:
                return connection
        ours, theirs = self._context.Pipe()
        process = self._context.Process(target=_serve, args=(self._task, theirs, self._is_loky))
        process.start()
        self._processes[ours] = process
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
        self._processes, self._busy = {}, {}
