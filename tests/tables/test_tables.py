import csv
import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from pyspona import problems, tables
from pyspona._cli import main


@pytest.fixture(scope="module")
def cells():
    return tables.compute()


@pytest.mark.parametrize(
    ("method", "share"), [("compact", 0.8), ("qp", 0.85), ("lp", 0.6), ("vm", 0.45)]
)
def test_most_cells_are_close_to_the_paper(cells, method, share):
    marks = tables.tally(cells)[method]
    near = marks["exact"] + marks["close"]
    assert near >= share * (near + marks["different"])


def test_published_figures():
    cells = tables.published()
    assert len(cells) == 216
    assert all(cell.computed is None for cell in cells)
    assert tables.tally(cells)["all"]["lost"] == 9
    odd = [c for c in cells if c.published and c.run.method != "lp"]
    assert [c.note for c in odd if c.published.NG != c.published.NI + 2] == [
        "as scanned; elsewhere NG is NI + 2"
    ]


def test_tables_count_one_more_than_the_calls(cells):
    for cell in cells:
        assert cell.computed[:3] == (cell.result.nit, cell.result.nfev + 1, cell.result.njev + 1)


def test_conclusions_follow_the_figures(cells):
    verdicts = tables.conclusions(cells)
    assert len(verdicts) == 8
    assert verdicts[0].holds
    swapped = {0.1: 0.01, 0.01: 0.1, 0.05: 0.05}
    mislabelled = [
        tables.Cell(c.table, "", c.run._replace(eps0=swapped[c.run.eps0]), None, "", c.computed)
        for c in cells
        if c.table == "1a"
    ]
    assert not tables.conclusions(mislabelled)[0].holds


def test_busa_rows_agree_with_the_paper():
    rows = tables.busa()
    assert [row.row for row in rows if row.computed is None] == ["MATLAB", "Octave"]
    assert all(row.agrees for row in rows if row.computed)
    differing = [(row.table, row.row, *row.differing) for row in rows if row.differing]
    assert differing == [("3", "0.1", "df"), ("3", "0.0001", "|dx1|"), ("3", "0.00001", "|dx4|")]
    assert not rows[0]._replace(computed=(0.2706, *rows[0].computed[1:])).agrees


@pytest.mark.parametrize(
    ("ours", "mark"),
    [((40, 60, 42), "exact"), ((50, 75, 52), "close"), ((30, 45, 32), "close"),
     ((51, 60, 53), "different"), ((40, 44, 42), "different"), ((40, 60, 43), "close")],
)  # fmt: skip
def test_the_close_band_is_a_quarter(cells, ours, mark):
    published = tables.Figures(40, 60, 42)
    assert replace(cells[0], published=published, computed=tables.Figures(*ours, 0)).mark == mark
    assert (
        replace(cells[0], published=published, computed=tables.Figures(*ours, 1e-7)).mark
        == "different"
    )


def test_distinct_runs_are_counted_once(cells):
    marks = tables.tally(cells, distinct=True)["all"]
    assert sum(marks.values()) == len({cell.run for cell in cells}) == 168
    assert marks["exact"] + marks["close"] + marks["different"] == 160


@pytest.mark.parametrize(
    ("costs", "verdict"),
    [([20, 20, 20], "holds"), ([5, 5, 5], "does not hold"), ([9, 9, 90], "inconclusive")],
)
def test_beating_lp_goes_by_the_costs(costs, verdict):
    made = [
        tables.Cell(
            "3a",
            "",
            tables.Run(name, method),
            tables.Figures(1, 5, 5),
            "",
            tables.Figures(1, cost, cost),
        )
        for name, lp_cost in zip(("U1", "U2", "U3"), costs, strict=True)
        for method, cost in (("compact", 10), ("lp", lp_cost))
    ]
    (found,) = tables.conclusions(made)
    assert (found.verdict, found.published_ratio) == (verdict, pytest.approx(1))
    assert found.ratio == pytest.approx(10 / np.prod(costs) ** (1 / 3))
    assert tuple(found) == (found.claim, verdict != "does not hold", found.evidence)


