"""Fail if a Fortran folder or a Python package or subpackage uses one that comes after it."""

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
    "_semi_infinite", "fortran", "problems", "testing", "tables", "plot", "_recorded", "__init__",
    "_cli", "__main__",
)  # fmt: skip
#: The order within a package that has subfolders. Its other modules come last.
WITHIN = {"_interior": ("sides", "pattern", "linalg", "problem")}
#: These pairs share only what comes before both.
APART = {("auto", "pomx"), ("limited", "pomx"), ("_interior", "_dense"), ("_fir", "_approximate")}
#: From outside, these folders may be used only through one module.
DOORS = {"verdict": "spona_verdict"}


def _is_misplaced(user: str, used: str, layers: tuple[str, ...]) -> bool:
    return layers.index(used) > layers.index(user) or (user, used) in APART


def misplaced_uses(root: Path) -> list[str]:
    files = [
        (layer, path, path.read_text())
        for layer in FORTRAN
        for path in (root / layer).rglob("*.[fF]90")
    ]
    home = {
        module: layer
        for layer, _, text in files
        for module in re.findall(r"^module (\w+)", text, re.MULTILINE)
    }
    return [
        f"{path}: uses {module} of {home[module]}"
        for layer, path, text in files
        for module in re.findall(r"^ *use (spona\w*)", text, re.MULTILINE)
        if _is_misplaced(layer, home[module], FORTRAN)
        or (layer != home[module] and DOORS.get(home[module], module) != module)
    ]


def _imported(path: Path, module: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """What a module imports from the package, within functions too. Names are split at the dots."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = module[: -node.level] + tuple(node.module.split(".") if node.module else ())
            for alias in node.names:
                is_reexported = not source and alias.name not in PYTHON
                yield ("__init__",) if is_reexported else (*source, alias.name)


def _is_misplaced_import(user: tuple[str, ...], used: tuple[str, ...]) -> bool:
    if user[0] != used[0]:
        return _is_misplaced(user[0], used[0], PYTHON)
    order = WITHIN.get(user[0])
    if order is None:
        return False
    of_user, of_used = (
        order.index(name) if name in order else len(order) for name in (user[1], used[1])
    )
    return of_used > of_user


def misplaced_imports(root: Path) -> list[str]:
    faults = []
    for path in root.rglob("*.py"):
        module = path.relative_to(root).with_suffix("").parts
        if len(module) > 2 and module[1] not in WITHIN.get(module[0], ()):
            faults.append(f"{path}: its subfolder has no place in WITHIN")
        faults += [
            f"{path}: imports {'.'.join(used)}"
            for used in _imported(path, module)
            if _is_misplaced_import(module, used)
        ]
    return faults


if __name__ == "__main__":
    top = Path(__file__).parents[1]
    sys.exit("\n".join(misplaced_uses(top / "fortran") + misplaced_imports(top / "pyspona")) or 0)
