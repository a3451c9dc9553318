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
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_commands(script):
    # The make targets are what runs these tests, so here they are only resolved.
    script = re.sub(r"^make ", f"make --dry-run -C '{ROOT}' ", script, flags=re.MULTILINE)
    script = re.sub(r"^(meson setup .*)", r"\1 -Doptimization=0", script, flags=re.MULTILINE)
    return run("sh", "-ec", script)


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


def test_the_api_page_names_everything_public():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in pyspona.__all__ if name not in page] == []
