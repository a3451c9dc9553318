"""The README and the docs: their code blocks and their links."""

import re

import pytest
from pages import LIBRARY_PAGES, PAGES, ROOT, run_page

import pyspona

OTHER_PAGES = [page for page in PAGES if page not in LIBRARY_PAGES]


@pytest.mark.parametrize("page", OTHER_PAGES, ids=lambda page: page.name)
def test_code_blocks(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_page(page, capsys)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_version_is_that_of_its_one_file():
    assert pyspona.__version__ == (ROOT / "fortran" / "version.txt").read_text().strip()
