"""pyspona.testing, and the recordings that the package ships."""

import json
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import pyspona
from pyspona import Status, _cli, _recorded, testing


def wells(x):
    return [x[0] ** 2 + x[1] ** 2, (x[0] - 2) ** 2 + x[1] ** 2]


@pytest.fixture(scope="module")
def results():
    t = np.linspace(0, 1, 9)
    return {
        "wells": pyspona.minimax(wells, [5, 5]),
        "qp": pyspona.solve_qp([[1]], [1]),
        "infeasible": pyspona.solve_qp([[1]], [1], [[1], [-1]], [0, -1]),
        "no start": pyspona.minimax(wells, [5, 5], constraints=pyspona.LinearConstraint([0, 0], 1)),
        "path": pyspona.min_norm_path([[-1, 0], [0, -1]], [-1, 1], [0, -1]),
        "complex": pyspona.chebyshev(np.vander(np.exp(1j * t), 2), np.exp(3j * t)),
        "exp": pyspona.approximate(np.exp, (0, 1), (2, 1)),
        "kernel": pyspona.approximate(np.exp, (0, 1), 3, dtype=np.float32),
        "filtr č. 1": pyspona.fir(15, [0, 0.1, 0.2, 0.5], [1, 0]),
        "starts": pyspona.multistart(lambda x: np.cos(x) + x / 9, [(-5, 5)], seed=0),
    }


@pytest.fixture
def path(tmp_path, results):
    testing.record(tmp_path / "outputs.json", results)
    return tmp_path / "outputs.json"


def test_every_result_is_plain_data(results):
    for name, result in results.items():
        data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
        assert list(data) == result.keys(), name
        assert data["status"] == result.status.name
        assert np.array_equal(float(data["fun"]), result.fun, equal_nan=True)
    assert results["starts"].to_dict()["minima"][1]["x"] == results["starts"][1].x.tolist()
    assert results["exp"].to_dict()["numerator"]["coef"] == results["exp"].numerator.coef.tolist()


def test_the_same_results_pass_and_the_file_stays(path, results):
    before = path.read_bytes()
    testing.check(path, results, counts="exact", rtol=0, atol=0, xtol=0)
    testing.check(str(path), {name: result.to_dict() for name, result in results.items()})
    testing.record(path, dict(reversed(results.items())))
    assert path.read_bytes() == before
    assert json.loads(before)["build"] == testing.build()
    assert b'\n   "nit": 1,\n' in before


def test_every_difference_is_listed(path, results):
    old = results["wells"]
    changed = results | {
        "wells": replace(old, status=Status.STALLED, fun=1.25, x=old.x - [0, 3], nfev=old.nfev * 3),
        "qp": replace(results["qp"], fun=np.nan),
        "starts": replace(results["starts"], minima=results["starts"].minima[:1]),
        "newcomer": old,
    }
    del changed["exp"]
    with pytest.raises(AssertionError) as caught:
        testing.check(path, changed)
    lines = [line.strip() for line in str(caught.value).splitlines()[1:]]
    assert [" ".join(line.split()[:2]) for line in lines] == [
        "exp: recorded,", "qp: fun", "starts: minima", "wells: status", "wells: fun", "wells: x[1]",
        "wells: nfev", "newcomer: new,",
    ]  # fmt: skip
    assert f"wells: nfev {old.nfev} -> {3 * old.nfev}" in lines
    assert "wells: status CONVERGED -> STALLED" in lines


@pytest.mark.parametrize(
    ("change", "keywords", "passes"),
    [({"nfev": 60}, {}, True), ({"nfev": 80}, {}, False), ({"nfev": 25}, {}, False),
     ({"nfev": 46}, {"counts": "exact"}, False), ({"nfev": 999}, {"counts": None}, True),
     ({"fun": 2 + 1e-8}, {}, True), ({"fun": 2 + 1e-7}, {}, False),
     ({"fun": 2.001}, {"rtol": 1e-3}, True), ({"fun": -np.inf}, {"rtol": 9}, False),
     ({"x": [10, 5e-5]}, {}, True), ({"x": [10, 2e-3]}, {}, False), ({"x": [10]}, {}, False),
     ({"x": [0, 7]}, {"xtol": None}, True)],
)  # fmt: skip
def test_the_tolerances(tmp_path, change, keywords, passes):
    result = {"fun": 2.0, "x": [10, 0], "nfev": 45}
    testing.record(tmp_path / "a", {"run": result})
    assert (
        testing.differences(tmp_path / "a", {"run": result | change}, **keywords) == []
    ) == passes


def test_noise_and_repeats_widen_the_tolerances(tmp_path):
    def runs(fun, nit):
        return {"noisy": {"fun": fun, "noise": 1e-3}, "erratic": {"fun": 1.0, "nit": nit}}

    testing.record(tmp_path / "a", runs(1.0, 10), repeats=[runs(1.0, 13), runs(1.0, 9)])
    assert testing.differences(tmp_path / "a", runs(1.005, 16), counts="exact") == []
    assert len(testing.differences(tmp_path / "a", runs(1.05, 17), counts="exact")) == 2


