"""Fail if a Fortran folder or a Python package uses one that comes after it."""

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path

FORTRAN = (
    "core", "linalg", "dual", "semidefinite", "qp", "problem", "sampling", "verdict", "search",
    "fitting", "pomx", "auto", "limited", "api", "bindings",
)  # fmt: skip
PYTHON = (
    "_extension", "_pickles", "_status", "_input", "_plain", "_results", "_parallel", "_qp",
    "_problem", "_dense", "_interior", "_minimax", "_fitting", "_exchange", "_approximate", "_fir",
    "fortran", "problems", "testing", "tables", "plot", "_recorded", "__init__", "_cli", "__main__",
)  # fmt: skip
#: These pairs share only what comes before both.
APART = {("auto", "pomx"), ("limited", "pomx"), ("_interior", "_dense"), ("_fir", "_approximate")}
#: From outside, these folders may be used only through one module.
DOORS = {"verdict": "spona_verdict"}


def _is_misplaced(user: str, used: str, layers: tuple[str, ...]) -> bool:
    return layers.index(used) > layers.index(user) or (user, used) in APART


def misplaced_uses(root: Path) -> list[str]:
    texts = {
        path: path.read_text() for layer in FORTRAN for path in (root / layer).glob("*.[fF]90")
    }
    home = {
        module: path.parent.name
        for path, text in texts.items()
        for module in re.findall(r"^module (\w+)", text, re.MULTILINE)
    }
    return [
        f"{path}: uses {module} of {home[module]}"
        for path, text in texts.items()
        for module in re.findall(r"^ *use (spona\w*)", text, re.MULTILINE)
        if _is_misplaced(path.parent.name, home[module], FORTRAN)
        or (path.parent.name != home[module] and DOORS.get(home[module], module) != module)
    ]


def _imported_layers(path: Path, depth: int) -> Iterator[str]:
    """Those that a module `depth` levels below the package imports, within functions too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            names = [node.module] if node.module else [alias.name for alias in node.names]
            for name in names:
                yield name.split(".")[0] if node.module or name in PYTHON else "__init__"


def misplaced_imports(root: Path) -> list[str]:
    return [
        f"{path}: imports {layer}"
        for path in root.rglob("*.py")
        for parts in [path.relative_to(root).with_suffix("").parts]
        for layer in _imported_layers(path, len(parts))
        if _is_misplaced(parts[0], layer, PYTHON)
    ]


if __name__ == "__main__":
    top = Path(__file__).parents[1]
    sys.exit("\n".join(misplaced_uses(top / "fortran") + misplaced_imports(top / "pyspona")) or 0)
