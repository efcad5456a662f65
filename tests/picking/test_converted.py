import numpy as np
import obspy
import pandas as pd
import pytest

import obspy_refraction as refraction
from obspy_refraction import Picks, RefractionError, RefractionWarning, pick_converted_waves

pytestmark = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")

TIMES = np.arange(320) * 0.001
LINE = np.column_stack([np.arange(0.0, 400, 10), np.zeros(40)])
AREA = np.mgrid[0:301:25, 0:301:100].reshape(2, -1).T.astype(float)


def wavelet(onset, frequency):
    phase = 2 * np.pi * frequency * (TIMES - onset[:, None]).clip(0)
    return np.sin(phase) * phase * np.exp(-phase / 2)


def records(receivers=LINE, sensors=None, *, lag=0.03, frequency=50, noise=0.05, pps=1.0, leak=0.3):
    """Synthetic traces and their table. `sensors` gives each horizontal's angle from east.

    Beside PPS, the radial motion holds the leaked P, a multiple, and a stronger slow wave.
    """
    tables, samples = [], []
    for record, shot in enumerate(
        receivers[:: len(receivers) // 4 - 1] + 2 * (receivers[1] > 0), 1
    ):
        east, north = (receivers - shot).T
        offset = np.hypot(east, north)
        p_time = 0.015 + offset / 2800
        true_lag = lag * (1 + 0.2 * np.sin(receivers.sum(axis=1) / 70))
        p_wave, slow = wavelet(p_time, frequency), 2 * wavelet(0.015 + offset / 1300, frequency)
        later = [wavelet(p_time + factor * true_lag, frequency) for factor in (1, 2.2)]
        radial = leak * p_wave + pps * (later[0] + 0.7 * later[1] + slow)
        away = np.arctan2(north, east)
        motions = {"Z": p_wave + slow}
        for name, angle in (sensors or {"X": 0}).items():
            motions[name] = radial * (
                1 if angle is None else np.cos(away - np.radians(angle))[:, None]
            )
        for name, motion in motions.items():
            columns = {
                "record": record,
                "source_x": shot[0],
                "source_y": shot[1],
                "source_depth": 16,
            }
            columns |= {"receiver_x": receivers[:, 0], "receiver_y": receivers[:, 1]}
            tables.append(pd.DataFrame(columns).assign(component=name, p_time=p_time, lag=true_lag))
            samples.append(motion)
    samples = np.vstack(samples)
    samples += np.random.default_rng(0).normal(0, noise, samples.shape)
    return pd.concat(tables, ignore_index=True), samples


def survey_of(table, samples):
    stream = obspy.Stream([obspy.Trace(one.astype("f4"), {"delta": 0.001}) for one in samples])
    geometry = table.drop(columns=["p_time", "lag", "record"]).assign(
        trace=np.arange(len(table)) + 1
    )
    return refraction.read_survey(stream, geometry)


def p_picks(table):
    return Picks(table[table["component"] == "Z"].rename(columns={"p_time": "time_s"}))


def converted(table, samples, **options):
    """The picks, and their PPS rows with the `miss` of each."""
    picks = pick_converted_waves(survey_of(table, samples), p_picks(table), **options)
    rows = picks.table[picks.table["phase"] == "PPS"]
    truth = (table["p_time"] + table["lag"]).to_numpy()[rows["trace"].astype(int) - 1]
    return picks, rows.assign(miss=rows["time_s"] - truth)


def assert_accurate(rows, share=0.7, limit=0.001):
    assert rows["time_s"].notna().mean() > share
    assert rows["miss"].abs().quantile(0.8) < limit
    by_receiver = rows.groupby(["receiver_x", "receiver_y"])["miss"].median()
    assert (by_receiver.abs() < limit).mean() > 0.9


@pytest.mark.parametrize(
    "options",
    [{}, {"lag": 0.016}, {"lag": 0.06, "frequency": 30}, {"noise": 0.25}, {"leak": 0.0}],
    ids=["plain", "thin", "soft", "noisy", "no-leak"],
)
def test_pps_is_found_behind_the_leaked_p_and_before_its_multiple(options):
    period = 1 / options.get("frequency", 50)
    assert_accurate(converted(*records(**options))[1], share=0.6, limit=period / 12)


@pytest.mark.parametrize(
    ("receivers", "sensors"),
    [
        (LINE, {"X": 180}),
        (LINE, {"R": None}),
        (LINE, {"X": None}),
        (LINE[:, :1] * [0.6, -0.8], {"N": 90, "E": 0}),
        (LINE[:, :1] * [0.6, 0.8], {"X": 53.1, "Y": -36.9}),
        (AREA, {"N": 90, "E": 0}),
        (AREA, {"X": 0, "Y": -90}),
        (AREA, {"X": 70, "Y": 160}),
    ],
    ids=["backwards", "radial", "flipped", "north", "oblique", "3d-north", "3d", "3d-turned"],
)
def test_any_horizontals_are_turned_to_radial(receivers, sensors):
    table, samples = records(receivers, sensors)
    rows = converted(table, samples)[1]
    assert len(rows) == (table["component"] == "Z").sum()
    assert_accurate(rows)


def test_a_lone_sensor_is_not_picked_broadside_to_the_shot():
    rows = converted(*records(AREA))[1]
    broadside = rows[(rows["receiver_x"] == rows["source_x"])]
    assert set(broadside["reason"]) == {"sensor is broadside to the shot"}
    assert_accurate(rows, share=0.5)


def test_reversed_and_dead_sensors():
    table, samples = records()
    samples[table.eval("receiver_x == 250 and component == 'X'")] *= -1
    samples[table.eval("receiver_x == 100 and component == 'Z'")] *= -1
    samples[table.eval("receiver_x == 300 and component == 'X'")] = 0
    picks, rows = converted(table, samples)
    assert rows.groupby("receiver_x")["miss"].median()[[100, 250]].abs().max() < 0.001
    assert "1 horizontal sensor points backwards" in picks.summary()
    dead = rows[rows["receiver_x"] == 300]
    assert len(dead) == 5
    assert dead["time_s"].isna().all()
    assert ((rows["reason"] == "") == rows["time_s"].notna()).all()


@pytest.mark.parametrize("leak", [0.0, 0.3])
def test_traces_without_pps_get_no_picks(leak):
    with pytest.warns(RefractionWarning, match="No PPS was found"):
        picks = converted(*records(pps=0.0, leak=leak, noise=0.1))[0]
    assert picks.phases == ["P"]


def test_a_pulse_that_the_s_leg_has_widened_is_timed_by_its_edge():
    table, samples = records(pps=0.0, noise=0.02)
    in_line = table[table["component"] == "X"]
    side = np.sign(in_line["receiver_x"] - in_line["source_x"]).to_numpy()[:, None]
    samples[in_line.index] += side * wavelet((in_line["p_time"] + in_line["lag"]).to_numpy(), 40)
    # The best match of the whole cycle is 2.5 ms late, and the half-height of its edge 0.8 ms.
    assert 0 < converted(table, samples)[1]["miss"].median() < 0.0012


def test_poor_picks_have_the_larger_errors():
    rows = converted(*records())[1].dropna(subset="time_s")
    worse = rows["error_s"] > rows["error_s"].median()
    assert rows["miss"][worse].abs().mean() > 2 * rows["miss"][~worse].abs().mean()
    assert (rows["miss"].abs() < 2 * rows["error_s"]).mean() > 0.85


def test_order_and_workers_do_not_matter():
    table, samples = records()
    order = np.random.default_rng(1).permutation(len(table))
    first = converted(table, samples, workers=1)[1]
    second = converted(table.iloc[order].reset_index(drop=True), samples[order], workers=3)[1]
    times = [rows.sort_values(["source_x", "receiver_x"])["time_s"] for rows in (first, second)]
    np.testing.assert_array_equal(*times)


def test_manual_pps_picks_are_kept_and_others_replaced():
    table, samples = records()
    picks, rows = converted(table, samples)
    edited = picks.table.copy()
    edited.loc[rows.index[30], ["time_s", "manual"]] = 0.123, True
    edited.loc[rows.index[31], "time_s"] = 0.3
    again = pick_converted_waves(survey_of(table, samples), Picks(edited)).table
    assert len(again) == len(edited)
    assert again.loc[again["manual"], "time_s"].tolist() == [0.123]
    assert again["time_s"].max() < 0.3


def test_channel_codes_name_the_components_and_p_is_picked_if_not_given():
    table, samples = records(sensors={"N": 90, "E": 0})
    traces = [
        obspy.Trace(one.astype("f4"), {"delta": 0.001, "channel": f"GP{name}"})
        for one, name in zip(samples, table["component"], strict=True)
    ]
    geometry = table[["source_x", "source_depth", "receiver_x"]].assign(trace=table.index + 1)
    picks = pick_converted_waves(refraction.read_survey(obspy.Stream(traces), geometry))
    stations = refraction.reciprocal_method(picks).table.query("kind == 'receiver'")
    lag = stations["s_time_depth_s"] - stations["p_time_depth_s"]
    assert np.median(np.abs(lag.to_numpy() - table["lag"][:40])) < 0.001


def test_missing_horizontals_and_foreign_picks_are_refused():
    table, samples = records()
    vertical = (table["component"] == "Z").to_numpy()
    with pytest.raises(RefractionError, match="the components are Z"):
        pick_converted_waves(survey_of(table[vertical], samples[vertical]))
    with pytest.raises(RefractionError, match="No P pick lies at"):
        pick_converted_waves(survey_of(table, samples), p_picks(table.assign(source_x=-7.0)))
