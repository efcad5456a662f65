"""What holds for every method alike."""

import inspect
import warnings

import numpy as np
import pandas as pd
import pytest

import obspy_refraction as refraction
from obspy_refraction import LayeredModel, Picks
from obspy_refraction.core.errors import Doubt, Severity

MODEL = LayeredModel([0, 200], [0, 10, 40], [1000, 3000])
METHODS = {
    "slope_intercept": [],
    "reciprocal_method": [],
    "delta_t_v": [],
    "invert_tomography": [],
    "intercept_section": [[3000]],
    "invert_wide_angle": [MODEL, 4],
}


def layer_times(shots, reflected=False):
    source, receiver = (axis.ravel() for axis in np.meshgrid(shots, np.arange(0, 201, 4.0)))
    offset = abs(receiver - source)
    first = np.minimum(offset / 1000, 0.018856 + offset / 3000)
    time = np.hypot(offset, 20) / 1000 if reflected else first
    table = pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time})
    return table[offset < 60] if reflected else table


@pytest.mark.parametrize("method", METHODS)
def test_the_doubts_of_the_picks_reach_the_result_without_a_second_warning(method):
    doubt = Doubt("Two shots were triggered late.", Severity.SERIOUS)
    picks = Picks(layer_times(np.arange(0, 201, 20.0), method == "invert_wide_angle"), [doubt])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = getattr(refraction, method)(picks, *METHODS[method])
    assert doubt in result.doubts
    assert doubt.message not in [str(warning.message) for warning in caught]


@pytest.mark.parametrize("method", METHODS)
def test_options_run_from_phase_to_workers(method):
    parameters = inspect.signature(getattr(refraction, method)).parameters.values()
    options = [each.name for each in parameters if each.kind == each.KEYWORD_ONLY]
    last = ["workers", "client"] if "client" in options else ["workers"]
    assert (options[0], options[-len(last) :]) == ("phase", last)


@pytest.mark.parametrize("method", ["slope_intercept", "reciprocal_method"])
def test_two_shots_cast_doubt_on_the_weathering_velocity_only_if_they_disagree(method):
    table = layer_times([0, 200])
    assert not any(doubt.severity for doubt in getattr(refraction, method)(Picks(table)).doubts)
    offset = (table["receiver_x"] - table["source_x"]).abs()
    slow = np.minimum(offset / 700, 0.018856 + offset / 3000)
    table["time_s"] = table["time_s"].where(table["source_x"] == 0, slow)
    with pytest.warns(refraction.RefractionWarning, match="weathering velocity.*uncertain"):
        getattr(refraction, method)(Picks(table))


@pytest.mark.parametrize("method", ["slope_intercept", "reciprocal_method"])
def test_a_weathering_that_gets_faster_with_depth_is_reported(method):
    table = layer_times(np.arange(0, 201, 40.0))
    offset = (table["receiver_x"] - table["source_x"]).abs()
    diving = 2 / 50 * np.arcsinh(50 * offset / (2 * 400))  # v = 400 + 50 z
    picks = Picks(table.assign(time_s=np.minimum(diving, 0.045 + offset / 3000)))
    with pytest.warns(refraction.RefractionWarning, match="faster as the offset doubles"):
        getattr(refraction, method)(picks, refractors=1)


@pytest.mark.parametrize("timed_holes", [True, False])
@pytest.mark.parametrize("method", ["slope_intercept", "reciprocal_method", "solve_delay_times"])
def test_shots_well_inside_the_refractor_give_the_weathering_s_own_velocity(method, timed_holes):
    """Least-time paths from 17 m down, under 12 m of 700 m/s on 2800 m/s."""
    table = layer_times(np.arange(0, 201, 20.0)).assign(source_depth=17.0)
    offset = (table["receiver_x"] - table["source_x"]).abs().to_numpy()
    above = np.linspace(0, 8, 801)[:, None].clip(max=offset)
    table["time_s"] = (np.hypot(above, 12) / 700 + np.hypot(offset - above, 5) / 2800).min(axis=0)
    if timed_holes:
        table["uphole_s"] = 12 / 700 + 5 / 2800
    depths = getattr(refraction, method)(Picks(table)).table["depth"]
    assert depths[depths > 0].median() == pytest.approx(12, rel=0.04)


