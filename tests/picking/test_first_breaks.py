from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy.signal import butter, sosfilt
from shot_records import PERIOD, damped_sine, klauder, records, weak_first_lobe

from obspy_refraction import RefractionError, RefractionWarning, pick_first_breaks

LINE = records()
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def share_within(line, limit_ms, **options):
    return np.mean(np.abs(line.errors_ms(pick_first_breaks(line.survey, **options))) <= limit_ms)


def test_onsets_are_right_to_a_quarter_of_a_sample():
    line = records(interval=0.002, statics=0.001)
    errors = line.errors_ms(pick_first_breaks(line.survey))
    assert abs(errors.mean()) < 0.5
    assert errors.std() < 0.4


def test_near_traces_are_picked_without_pre_trigger():
    errors = LINE.errors_ms(pick_first_breaks(LINE.survey))
    assert np.abs(errors[LINE.truth < PERIOD]).max() < 0.6


@pytest.mark.parametrize("interval", [0.00002, 0.008])
def test_defaults_follow_the_scale_of_the_survey(interval):
    scale, table = interval / 0.001, LINE.table
    scaled = LINE.with_columns(
        sample_interval_s=interval,
        source_x=scale * table["source_x"],
        receiver_x=scale * table["receiver_x"],
    )
    assert share_within(replace(scaled, truth=scale * LINE.truth), scale) > 0.98


@pytest.mark.parametrize(("interval", "limit_ms"), [(0.0001, 1), (0.004, 2)])
def test_fine_and_coarse_sampling_of_one_wavelet(interval, limit_ms):
    assert share_within(records([(2.5, 0), (122.5, 0)], interval=interval), limit_ms) > 0.95


def test_weak_first_lobe_is_not_passed_over():
    assert share_within(records(wavelet=weak_first_lobe, noise=0.04), 2.5) > 0.95


def test_receiver_statics_survive():
    line = records(statics=0.006)
    errors = line.errors_ms(pick_first_breaks(line.survey))
    assert np.mean(np.abs(errors) < 1) > 0.98


def test_delay_of_a_single_trace_survives():
    samples, truth = LINE.samples.copy(), LINE.truth.copy()
    samples[30], truth[30] = np.roll(samples[30], 4), truth[30] + 0.004
    line = replace(LINE, samples=samples, truth=truth)
    assert abs(line.errors_ms(pick_first_breaks(line.survey))[30]) < 0.7


