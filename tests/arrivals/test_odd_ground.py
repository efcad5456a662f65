"""Crusts, water, boreholes and gradients: what the picks say, in every method that takes them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import obspy_refraction as refraction
from obspy_refraction.arrivals.crust import crust_picks
from obspy_refraction.arrivals.picked import Arrivals

pytestmark = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")

HEAD_WAVE_METHODS = [
    refraction.slope_intercept,
    refraction.reciprocal_method,
    refraction.solve_delay_times,
]


def line(time, spacing=2.0, shot_every=6, noise=1e-4, **columns):
    source, receiver = np.meshgrid(np.arange(-0.5, 48, shot_every), np.arange(48.0))
    source, receiver = spacing * source.ravel(), spacing * receiver.ravel()
    times = time(source, receiver) + np.random.default_rng(0).normal(0, noise, source.size)
    table = {"source_x": source, "receiver_x": receiver, "time_s": times}
    return refraction.Picks(pd.DataFrame(table | columns))


def delay(thickness, velocity, below):
    return thickness * np.sqrt(velocity**-2 - below**-2)


def one_layer(source, receiver):
    offset = abs(receiver - source)
    return np.minimum(offset / 500, 2 * delay(6, 500, 2000) + offset / 2000)


def paved(source, receiver):
    offset = abs(receiver - source)
    return np.where(offset < 10, offset / 1500, one_layer(source, receiver))


def lake(source, receiver):
    offset = abs(receiver - source)
    along_bed = np.where(offset > 14.2, delay(8, 1480, 1700) + offset / 1700, np.inf)
    head_wave = delay(8, 1480, 4000) + 2 * delay(10, 1700, 4000) + offset / 4000
    return np.minimum.reduce([np.hypot(offset, 8) / 1480, along_bed, head_wave])


def crosshole(lean=0.0):
    down, up = np.mgrid[1:13.0, 1:13.0].reshape(2, -1)
    table = pd.DataFrame({"source_x": lean * down, "receiver_x": 12 - lean * up})
    time = np.hypot(table["receiver_x"] - table["source_x"], down - up) / 1200
    return refraction.Picks(table.assign(source_z=-down, receiver_z=-up, time_s=time))


def refractor(result):
    """The median depth under the stations that are lowest, and the velocity."""
    table = result.table
    if "layer" in table:
        return table.query("layer == 2")[["depth", "velocity"]].median().tolist()
    return table.query("kind == 'receiver'")[["depth", "refractor_velocity"]].median().tolist()


def says(result, words):
    return any(words in doubt.message and doubt.severity for doubt in result.doubts)


def arrivals_of(picks):
    return Arrivals.of(picks, picks.rows_of())


@pytest.mark.parametrize("method", HEAD_WAVE_METHODS)
def test_the_ground_under_a_pavement_is_found(method):
    result = method(line(paved))
    assert refractor(result) == pytest.approx([6, 2000], rel=0.03)
    assert says(result, "fast crust")


def test_tomography_leaves_out_a_pavement():
    result = refraction.invert_tomography(line(paved))
    assert says(result, "fast crust") and result.rms < 2e-4
    assert result.grid.sample(45, [-1, -12]) == pytest.approx([500, 2000], rel=0.1)


def test_only_the_crusts_picks_are_named():
    arrivals = arrivals_of(line(paved))
    assert np.array_equal(crust_picks(arrivals)[0], arrivals.offset < 10)


@pytest.mark.parametrize("early", [0.0, 0.0015])
def test_an_early_trigger_is_no_crust(early):
    crust, doubts = crust_picks(arrivals_of(line(lambda s, r: one_layer(s, r) - early)))
    assert not crust.any() and not doubts


@pytest.mark.parametrize("method", HEAD_WAVE_METHODS)
def test_water_is_stripped(method):
    result = method(line(lake, 5.0, 4, source_z=100.0, receiver_z=92.0))
    under_the_shots = method is refraction.slope_intercept
    assert refractor(result) == pytest.approx([10 + 8 * under_the_shots, 4000], rel=0.04)
    assert says(result, "8 m above 48 receivers") and result.rms < 3e-4


def test_tomography_has_the_water_in_its_section():
    picks = line(lake, 5.0, 4, source_z=100.0, receiver_z=92.0)
    result, stations = refraction.invert_tomography(picks), arrivals_of(picks).stations
    assert result.grid.sample(110, [96, 88, 72]) == pytest.approx([1480, 1700, 4000], rel=0.1)
    assert np.allclose(stations.ground, 100)
    assert np.allclose(stations.shot_depth, np.where(stations.is_source, 0, 8))


def test_one_high_shot_is_no_lake():
    table = line(one_layer, source_z=50.0, receiver_z=50.0).table
    table.loc[table["source_x"] == 23, "source_z"] = 58.0
    assert not arrivals_of(refraction.Picks(table)).stations.shot_depth.any()


@pytest.mark.parametrize("lean", [0.0, 0.03])
def test_crosshole_picks_give_the_ground_between_the_holes(lean):
    grid = refraction.invert_tomography(crosshole(lean)).grid
    assert grid.sample([2, 6, 10], [-2, -6, -11]) == pytest.approx(1200, rel=0.01)


@pytest.mark.parametrize("method", [*HEAD_WAVE_METHODS, refraction.delta_t_v])
def test_other_methods_name_the_boreholes(method):
    with pytest.raises(refraction.RefractionError, match=r"boreholes\. Use tomography"):
        method(crosshole())


def test_a_shot_at_zero_into_a_hole_has_its_elevation(tmp_path):
    depth = np.arange(1.0, 11)
    table = {"source_x": 0, "source_z": 0, "receiver_x": 2, "receiver_z": -depth}
    pd.DataFrame(table | {"time_s": np.hypot(2, depth) / 900}).to_csv(
        tmp_path / "p.csv", index=False
    )
    picks = refraction.read_picks(tmp_path / "p.csv")
    assert not picks.doubts
    assert sorted(arrivals_of(picks).stations.shot_depth) == [0, *depth]


@pytest.mark.parametrize("method", HEAD_WAVE_METHODS)
def test_a_curved_direct_wave_is_doubted_and_a_straight_one_is_not(method):
    def stiffening(source, receiver):  # 350 + 50 m/s a metre
        offset = abs(receiver - source)
        return np.minimum(np.arcsinh(offset / 14) / 25, 0.04 + offset / 3000)

    assert says(method(line(stiffening, noise=5e-4)), "direct wave curves")
    assert not says(method(line(one_layer, noise=5e-4)), "direct wave curves")


def test_delay_times_doubt_a_refractor_with_a_gradient():
    def diving(source, receiver):
        offset = abs(receiver - source)
        return np.minimum(offset / 500, 0.02 + np.arcsinh(offset / 40) / 30)

    def solved(time):
        return refraction.solve_delay_times(line(time, 4.0, noise=5e-4), refractors=1)

    assert says(solved(diving), "--method auto")
    assert not says(solved(one_layer), "--method auto")


def test_slope_intercept_doubts_a_dip_that_is_a_change_of_velocity():
    def contact(source, receiver):
        travel = [
            np.interp(x, [-10, 47, 110], [0, 57 / 1800, 57 / 1800 + 63 / 3000])
            for x in (source, receiver)
        ]
        return np.minimum(abs(receiver - source) / 500, 0.015 + abs(travel[1] - travel[0]))

    assert says(refraction.slope_intercept(line(contact, shot_every=48 - 1e-9)), "tell a dip")


def test_slope_intercept_does_not_doubt_sloping_ground():
    table = line(one_layer).table
    for end in ("source", "receiver"):
        table[f"{end}_z"] = 100 + table[f"{end}_x"] / 2
        table[f"{end}_x"] *= np.sqrt(0.75)
    assert not refraction.slope_intercept(table).doubts


@pytest.mark.parametrize("anisotropy", [0.0, 0.06])
@pytest.mark.parametrize(
    "method", [refraction.solve_delay_times, partial(refraction.invert_tomography, cell_size=15)]
)
def test_residuals_by_azimuth_show_anisotropy(method, anisotropy):
    sx, sy, x, y = np.mgrid[5:150:35, 5:150:35, 0:151:15, 0:151:15].reshape(4, -1)
    offset, azimuth = np.hypot(x - sx, y - sy), np.arctan2(x - sx, y - sy)
    velocity = 2000 * (1 + anisotropy / 2 * np.cos(2 * (azimuth - np.radians(30))))
    time = np.minimum(offset / 500, 0.02 + offset / velocity)
    time += np.random.default_rng(0).normal(0, 5e-4, time.size)
    table = {"source_x": sx, "source_y": sy, "receiver_x": x, "receiver_y": y, "time_s": time}
    doubts = method(pd.DataFrame(table)).doubts
    found = [doubt.message for doubt in doubts if "azimuth" in doubt.message]
    assert len(found) == (anisotropy > 0)
    assert all(abs(int(text.split("towards ")[1].split()[0]) - 30) <= 3 for text in found)