def output(capsys, *arguments):
    assert main(arguments) == 0
    return capsys.readouterr().out


def test_text_fits_a_terminal_and_ends_with_the_tally(capsys):
    lines = output(capsys, "tables", "3b").splitlines()
    assert max(map(len, lines)) <= 100
    assert any("lost" in line and "paper" in line for line in lines)
    assert lines[-1].split()[0] == "all"


def test_machine_formats_hold_the_same_cells(capsys):
    document = json.loads(output(capsys, "tables", "1b", "busa", "--format", "json"))
    rows = list(csv.DictReader(io.StringIO(output(capsys, "tables", "1b", "--format", "csv"))))
    assert [int(row["computed_NI"]) for row in rows] == [
        c["computed_NI"] for c in document["cells"]
    ]
    assert sum(document["tally"]["all"].values()) == len(rows) == 30
    assert len(document["busa"]) == 85


def test_typeset_formats(capsys):
    assert "| L4 | ours | 75/77/77 = |" in output(capsys, "tables", "2b", "--format", "markdown")
    latex = output(capsys, "tables", "2b", "busa", "--format", "latex")
    assert latex.count(r"\begin{tabular}") == latex.count(r"\end{tabular}") >= 5
    assert "%" not in latex.replace(r"\%", "")


def test_a_table_alone_has_a_caption_a_label_and_the_symbols(capsys):
    latex = output(capsys, "tables", "1a", "--format", "latex", "--no-prose")
    assert latex.startswith(r"\begin{table}") and latex.endswith("\\end{table}\n")
    assert latex.count(r"\caption") == latex.count(r"\label{tab:luksan-1a}") == 1
    assert "eps0" not in latex and r"$\varepsilon_0{=}0.05$" in latex


def test_only_all_the_tables_judge_the_paper(cells):
    for name in ("3a", "3b"):
        part = [cell for cell in cells if cell.table == name]
        assert not re.search("hold|inconclusive", tables.render(part), re.IGNORECASE)
        assert json.loads(tables.render(part, "json"))["conclusions"] == []
    assert "Holds: the compact method beats VM" in tables.render(cells)


@pytest.mark.parametrize(
    ("arguments", "published"),
    [("L5 --method compact --eps0 0.05", "26/28/28"), ("cb2 --method pomx61", "13/25/25"),
     ("U5 --method qp --line-search a", "249/493/251"), ("U3 --method qp", "failed in the paper"),
     ("U1 --method compact --mod 1", None), ("U1 --method qp --met 1", None), ("U1", None)],
)  # fmt: skip
def test_solve_prints_the_published_counts_of_a_run_in_a_table(capsys, arguments, published):
    last = output(capsys, "solve", *arguments.split()).splitlines()[-1]
    assert (last.partition("published ")[2] or None) == published


def test_a_failure_suggests_damping_only_where_it_is_off():
    problem = problems.get("Polak2")
    assert "MOD=1" in problem.solve(method="qp").message
    assert problem.solve(method="qp", options={"mod": 1}).success
    assert "MOD=1" not in problem.solve(method="qp", options={"mod": 1}, maxiter=1).message


def test_solve_prints_each_iteration(capsys):
    lines = output(capsys, "solve", "U5", "--method", "compact", "--trace").splitlines()
    numbered = [line.split() for line in lines if line.split()[0].isdigit()]
    assert [int(row[0]) for row in numbered] == list(range(len(numbered)))
    assert float(numbered[-1][3]) == pytest.approx(680.6300574)


def test_problem_list(capsys):
    assert len(output(capsys, "problems").splitlines()) == 41


@pytest.mark.parametrize(
    "arguments", [["tables", "4a"], ["solve", "U9"], ["solve", "U1", "--met", "2"]]
)
def test_bad_commands_explain_themselves(capsys, arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert "pyspona: error:" in capsys.readouterr().err
