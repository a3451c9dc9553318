"""Pickles name the public path of each class, and those of format 1 still load.

Format 1 named the private modules of its time, and a pickled function names its module in any
format. Those that have moved since get an alias here.
"""

import sys
from collections.abc import Iterable

_MOVED = {
    "_check_jacobian": "_minimax.check_jacobian",
    "_constraints": "_input.constraints",
    "_interval.approximate": "_approximate.approximate",
    "_interval.fir": "_fir.fir",
    "_min_norm": "_qp.min_norm",
    "_multistart": "_minimax.multistart",
}


def publish(package: str, names: Iterable[str]) -> None:
    """Make the classes among these names belong to the package that exports them."""
    for name in names:
        exported = getattr(sys.modules[package], name)
        if isinstance(exported, type):
            exported.__module__ = package


def alias_moved_modules() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"pyspona.{old}"] = sys.modules[f"pyspona.{new}"]