PHASES = np.random.default_rng(1).uniform(0, 7, (len(LINE.table), 1))
FAULTS = {
    "offset": lambda line: line.samples + 50 * PHASES,
    "hum": lambda line: line.samples + 0.3 * np.sin(2 * np.pi * 50.05 * line.times + PHASES),
    "hum at 60 Hz": lambda line: line.samples + 0.3 * np.sin(2 * np.pi * 60 * line.times + PHASES),
    "cross-talk": lambda line: line.samples + 2 * np.exp(-line.times / 0.001),
    "clipping": lambda line: np.clip(line.samples, -0.25, 0.25),
    "negative first motion": lambda line: -line.samples,
    "reversed traces": lambda line: np.where(PHASES < 0.4, -line.samples, line.samples),
    "a reversed shot": lambda line: line.samples * np.where(line.table[["record"]] == 3, -1, 1),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_copes_with(fault):
    assert share_within(LINE.with_samples(FAULTS[fault](LINE)), 1.5) > 0.95


def test_air_wave_ahead_of_slow_ground_is_passed_over():
    line = records([(0.5, 0), (12.5, 0)], [(x, 0) for x in range(24)], v1=180, interval=0.00025)
    air = 0.1 * damped_sine(line.times - line.offset[:, None] / 340, 0.003)
    line = line.with_samples(line.samples + air)
    errors = line.errors_ms(pick_first_breaks(line.survey))
    ahead = (line.offset / 340 < line.truth - 0.003) & (line.offset > 1)
    assert ahead.sum() > 15
    assert np.mean(np.abs(errors[ahead]) < 1.5) > 0.9


def test_missing_traces_and_off_end_shots():
    line = records([(-40, 0), (280, 0)])
    kept = np.flatnonzero(~line.table["channel"].isin([*range(10, 20), 30, 33, 34]))
    assert share_within(line.only(kept), 1) == 1


def test_three_dimensional_gathers():
    receivers = [(x, y) for y in range(0, 250, 60) for x in range(0, 400, 10)]
    line = records([(105, 30), (205, 90), (305, 150)], receivers, statics=0.004)
    assert not line.survey.layout.is_line
    assert share_within(line, 1) > 0.98


@pytest.mark.parametrize(("lobe", "sign"), [("peak", 1), ("trough", -1)])
def test_correlated_sweep_is_recognised_and_reversed_traces_stay_on_its_main_lobe(lobe, sign):
    line = records(wavelet=klauder, interval=0.002, first_sample=-0.1)
    turned = np.where(line.table[["channel"]] == 20, -sign, sign)
    picks = pick_first_breaks(line.with_samples(turned * line.samples).survey)
    assert np.mean(np.abs(line.errors_ms(picks)) < 1) > 0.95
    assert np.median(np.abs(line.errors_ms(picks))[line.table["channel"] == 20]) < 1
    assert f"picked on the {lobe}" in picks.summary()
    assert "vibroseis" in picks.summary()


def test_noisy_impulse_is_not_taken_for_a_sweep():
    assert "picked on the onset" in pick_first_breaks(records(noise=0.3).survey).summary()


@pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")
def test_receiver_on_a_dune_keeps_its_delay():
    dune = (LINE.table["channel"] == 25).to_numpy() & (LINE.offset > 40)
    samples = np.where(dune[:, None], np.roll(LINE.samples, 45, axis=1), LINE.samples)
    samples[dune, :45] = 0.005 * np.random.default_rng(5).normal(size=(dune.sum(), 45))
    line = replace(LINE, samples=samples, truth=LINE.truth + 0.045 * dune)
    assert np.abs(line.errors_ms(pick_first_breaks(line.survey))[dune]).max() < 0.1 * 45


@pytest.mark.parametrize(("feature", "sign"), [("peak", 1), ("trough", -1)])
def test_main_lobe_of_a_correlated_sweep(feature, sign):
    line = records(wavelet=klauder, interval=0.002, first_sample=-0.1)
    line = line.with_samples(sign * line.samples)
    assert share_within(line, 1, feature=feature) > 0.95


def test_shear_waves_are_picked_on_horizontals_behind_leaked_p():
    line = records(v1=300)
    leak = (
        0.03 * damped_sine(line.times - line.truth[:, None] / 2) / (1 + line.offset[:, None] / 50)
    )
    side = np.sign(line.table["receiver_x"] - line.table["source_x"]).to_numpy()[:, None]
    line = line.with_samples(side * (line.samples + leak)).with_columns(component="X")
    assert share_within(line, 2, phase="S") > 0.95


@pytest.mark.parametrize("band", [None, (20, 60), (5, 150)])
def test_pure_noise_gets_no_pick(band):
    noise = np.random.default_rng(2).normal(size=(len(LINE.table), 1500))
    if band:
        noise = sosfilt(butter(2, band, "band", fs=1000, output="sos"), noise)
    with pytest.warns(RefractionWarning, match="No trace has an arrival"):
        picks = pick_first_breaks(LINE.with_samples(noise[:, -500:]).survey)
    assert set(picks.table["reason"]) == {"no arrival above the noise"}
    assert picks.table[["time_s", "error_s", "quality"]].isna().all(axis=None)


def test_every_trace_keeps_its_row_with_a_reason():
    samples, status = LINE.samples.copy(), LINE.table["status"].copy()
    samples[5], samples[6, 100] = 7.0, np.nan
    samples[7] = np.random.default_rng(3).normal(size=samples.shape[1])
    status[[8, 9]] = "dead", "auxiliary"
    table = pick_first_breaks(LINE.with_samples(samples).with_columns(status=status).survey).table
    assert table["trace"].tolist() == LINE.table["trace"].tolist()
    assert table["reason"][table["time_s"].isna()].to_dict() == {
        5: "dead trace",
        6: "samples that are not finite",
        7: "no arrival above the noise",
        8: "dead trace",
        9: "auxiliary trace",
    }


def test_noisy_traces_get_larger_errors_and_lower_quality():
    noisy = (LINE.table["channel"] % 6 == 0).to_numpy()
    noise = 0.06 * np.random.default_rng(4).normal(size=LINE.samples.shape)
    table = pick_first_breaks(LINE.with_samples(LINE.samples + noisy[:, None] * noise).survey).table
    assert table["error_s"][noisy].median() > 1.05 * table["error_s"][~noisy].median()
    assert table["quality"][noisy].median() < table["quality"][~noisy].median()


@settings(max_examples=4)
@given(st.integers(0, 1000), st.integers(1, 3))
def test_result_is_the_same_for_any_trace_order_and_workers(seed, workers):
    order = np.random.default_rng(seed).permutation(len(LINE.table))
    shuffled = pick_first_breaks(LINE.only(order).survey, workers=workers).table
    expected = pick_first_breaks(LINE.survey, workers=1).table.iloc[order].reset_index(drop=True)
    assert_frame_equal(shuffled, expected, check_exact=True)


@pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")
@given(st.integers(1, 60), st.integers(1, 120), st.sampled_from([-3.0, -0.01, 0.0, 2.0]))
def test_any_scrap_of_a_survey_gives_a_row_for_each_trace(traces, samples, first_sample):
    scrap = LINE.only(np.arange(traces)).with_columns(first_sample_s=first_sample)
    table = pick_first_breaks(scrap.with_samples(scrap.samples[:, :samples]).survey).table
    assert len(table) == traces
    assert (table["time_s"].isna() == (table["reason"] != "")).all()
    assert (table["error_s"] > 0).sum() == table["time_s"].count()


def test_summary_reports_the_measured_period():
    summary = pick_first_breaks(LINE.survey).summary()
    period = float(summary.split("dominant period ")[1].split()[0])
    assert period == pytest.approx(1e3 * PERIOD, rel=0.15)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"phase": "Q"}, "phase"),
        ({"feature": "top"}, "feature"),
        ({"guide": "a.csv"}, "no such file"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(RefractionError, match=words):
        pick_first_breaks(LINE.survey, **options)


def test_survey_without_live_traces_is_refused():
    with pytest.raises(RefractionError, match="nothing to pick"):
        pick_first_breaks(LINE.with_columns(status="dead").survey)
