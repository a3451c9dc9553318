import numpy as np
import pytest
from alternation import assert_best
from scipy.signal import freqz, remez

from pyspona import LinearConstraint, Status, approximate, chebyshev, fir, plot

pytestmark = pytest.mark.filterwarnings("ignore:The gain overshoots")


def amplitude(taps, f):
    return (freqz(taps, worN=f, fs=1)[1] * np.exp(1j * np.pi * (len(taps) - 1) * f)).real


def proved(numtaps, edges, gains, weights):
    result = fir(numtaps, edges, gains, weight=weights)
    errors = []
    for (low, high), gain, weight in zip(np.reshape(edges, (-1, 2)), gains, weights, strict=True):
        f = np.linspace(low, high, 2000 + int(400 * numtaps * (high - low)))
        gain, weight = (v(f) if callable(v) else v for v in (gain, weight))
        errors.append(weight * (amplitude(result.x, f) - gain))
    assert result.success
    assert_best(np.concatenate(errors), result.fun, (numtaps + 1) // 2 + 1)


@pytest.mark.parametrize("numtaps", [30, 31])
@pytest.mark.parametrize(
    ("kind", "bands", "gains"),
    [
        ("bandpass", [0, 10, 15, 50], [1, 0]),
        ("hilbert", [5, 45], [1]),
        ("differentiator", [0, 20, 30, 50], [2, 0]),
    ],
)
def test_the_taps_are_those_of_remez(numtaps, kind, bands, gains):
    keywords = {"type": kind, "fs": 100, "grid_density": 256}
    expected = remez(numtaps, bands, gains, **keywords)
    assert fir(numtaps, bands, gains, **keywords).x == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("seed", range(20))
def test_random_bands(seed):
    rng = np.random.default_rng(seed)
    count, numtaps = rng.integers(2, 5), rng.integers(10, 150)
    widths = rng.uniform(0.3, 1, 2 * count - 1)
    widths[1::2] *= min(0.5, 12 / numtaps)
    edges = np.r_[0, np.cumsum(widths)]
    gains = (np.arange(count)[::-1] % 2).tolist()
    proved(numtaps, edges / edges[-1] / 2, gains, rng.uniform(1, 30, count))


def test_gains_and_weights_that_are_functions():
    proved(41, [0, 0.2, 0.27, 0.5], [lambda f: 1 / np.sinc(f), 0], [1, lambda f: 20 * f])


def test_a_long_filter_with_a_deep_stop_band():
    proved(601, [0, 0.1, 0.113, 0.5], [1, 0], [1, 1])


def test_exact_gains_and_a_cap_hold_and_cost_what_a_fine_grid_says():
    bands, f = [0, 0.1, 0.13, 0.25, 0.38, 0.5], np.linspace(0, 0.5, 10001)
    assert abs(amplitude(fir(61, bands, [0, 1, 0]).x, f)).max() > 2
    result = fir(61, bands, [0, 1, 0], exact={0.2: 1, 0.05: 0}, transition_cap=1)
    band = np.searchsorted(np.add(bands, [-1e-9, 1e-9] * 3), f)
    assert result.success
    assert amplitude(result.x, np.array([0.2, 0.05])) == pytest.approx([1, 0], abs=1e-12)
    assert abs(amplitude(result.x, f[band % 2 == 0])).max() <= 1 + 2e-6
    rows, inside = np.cos(2 * np.pi * np.outer(f, range(31))), band % 2 == 1
    limits = [
        LinearConstraint(rows[~inside], -1, 1),
        LinearConstraint(rows[[4000, 1000]], [1, 0], [1, 0]),
    ]
    on_grid = chebyshev(rows[inside], band[inside] == 3, constraints=limits)
    assert result.fun == pytest.approx(on_grid.fun, rel=1e-4)


def test_hard_filters():
    proved(555, [0, 0.235, 0.249, 0.5], [0, 1], [1600, 1])
    proved(1001, [0, 0.24, 0.25, 0.5], [1, 0], [1, 10])


def test_a_huge_gain_between_the_bands_does_not_spoil_the_proof():
    proved(659, [0, 0.292, 0.298, 0.393, 0.4, 0.49], [1, 0, 1], [3000, 9000, 12])


def test_far_more_taps_than_the_bands_need_give_an_error_of_rounding():
    result, f = fir(1001, [0, 0.2, 0.25, 0.5], [1, 0]), np.linspace(0, 0.5, 5001)
    assert result.success
    assert abs(amplitude(result.x, f) - (f <= 0.2))[(f <= 0.2) | (f >= 0.25)].max() < 1e-12


def test_a_cap_holds_where_the_ends_are_free():
    result = fir(101, [0.05, 0.1, 0.14, 0.3], [1, 0], transition_cap=1)
    f = np.linspace(0, 0.5, 20001)
    assert result.success
    assert result.fun == pytest.approx(1.458e-4, rel=2e-3)
    assert abs(amplitude(result.x, f[(f < 0.05) | (f > 0.1)])).max() <= 1 + 2e-6


def test_directions_that_rounding_hides_prove_no_bound():
    """The wide free ranges make the basis singular to rounding. The linear program drops those
    directions, so its level is above the error of the best polynomial in cos 2 pi f."""
    bands = np.array([0.1, 0.15, 0.2, 0.25])
    intervals = np.cos(2 * np.pi * bands)[::-1].reshape(2, 2)
    for degree in range(20, 45, 4):
        least = approximate(lambda x: 1.0 * (x > 0.4), intervals, degree).fun
        assert fir(2 * degree + 1, bands, [1, 0]).lower_bound <= 1.001 * least


def test_an_overshoot_is_warned_of():
    with pytest.warns(UserWarning, match="overshoots to 6[23].* dB at frequency 0.38"):
        fir(200, [0, 0.29, 0.301, 0.36, 0.402, 0.5], [0, 1, 0])


def test_a_gain_at_each_edge_is_a_straight_line():
    by_edge = fir(31, [0, 0.2, 0.3, 0.5], [1, 2, 0, 0])
    line = fir(31, [0, 0.2, 0.3, 0.5], [lambda f: 1 + 5 * f, 0])
    assert by_edge.x == pytest.approx(line.x, abs=1e-6)


def test_contradictions_are_infeasible():
    result = fir(21, [0, 0.1, 0.3, 0.5], [1, 0], exact={0.2: 3}, transition_cap=1)
    assert result.status is Status.INFEASIBLE


def test_pictures():
    result = fir(21, [0, 0.1, 0.2, 0.5], [1, 0])
    f, gain = plot.response(result).lines[0].get_data()
    assert gain[f > 0.2].max() == pytest.approx(20 * np.log10(result.fun), abs=0.01)
    curve, marks = plot.error_curve(result).lines[:2]
    assert np.isnan(curve.get_ydata()).sum() == 1
    assert abs(marks.get_ydata()) == pytest.approx([result.fun] * 12, rel=1e-3)


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"bands": [0, 0.1, 0.2]}, "two edges"),
        ({"bands": [0, 0.3, 0.2, 0.5]}, "increasing"),
        ({"bands": [0, 0.1, 0.2, 1]}, "fs/2"),
        ({"desired": [1]}, "each of 2 bands"),
        ({"weight": [1, 0]}, "positive"),
        ({"type": "lowpass"}, "type must be"),
        ({"numtaps": 20, "desired": [0, 1]}, "no gain at frequency 0.5"),
        ({"exact": {0.7: 0}}, "fs/2"),
    ],
)
def test_bad_input(keywords, text):
    with pytest.raises(ValueError, match=text):
        fir(**({"numtaps": 21, "bands": [0, 0.1, 0.2, 0.5], "desired": [1, 0]} | keywords))


def test_a_peak_beside_a_band_edge_with_exact_gains():
    result = fir(49, [0, 0.18, 0.23, 0.286, 0.336, 0.5], [0, 1, 0], exact={0.1863: 0.126, 0.278: 1})
    passed = abs(np.fft.rfft(result.x, 10**5))[23_000:28_601]
    assert abs(passed - 1).max() == pytest.approx(result.fun, rel=1e-4)
