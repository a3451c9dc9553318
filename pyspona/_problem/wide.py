"""The warning that a problem with many variables and few rows needs its Jacobian."""

import inspect
import traceback
import warnings
from pathlib import Path

from .function import GIVEN, Function
from .plan import has_few_rows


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
