"""Geometry and picks as surveyors and other programs hand them over."""

import json
import re

import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose
from table_samples import RECEIVER_X, SOURCE_X, TEMPLATES, TIME_S, ground, on_map, traces
from waveform_makers import make_seg2

from obspy_refraction import RefractionError, RefractionWarning, read_picks, read_survey
from obspy_refraction.cli.group import COMMANDS
from obspy_refraction.io.geometry.applying import apply_geometry
from obspy_refraction.io.models.results import write_result

FOOT = 0.3048
LINE = pd.DataFrame({"source_x": SOURCE_X, "receiver_x": RECEIVER_X, "time_s": TIME_S})
KEYS = {"record": 1, "channel": [1, 2, 3, 4]}


@pytest.fixture
def file(tmp_path):
    def write(name, content):
        text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def record(tmp_path):
    def write(source, receivers, units="METERS"):
        path = tmp_path / "1.dat"
        samples = np.ones((len(receivers), 400), dtype=np.float32)
        places = {"SOURCE_LOCATION": source, "RECEIVER_LOCATION": list(receivers)}
        make_seg2(path, samples, common={"UNITS": units}, **places)
        return path

    return write


@pytest.mark.parametrize(
    ("text", "word", "z"),
    [
        ("-10 999\n40 1004\n", "feet too", FOOT * np.arange(1000, 1004)),
        ("-3.048 299\n12.192 304\n", "metres, which fit", np.arange(300, 304)),
    ],
)
def test_topography_without_a_unit_beside_records_in_feet(record, file, text, word, z):
    with pytest.warns(RefractionWarning, match=word):
        survey = read_survey(record(-5, [0, 10, 20, 30], "FEET"), topography=file("z.txt", text))
    assert_allclose(survey.table["receiver_z"], z)


def test_topography_that_states_its_unit_keeps_it_beside_picks_in_feet(file):
    topography = file("z.csv", "x_ft,z_m\n-10,99\n40,104\n")
    picks = read_picks(file("p.csv", LINE), length_unit="ft", topography=topography)
    assert_allclose(picks.table["receiver_z"], 100 + RECEIVER_X / 10)
    assert not picks.doubts


def test_feet_that_only_part_of_the_files_state_draw_a_doubt(file):
    in_feet = LINE.rename(columns={"source_x": "source_x_ft", "receiver_x": "receiver_x_ft"})
    with pytest.warns(RefractionWarning, match="exactly in feet"):
        read_picks(file("p.csv", in_feet), topography=file("z.txt", "-6 999\n36 1004\n"))
    with pytest.warns(RefractionWarning, match="no unit for source_z, receiver_z"):
        read_picks(file("p.csv", in_feet.assign(source_z=900, receiver_z=900)))


@pytest.mark.parametrize("metres_in_a_foot", [FOOT, 1200 / 3937])
def test_state_plane_coordinates_return_to_their_place(tmp_path, metres_in_a_foot):
    east, north = 3_100_000.25 + 16.4 * np.arange(5), 13_800_000.5
    stations = pd.DataFrame({"x": east, "y": north}) * metres_in_a_foot
    write_result(stations.round(7), tmp_path / "s.geojson", "EPSG:2278")
    features = json.loads((tmp_path / "s.geojson").read_text())["features"]
    back = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:2278", always_xy=True)
    found = [back.transform(*feature["geometry"]["coordinates"]) for feature in features]
    assert_allclose(found, [[x, north] for x in east], rtol=0, atol=0.01)


@pytest.mark.filterwarnings("ignore:.*err has no unit")
@pytest.mark.parametrize(("mark", "error"), [("#", "0.001"), ("//", "1"), ("%", "0.001")])
def test_sgt_error_without_a_unit_is_in_seconds_if_it_can_be(file, mark, error):
    text = f"2\n{mark} x z\n0 10\n10 11\n1\n{mark}s g t/ms err\n1 2 20 {error}\n"
    picks = read_picks(file("p.sgt", text))
    assert_allclose(picks.table[["receiver_z", "time_s", "error_s"]], [[11, 0.02, 0.001]])
    assert "err has no unit" in picks.summary()


def test_gp_is_read_and_written(file, tmp_path):
    text = "2 2\n0.00 2.00\n0 4.0 1\n2 8.0 1\n/ -2\n0 9.5 1\n/ 5\n"
    read_picks(file("old", text)).write(tmp_path / "new.gp")
    table = read_picks(tmp_path / "new.gp").table
    assert_allclose(table[list(LINE)], [[-2, 0, 0.004], [-2, 2, 0.008], [5, 0, 0.0095]])
    assert_allclose(read_picks(TEMPLATES / "picks.gp").table[list(LINE)], LINE)
    with pytest.raises(RefractionError, match="cut short"):
        read_picks(file("cut.gp", text[:-4]))


def test_taped_positions_become_horizontal(file):
    """Up a slope of 3 in 5 as far as 20 m, and then level."""
    z = {
        f"{kind}_z": 0.6 * np.minimum(LINE[f"{kind}_x"], 20) + 50 for kind in ("source", "receiver")
    }
    profile = "-10 44\n20 62\n40 62\n"
    for table, options in [
        (LINE, {"topography": file("a.txt", "slope_distance z\n" + profile)}),
        (LINE, {"topography": file("b.txt", profile), "slope_distance": True}),
        (LINE.assign(**z), {"slope_distance": True}),
    ]:
        picks = read_picks(file("p.csv", table), **options).table
        assert_allclose(picks["receiver_x"], [0, 8, 16, 26] * 2)
        assert_allclose(picks["source_x"], np.repeat([-4, 31], 4))
        assert_allclose(picks["receiver_z"], z["receiver_z"])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "need elevations"),
        ({"source_z": 2 * SOURCE_X, "receiver_z": 2 * RECEIVER_X}, "which slope distances cannot"),
        ({"source_y": SOURCE_X, "receiver_y": RECEIVER_X}, "have map coordinates"),
    ],
)
def test_positions_that_cannot_be_taped_are_refused(file, columns, message):
    with pytest.raises(RefractionError, match=message):
        read_picks(file("p.csv", LINE.assign(**columns)), slope_distance=True)


