"""The library without Python: its own tests, its pages of the docs, and its example beside the
Python results. They share one build, which is made by the first commands of docs/fortran.md."""

import re
import shutil
import sys

import pytest
from commands import run
from pages import LIBRARY_PAGES, ROOT, code_blocks, run_commands, run_page

from pyspona import problems


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It holds the build in library/, and what that installs in local/."""
    folder = tmp_path_factory.mktemp("library")
    checkout = folder / "subprojects" / "pyspona"
    shutil.copytree(ROOT / "fortran", checkout / "fortran")
    for name in ("meson.build", "meson.options", "fpm.toml"):
        shutil.copy(ROOT / name, checkout)
    _, install = code_blocks(ROOT / "docs" / "fortran.md")[0]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run_commands(install)
    return folder


@pytest.mark.parametrize("page", LIBRARY_PAGES, ids=lambda page: page.name)
def test_code_blocks(page, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    run_page(page, capsys)


def test_the_tests_in_fortran_and_c_pass(folder):
    output = run("meson", "test", "-C", folder / "library", "--verbose")
    assert re.search(r"^Ok: +[89]\b", output, re.MULTILINE)
    assert "runtime warning" not in output  # such as of an array temporary


@pytest.mark.skipif(sys.platform != "linux", reason="needs a static libc, and readelf")
@pytest.mark.parametrize("link", ["", "-static"])
def test_c_links_either_library_with_the_flags_of_pkg_config(folder, link, monkeypatch):
    monkeypatch.setenv("PKG_CONFIG_PATH", str(folder / "local/lib/pkgconfig"))
    flags, program = run("pkg-config", "--cflags", "--libs", "spona").split(), folder / "fit"
    run("cc", ROOT / "fortran/examples/example.c", "-o", program, *link.split(), *flags)
    assert "worst error 0.0547" in run(program)
    assert bool(re.search(r"\[libspona\.so\.\d", run("readelf", "-d", program))) == (not link)


def test_cmake_links_the_static_library_from_c(folder, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(fit C)\nfind_package(spona REQUIRED)\n"
        f'add_executable(fit "{ROOT}/fortran/examples/example.c")\n'
        "target_link_libraries(fit spona::static)\n"
    )
    run("cmake", "-S", tmp_path, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={folder}/local")
    run("cmake", "--build", tmp_path / "build")
    assert "worst error 0.0547" in run(tmp_path / "build/fit")


@pytest.mark.parametrize(("versions", "found"), [("0.1...99", 1), ("0.0...0.1", 0), ("0...<{}", 0)])
def test_cmake_heeds_both_ends_of_a_range(folder, tmp_path, versions, found):
    versions = versions.format((ROOT / "fortran/version.txt").read_text().strip())
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.19)\nproject(fit C)\n"
        f'find_package(spona {versions} QUIET)\nmessage(STATUS "found ${{spona_FOUND}}")\n'
    )
    prefix = f"-DCMAKE_PREFIX_PATH={folder}/local"
    assert f"found {found}" in run("cmake", "-S", tmp_path, "-B", tmp_path / "build", prefix)


def test_the_example_solves_l1_as_python_does(folder):
    output = run(folder / "library/fortran/tests/example")
    rows = [line.split() for line in output.splitlines()[1:]]
    assert [row[0] for row in rows] == ["POMX61", "POMX62", "POMX65", "POMX66", "minimax"]
    problem = problems.get("L1")
    for name, ni, nf, ng, value, *_ in rows:
        result = problem.solve(method=name.replace("minimax", "auto"))
        assert [int(ni), int(nf), int(ng)] == [result.nit, result.nfev, result.njev]
        assert float(value) == pytest.approx(problem.best, rel=1e-6)
