"""What users stored with an earlier release. Commit 551309a wrote the files in stored/."""

import csv
import io
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import pyspona
from pyspona import Status, tables

STORED = Path(__file__).with_name("stored")


@pytest.fixture(scope="module")
def old():
    return pickle.loads((STORED / "format1.pickle").read_bytes())


def test_pickles_of_format_1_load_whole(old):
    assert type(old["minimax"]) is pyspona.MinimaxResult
    assert old["minimax"].status is Status.CONVERGED
    assert old["minimax"].fun == pytest.approx(-0.3896595161) == old["history"][-1].fun
    assert old["spona"].NI == 9
    assert old["qp"].x == pytest.approx([1, 1])
    assert old["infeasible"].certificate.z == pytest.approx([1])
    assert old["path"](4) == pytest.approx([2, 2])
    assert [round(minimum.x[0], 2) for minimum in old["multistart"]] == [-1.01, 0.99]
    assert old["check"].ok
    assert old["limits"][0].ub == 1
    assert (old["cell"].mark, old["conclusion"].holds, old["busa"].agrees) == ("exact", True, True)
    assert old["problem"].solve().fun == pytest.approx(1.952224494)
    assert all(repr(item) for item in old.values())
    assert dict(old["minimax"])["noise"] is None
    assert pyspona.solve_qp(np.eye(2), [-4, -4], [[1, 1]], [2], warm_start=old["qp"]).nit == 0


def test_new_pickles_name_public_paths(old):
    results = {name: item for name, item in old.items() if name != "problem"}
    modules = set(re.findall(rb"pyspona[.\w]*", pickle.dumps(results, 2)))
    assert modules == {b"pyspona", b"pyspona.fortran", b"pyspona.plot", b"pyspona.tables"}


def test_csv_and_json_keep_every_field_of_format_1():
    cells = tables.compute("3b")
    then = next(csv.reader(io.StringIO((STORED / "format1.csv").read_text())))
    assert next(csv.reader(io.StringIO(tables.render(cells, "csv")))) == then
    then, now = (
        json.loads((STORED / "format1.json").read_text()),
        json.loads(tables.render(cells[:6], "json")),
    )
    assert then["tally"] == now["tally"]
    assert then["cells"][0].keys() == now["cells"][0].keys()
    for before, after in zip(then["conclusions"], now["conclusions"], strict=True):
        assert (before["claim"], before["holds"]) == (after["claim"], after["holds"])