LAYERED = ["slope_intercept", "reciprocal_method", "solve_delay_times"]


def refractor_of(result):
    """Its median depth and velocity."""
    table = result.table.rename(columns={"velocity": "refractor_velocity"})
    return table.loc[table["depth"] > 0, ["depth", "refractor_velocity"]].median()


@pytest.mark.parametrize("method", [*METHODS, "solve_delay_times", "check_picks"])
def test_a_table_or_a_path_stands_for_picks(method, tmp_path):
    table = layer_times(np.arange(0, 201, 20.0), method == "invert_wide_angle")
    table.to_csv(path := tmp_path / "picks.csv", index=False)
    solve, arguments = getattr(refraction, method), METHODS.get(method, [])
    expected = solve(Picks(table), *arguments).table
    for source in (table, path):
        pd.testing.assert_frame_equal(solve(source, *arguments).table, expected, atol=1e-4)
    with pytest.raises(refraction.RefractionError, match="got a int"):
        solve(3, *arguments)


@pytest.mark.parametrize("depth", [0.1, 0.5, 1.0])
@pytest.mark.parametrize("method", LAYERED)
def test_shallow_shots_without_uphole_times(method, depth):
    table = layer_times(np.arange(2, 201, 20.0)).assign(source_depth=depth)
    offset = (table["receiver_x"] - table["source_x"]).abs()
    head_wave = offset / 2000 + (12 - depth) * np.sqrt(500**-2 - 2000**-2)
    table["time_s"] = np.minimum(np.hypot(offset, depth) / 500, head_wave)
    assert refractor_of(getattr(refraction, method)(table))["depth"] == pytest.approx(6, abs=0.2)


@pytest.mark.parametrize("method", LAYERED)
def test_a_steep_slope_does_not_slow_the_refractor(method):
    table = layer_times(np.arange(0, 201, 20.0))
    for kind in ("source", "receiver"):
        table[f"{kind}_z"] = table[f"{kind}_x"] * np.sin(np.pi / 6)
        table[f"{kind}_x"] *= np.cos(np.pi / 6)
    found = refractor_of(getattr(refraction, method)(table))
    assert found.tolist() == pytest.approx([10, 3000], rel=0.02)


@pytest.mark.parametrize("method", LAYERED)
def test_without_direct_arrivals_the_errors_cover_the_assumed_weathering(method):
    table = layer_times(np.arange(0, 201, 20.0)).query("abs(receiver_x - source_x) > 35")
    with pytest.warns(refraction.RefractionWarning, match="assumed"):
        result = getattr(refraction, method)(table)
    depth, velocity = refractor_of(result)
    assert velocity == pytest.approx(3000, rel=0.01)
    assert abs(depth - 10) < 2 * result.table["depth_error"].median()


@pytest.mark.parametrize("sea_floor", [15, 30, 80])
def test_a_streamer_gives_the_velocity_of_the_sea_floor(sea_floor):
    shot, offset = (grid.ravel() for grid in np.mgrid[0:1000:25.0, 50:650:12.5])
    head_wave = offset / 2200 + (2 * sea_floor - 12) * np.sqrt(1500**-2 - 2200**-2)
    table = pd.DataFrame({"source_x": shot, "receiver_x": shot - offset, "receiver_z": -7.0})
    table = table.assign(source_depth=5, time_s=np.minimum(np.hypot(offset, 2) / 1500, head_wave))
    found = refractor_of(refraction.solve_delay_times(table))
    assert found["refractor_velocity"] == pytest.approx(2200, rel=0.01)
