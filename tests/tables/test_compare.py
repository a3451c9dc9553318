"""problems.define, tables.compare, and what is made of a comparison."""

import csv
import io
import json
import math
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import run
from scipy import optimize

from pyspona import (
    LinearConstraint,
    NonlinearConstraint,
    minimax,
    multistart,
    plot,
    problems,
    tables,
)
from pyspona._cli import main

TOWNS = np.array([[0, 0], [4, 0], [0, 3]])
ODD_NAME = r"=[a]_b & 100% {$x^2$} \ | *c* <d>"


def distances(x):
    return ((np.ravel(x) - TOWNS) ** 2).sum(axis=1)


def slopes(x):
    return 2 * (x - TOWNS)


def spending(nfev, njev, x):
    def solver(problem):
        for _ in range(nfev):
            problem.fun(x)
        for _ in range(njev):
            problem.jac(x)
        return x

    return solver


@pytest.mark.parametrize("jac", [slopes, None, "3-point", "cs", True])
def test_the_calls_are_those_that_the_function_sees(jac):
    calls = []

    def fun(x):
        calls.append(x)
        return (distances(x), slopes(x)) if jac is True else distances(x)

    problem = problems.define("towns", fun, [5, 5], jac=jac, best=6.25)
    assert problem.jac([1, 1]) == pytest.approx(slopes(np.ones(2)), rel=1e-6)
    direct = problem.solve()
    found = tables.compare([problem], ["auto", "SLSQP"])
    ours = found["towns", "auto"]
    assert (ours.nit, ours.nfev, ours.njev) == (direct.nit, direct.nfev, direct.njev)
    assert (ours.njev > 0) == problem.has_jac == (found["towns", "SLSQP"].njev > 0)
    assert found.solved("auto") == found.solved("SLSQP") == 1

    def own(problem):
        before = len(calls)
        problem.value(problem.x0), problem.jac(problem.x0), problem.m
        return {"x": problem.x0, "nit": len(calls) - before}

    counted = tables.compare(problem, own)["towns", "own"]
    assert counted.nfev == counted.nit


@pytest.mark.parametrize(
    ("more", "best"),
    [
        ({"bounds": [(None, 1.5), (None, None)]}, 6.25 + 25 / 36),
        ({"constraints": LinearConstraint([1, -1], 0, 0)}, 8),
        ({"constraints": NonlinearConstraint(lambda x: x @ x, ub=1)}, 12.52 - 0.48 * 51**0.5),
        (
            {"constraints": {"type": "eq", "fun": lambda x: x[0] - 1, "jac": lambda x: [1, 0]}},
            325 / 36,
        ),
    ],
)
def test_every_kind_of_constraint_is_judged(more, best):
    problem = problems.define("towns", distances, [5, 5], **more)
    found = tables.compare(problem, {"ours": "auto", "peer": "slsqp", "cheat": lambda p: [2, 1.5]})
    assert found.best["towns"] == pytest.approx(best)
    assert [outcome.solved for outcome in found.values()] == [True, True, False]
    assert found["towns", "cheat"].fun == 6.25 < best
    assert found["towns", "cheat"].violation > 0


def test_matrices_mixed_signs_and_complex_values():
    cases = [
        problems.define("matrix", lambda X: X - [[1, 2], [3, 4]], np.zeros((2, 2)), absolute=True,
                        bounds=(-9, 3), best=1),
        problems.define("mixed", lambda x: x + np.array([-3, 1]), [7], absolute=[1, 0], best=2),
        problems.define("complex", lambda x: x - [1j, 2 + 1j], [7], absolute=True, best=2**0.5),
    ]  # fmt: skip
    found = tables.compare(cases, ["auto", "SLSQP"])
    assert [(run.solved, run.error) for run in found.values()] == [(True, None)] * 6
    assert found["matrix", "SLSQP"].x.shape == (2, 2)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_feasibility_is_the_same_in_any_unit(unit):
    for limit in (
        NonlinearConstraint(lambda x: x @ x - unit**2, ub=0),
        LinearConstraint([1, 0], ub=unit),
    ):
        problem = problems.define("disc", distances, [unit, unit], constraints=limit)
        assert problem.is_feasible([unit * (1 + 1e-11), 0])
        assert not problem.is_feasible([unit * (1 + 1e-6), 0])


