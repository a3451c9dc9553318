"""How a worker process can be started safely.

A fork inherits every function, but of the threads only the one that forks. A lock that another
thread held stays locked in the child, and OpenMP waits for ever for a pool that is gone. So only a
process with a single thread is forked. Any other starts its workers afresh, and sends the task.
"""

import ast
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

Dumps = Callable[[Any], bytes]

#: The kernel still lists a thread for a moment after it was joined. Seconds between looks.
_PAUSES = (0, 0.001, 0.004, 0.015)


class CannotStart(Exception):
    """No worker can be started. The text gives the reason."""


def loky() -> tuple[Any, Dumps] | None:
    """joblib's way to start a process without a fork, and its pickler, which takes lambdas."""
    try:
        from joblib.externals.loky.backend import get_context
        from joblib.externals.loky.backend.reduction import dumps
    except ImportError:
        return None
    return get_context("loky"), lambda item: bytes(dumps(item))


def pickled(item: Any, dumps: Dumps) -> bytes | None:
    try:
        return dumps(item)
    except Exception:  # pickling runs the objects' own code, which may raise anything
        return None


def choose_start(task: Any) -> tuple[Any, bool]:
    """A context in which the task can reach a worker, and whether it is loky's."""
    if multiprocessing.current_process().daemon:
        raise CannotStart("this process is itself a worker, of Dask or of a pool")
    method = multiprocessing.get_start_method(allow_none=True)
    method = method or multiprocessing.get_all_start_methods()[0]
    if method == "fork" and _can_fork():
        return multiprocessing.get_context("fork"), False
    if (found := loky()) and pickled(task, found[1]):
        return found[0], True
    if (sent := pickled(task, pickle.dumps)) and _can_import(sent):
        return multiprocessing.get_context("spawn" if method == "fork" else method), False
    if method != "fork" and _can_fork():
        return multiprocessing.get_context("fork"), False
    raise CannotStart(
        "a fork is not safe here, and the functions cannot be sent to a new process"
        + ("" if found else " without joblib (the extra `parallel`)")
    )


def _can_fork() -> bool:
    """Whether this is the only thread, native ones included, at the moment of a fork."""
    if threading.active_count() > 1 or not os.path.isdir("/proc/self/task"):
        return False
    if _is_only_thread():
        return True
    _end_threads_that_heed_forks()
    for pause in _PAUSES:
        time.sleep(pause)
        if _is_only_thread():
            return True
    return False


def _is_only_thread() -> bool:
    return len(os.listdir("/proc/self/task")) == 1


def _end_threads_that_heed_forks() -> None:
    """OpenBLAS, and so NumPy, ends its threads before any fork and starts them again when it needs
    them. A fork whose child does nothing leaves only the threads that are a danger."""
    with warnings.catch_warnings(), suppress(OSError):
        warnings.simplefilter("ignore")  # Python and JAX warn of what the child might go on to do
        child = os.fork()
        if child == 0:
            os._exit(0)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _can_import(task: bytes) -> bool:
    """A new process runs the script again, to find its functions. A notebook's cannot be found, and
    a script without a test of `__name__` would do all its work twice."""
    script = getattr(sys.modules["__main__"], "__file__", None) or ""
    if not os.path.isfile(script):
        return not script and b"__main__" not in task
    try:
        statements = ast.parse(Path(script).read_bytes()).body
    except (OSError, SyntaxError, ValueError):
        return False
    return any(isinstance(s, ast.If) and "__name__" in ast.unparse(s.test) for s in statements)
