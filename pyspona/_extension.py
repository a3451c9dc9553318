"""The compiled Fortran."""

import importlib.util
import pkgutil
import sys
from typing import Any


def _load() -> Any:
    if importlib.util.find_spec("pyspona._core") is None:
        # In the root of a checkout the source folder shadows the installed package.
        package = sys.modules["pyspona"]
        package.__path__ = pkgutil.extend_path(package.__path__, "pyspona")
    if importlib.util.find_spec("pyspona._core") is None:
        raise ImportError("pyspona is not built for this Python: run `pip install .` or `make`")
    return importlib.import_module("pyspona._core")


_core = _load()
library_path: str = _core.__file__
drivers: Any = _core.spona_py_drivers
programs: Any = _core.spona_py_programs
kernels: Any = _core.spona_py_kernels
