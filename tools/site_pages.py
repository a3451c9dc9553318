"""MkDocs hooks for the pages that are not under docs/: the README, the API reference, and the
source files that the manual links to. The Markdown stays readable in the repository as it is."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
MODULES = (
    "pyspona",
    *(f"pyspona.{m}" for m in ("fortran", "plot", "problems", "tables", "testing")),
)
LANGUAGES = {".py": "python", ".f90": "fortran", ".c": "c", ".h": "c", ".cff": "yaml"}
#: From a page of docs/ to a file outside it.
OUTWARD_LINK = re.compile(r"\]\(\.\./([^)#]+)\)")


def readme() -> str:
    """With its links as if it were under docs/."""
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    return re.sub(r"\]\(([^)#:]+[)#])", r"](../\1", text).replace("](../docs/", "](")


def on_config(config: MkDocsConfig) -> None:
    """The navigation follows the README's tables of pages, and their headings."""
    config.nav = [{"Home": "index.md"}]
    for section in readme().split("\n### ")[1:]:
        heading = section.splitlines()[0]
        pages = re.findall(r"^\| \[(.+?)\]\((\S+\.md)\)", section, re.MULTILINE)
        if heading == "Reference":
            pages += [(module, f"reference/{module}.md") for module in MODULES]
        config.nav.append({heading: [{title: page} for title, page in pages]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    files.append(File.generated(config, "index.md", content=readme()))
    texts = [file.content_string for file in files.documentation_pages()]
    for name in sorted({name for text in texts for name in OUTWARD_LINK.findall(text)}):
        code = (ROOT / name).read_text(encoding="utf-8")
        page = f"# {name}\n\n````{LANGUAGES.get(Path(name).suffix, 'text')}\n{code}````\n"
        hidden = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, f"source/{name}.md", content=page, inclusion=hidden))
    for module in MODULES:
        page = f"# {module}\n\n::: {module}\n"
        files.append(File.generated(config, f"reference/{module}.md", content=page))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    is_source = page.file.src_uri.startswith("source/")
    return markdown if is_source else OUTWARD_LINK.sub(r"](source/\1.md)", markdown)
