import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from obspy_refraction import (
    LayeredGround,
    RefractionError,
    RefractionWarning,
    line_layout,
    orthogonal_layout,
    read_survey,
    synthesize,
)

GROUND = LayeredGround([800, 2700], [lambda x, y: 15 + 4 * np.sin(x / 60)], elevation=120.0)
LINE = line_layout(40, shot_every=13)
CLEAN = {"noise": 0, "dead_traces": 0, "noisy_traces": 0, "reversed_receivers": 0}


def samples(synthetic):
    return synthetic.survey.reader.read(np.arange(len(synthetic.survey)))


@pytest.fixture(scope="module")
def synthetic():
    return synthesize(GROUND, LINE, components="ZX", source_depth=3)


def test_a_causal_trace_is_quiet_until_its_true_time_and_then_moves_up():
    made = synthesize(GROUND, LINE, sample_interval=0.0005, frequency=40, **CLEAN)
    first = (samples(made) != 0).argmax(axis=1)
    late = 0.0005 * first - made.table["time_s"]
    assert late.between(0, 0.0005001).all()
    assert (samples(made)[np.arange(len(first)), first + 2] > 0).all()


@pytest.mark.parametrize("wavelet", ["ricker", "klauder"])
def test_a_zero_phase_wavelet_peaks_at_the_true_time(wavelet):
    made = synthesize(GROUND, LINE, wavelet=wavelet, sample_interval=0.0005, frequency=60, **CLEAN)
    far = made.table["offset"].abs() > 200
    time = made.table["time_s"][far].to_numpy()
    early = 0.0005 * np.arange(samples(made).shape[1]) < time[:, None] + 0.012
    assert 0.0005 * (samples(made)[far] * early).argmax(axis=1) == pytest.approx(time, abs=0.0008)


def test_a_wavelet_given_as_samples_starts_at_the_true_time():
    pulse = -(np.sin(np.linspace(0, 2 * np.pi, 41)) ** 3)
    made = synthesize(GROUND, LINE, wavelet=pulse, sample_interval=0.0005, **CLEAN)
    far = made.table["offset"].abs() > 150
    rows = np.flatnonzero(far)
    at = np.round(made.table["time_s"][far].to_numpy() / 0.0005).astype(int)
    assert not samples(made)[rows, at - 1].any()
    assert (samples(made)[rows, at + 10] < -0.1).all()


def test_any_rows_in_any_order_give_the_same_samples_even_after_pickling(synthetic):
    rows = np.array([301, 7, 7, 150])
    reader = pickle.loads(pickle.dumps(synthetic.survey.reader))
    assert np.array_equal(reader.read(rows), samples(synthetic)[rows])
    assert list(reader.paths) == []


def test_the_seed_alone_decides_the_samples():
    one, again, other = (
        samples(synthesize(GROUND, LINE, seed=seed, workers=workers))
        for seed, workers in ((1, 1), (1, 2), (2, 1))
    )
    assert np.array_equal(one, again)
    assert not np.allclose(one, other)


@pytest.mark.parametrize("order", ["receiver", "cmp"])
def test_the_order_sorts_the_traces_without_changing_them(synthetic, order):
    made = synthesize(GROUND, LINE, components="ZX", source_depth=3, order=order)
    key = made.table["receiver_x"] + (order == "cmp") * made.table["source_x"]
    assert key.is_monotonic_increasing
    back = made.table.sort_values(["record", "channel"]).index
    assert np.array_equal(samples(made)[back], samples(synthetic))
    assert np.array_equal(made.table["time_s"][back], synthetic.table["time_s"], equal_nan=True)


def test_the_inline_trace_holds_a_weak_p_and_a_strong_pps_that_flips_across_the_shot():
    options = {"components": "ZX", "frequency": 80, "sample_interval": 0.0005, "ground_roll": 0}
    made = synthesize(GROUND, LINE, **options, **CLEAN)
    table, traces = made.table, samples(made)
    rows = np.flatnonzero((table["component"] == "X") & (table["offset"].abs() > 100))
    lobe = np.round(np.array([table["time_s"][rows - 1], table["pps_time_s"][rows]]) / 0.0005) + 7
    p, pps = traces[rows, lobe.astype(int)] * np.sign(table["offset"].to_numpy()[rows])
    assert (p > 0).all()
    assert (pps > 2 * p).all()
    assert (p < 0.5 * traces[rows - 1, lobe[0].astype(int)]).all()


def test_horizontals_in_three_dimensions_point_away_from_the_shot():
    layout = orthogonal_layout(1, 1, live_lines=4, channels_per_line=10)
    made = synthesize(GROUND, layout, components="ZXY", **CLEAN)
    table = made.table[::3]
    after = np.ceil(table["time_s"].to_numpy() / made.survey.table["sample_interval_s"][0]) + 1
    _, east, north = (
        samples(made).reshape(len(table), 3, -1)[np.arange(len(table)), :, after.astype(int)].T
    )
    away = np.arctan2(
        table["receiver_y"] - table["source_y"], table["receiver_x"] - table["source_x"]
    )
    assert np.arctan2(north, east) == pytest.approx(away.to_numpy(), abs=1e-3)


