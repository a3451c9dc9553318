"""The library without Python: its own tests, and its example beside the Python results."""

import re
import sys
from pathlib import Path

import pytest
from commands import run

from pyspona import problems

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    run(
        "meson",
        "setup",
        folder,
        ROOT,
        "-Dpython=false",
        "-Dchecked=true",
        "-Doptimization=0",
        f"--prefix={folder}/local",
        "--libdir=lib",
    )
    run("meson", "install", "-C", folder)
    return folder


def test_the_tests_in_fortran_and_c_pass(build):
    output = run("meson", "test", "-C", build, "--verbose")
    assert re.search(r"^Ok: +[78]\b", output, re.MULTILINE)
    assert "runtime warning" not in output  # such as of an array temporary


@pytest.mark.skipif(sys.platform != "linux", reason="needs a static libc, and readelf")
@pytest.mark.parametrize("link", ["", "-static"])
def test_c_links_either_library_with_the_flags_of_pkg_config(build, link, monkeypatch):
    monkeypatch.setenv("PKG_CONFIG_PATH", str(build / "local/lib/pkgconfig"))
    flags, program = run("pkg-config", "--cflags", "--libs", "spona").split(), build / "fit"
    run("cc", ROOT / "fortran/examples/example.c", "-o", program, *link.split(), *flags)
    assert "worst error 0.0547" in run(program)
    assert bool(re.search(r"\[libspona\.so\.\d", run("readelf", "-d", program))) == (not link)


def test_cmake_links_the_static_library_from_c(build, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(fit C)\nfind_package(spona REQUIRED)\n"
        f'add_executable(fit "{ROOT}/fortran/examples/example.c")\n'
        "target_link_libraries(fit spona::static)\n"
    )
    run("cmake", "-S", tmp_path, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={build}/local")
    run("cmake", "--build", tmp_path / "build")
    assert "worst error 0.0547" in run(tmp_path / "build/fit")


def test_the_example_solves_l1_as_python_does(build):
    rows = [line.split() for line in run(build / "fortran/tests/example").splitlines()[1:]]
    assert [row[0] for row in rows] == ["POMX61", "POMX62", "POMX65", "POMX66", "minimax"]
    problem = problems.get("L1")
    for name, ni, nf, ng, value, *_ in rows:
        result = problem.solve(method=name.replace("minimax", "auto"))
        assert [int(ni), int(nf), int(ng)] == [result.nit, result.nfev, result.njev]
        assert float(value) == pytest.approx(problem.best, rel=1e-6)