def test_a_solver_spoils_only_its_own_cell():
    def vandal(problem):
        problem.x0[:], problem.bounds.ub[:] = 0, 0
        problem.fun([1, 1])
        raise RuntimeError("gave up")

    solvers = {
        "vandal": vandal,
        "mute": lambda p: None,
        "nan": lambda p: [np.nan, 1],
        "New": "compact",
    }
    solvers["liar"] = lambda p: {"x": p.x0, "fun": p.best, "success": True}
    found = tables.compare(["U1"], solvers)
    assert (found["U1", "vandal"].error, found["U1", "vandal"].nfev) == ("RuntimeError: gave up", 1)
    assert "2 finite numbers" in found["U1", "mute"].error
    assert [name for name in solvers if found["U1", name].solved] == ["New"]
    assert (found["U1", "New"].nit, found["U1", "liar"].fun) == (10, 20)
    assert "U1, vandal: RuntimeError: gave up" in str(found)
    assert pickle.loads(pickle.dumps(found)).to_dict() == json.loads(tables.render(found, "json"))


@pytest.mark.parametrize(
    ("cases", "solvers", "error", "match"),
    [(["U1", "U1"], ["qp"], ValueError, "two problems are named 'U1'"),
     (["U9"], ["qp"], ValueError, "unknown problem"), ([], ["qp"], ValueError, "no problems"),
     (["U1"], ["BFGS"], ValueError, "method must be"), (["U1"], {"a": 3}, TypeError, "solver 'a'"),
     (["U1"], {"a": {"met": 2}}, TypeError, "keyword argument 'met'")],
)  # fmt: skip
def test_mistakes_are_raised_before_any_run(cases, solvers, error, match):
    with pytest.raises(error, match=match):
        tables.compare(cases, solvers)


def test_the_profiles_of_known_costs():
    cases = [problems.define(name, distances, [5, 5], jac=slopes) for name in "AB"]
    right, wrong = np.array([2, 1.5]), np.zeros(2)

    def erratic(problem):
        return spending(4, 0, right if problem.name == "A" else wrong)(problem)

    def late(problem):
        spending(2, 3, wrong)(problem)
        return spending(7, 0, right)(problem)

    found = tables.compare(cases, {"erratic": erratic, "_late $x": late})
    assert np.array(list(found.profile().values())).tolist() == [[1, np.inf], [3, 1]]
    assert np.array(list(found.profile("data").values())).tolist() == [[1 / 3, np.inf], [3, 3]]
    ax = plot.profile(found)
    ax.figure.canvas.draw()
    assert [line.get_ydata().tolist() for line in ax.lines] == [[0.5, 0.5], [0.5, 1, 1]]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["erratic", "_late $x"]
    with pytest.raises(ValueError, match="does not report nit"):
        plot.profile(found, cost="nit")


