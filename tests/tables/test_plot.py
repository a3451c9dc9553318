import sys

import numpy as np
import pytest
from matplotlib import pyplot

from pyspona import approximate, chebyshev, fir, plot, problems, tables
from pyspona._cli import main


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_convergence_shows_the_error_of_each_iterate():
    problem, history = problems.get("U1"), plot.History()
    result = problem.solve(callback=history, method="vm")
    (line,) = plot.convergence(history, best=problem.best).lines
    assert line.get_xdata().tolist() == list(range(1, result.nit + 1))
    assert line.get_ydata()[-1] == pytest.approx(result.fun - problem.best)


def test_error_curve_marks_the_alternation():
    t = np.linspace(-1, 1, 101)
    curve, points, *_ = plot.error_curve(chebyshev(np.vander(t, 2), t**2), t).lines
    assert curve.get_ydata() == pytest.approx(0.5 - t**2)
    assert points.get_xdata() == pytest.approx([-1, 0, 1])


def test_error_curve_does_not_join_unrelated_functions():
    assert plot.error_curve(problems.get("U7").solve()).lines[0].get_linestyle() == "None"
    t = np.tile(np.linspace(0, 1, 30), 2)
    two_curves = chebyshev(np.vander(t, 2), np.r_[t[:30] ** 2, t[30:] ** 3])
    assert np.isnan(plot.error_curve(two_curves, t).lines[0].get_xdata()).nonzero()[0].tolist() == [
        30
    ]


@pytest.mark.parametrize(
    ("f", "interval", "scale", "label"),
    [
        (np.exp, (0, 1), "linear", "x"),
        (np.sqrt, (0, 1), "symlog", "x"),
        (np.log, (1e-8, 1), "log", "x"),
        (lambda t: np.sqrt(1 - t), (0, 1), "symlog", "|x - 1|"),
    ],
)
def test_error_curve_spreads_out_points_that_crowd(f, interval, scale, label):
    ax = plot.error_curve(approximate(f, interval, (4, 4)))
    assert (ax.get_xscale(), ax.get_xlabel()) == (scale, label)


def test_response_magnifies_the_ripple():
    result = fir(41, [0, 0.2, 0.25, 0.5], [1, 0])
    ripple = plot.response(result).figure.axes[1].lines[0].get_ydata()
    expected = 20 * np.log10([1 - result.fun, 1 + result.fun])
    assert (np.nanmin(ripple), np.nanmax(ripple)) == pytest.approx(expected, rel=1e-3)
    assert plot.error_curve(result).get_xlabel() == "frequency"


def test_response_does_not_magnify_a_sloped_band():
    result = fir(41, [0, 0.1, 0.15, 0.3, 0.35, 0.5], [0, 1, 1, 1, 0, 0], transition_cap=1.1)
    assert np.ptp(plot.response(result).figure.axes[1].get_ylim()) < 10


def test_the_guides_of_a_rounded_kernel_are_at_its_error():
    result = approximate(np.exp2, (0, 1), 3, dtype="f2")
    guides = sorted(line.get_ydata()[0] for line in plot.error_curve(result).lines[2:])
    assert guides == [-result.fun, result.fun]


def test_counts_put_the_paper_on_the_x_axis():
    lines = {line.get_label(): line for line in plot.counts(tables.compute("3b")).lines}
    assert lines["lp"].get_xdata().tolist() == [7, 56, 9, 7, 7]


def test_the_command_writes_a_picture(tmp_path):
    assert main(["tables", "1b", "--plot", str(tmp_path / "counts.png")]) == 0
    assert (tmp_path / "counts.png").read_bytes().startswith(b"\x89PNG")


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plot.counts([])