def test_bad_traces_are_what_the_truth_says():
    shares = {"dead_traces": 0.05, "noisy_traces": 0.1, "reversed_receivers": 0.1}
    spoiled, clean = (synthesize(GROUND, LINE, **CLEAN | changes) for changes in (shares, {}))
    defect, bad, good = spoiled.table["defect"], samples(spoiled), samples(clean)
    assert [(defect == name).sum() for name in ("dead", "noisy")] == [8, 16]
    assert spoiled.table["receiver_x"][defect == "reversed"].nunique() == 4
    assert not bad[defect == "dead"].any()
    assert np.array_equal(bad[defect == "reversed"], -good[defect == "reversed"])
    assert np.array_equal(bad[defect == ""], good[defect == ""])
    assert bad[defect == "noisy"].std(axis=1).min() > 1
    assert spoiled.picks.table["reason"][defect == "dead"].eq("dead trace").all()
    assert spoiled.picks.table["time_s"].isna().equals(defect == "dead")


def test_noise_has_its_stated_level_and_differs_between_traces():
    noisy, clean = (synthesize(GROUND, LINE, **CLEAN | {"noise": level}) for level in (0.2, 0))
    noise = samples(noisy) - samples(clean)
    assert np.median(noise.std(axis=1)) == pytest.approx(0.2, rel=0.25)
    assert np.abs(np.corrcoef(noise)[np.triu_indices(len(noise), 1)]).mean() < 0.15


def test_the_file_and_the_stream_hold_the_survey(synthetic, tmp_path):
    synthetic.write(tmp_path / "survey.sgy")
    columns = ["source_x", "source_z", "source_depth", "receiver_x", "receiver_z", "channel"]
    for source in (tmp_path / "survey.sgy", synthetic.to_stream()):
        survey = read_survey(source)
        assert np.array_equal(survey.reader.read(np.arange(len(survey))), samples(synthetic))
        assert survey.table[columns].to_numpy(float) == pytest.approx(
            synthetic.table[columns].to_numpy(float)
        )
        assert list(survey.table["component"]) == list(synthetic.table["component"])
    synthetic.write(tmp_path / "truth.csv")
    assert (
        pd.read_csv(tmp_path / "truth.csv")["time_s"].count() == synthetic.table["time_s"].count()
    )


def test_the_layout_of_a_survey_or_of_picks_can_be_used_again(synthetic):
    for layout in (synthetic.survey, synthetic.picks):
        again = synthesize(GROUND, layout, dead_traces=0).table
        times = synthetic.table["time_s"][::2].to_numpy()
        assert np.nanmax(np.abs(again["time_s"].to_numpy() - times)) < 1e-9


@given(st.integers(2, 30), st.integers(1, 9), st.data())
def test_a_rolling_spread_stays_on_the_line_and_around_its_shot(receivers, every, data):
    channels = data.draw(st.integers(1, receivers))
    table = line_layout(receivers, 2.0, shot_every=every, channels=channels)
    spread = table.groupby("source_x")["receiver_x"].agg(["min", "max", "nunique"])
    assert (spread["nunique"] == channels).all()
    assert table["receiver_x"].between(0, 2 * (receivers - 1)).all()
    assert ((spread["min"] <= spread.index) & (spread.index <= spread["max"])).all()


def test_the_patch_of_a_3d_survey_rolls_with_the_shot():
    table = orthogonal_layout(8, 8, live_lines=4, channels_per_line=30)
    shots = table.groupby("record")
    assert set(shots["receiver_y"].nunique()) == {4}
    assert set(shots["receiver_x"].nunique()) == {30}
    middle = table[table["record"] == 28]
    assert abs(middle["receiver_x"].mean() - middle["source_x"].iloc[0]) <= 10
    assert abs(middle["receiver_y"].mean() - middle["source_y"].iloc[0]) <= 50


def test_traces_that_end_before_their_arrival_are_reported():
    with pytest.warns(RefractionWarning, match="end before their arrival"):
        synthesize(GROUND, LINE, duration=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LayeredGround([800], []), "two or more velocities"),
        (lambda: LayeredGround([800, 2000], 5), "list of thicknesses"),
        (lambda: synthesize(LayeredGround([800, 700], [5]), LINE), "faster than the one above"),
        (lambda: synthesize(LayeredGround([800, 900], [lambda x, y: 9 - x]), LINE), "negative"),
        (lambda: synthesize(LayeredGround([800, np.nan], [5]), LINE), "finite number"),
        (lambda: synthesize(LayeredGround([800, 900], [5], vp_vs=1), LINE), "vp_vs"),
        (lambda: synthesize("granite", LINE), "must be a LayeredGround"),
        (lambda: synthesize(GROUND, LINE[:0]), "geometry table"),
        (lambda: synthesize(GROUND, LINE, components="ZZ"), "components"),
        (lambda: synthesize(GROUND, LINE, order="offset"), "shot, receiver, cmp"),
        (lambda: synthesize(GROUND, LINE, dead_traces=5), "from 0 to 1"),
        (lambda: synthesize(GROUND, LINE, source_depth=-1), "cannot be negative"),
        (lambda: synthesize(GROUND, LINE, seed=-1), "seed"),
        (lambda: synthesize(GROUND, LINE, wavelet=[0, 1, 0]), "sample_interval"),
        (lambda: synthesize(GROUND, LINE, frequency=200, sample_interval=0.002), "aliased"),
        (lambda: synthesize(GROUND, LINE, duration=1e6), "in seconds"),
        (lambda: synthesize(GROUND, LINE, reflector_elevation=110), "must lie below"),
        (lambda: line_layout(10, channels=11), "at least 11 receivers"),
        (lambda: orthogonal_layout(10**5, 10**5), "do not fit in memory"),
    ],
)
def test_impossible_surveys_are_refused(call, message):
    with pytest.raises(RefractionError, match=message):
        call()
