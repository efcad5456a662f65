import numpy as np
import obspy
import pytest
from shot_records import damped_sine

from obspy_refraction import RefractionError
from obspy_refraction.picking.detection.characteristic import swing_sta_lta

NOISE = np.random.default_rng(0).normal(size=2000)


def test_obspy_trigger_sees_an_arrival_inside_the_long_window():
    counts = 1000 * damped_sine(np.arange(2000) / 1000 - 0.012) + 5 * NOISE + 1e5
    trace = obspy.Trace(counts.astype(np.int32), {"sampling_rate": 1000})
    classic = trace.copy().trigger("classicstalta", sta=0.005, lta=0.1)
    swings = trace.copy().trigger("swingstalta", sta=0.005, lta=0.1)
    assert not classic.data[:50].any()
    assert swings.data.argmax() == pytest.approx(12, abs=1)


def test_ratio_is_about_one_in_noise():
    assert np.sqrt(np.mean(swing_sta_lta(NOISE, 5, 100) ** 2)) == pytest.approx(1, abs=0.1)


def test_silent_and_short_traces_give_zeros():
    assert swing_sta_lta(np.ones(50), 5, 100).tolist() == [0] * 50
    assert swing_sta_lta(NOISE[:3], 5, 100).tolist() == [0] * 3


@pytest.mark.parametrize("arguments", [(NOISE, 0, 10), (NOISE, 10, 5), ([1, np.nan, 2], 1, 2)])
def test_bad_windows_and_gaps_are_refused(arguments):
    with pytest.raises(RefractionError):
        swing_sta_lta(*arguments)
