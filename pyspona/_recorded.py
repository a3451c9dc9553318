"""The runs whose results are shipped, so that an installed build can check itself."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from . import problems, tables, testing
from ._results import MinimaxResult


class Recording(NamedTuple):
    subject: str
    path: Path
    runs: dict[str, tables.Run]
    tolerances: dict[str, Any]

    def solve(
        self, solve: Callable[[tables.Run], MinimaxResult] = tables.Run.solve
    ) -> dict[str, MinimaxResult]:
        return {name: solve(run) for name, run in self.runs.items()}

    def differences(self) -> list[str]:
        return testing.differences(self.path, self.solve(), **self.tolerances)


def _name(run: tables.Run) -> str:
    settings = {"line_search": run.line_search, "eps0": run.eps0, "met": run.met}
    given = [f"{name}={value}" for name, value in settings.items() if value is not None]
    return " ".join([run.problem, run.method, *given])


_FOLDER = Path(__file__).with_name("recordings")
#: The tables' counts are a promise, so those that never moved under rounding must match exactly.
TABLES = Recording(
    "the 1985 tables",
    _FOLDER / "tables.json",
    {_name(cell.run): cell.run for cell in tables.published()},
    {"counts": "exact", "rtol": 1e-10, "atol": 0, "xtol": 1e-7},
)
PROBLEMS = Recording(
    "the default method on the test problems",
    _FOLDER / "problems.json",
    {name: tables.Run(name, "auto") for name in problems.NAMES},
    {},
)