def test_spreads_are_shifted_on_merging(file):
    paths = [file("a.csv", LINE), file("b.csv", LINE)]
    table = read_picks(paths, shifts=[0, 40]).table
    assert_allclose(table["receiver_x"], [*RECEIVER_X, *(RECEIVER_X + 40)])
    with pytest.warns(RefractionWarning, match="--shifts"):
        read_picks(paths)
    with pytest.raises(RefractionError, match="one number for each file"):
        read_picks(paths, shifts=[40])


@pytest.mark.parametrize(
    ("names", "unit"),
    [(("lon", "lat"), None), (("longitude (deg)", "latitude"), None), ("xy", "degrees")],
)
def test_a_table_in_degrees_keeps_its_distances(record, file, names, unit):
    metres = np.array([-5.0, 0, 10, 20, 30])
    *angles, _ = pyproj.Geod(ellps="WGS84").fwd(*np.tile([[9.5], [50], [60]], 5), metres)
    table = pd.DataFrame(KEYS)
    for name, values in zip(names, angles, strict=True):
        table[f"shot_{name}"], table[f"receiver_{name}"] = values[0], values[1:]
    survey = read_survey(record(0, [0] * 4), file("g.csv", table), coordinate_unit=unit)
    assert_allclose(survey.layout.offset, metres[1:] + 5, rtol=1e-3)
    assert survey.reader.provenance.crs == "EPSG:32632"
    if unit is None:
        picks = read_picks(file("p.csv", table.assign(time_s=TIME_S[:4])))
        assert_allclose(picks.table["offset"], survey.layout.offset)


@pytest.mark.parametrize("units", ["METERS", "FEET"])
def test_station_numbers_in_the_headers_are_looked_up(record, units):
    path = record(100.5, [101, 102, 103, 104], units)
    with pytest.warns(RefractionWarning, match="lacks 1 source station, first 100.5"):
        table = read_survey(path, TEMPLATES / "station-list.csv").table
    assert_allclose(table[["receiver_x", "receiver_y"]].T, on_map(RECEIVER_X[:4]), rtol=1e-12)
    assert_allclose(table[["source_x", "source_y"]].iloc[0], on_map(-5), rtol=1e-12)
    assert_allclose(table["receiver_z"], ground(RECEIVER_X[:4]))


def test_station_numbers_without_their_list_draw_a_doubt(record):
    with pytest.warns(RefractionWarning, match="If these are station numbers"):
        read_survey(record(101, [101, 102, 103, 104]))


def test_a_table_gives_the_numbers_and_a_list_of_each_kind_the_places():
    numbers = traces()[["record", "channel"]]
    numbers = numbers.assign(
        shot_station=numbers["record"] - 100, receiver_station=numbers["channel"]
    )
    stations = pd.DataFrame(
        {"kind": list("SSRRR"), "peg": [1, 2, 1, 3, 4], "x": [-5, 35, 0, 20, 30]}
    )
    table, doubts = apply_geometry(traces(), [numbers, stations])
    assert_allclose(table[["source_x", "receiver_x"]], LINE[["source_x", "receiver_x"]])
    assert "lacks 1 receiver station, first 2" in doubts[0].message
    with pytest.raises(RefractionError, match="but the traces have receiver station 4"):
        apply_geometry(traces(), [numbers, stations[:-1]])


def test_every_flag_that_a_reader_names_exists(repository):
    flags = {flag for command in COMMANDS.values() for p in command.params for flag in p.opts}
    for folder in ("geometry", "picks", "text"):
        for path in (repository / "obspy_refraction" / "io" / folder).glob("*.py"):
            assert set(re.findall(r"--[a-z]+(?:-[a-z]+)*", path.read_text("utf-8"))) <= flags, path


def test_feet_in_headings_and_titles_reach_the_picks_once(file):
    stations = file("s.txt", "z_ft point x_ft\n50 1 0\n60 2 100\n")
    lists = {"source_stations": stations, "receiver_stations": stations}
    table = read_picks(file("p.txt", "1 2 0.03\n"), **lists).table
    assert_allclose(table[["receiver_x", "receiver_z"]], [[100 * FOOT, 60 * FOOT]])
    path = file("q.txt", "shot_ft geophone_ft time\n0 100 0.03\n")
    assert_allclose(read_picks(path, length_unit="ft").table["offset"], 100 * FOOT)
    with pytest.warns(RefractionWarning, match="title .* names feet"):
        picks = read_picks(path, topography=file("z.txt", "Sta(ft) Level(ft)\n0 50\n200 70\n"))
    assert_allclose(picks.table["receiver_z"], 60 * FOOT)


def test_uphole_times_in_milliseconds_draw_a_doubt(file):
    with pytest.warns(RefractionWarning, match="name the column uphole_ms"):
        read_picks(file("p.csv", LINE.assign(source_depth=6, uphole=12)))
