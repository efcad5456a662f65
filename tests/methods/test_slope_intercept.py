import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plane_refractor import V2, depth_at, flat_layers, plane_picks, plane_table, ragged_table
from scipy.optimize import minimize

import obspy_refraction as refraction
from obspy_refraction import Picks, RefractionError, RefractionWarning, slope_intercept

pytestmark = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")


def refracted(picks, **options):
    return slope_intercept(picks, **options).table.query("layer > 1")


@pytest.mark.parametrize(
    ("dip", "shot_depth"), [(0, 0), (5, 0), (-2, 0), (10, 0), (5, 4), (5, "base")]
)
def test_reversed_shots_give_true_velocity_dip_and_depth(dip, shot_depth):
    rows = refracted(plane_picks(dip=dip, shot_depth=shot_depth, pps=True))
    assert len(rows) == 4
    assert rows["velocity"].to_numpy() == pytest.approx(V2, rel=0.002)
    assert rows["dip_deg"].to_numpy() == pytest.approx(dip, abs=0.1)
    assert rows["depth"].to_numpy() == pytest.approx(depth_at(rows["source_x"], dip), rel=0.01)
    assert rows["vp_vs"].dropna().tolist() == pytest.approx([2.5, 2.5], rel=0.01)


def test_pps_alone_gives_depth_when_both_velocities_are_known():
    picks = Picks(plane_table(dip=5, pps=True).query("phase == 'PPS'"))
    rows = refracted(picks, weathering_velocity=1000, s_weathering_velocity=400)
    assert rows["depth"].to_numpy() == pytest.approx(depth_at([0, 200], 5), rel=1e-4)
    assert rows["velocity"].to_numpy() == pytest.approx(V2, rel=1e-4)


def test_three_refractors_are_found_with_their_depths():
    table = flat_layers([400, 1000, 2200, 5000], [3, 8, 20], receivers=np.arange(0, 201, 2))
    layers = slope_intercept(Picks(table)).table.groupby("layer")[["velocity", "depth"]].mean()
    assert layers["velocity"].tolist() == pytest.approx([400, 1000, 2200, 5000], rel=0.02)
    assert layers["depth"].tolist() == pytest.approx([0, 3, 11, 31], rel=0.03)


def test_two_interfaces_that_dip_opposite_ways():
    velocities, slopes, depths = np.array([500, 1500, 4000]), np.tan(np.radians([1, -3])), [4, 25]

    def least_time(source, receiver, interfaces):
        def time(x):
            z = np.take(depths, interfaces) + slopes[interfaces] * x
            legs = np.hypot(np.diff([source, *x, receiver]), np.diff([0, *z, 0]))
            half = len(interfaces) // 2
            return 1e3 * legs @ (1 / velocities[[*range(half + 1), *range(half)[::-1]]])

        return minimize(time, np.linspace(source, receiver, len(interfaces) + 2)[1:-1]).fun / 1e3

    rows = [
        (source, receiver, layer, least_time(source, receiver, interfaces))
        for source in (0, 200)
        for receiver in (90, 100, 110)
        for layer, interfaces in ((2, [0, 0]), (3, [0, 1, 1, 0]))
    ]
    table = pd.DataFrame(rows, columns=["source_x", "receiver_x", "mine", "time_s"])
    found = refracted(Picks(table), layer_column="mine", weathering_velocity=500)
    assert found["velocity"].tolist() == pytest.approx([1500, 4000] * 2, rel=1e-3)
    assert found["dip_deg"].tolist() == pytest.approx([1, -3] * 2, abs=0.02)
    assert found["vertical_depth"].tolist() == pytest.approx(
        [*depths, *(depths + 200 * slopes)], abs=0.02
    )


def test_dip_is_from_the_horizontal_on_sloping_ground():
    table, fall = plane_table(), np.radians(12)
    for end in ("source", "receiver"):
        table[f"{end}_z"] = 100 - table[f"{end}_x"] * np.sin(fall)
        table[f"{end}_x"] = table[f"{end}_x"] * np.cos(fall)
    rows = refracted(Picks(table))
    assert rows[["dip_deg", "velocity", "depth"]].to_numpy() == pytest.approx(
        np.array([[12, V2, 10]] * 2)
    )


def test_noise_and_spikes_add_no_layer():
    table = plane_table((-40, 0, 100, 200, 240), dip=2)
    table["time_s"] += np.random.default_rng(0).normal(0, 5e-4, len(table))
    table.loc[[60, 81, 140], "time_s"] += 0.2
    rows = refracted(Picks(table))
    assert set(rows["layer"]) == {2}
    assert (abs(rows["depth"] - depth_at(rows["source_x"], 2)) < 3 * rows["depth_error"]).all()
    assert rows["velocity"].to_numpy() == pytest.approx(V2, rel=0.05)


def test_given_crossovers_are_obeyed():
    assert refracted(plane_picks(), crossovers=[62])["first_offset"].tolist() == [65, 65]


def test_one_shot_gives_an_apparent_velocity_and_says_so():
    with pytest.warns(RefractionWarning, match="no reversed coverage"):
        row = refracted(plane_picks((0,), dip=5)).iloc[0]
    assert row["velocity"] == pytest.approx(1e3 / 0.41424, rel=1e-4)
    assert np.isnan(row["dip_deg"])
    assert "dip unknown" in row["note"]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (flat_layers([1000], []), {}, "no faster than its cover"),
        (plane_table(), {"weathering_velocity": 3500}, "no faster than its cover"),
        (plane_table(pps=True), {"phase": "PPS"}, "both velocities"),
        (plane_table(), {"refractors": 2}, "fewer than were asked"),
        (plane_table(), {"crossovers": [500]}, "no refracted branch"),
        (plane_table(), {"layer_column": "layer"}, "no column layer"),
        (plane_table().assign(layer=1.5), {"layer_column": "layer"}, "Row 1"),
        (plane_table().assign(time_s=0.0), {}, "No pick"),
    ],
)
def test_what_cannot_be_done_is_said(table, options, message):
    with pytest.raises(RefractionError, match=message):
        slope_intercept(Picks(table), **options)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.floats(0.05, 1), st.sampled_from([0, 1e-3, 0.03]), st.booleans())
def test_a_missing_value_always_has_a_note(seed, kept, noise, buried):
    table = ragged_table(seed, kept, noise, buried)
    try:
        rows = slope_intercept(Picks(table)).table
    except RefractionError:
        return
    missing = rows[["velocity", "depth", "dip_deg"]].isna().any(axis=1)
    assert (rows["note"][missing] != "").all()


@pytest.mark.parametrize("name", ["picks/gimli/parkdeck.sgt", "field/refrapy-1/picks.csv"])
def test_field_lines_agree_with_the_reciprocal_method(data, name):
    picks = refraction.read_picks(data / name)
    rows, stations = refracted(picks), refraction.reciprocal_method(picks, refractors=1).table
    assert rows["depth"].median() == pytest.approx(stations["depth"].median(), rel=0.1)
    assert rows["velocity"].median() == pytest.approx(
        stations["refractor_velocity"].median(), rel=0.1
    )
