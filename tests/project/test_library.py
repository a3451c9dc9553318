"""The library without Python: its own tests, and its example beside the Python results."""

from pathlib import Path

import pytest
from commands import run

from pyspona import problems

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    run("meson", "setup", folder, ROOT, "-Dpython=false", "-Dchecked=true", "-Doptimization=0")
    run("meson", "compile", "-C", folder)
    return folder


def test_the_tests_in_fortran_and_c_pass(build):
    assert run("meson", "test", "-C", build, "--print-errorlogs").count(" OK ") == 5


def test_the_example_solves_l1_as_python_does(build):
    rows = [line.split() for line in run(build / "fortran/tests/example").splitlines()[1:]]
    assert [row[0] for row in rows] == ["POMX61", "POMX62", "POMX65", "POMX66", "minimax"]
    problem = problems.get("L1")
    for name, ni, nf, ng, value, *_ in rows:
        result = problem.solve(method=name.replace("minimax", "auto"))
        assert [int(ni), int(nf), int(ng)] == [result.nit, result.nfev, result.njev]
        assert float(value) == pytest.approx(problem.best, rel=1e-6)
