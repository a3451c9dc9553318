"""problems.define, tables.compare, and what is made of a comparison."""

import csv
import io
import json
import pickle
import shutil

import numpy as np
import pytest
from commands import run

from pyspona import LinearConstraint, NonlinearConstraint, plot, problems, tables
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
    found = tables.compare(
        [odd, *problems.NAMES], {f"Method {i}": lambda p: p.x0 for i in range(9)}
    )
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
