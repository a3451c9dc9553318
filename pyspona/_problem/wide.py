"""Problems with many variables and few rows."""

import inspect
import traceback
import warnings
from pathlib import Path

from .function import GIVEN, Function

#: The limited-memory method is chosen from this many variables, if there are this many for each
#: row and the rows are no more than this. Without derivatives, an iteration costs n calls, and the
#: dense method's fewer iterations are worth its time for longer.
_MANY, _MANY_DIFFERENCED, _PER_ROW, _MOST_ROWS = 400, 1500, 20, 500


def has_few_rows(n: int, rows: int) -> bool:
    return n >= _MANY and rows <= min(n // _PER_ROW, _MOST_ROWS)


def is_wide(n: int, rows: int, parts: list[Function]) -> bool:
    """Whether "auto" takes the limited-memory method."""
    is_given = all(part.scheme == GIVEN for part in parts)
    return has_few_rows(n, rows) and (is_given or n >= _MANY_DIFFERENCED)


def _caller_level() -> int:
    """The stack level of the first frame outside the package."""
    package = str(Path(__file__).parents[1])
    files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe()))
    return next((level for level, file in enumerate(files) if not file.startswith(package)), 1)


def warn_of_differences(n: int, rows: int, parts: list[Function]) -> None:
    without = [i for i, part in enumerate(parts) if part.scheme != GIVEN]
    if without and has_few_rows(n, rows):
        name = "fun" if without[0] == 0 else "a constraint"
        warnings.warn(
            f"Without jac, each iteration takes {n:,} or more calls of {name}, and a solve often "
            f"takes {50 * n:,} or more. Give jac, from an adjoint or automatic differentiation.",
            stacklevel=_caller_level(),
        )
