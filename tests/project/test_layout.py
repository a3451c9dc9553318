import inspect
import runpy
from pathlib import Path

import pytest

import pyspona

ROOT = Path(__file__).parents[2]
PUBLIC = [
    getattr(module, name)
    for module in (
        pyspona,
        pyspona.fortran,
        pyspona.plot,
        pyspona.problems,
        pyspona.tables,
        pyspona.testing,
    )
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
]


@pytest.mark.parametrize("function", PUBLIC, ids=lambda function: function.__name__)
def test_docstrings_describe_every_argument(function):
    text = inspect.getdoc(function)
    assert "Returns\n-------" in text
    parameters = inspect.signature(function).parameters
    described = text.partition("Parameters\n----------")[2]
    assert [name for name in parameters if name not in described] == []


def test_the_layer_check_sees_a_use_of_a_lower_folder(tmp_path):
    misplaced_uses = runpy.run_path(str(ROOT / "tools" / "check_layers.py"))["misplaced_uses"]
    for folder, text in (("core", "module spona_a\n  use spona_b\n"), ("qp", "module spona_b\n")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "file.f90").write_text(text)
    assert len(misplaced_uses(tmp_path)) == 1
    assert misplaced_uses(ROOT / "fortran") == []


@pytest.mark.parametrize(("user", "used"), [("_problem", "_minimax"), ("_interior", "_dense")])
def test_the_layer_check_sees_an_import_within_a_function(tmp_path, user, used):
    misplaced_imports = runpy.run_path(str(ROOT / "tools" / "check_layers.py"))["misplaced_imports"]
    (tmp_path / user).mkdir()
    (tmp_path / user / "file.py").write_text(f"def f():\n    from ..{used}.other import g\n")
    assert len(misplaced_imports(tmp_path)) == 1
    assert misplaced_imports(ROOT / "pyspona") == []
