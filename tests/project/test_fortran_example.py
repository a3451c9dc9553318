from pathlib import Path

import pytest
from commands import run

from pyspona import problems

ROOT = Path(__file__).parents[2]


def test_the_example_builds_without_python_and_solves_l1(tmp_path):
    run("meson", "setup", tmp_path, ROOT, "-Dpython=false", "-Dchecked=true", "-Doptimization=0")
    run("meson", "compile", "-C", tmp_path)
    rows = [line.split() for line in run(tmp_path / "fortran" / "example").splitlines()[1:]]
    assert [row[0] for row in rows] == ["POMX61", "POMX62", "POMX65", "POMX66", "minimax"]
    problem = problems.get("L1")
    for name, ni, nf, ng, value, *_ in rows:
        result = problem.solve(method=name.replace("minimax", "auto"))
        assert [int(ni), int(nf), int(ng)] == [result.nit, result.nfev, result.njev]
        assert float(value) == pytest.approx(problem.best, rel=1e-6)
