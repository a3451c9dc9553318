"""What users stored: 551309a wrote format 1, 0860bd8 format 2, and 22e262e format 3."""

import csv
import io
import json
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import pyspona
from pyspona import Status, tables

STORED = Path(__file__).with_name("stored")


@pytest.fixture(scope="module")
def old():
    return pickle.loads((STORED / "format1.pickle").read_bytes())


@pytest.fixture(scope="module")
def second():
    with pytest.warns(UserWarning, match="goes on from the best"):  # a waiting AskTell
        return pickle.loads((STORED / "format2.pickle").read_bytes())


@pytest.fixture(scope="module")
def third():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*goes on from the best")  # if the iterates have changed
        return pickle.loads((STORED / "format3.pickle").read_bytes())


@pytest.fixture(params=["second", "third"])
def later(request):
    return request.getfixturevalue(request.param)


def test_results_of_format_3_load_whole(third):
    assert third["minimax"].fun == pytest.approx(1.952224494) == third["history"][-1].fun
    assert (third["spona"].NI, third["cell"].mark, third["check"].ok) == (10, "exact", True)
    assert third["QP"].solve([-2, -2], h=[1.5]).x == pytest.approx([0.75, 0.75])
    assert third["path"](4) == pytest.approx([2, 2])
    assert [round(minimum.x[0], 2) for minimum in third["multistart"]] == [-1.01, 0.99]
    assert third["problem"].solve().fun == pytest.approx(0.1018308887586)
    assert all(repr(item) for item in third.values())
    assert all(dict(item) for item in third.values() if hasattr(item, "keys"))


def test_kernels_of_format_3_keep_their_coefficients(third):
    kernel, t = third["kernel"], np.linspace(1e-3, np.pi / 4, 2000)
    assert kernel.coefficients.dtype == np.float32
    assert abs(kernel(t) / np.sin(t) - 1).max() == pytest.approx(kernel.fun, rel=1e-3)
    body = re.compile(r"float sine.*", re.DOTALL)
    assert body.findall(kernel.to_code("c", name="sine")) == body.findall(third["kernel code"])
    assert third["precise"].coefficients.dtype == object
    assert third["precise"](t) == pytest.approx(np.sin(t), rel=1e-15)


def test_filters_of_format_3_keep_their_limits(third):
    shortest, notched = third["shortest"], third["notched"]
    stop_band = abs(np.fft.rfft(shortest.x, 4800))[800:]
    assert -20 * np.log10(stop_band.max()) == pytest.approx(shortest.attenuation_db[1], rel=1e-4)
    assert abs(np.fft.rfft(notched.x, 100))[[0, 30]] == pytest.approx([1, 0], abs=1e-12)


@pytest.mark.parametrize("name", ["waiting", "waiting with jac"])
def test_a_waiting_ask_tell_of_format_3_goes_on(third, name):
    solver, problem = third[name], pyspona.problems.get("CB2")
    while not solver.done:
        x = solver.ask()
        solver.tell(problem.fun(x), problem.jac(x) if "jac" in name else None)
    assert (solver.result().success, solver.result().fun) == (True, pytest.approx(1.952224494))


def test_results_and_programs_of_format_2_load_whole(second):
    assert second["minimax"].fun == pytest.approx(1.952224494)
    assert second["qp result"].x == pytest.approx([1, 1])
    assert second["QP"].solve([-2, -2], h=[1.5]).x == pytest.approx([0.75, 0.75])
    assert all(repr(item) for item in second.values())


@pytest.mark.parametrize(
    ("name", "f", "interval", "relative"),
    [
        ("polynomial", np.exp, (-1, 1), False),
        ("powers", np.sin, (1e-3, np.pi / 4), True),
        ("relative", np.log, (0.5, 2), True),
        ("rational", np.exp, (2, 5), False),
        ("rational with a zero", np.tan, (1e-3, 1), True),
    ],
)
@pytest.mark.filterwarnings("ignore:the partial fractions cancel")
def test_approximations_of_formats_2_and_3_keep_their_error(later, name, f, interval, relative):
    result, t = later[name], np.linspace(*interval, 2000)
    for values in (result(t), result.numerator(t) / result.denominator(t)):
        errors = (values - f(t)) / (f(t) if relative else 1)
        assert abs(errors).max() == pytest.approx(result.fun, rel=1e-3)
    assert dict(pickle.loads(pickle.dumps(result))).keys() == dict(result).keys()
    names = {}
    exec(result.to_code("python"), names)
    assert names["approximation"](t) == pytest.approx(result(t), rel=1e-13)
    assert abs(result.numerator(result.zeros)).max() < 1e-9
    assert len(result.poles) == len(result.residues) == result.denominator.degree()
    if "rational" not in name:
        assert np.polyval(result.coefficients[::-1], t) == pytest.approx(result(t), abs=1e-12)


def test_filters_of_format_2_keep_their_error(second):
    result = second["filter"]
    gains = abs(np.fft.rfft(result.x, 4000))
    assert abs(gains[:801] - 1).max() == pytest.approx(result.fun, rel=1e-3)
    assert 10 * gains[1200:].max() == pytest.approx(result.fun, rel=1e-3)
    assert (result.fs, dict(second["hilbert"])["success"]) == (24000, True)
    assert result.band_errors == pytest.approx([result.fun, result.fun / 10], rel=1e-3)
    assert result.attenuation_db[1] == pytest.approx(-20 * np.log10(result.fun / 10), rel=1e-4)
    assert second["hilbert"].band_errors == pytest.approx([second["hilbert"].fun], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("waiting", 1.952224494),
        ("waiting with jac", 1.952224494),
        ("waiting under constraints", 3.24506153),
    ],
)
def test_a_waiting_ask_tell_of_format_2_goes_on(second, name, least):
    solver, problem = second[name], pyspona.problems.get("CB2")
    while not solver.done:
        x = solver.ask()
        solver.tell(problem.fun(x), problem.jac(x) if "jac" in name else None)
    assert (solver.result().success, solver.result().fun) == (True, pytest.approx(least, rel=1e-5))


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


@pytest.mark.parametrize("name", ["approximate", "fir"])
def test_a_pickled_function_of_format_3_loads(name):
    stored = f"cpyspona._interval.{name}\n{name}\n.".encode()
    assert pickle.loads(stored) is getattr(pyspona, name)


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
    # Conclusions are now drawn only from all the tables.
    whole = json.loads(tables.render(tables.compute(), "json"))["conclusions"]
    by_claim = {conclusion["claim"]: conclusion for conclusion in whole}
    for before in then["conclusions"]:
        assert before.keys() <= by_claim[before["claim"]].keys()
