"""Fail if a Fortran folder uses a module of a folder below it."""

import re
import sys
from pathlib import Path

LAYERS = ("core", "linalg", "dual", "qp", "minimax", "fitting", "pomx", "auto", "api", "bindings")
#: The default method and those of 1985 share only what is above both.
APART = {("auto", "pomx")}


def misplaced_uses(root: Path) -> list[str]:
    texts = {path: path.read_text() for layer in LAYERS for path in (root / layer).glob("*.[fF]90")}
    home = {
        module: path.parent.name
        for path, text in texts.items()
        for module in re.findall(r"^module (\w+)", text, re.MULTILINE)
    }
    return [
        f"{path}: uses {module} of {home[module]}"
        for path, text in texts.items()
        for module in re.findall(r"^ *use (spona\w*)", text, re.MULTILINE)
        if LAYERS.index(home[module]) > LAYERS.index(path.parent.name)
        or (path.parent.name, home[module]) in APART
    ]


if __name__ == "__main__":
    sys.exit("\n".join(misplaced_uses(Path(__file__).parents[1] / "fortran")) or 0)
