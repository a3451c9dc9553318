"""The tables as a report, in each format."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from ._busa import BusaRow
from ._cells import MARKS, NAMES, Cell, Figures, tally
from ._comparison import Comparison, as_section
from ._conclusions import Conclusion, conclusions
from ._latex import as_latex
from ._layout import Section, as_markdown, as_text

FORMATS = ("text", "markdown", "csv", "json", "latex")

_LAYOUTS = {"text": as_text, "markdown": as_markdown, "latex": as_latex}
_SIGNS = {"exact": "=", "close": "~", "different": "x", "failed": "", "lost": ""}
_SUBJECTS = {"1": "the effect of eps0", "2": "the effect of MET", "3": "four methods compared"}
_BUSA_SUBJECTS = {
    "1": "the example of Remark 5.6",
    "2": "regularised solutions",
    "3": "their distance from the exact solution",
}
_TALLY = "luksan-tally"
_RUN_COLUMNS = (
    "problem", "solver", "solved", "success", "nit", "nfev", "njev", "fun", "violation", "seconds",
    "error",
)  # fmt: skip
_KEY = [
    "Entries are NI/NF/NG: computed by pyspona (ours), and published in Lukšan 1985 (paper). "
    "A and B are the line searches. P is the relative error of F.",
    "Our NF and NG are the calls made plus one, as the paper counts them.",
    "Marks: = exact; ~ close (NI and NF within 2 or 25%); x different. "
    "lost: not readable in the scan. failed: the paper's run failed.",
]


def _counts(figures: Figures | None, otherwise: str) -> str:
    return "{}/{}/{}".format(*figures) if figures else otherwise


def _precision(figures: Figures | None) -> str:
    return f"{figures.P:.0e}".replace("e+00", "") if figures and figures.P is not None else ""


def _table(name: str, cells: list[Cell]) -> Section:
    grid = [["", "", *dict.fromkeys(cell.column for cell in cells)]]
    for label, group in groupby(cells, lambda cell: cell.run.problem):
        row = list(group)
        ours = [f"{_counts(c.computed, '')} {_SIGNS[c.mark] if c.computed else ''}" for c in row]
        grid.append([label, "ours", *map(str.strip, ours)])
        grid.append(["", "paper", *(_counts(c.published, c.mark) for c in row)])
        if name[0] == "3":
            grid.append(["", "P ours", *(_precision(c.computed) for c in row)])
            grid.append(["", "P paper", *(_precision(c.published) for c in row)])
    notes = [f"{c.run.problem}, {c.column}: {c.note}." for c in cells if c.note and c.published]
    subject = _SUBJECTS[name[0]]
    caption = f"NI/NF/NG, computed and as published in Lukšan 1985, Table {name}: {subject}"
    return Section(f"Table {name}: {subject}", grid, notes, f"luksan-{name}", caption)


def _judgement(cells: list[Cell]) -> list[Conclusion]:
    """The paper draws its conclusions from all its problems, so a part cannot test them."""
    return conclusions(cells) if {cell.table for cell in cells} == set(NAMES) else []


def _sections(cells: list[Cell]) -> list[Section]:
    verdicts = [
        f"{c.verdict.capitalize()}: {c.claim}. Cost of {c.evidence}." for c in _judgement(cells)
    ] or ["They are tested only when all six tables are computed."]
    counts = [
        [method, *map(str, row.values())] for method, row in tally(cells, distinct=True).items()
    ]
    return [
        Section("Key", notes=_KEY),
        *(_table(name, list(group)) for name, group in groupby(cells, lambda cell: cell.table)),
        Section("The paper's conclusions (cost is the geometric mean of NF + NG)", [], verdicts),
        Section(
            "Tally of distinct runs (rules that the paper leaves open were fitted to its tables)",
            [["method", *MARKS], *counts],
            label=_TALLY,
        ),
    ]


def _busa_sections(rows: list[BusaRow]) -> list[Section]:
    sections = []
    for name, group in groupby(rows, lambda row: row.table):
        table = list(group)
        grid = [["alpha", "", *table[0].columns, ""]]
        for row in table:
            if row.computed:
                verdict = "agrees" if row.agrees else "differs"
                if row.agrees and row.differing:
                    verdict = f"last digit differs: {', '.join(row.differing)}"
                grid.append([row.row, "ours", *(f"{v:.7f}" for v in row.computed), verdict])
                grid.append(["", "paper", *row.published, ""])
            else:
                grid.append([row.row, "paper", *row.published, "published only"])
        title = f"Buša 2012, Table {name}: {_BUSA_SUBJECTS[name]}"
        sections.append(Section(title, grid, label=f"busa-{name}"))
    return sections


def _record(cell: Cell) -> dict[str, Any]:
    record = {"table": cell.table, "column": cell.column, **cell.run._asdict()}
    for source, figures in (("computed", cell.computed), ("published", cell.published)):
        record |= {f"{source}_{k}": getattr(figures, k, None) for k in Figures._fields}
    return record | {"mark": cell.mark, "note": cell.note}


def _busa_records(row: BusaRow) -> list[dict[str, Any]]:
    computed: Sequence[float | None] = row.computed or [None] * len(row.columns)
    return [
        {"table": "busa" + row.table, "alpha": row.row, "column": column}
        | {"computed": value, "published": float(text)}
        for column, value, text in zip(row.columns, computed, row.published, strict=True)
    ]


def _as_csv(records: list[dict[str, Any]]) -> str:
    def inert(value: Any) -> Any:
        """A spreadsheet would take such text for a formula."""
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return "'" + value if is_formula else value

    text = io.StringIO()
    names = list(dict.fromkeys(name for record in records for name in record))
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: inert(value) for name, value in record.items()} for record in records)
    return text.getvalue()


def _typeset(sections: list[Section], format: str, prose: bool) -> str:
    if not prose:
        tables = [s for s in sections if s.grid and s.label != _TALLY]
        sections = [replace(table, notes=[]) for table in tables]
    return "\n\n".join(map(_LAYOUTS[format], sections)) + "\n"


def _render_comparison(found: Comparison, format: str, prose: bool) -> str:
    if format == "json":
        return json.dumps(found.to_dict(), indent=1) + "\n"
    if format == "csv":
        return _as_csv([
            {key: run[key] for key in _RUN_COLUMNS} | {"best": found.best[run.problem]}
            for run in found.values()
        ])  # fmt: skip
    return _typeset([as_section(found)], format, prose)


def render(
    entries: Sequence[Cell | BusaRow] | Comparison, format: str = "text", *, prose: bool = True
) -> str:
    """Set tables as text.

    Parameters
    ----------
    entries : sequence of Cell or BusaRow, or a Comparison
        The results of `compute` or `busa`, or both; or that of `compare`.
    format : {"text", "markdown", "csv", "json", "latex"}
        CSV has a row for each run. LaTeX needs no package, and fits the class `article`.
    prose : bool
        False leaves out the key, the notes, the paper's conclusions and the tally.

    Returns
    -------
    str

    Raises
    ------
    ValueError
        If the format is none of these.
    """
    if format not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    if isinstance(entries, Comparison):
        return _render_comparison(entries, format, prose)
    cells = [entry for entry in entries if isinstance(entry, Cell)]
    rows = [entry for entry in entries if isinstance(entry, BusaRow)]
    if format in _LAYOUTS:
        return _typeset((_sections(cells) if cells else []) + _busa_sections(rows), format, prose)
    records = [_record(cell) for cell in cells]
    busa_records = [record for row in rows for record in _busa_records(row)]
    if format == "csv":
        return _as_csv(records + busa_records)
    document: dict[str, Any] = {"busa": busa_records} if rows else {}
    if cells:
        verdicts = [found._asdict() | vars(found) for found in _judgement(cells)]
        document |= {"cells": records, "conclusions": verdicts, "tally": tally(cells)}
        document["distinct_tally"] = tally(cells, distinct=True)
    return json.dumps(document, indent=1) + "\n"
