"""The cells of the 1985 tables: their settings, published figures and computed ones."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .. import problems
from .._problem.options import read_method
from .._results import MinimaxResult
from ._figures import NOTES, ROWS

NAMES = tuple(ROWS)
METHODS = ("compact", "qp", "lp", "vm")
MARKS = ("exact", "close", "different", "failed", "lost")
_DEFAULTS = {"line_search": "B", "eps0": 0.1, "met": 2, "mod": 0}


class Run(NamedTuple):
    """One solve. Settings that the paper does not give for a method are None."""

    problem: str
    method: str
    line_search: str | None = None
    eps0: float | None = None
    met: int | None = None

    def solve(self, **keywords: Any) -> MinimaxResult:
        options = {"line_search": self.line_search, "eps0": self.eps0, "met": self.met}
        options |= keywords.pop("options", {})
        return problems.get(self.problem).solve(method=self.method, options=options, **keywords)


class Figures(NamedTuple):
    """Iterations, evaluations of values and of gradients, and the relative error of F."""

    NI: int
    NF: int
    NG: int
    P: float | None = None


@dataclass(frozen=True)
class Cell:
    """One cell. `published` is None if the paper's run failed or the scan has lost it.
    `computed` and `result` are None until it is computed."""

    table: str
    column: str
    run: Run
    published: Figures | None
    note: str = ""
    computed: Figures | None = None
    result: MinimaxResult | None = None

    @property
    def solved(self) -> bool:
        """Whether our run converged to the precision that the paper reaches with this method."""
        precision = 2e-4 if self.run.method in ("lp", "vm") else 1e-8
        if not (self.result and self.computed and self.computed.P is not None):
            return False
        error = self.computed.P
        return self.result.success and error <= precision

    @property
    def mark(self) -> str:
        """exact: the same NI, NF and NG. close: NI and NF each within 2 or 25%. Both need the
        problem solved. Otherwise different; or failed or lost, if the paper has no figures."""
        if self.published is None:
            return "failed" if self.note == "failed in the paper" else "lost"
        if self.computed is None or not self.solved:
            return "different"
        if self.computed[:3] == self.published[:3]:
            return "exact"
        pairs = zip(self.computed[:2], self.published[:2], strict=True)
        return "close" if all(abs(a - b) <= max(2, b / 4) for a, b in pairs) else "different"


def _columns(table: str, label: str) -> list[tuple[str, Run]]:
    if table[0] == "1":
        return [
            (f"{s} eps0={eps0}", Run(label, "compact", s, eps0, 2))
            for s in "AB"
            for eps0 in (0.1, 0.05, 0.01)
        ]
    if table[0] == "2":
        return [
            (f"{s} MET={met}", Run(label, "compact", s, 0.1, met))
            for s in "AB"
            for met in (1, 2, 3)
        ]
    eps0 = 0.01 if label == "U5" else 0.1  # the paper's own exception
    return [
        ("LP", Run(label, "lp")),
        ("VM", Run(label, "vm")),
        *((f"QP-{s}", Run(label, "qp", s)) for s in "AB"),
        *((f"New-{s}", Run(label, "compact", s, eps0, 2)) for s in "AB"),
    ]


def published(*names: str) -> list[Cell]:
    """The cells of the 1985 tables, with the paper's figures only.

    Parameters
    ----------
    *names : str
        Tables, from `NAMES`; all six by default.

    Returns
    -------
    list of Cell

    Raises
    ------
    ValueError
        If there is no such table.

    References
    ----------
    .. [1] L. Lukšan, A compact variable metric algorithm for linearly constrained nonlinear
       minimax approximation, Kybernetika 21 (1985).
    """
    cells = []
    for table in names or NAMES:
        if table not in ROWS:
            raise ValueError(f"unknown table {table!r}: choose from {', '.join(NAMES)}")
        for line in ROWS[table].strip().splitlines():
            label, *entries = line.split()
            for i, (column, run) in enumerate(_columns(table, label)):
                note = {"F": "failed in the paper", "?": "lost in the scan"}.get(entries[i])
                figures = None
                if note is None:
                    ni, nf, ng, *exponent = entries[i].split("/")
                    error = float(f"1e{exponent[0]}") if exponent else None
                    figures = Figures(int(ni), int(nf), int(ng), error)
                    note = NOTES.get((table, label, i), "")
                cells.append(Cell(table, column, run, figures, note))
    return cells


def published_cell(problem: problems.Problem, method: str, options: dict[str, Any]) -> Cell | None:
    """The cell whose run has just these settings, if there is one. A readable one is preferred."""
    given = {name: value for name, value in options.items() if value is not None}

    def is_same(run: Run) -> bool:
        settings = {k: v for k, v in run._asdict().items() if k in _DEFAULTS and v is not None}
        is_its_method = (run.problem, run.method) == (problem.label, read_method(method))
        return is_its_method and _DEFAULTS | settings == _DEFAULTS | given

    if "line_search" in given:
        given["line_search"] = given["line_search"].upper()
    cells = [cell for cell in published() if is_same(cell.run)]
    return min(cells, key=lambda cell: cell.published is None, default=None)


def paper_figures(run: Run, result: MinimaxResult) -> Figures:
    """Counted as the paper counts: one more than the calls made, in NF and in NG."""
    best = problems.get(run.problem).best
    error = abs(result.fun / best - 1) if best else None
    return Figures(result.nit, result.nfev + 1, result.njev + 1, error)


def compute(*names: str) -> list[Cell]:
    """The cells of the 1985 tables, each solved afresh.

    Parameters
    ----------
    *names : str
        Tables, from `NAMES`; all six by default.

    Returns
    -------
    list of Cell

    Raises
    ------
    ValueError
        If there is no such table.

    References
    ----------
    .. [1] L. Lukšan, A compact variable metric algorithm for linearly constrained nonlinear
       minimax approximation, Kybernetika 21 (1985).
    """
    cells = published(*names)
    results = {run: run.solve() for run in dict.fromkeys(cell.run for cell in cells)}
    return [
        replace(cell, computed=paper_figures(cell.run, results[cell.run]), result=results[cell.run])
        for cell in cells
    ]


def tally(cells: Iterable[Cell], *, distinct: bool = False) -> dict[str, dict[str, int]]:
    """Count the marks of cells.

    Parameters
    ----------
    cells : iterable of Cell
    distinct : bool
        Count each run once, however many tables repeat it.

    Returns
    -------
    dict
        For each method, and for "all", how many have each mark.
    """
    if distinct:  # a run that one table has lost may be readable in another
        cells = {c.run: c for c in sorted(cells, key=lambda c: c.published is not None)}.values()
    counts = Counter((key, cell.mark) for cell in cells for key in (cell.run.method, "all"))
    rows = {key: {mark: counts[key, mark] for mark in MARKS} for key in (*METHODS, "all")}
    return {key: row for key, row in rows.items() if any(row.values())}