def test_results_of_scipy(tmp_path):
    def solve(centre):
        return {"bfgs": scipy.optimize.minimize(lambda x: (x[0] - centre) ** 2, [5])}

    testing.record(tmp_path / "new folder" / "a", solve(1))
    assert testing.differences(tmp_path / "new folder" / "a", solve(1)) == []
    assert "bfgs: x[0] " in testing.differences(tmp_path / "new folder" / "a", solve(2))[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_a_windows_editor_saves_it(path, results, encoding):
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert testing.differences(path, results, counts="exact") == []


@pytest.mark.parametrize(
    ("damage", "cause"),
    [(lambda text: text[:300], "cut short"), (lambda text: "", "is empty"),
     (lambda text: text.replace('"format": 1', '"format": 2'), "newer format 2"),
     (lambda text: "<<<<<<< HEAD\n" + text, "merge conflict"),
     (lambda text: "version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
     (lambda text: text.replace('"results": {', '"results": {"qp": {},'), "'qp' twice"),
     (lambda text: text.replace('"fun": -0.5', '"fun": 9, "fun": -0.5'), "'fun' twice"),
     (lambda text: "[1]", "not a recording"),
     (lambda text: text.replace('   "nit"', '<<<<<<< HEAD\n   "nit"'), "merge conflict"),
     (lambda text: text.replace('"fun": -0.5', '"fun": "half"'), "damaged at 'qp'")],
)  # fmt: skip
def test_a_bad_file_is_named_with_the_cause(path, results, damage, cause):
    path.write_text(damage(path.read_text("utf-8")), "utf-8")
    with pytest.raises(ValueError, match=f"outputs.json .*{cause}"):
        testing.check(path, results)


def test_a_file_in_another_encoding(path, results):
    path.write_bytes(path.read_text("utf-8").encode("cp1250"))
    with pytest.raises(ValueError, match="not in UTF-8"):
        testing.check(path, results)


@pytest.mark.parametrize(
    ("then", "now", "lines"),
    [({"x": [1e4, 0.5]}, {"x": [1e4, -0.4]}, ["a: x[1] 0.5 -> -0.4"]),
     ({"x": [1e9, 0]}, {"x": [1e9, 1]}, []), ({"x": [1, 1e-9]}, {"x": [1, -3e-6]}, []),
     ({"x": [1], "success": True}, {"x": [1], "success": False}, ["a: success True -> False"]),
     ({"x": np.zeros((2, 3))}, {"x": np.zeros((3, 2))}, ["a: x had shape (2, 3), and has (3, 2)"]),
     ({"x": pd.Series([1, 2], ["R", "C"])}, {"x": pd.Series([1, 3])}, ["a: x[1] 2 -> 3"]),
     ({"x": pd.DataFrame(np.eye(2))}, {"x": np.eye(2)}, []),
     ({"status": 2, "x": None, "fun": None}, {"status": 3}, ["a: status 2 -> 3"])],
)  # fmt: skip
def test_each_kind_of_change(tmp_path, then, now, lines):
    testing.record(tmp_path / "a", {"a": then})
    assert testing.differences(tmp_path / "a", {"a": now}) == lines


def test_an_approximation_on_another_interval(tmp_path):
    testing.record(tmp_path / "a", {"a": pyspona.approximate(np.sin, (0, 1), 4)})
    moved = pyspona.approximate(lambda t: np.sin(t - 5), (5, 6), 4)
    assert "a: interval[0] 0 -> 5" in testing.differences(tmp_path / "a", {"a": moved})


def test_what_check_could_not_read_is_not_recorded(tmp_path):
    with pytest.raises(TypeError, match=r"x of results\['a'\] must be a number or an array"):
        testing.record(tmp_path / "a", {"a": {"x": {"R": 1.0}}})


def test_check_does_not_make_a_missing_file(tmp_path, results):
    with pytest.raises(FileNotFoundError, match=r"absent\.json does not exist.*record"):
        testing.check(tmp_path / "absent.json", results)
    assert list(tmp_path.iterdir()) == []


def test_a_write_that_fails_leaves_the_old_file(path, results, monkeypatch):
    def full(_):
        raise OSError("no space left")

    before = path.read_bytes()
    with pytest.raises(TypeError, match=r"results\['b'\] is a list"):
        testing.record(path, {"a": results["qp"], "b": [1, 2]})
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="no space"):
        testing.record(path, {"a": results["qp"]})
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


def test_this_build_gives_the_shipped_results(capsys):
    status, printed = _cli.main(["check"]), capsys.readouterr().out
    assert status == 0, printed
    assert "168 runs" in printed and "40 runs" in printed and "compiler" in printed


def test_the_command_fails_on_one_count_of_one_table(tmp_path, monkeypatch, capsys):
    text = _recorded.TABLES.path.read_text("utf-8")
    (tmp_path / "a").write_text(text.replace('"nfev": 162,', '"nfev": 163,', 1))
    monkeypatch.setattr(_cli, "TABLES", _recorded.TABLES._replace(path=tmp_path / "a"))
    assert _cli.main(["check"]) == 1
    assert "L5 compact line_search=A eps0=0.05 met=2: nfev 163 -> 162" in capsys.readouterr().out