def test_names_stay_text():
    found = tables.compare(problems.define(ODD_NAME, distances, [5, 5]), {'a,"b"\nc': "auto"})
    (row,) = csv.DictReader(io.StringIO(tables.render(found, "csv")))
    assert (row["problem"], row["solver"], row["solved"]) == ("'" + ODD_NAME, 'a,"b"\nc', "True")
    markdown = tables.render(found, "markdown", prose=False).splitlines()
    assert len(markdown) == 6
    assert markdown[4].startswith(r"| =\[a\]\_b \& 100% {\$x^2\$} \\ \| \*c\* \<d\> | 6.25 |")
    assert r"={[}a]\_b \& 100\% \{\$x\textasciicircum{}2\$\}" in tables.render(found, "latex")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_fits_an_article(tmp_path):
    odd = problems.define(ODD_NAME, distances, [5, 5])
    names = "Δ-β ≤ 1 温度 Dvořák\0", "the heater model, second version " * 4, "W" * 90
    cases = [odd, *(problems.define(name, distances, [5, 5]) for name in names), *problems.NAMES]

    def failing(problem):
        raise ValueError("λ_1 " + "/long/path" * 20)

    solvers = {f"Method {i}": lambda p: p.x0 for i in range(9)} | {names[1]: failing}
    found = tables.compare(cases, solvers)
    assert tables.render(found, "latex").endswith("\\par\n\\end{table}\n")
    parts = [tables.render(what, "latex") for what in (tables.compute() + tables.busa(), found)]
    text = "\n".join([r"\documentclass{article}\begin{document}", *parts, r"\end{document}"])
    (tmp_path / "a.tex").write_text(text, "utf-8")
    run("pdflatex", "-halt-on-error", f"-output-directory={tmp_path}", tmp_path / "a.tex")
    log = (tmp_path / "a.log").read_text("latin-1")
    assert "Overfull" not in log and "too large" not in log and "multiply" not in log


def test_progress_goes_to_stderr(capsys):
    tables.compare(["U1", "L1"], ["qp"], progress=True)
    assert capsys.readouterr() == ("", "[1/2] U1, qp\n[2/2] L1, qp\n")


def test_the_command_takes_the_users_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(
        "import pyspona\nbowl = pyspona.problems.define('bowl', lambda x: x @ x + 1, [3])\n"
        "def idle(problem):\n    return problem.x0\n"
    )
    command = "compare mine.py:bowl U1 --solvers compact,MET=1,line_search=a mine.py:idle SLSQP"
    assert main([*command.split(), "--format", "csv", "--plot", "profile"]) == 0
    printed = capsys.readouterr()
    rows = list(csv.DictReader(io.StringIO(printed.out)))
    assert [row["solved"] for row in rows] == ["True", "False", "True"] * 2
    assert int(rows[3]["nit"]) == tables.Run("U1", "compact", "A", met=1).solve().nit
    assert "Wrote profile.png" in printed.err and (tmp_path / "profile.png").exists()
    with pytest.raises(SystemExit, match="2"):
        main(["compare", "mine.py:bowls"])
    assert "mine.py defines no 'bowls'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("x0", "limit", "x", "is_feasible"),
    [([1e11, 0], {"bounds": [(0, None), (0, 0.5)]}, [2e11, 0.8], False),
     ([2e6, 0], {"bounds": [(0, None), (0, 1e-9)]}, [1e6, 3e-9], False),
     ([1e8, 1e8], {"bounds": [(None, 1.5), (None, None)]}, [2, 1.5], False),
     ([1e16, 1], {"bounds": (0, None)}, [-1e-3, 1e16], False),
     ([1e-15, 1], {"bounds": (0, None)}, [-1e-17, 1], False),
     ([0, 0], {"bounds": (0, None)}, [-1e-17, 0], True),
     ([0, 0], {"constraints": NonlinearConstraint(np.sum, lb=0)}, [-1e-17, 0], True)],
)  # fmt: skip
def test_no_variable_borrows_a_size(x0, limit, x, is_feasible):
    assert problems.define("a", distances, x0, **limit).is_feasible(x) == is_feasible


def test_a_count_is_right_or_the_run_fails():
    def from_many_starts(p):
        return multistart(p.fun, [(-5, 5)] * 2, jac=p.jac, n_starts=2, workers=2)

    solvers = {"own": {"jac": slopes}, "spread": {"workers": 2}, "starts": from_many_starts}
    found = tables.compare(problems.define("a", distances, [5, 5]), solvers)
    direct = minimax(distances, [5, 5], jac=slopes)
    assert (found["a", "own"].nfev, found["a", "own"].njev) == (direct.nfev, direct.njev)
    assert "another process" in found["a", "spread"].error
    assert "another process" in found["a", "starts"].error


