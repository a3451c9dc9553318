"""Filters from a limit for each band."""

import numpy as np
import pytest
from scipy.signal import freqz, remez

from pyspona import Status, fir

LOW_PASS = [0, 0.2, 0.25, 0.5]


def gains(taps, low, high):
    f = np.linspace(low, high, 4000)
    return f, abs(freqz(taps, worN=f, fs=1)[1])


def test_decibels_are_met_printed_and_beyond_any_shorter_filter_of_remez():
    def decibels(taps):
        passed, stopped = (20 * np.log10(gains(taps, *band)[1]) for band in [(0, 0.2), (0.25, 0.5)])
        return np.ptp(passed), -stopped.max()

    result = fir(None, LOW_PASS, [1, 0], ripple_db=0.1, attenuation_db=80)
    ripple, attenuation = decibels(result.x)
    assert result.success
    assert ripple <= 0.1 and attenuation >= 80
    assert (result.ripple_db[0], result.attenuation_db[1]) == pytest.approx(
        [ripple, attenuation], 1e-4
    )
    assert f"attenuation {attenuation:.1f}"[:-1] in repr(result)
    for less in (1, 2):
        taps = remez(len(result.x) - less, LOW_PASS, [1, 0], weight=[1, 57.56], grid_density=64)
        assert decibels(taps)[1] < 80


@pytest.mark.parametrize(
    ("bands", "desired", "keywords"),
    [
        (LOW_PASS, [0, 1], {"max_error": [1e-3, 0.02]}),
        (LOW_PASS, [1, 0], {"max_error": 0.4}),
        (LOW_PASS, [1, 0], {"max_error": 1e-3, "exact": {0: 1, 0.3: 0}}),
        ([0, 0.1, 0.13, 0.2, 0.3, 0.5], [0, 1, 0], {"max_error": 0.02, "transition_cap": 1.02}),
        ([0.02, 0.49], [1], {"max_error": 1e-3, "type": "hilbert"}),
        ([0, 0.4], [1], {"ripple_db": 0.01, "type": "differentiator"}),
    ],
)
def test_no_shorter_length_meets_the_limits(bands, desired, keywords):
    result = fir(None, bands, desired, **keywords)
    assert result.success
    assert (result.band_errors <= keywords.get("max_error", 1)).all()
    for numtaps in range(2, len(result.x))[-6:]:
        if numtaps % 2 or desired != [0, 1]:
            assert fir(numtaps, bands, desired, **keywords).status is Status.INFEASIBLE


@pytest.mark.filterwarnings("error")
def test_a_differentiator_that_goes_on_rising_is_no_overshoot():
    assert "overshoots" not in fir(12, [0, 0.4], [1], type="differentiator").message


def test_band_errors_are_unweighted_and_ripple_follows_a_sloping_gain():
    result = fir(41, LOW_PASS, [1, 0.5, 0, 0], weight=[1, lambda f: 1 + 300 * f * f])
    f, passed = gains(result.x, 0, 0.2)
    expected = abs(passed - 1 + 2.5 * f).max(), gains(result.x, 0.25, 0.5)[1].max()
    assert result.band_errors == pytest.approx(expected, 1e-4)
    assert result.ripple_db[0] == pytest.approx(np.ptp(20 * np.log10(passed / (1 - 2.5 * f))), 1e-3)


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"max_error": 1e-17}, "below the rounding"),
        ({"bands": [0, 0.2, 0.2, 0.5]}, "must jump at 0.2"),
        ({"bands": [0, 0.2, 0.200001, 0.5]}, "need about"),
        (
            {"bands": [0, 0.2, 0.35, 0.5], "desired": [1, 2, 0, 0], "max_error": [1e-5, 0.1]},
            "Set transition_cap",
        ),
        ({"exact": {0: 1.1}}, "outside the limit"),
        ({"transition_cap": 0.5}, "transition_cap is below"),
        ({"transition_cap": 1, "exact": {0.22: 2}}, "contradict"),
        ({"bands": [0.1, 0.15, 0.2, 0.25], "max_error": 1e-6}, "Set transition_cap"),
    ],
)
def test_limits_that_cannot_be_met(keywords, text):
    result = fir(None, **({"bands": LOW_PASS, "desired": [1, 0], "max_error": 1e-3} | keywords))
    assert not result.success
    assert text in result.message


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({}, "give numtaps"),
        ({"ripple_db": 1}, "attenuation_db is missing"),
        ({"ripple_db": 1, "attenuation_db": -60}, "positive"),
        ({"max_error": [1, 2, 3]}, "shape"),
        ({"max_error": 0.1, "ripple_db": 1}, "either"),
        ({"max_error": 0.1, "weight": [1, 2]}, "either"),
    ],
)
def test_bad_input(keywords, text):
    with pytest.raises(ValueError, match=text):
        fir(None, LOW_PASS, [1, 0], **keywords)


def test_a_long_filter_with_an_exact_gain():
    limits = {"ripple_db": 0.001, "attenuation_db": 120, "fs": 352800}
    result = fir(None, [0, 20000, 22050, 176400], [1, 0], exact={0: 1}, **limits)
    assert result.success
    assert result.x.sum() == pytest.approx(1, abs=1e-13)
    assert np.ptp(20 * np.log10(gains(result.x, 0, 20000 / 352800)[1])) <= 0.001
    assert gains(result.x, 22050 / 352800, 0.5)[1].max() <= 1e-6


def test_one_very_narrow_transition_ends_the_search():
    result = fir(None, [0, 0.1, 0.102, 0.2, 0.25, 0.5], [0, 1, 0], ripple_db=0.1, attenuation_db=60)
    assert (result.status, "transition_cap" in result.message) == (Status.STALLED, True)


@pytest.mark.parametrize("numtaps", [None, 61])
def test_out_of_time_the_error_is_still_true(numtaps):
    result = fir(numtaps, LOW_PASS, [1, 0], max_error=1e-3, transition_cap=1, maxtime=1e-9)
    passed, stopped = gains(result.x, 0, 0.2)[1], gains(result.x, 0.25, 0.5)[1]
    assert result.status is Status.TIME_LIMIT
    assert max(abs(passed - 1).max(), stopped.max()) == pytest.approx(1e-3 * result.fun, rel=1e-3)
