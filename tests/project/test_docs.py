"""Run every code block of the README and the docs, and every docstring example.

A page runs top to bottom in an empty folder. A `text` block is the output of the block before it.
A block in another language is saved under the name in its first line, for later commands to use.
"""

import doctest
import importlib
import pkgutil
import re
import shutil
from pathlib import Path

import pytest
from commands import run

import pyspona

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SUBMODULES = "fortran", "plot", "problems", "tables", "testing"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_commands(script):
    # The make targets are what runs these tests, so here they are only resolved.
    script = re.sub(r"^make ", f"make --dry-run -C '{ROOT}' ", script, flags=re.MULTILINE)
    script = re.sub(r"^(meson setup .*)", r"\1 -Doptimization=0", script, flags=re.MULTILINE)
    return run("sh", "-ec", f"exec 2>&1\n{script}")  # the run-time checks warn on stderr


def copy_checkout(destination):
    shutil.copytree(ROOT / "fortran", destination / "fortran")
    for name in ("meson.build", "meson.options", "fpm.toml"):
        shutil.copy(ROOT / name, destination)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    copy_checkout(tmp_path / "subprojects" / "pyspona")
    names, output = {"__name__": "__main__"}, ""
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            output = capsys.readouterr().out
        elif language == "sh":
            output = run_commands(code)
        elif language == "text":
            assert output.split()[-len(code.split()) :] == code.split()
            assert "runtime warning" not in output
        elif language != "diagram":
            Path(code.split()[1]).parent.mkdir(exist_ok=True)
            Path(code.split()[1]).write_text(code)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_docstring_examples():
    modules = pkgutil.walk_packages(pyspona.__path__, "pyspona.")
    outcomes = [doctest.testmod(importlib.import_module(module.name)) for module in modules]
    assert sum(outcome.failed for outcome in outcomes) == 0
    assert sum(outcome.attempted for outcome in outcomes) > 20


def test_everything_public_has_a_docstring_for_the_reference():
    modules = (pyspona, *(getattr(pyspona, name) for name in SUBMODULES))
    public = {name: getattr(module, name) for module in modules for name in module.__all__}
    # A dataclass without a docstring is given its signature for one.
    texts = {name: item.__doc__ or f"{name}(" for name, item in public.items() if callable(item)}
    assert [name for name, text in texts.items() if text.startswith(f"{name}(")] == []


def test_the_version_is_that_of_its_one_file():
    assert pyspona.__version__ == (ROOT / "fortran" / "version.txt").read_text().strip()