def test_a_function_that_gives_both_is_counted_as_in_minimax():
    def both(x):
        return problems.get("U2").fun(x), problems.get("U2").jac(x)

    solvers = {"ours": "auto", "slopes": spending(0, 3, np.ones(4)), "values": {"jac": None}}
    found = tables.compare(problems.define("a", both, np.zeros(4), jac=True), solvers)
    direct = minimax(both, np.zeros(4), jac=True)
    assert (found["a", "ours"].nfev, found["a", "ours"].njev) == (direct.nfev, direct.njev)
    assert (found["a", "slopes"].nfev, found["a", "slopes"].njev) == (1, 1)
    assert found["a", "values"].njev == 0


def test_the_comparisons_own_calls_fail_no_solver():
    def probing(problem):
        problem.fun([2, 1.5])
        return [3.25, 1.5]

    root = NonlinearConstraint(lambda x: math.sqrt(x[0] - 3), lb=0.5)
    assert tables.compare(
        problems.define("a", distances, [5, 5], constraints=root), probing
    ).solved("probing")
    for limit in ({"bounds": [(0.1, 5)]}, {"constraints": LinearConstraint([1], 0.1, 5)}):
        problem = problems.define("log", lambda x: x[0] - math.log(x[0]), [0], best=1, **limit)
        assert tables.compare(problem, "auto").solved("auto")


def test_a_doubtful_best_is_noted():
    cases = [
        problems.define("sound", distances, [5, 5]),
        problems.define("beaten", distances, [5, 5], best=7),
        problems.define("endless", lambda x: [x[0], x[0] + x[1] ** 2], [1, 1]),
    ]
    found = tables.compare(cases, {"ours": "auto", "idle": lambda p: p.x0})
    assert list(found.notes) == ["beaten", "endless"]
    assert "beaten: the given best F was beaten: a run reached 6.25" in str(found)
    assert (found.best["endless"], found["endless", "ours"].solved) == (-np.inf, False)
    assert "may not be a minimum" in tables.compare(cases[0], {"a": {"maxiter": 1}}).notes["sound"]


def test_solvers_of_scipy_and_answers_of_pandas():
    def moved(x, shift):
        return distances(x - shift)

    problem = problems.define(
        "a", moved, [5, 5], jac=lambda x, shift: slopes(x - shift), args=(1,), bounds=(0, 9)
    )
    solvers = {
        "ours": "auto",
        "simplex": lambda p: optimize.minimize(
            p.value, p.x0, method="Nelder-Mead", bounds=p.bounds
        ),
        "evolution": lambda p: optimize.differential_evolution(p.value, p.bounds, seed=0),
        "series": lambda p: pd.Series([3, 2.5], index=["x", "y"]),
    }
    found = tables.compare(problem, solvers, tol=0.02)
    assert [(run.solved, run.error) for run in found.values()] == [(True, None)] * 4
    assert found["a", "ours"].x == pytest.approx([3, 2.5])
    assert len(list(problems.get("U1").bounds)) == 2


def test_slsqp_takes_one_nan_for_a_failed_evaluation():
    failed = []

    def fragile(x):
        failed.append(x[0] <= 1)
        return np.nan if failed[-1] else distances(x)

    assert (
        tables.compare(problems.define("a", fragile, [5, 5]), "SLSQP")["a", "SLSQP"].error is None
    )
    assert any(failed)


def test_the_command_keeps_its_output_clean(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "loud.py").write_text(
        "import os\nprint('loading')\n"
        "def idle(problem):\n    os.write(1, b'solving')\n    return problem.x0\n"
    )
    assert main(["compare", "U1", "--solvers", "loud.py:idle", "--atol=19", "--format=json"]) == 0
    printed = capfd.readouterr()
    assert json.loads(printed.out)["runs"][0]["solved"]
    assert "loading" in printed.err and "solving" in printed.err
    with pytest.raises(SystemExit, match="2"):
        main(["compare", "U1", "--solvers", "SLSQP,maxiter=3"])
    assert "SLSQP takes no options" in capfd.readouterr().err
