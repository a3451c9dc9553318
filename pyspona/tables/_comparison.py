"""What a comparison of solvers found."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._input.arrays import Array
from .._plain import plain
from .._results import Record
from ._layout import Section, as_text

_COSTS = "calls", "nfev", "njev", "nit", "seconds"


@dataclass(repr=False, eq=False)
class Outcome(Record):
    """One solver on one problem.

    Attributes
    ----------
    problem, solver : their names.
    solved : whether x is feasible and `fun` is near enough to the best, whatever the solver says.
    success : what the solver says, or None.
    fun, violation : the maximum and the largest violation at `x`, as the problem gives them.
    nit : as the solver reports it, or None.
    nfev, njev : the calls that the solver made of the problem's `fun` and `jac`.
    seconds : the time of the run, with those calls.
    first_solved : (nfev, njev) when a point that is good enough was first evaluated, or None.
    error : the exception that ended the run, as text, or None.
    unbounded : whether the solver ended as `Status.UNBOUNDED`.
    """

    problem: str
    solver: str
    solved: bool = False
    success: bool | None = None
    fun: float = np.nan
    violation: float = np.nan
    nit: int | None = None
    nfev: int = 0
    njev: int = 0
    seconds: float = 0.0
    first_solved: tuple[int, int] | None = None
    error: str | None = None
    x: Array | None = None
    unbounded: bool = False


@dataclass(repr=False, eq=False)
class Comparison(Mapping[tuple[str, str], Outcome]):
    """The result of `compare`. ``found[problem, solver]`` is an `Outcome`, and `print` shows all.

    Attributes
    ----------
    problems, solvers : their names, in order.
    sizes : for each problem, its number of variables.
    best : for each problem, the value that counted as its minimum; NaN if nothing was feasible,
        and -inf if it is unbounded.
    notes : for each problem whose `best` is in doubt, the reason.
    tol : how near that a solver had to come.
    """

    problems: tuple[str, ...]
    solvers: tuple[str, ...]
    tol: float
    sizes: dict[str, int] = field(default_factory=dict)
    best: dict[str, float] = field(default_factory=dict)
    outcomes: dict[tuple[str, str], Outcome] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, key: tuple[str, str]) -> Outcome:
        return self.outcomes[key]

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return iter(self.outcomes)

    def __len__(self) -> int:
        return len(self.outcomes)

    def solved(self, solver: str) -> int:
        """How many of the problems this solver solved."""
        return sum(self[problem, solver].solved for problem in self.problems)

    def profile(self, kind: str = "performance", cost: str = "calls") -> dict[str, Array]:
        """The numbers behind `pyspona.plot.profile`: for each solver, what it spent on each
        problem, which is infinite where it failed."""
        if kind not in ("performance", "data"):
            raise ValueError(f"kind must be 'performance' or 'data', not {kind!r}")
        if cost not in _COSTS:
            raise ValueError(f"cost must be one of {', '.join(map(repr, _COSTS))}, not {cost!r}")

        def spent(run: Outcome) -> float:
            if run.first_solved is None:
                return np.inf
            if kind == "data":
                (nfev, njev), n = run.first_solved, self.sizes[run.problem]
                return (nfev + n * njev) / (n + 1)
            amount = run.nfev + run.njev if cost == "calls" else run[cost]
            if amount is None:
                raise ValueError(f"solver {run.solver!r} does not report {cost}")
            return float(amount or 1)  # a ratio to no calls at all would be infinite

        table = np.array([[spent(self[p, s]) for p in self.problems] for s in self.solvers])
        if kind == "performance":
            least = table.min(axis=0)
            table /= np.where(least < np.inf, least, 1)
        return dict(zip(self.solvers, table, strict=True))

    def to_dict(self) -> dict[str, Any]:
        """As plain data, which strict JSON can hold."""
        runs = [outcome.to_dict() for outcome in self.values()]
        by_problem = {"sizes": self.sizes, "best": plain(self.best), "notes": self.notes}
        return {"tol": self.tol, **by_problem, "runs": runs}

    def __repr__(self) -> str:
        return as_text(as_section(self))


def as_section(found: Comparison) -> Section:
    def entry(run: Outcome) -> str:
        counts = f"{'-' if run.nit is None else run.nit}/{run.nfev}/{run.njev}"
        return "error" if run.error else counts if run.solved else f"({counts})"

    rows = [
        [name, f"{found.best[name]:.7g}", *(entry(found[name, s]) for s in found.solvers)]
        for name in found.problems
    ]
    solved = [f"{found.solved(solver)} of {len(found.problems)}" for solver in found.solvers]
    key = (
        "Entries are NI/NF/NG: iterations, calls of fun and calls of jac. A run in brackets did "
        f"not end at a feasible point within a relative {found.tol:g} of the best F."
    )
    errors = [f"{run.problem}, {run.solver}: {run.error}" for run in found.values() if run.error]
    grid = [["problem", "best F", *found.solvers], *rows, ["solved", "", *solved]]
    notes = [key, *(f"{name}: {note}" for name, note in found.notes.items()), *errors]
    return Section("Solvers compared", grid, notes, label="comparison", is_verbatim=True)
