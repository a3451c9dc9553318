import inspect
import runpy
from pathlib import Path

import pytest

import pyspona

ROOT = Path(__file__).parents[2]
LAYERS = runpy.run_path(str(ROOT / "tools" / "check_layers.py"))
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
    for folder, text in (("core", "module spona_a\n  use spona_b\n"), ("qp", "module spona_b\n")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "file.f90").write_text(text)
    assert len(LAYERS["misplaced_uses"](tmp_path)) == 1


@pytest.mark.parametrize(
    ("user", "used", "faults"),
    [
        ("_problem/file", ".._minimax.other", 1),
        ("_minimax/file", ".._problem.other", 0),
        ("_interior/file", ".._dense.other", 1),
        ("_interior/linalg/file", "..._dense.other", 1),
        ("_interior/linalg/file", "..problem.other", 1),
        ("_interior/problem/file", "..linalg.other", 0),
        ("_interior/problem/file", "..method", 1),
        ("_interior/sides", ".linalg.other", 1),
        ("_dense/unlisted/file", ".other", 1),
    ],
)
def test_the_layer_check_sees_an_import_within_a_function(tmp_path, user, used, faults):
    path = tmp_path / f"{user}.py"
    path.parent.mkdir(parents=True)
    path.write_text(f"def f():\n    from {used} import g\n")
    assert len(LAYERS["misplaced_imports"](tmp_path)) == faults


def test_the_source_keeps_its_layers():
    assert LAYERS["misplaced_uses"](ROOT / "fortran") == []
    assert LAYERS["misplaced_imports"](ROOT / "pyspona") == []
