"""The check of the order of the folders."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = runpy.run_path(str(ROOT / "tools" / "check_layers.py"))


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
