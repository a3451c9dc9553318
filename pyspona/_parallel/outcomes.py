"""An exception as the outcome of a task, in a form that survives the way back from a worker."""

import copy
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


class WorkerTraceback(Exception):
    """The cause of an exception from another process; its text says where that was raised."""


@dataclass
class Raised:
    error: Exception

    def stand_in(self) -> "Raised":
        """For an exception that cannot be pickled at all."""
        return Raised(RuntimeError(f"a worker raised {type(self.error).__name__}: {self.error}"))

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        where = "".join(traceback.format_exception(error))
        try:
            if str(copy.copy(error)) == str(error):
                return _arrive, (error, where)
        except Exception:  # unpickling would call the class with arguments that it does not take
            pass
        return _rebuild, (type(error), error.args, vars(error), where)


def _arrive(error: Exception, where: str) -> Raised:
    error.__cause__ = WorkerTraceback(where)
    return Raised(error)


def _rebuild(kind: type[Exception], args: Any, attributes: dict[str, Any], where: str) -> Raised:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(attributes)
    return _arrive(error, where)


@dataclass
class Guarded:
    """A task that returns its exception. Any map would take StopIteration for its own end, and
    many would drop the other items."""

    task: Callable[[Any], Any]
    #: Dask takes equal tasks to have equal results, which a function that reads a file need not.
    identity: str = ""

    def __call__(self, item: Any) -> Any:
        try:
            return self.task(item)
        except Exception as error:
            return Raised(error)
