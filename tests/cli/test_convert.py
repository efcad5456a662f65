import json

import numpy as np
import obspy
import pandas as pd
import pytest
import segyio
from numpy.testing import assert_allclose
from table_samples import RECEIVER_X, SOURCE_X, TEMPLATES, TIME_S, ground, on_map

import obspy_refraction as refraction


@pytest.fixture
def records(tmp_path):
    """The template line's two records as SEG-Y without positions; trace n starts with n."""
    for record in (101, 102):
        path = tmp_path / f"{record}.sgy"
        samples = np.arange(4.0)[:, None] + 4 * (record - 101) + np.sin(np.arange(50))
        segyio.tools.from_array2D(str(path), samples.astype(np.float32), format=5, dt=500)
        with segyio.open(path, "r+", ignore_geometry=True) as file:
            for channel in range(4):
                file.header[channel] = {9: record, 13: channel + 1, 37: 0}
    return sorted(tmp_path.glob("10?.sgy"))


def test_picks_are_converted_with_their_topography(run, tmp_path):
    topography = ["--topography", TEMPLATES / "topography.txt"]
    done = run("convert", TEMPLATES / "picks.vs", tmp_path / "p.csv", *topography)
    assert done.exit_code == 0, done.output
    table = pd.read_csv(tmp_path / "p.csv")
    assert_allclose(table[["time_s", "source_z"]].T, [TIME_S, ground(SOURCE_X)])


def test_one_phase_is_written_in_a_named_format_with_its_losses(run, tmp_path):
    pd.read_csv(TEMPLATES / "picks.csv").assign(phase=list("PPPPSSSSP")).to_csv(tmp_path / "a.csv")
    done = run("convert", tmp_path / "a.csv", tmp_path / "b", "--phase", "s", "--to", "sgt")
    assert "the name of phase S" in done.output
    assert_allclose(refraction.read_picks(tmp_path / "b").table["time_s"], TIME_S[4:])


@pytest.mark.parametrize(
    ("options", "receiver_x"),
    [
        (["--geometry", TEMPLATES / "revision-0.sps"], on_map(RECEIVER_X)[0]),
        (["--spacing", "10", "--shots=-5,35"], RECEIVER_X),
    ],
)
def test_records_become_one_segy_with_their_geometry(options, receiver_x, records, run, tmp_path):
    done = run("convert", *records, tmp_path / "line.sgy", *options)
    assert done.exit_code == 0, done.output
    assert [trace.data[0] for trace in obspy.read(tmp_path / "line.sgy")] == list(range(8))
    assert_allclose(
        refraction.read_survey(tmp_path / "line.sgy").table["receiver_x"],
        receiver_x,
        atol=0.01,
        rtol=0,
    )


def test_grid_is_converted(run, tmp_path):
    velocity = np.array([[2000.0, 2100, 2200], [500, np.nan, 700]])
    refraction.VelocityGrid(np.array([0.0, 1, 2]), np.array([-5.0, 0]), velocity).write(
        tmp_path / "a.nc"
    )
    assert run("convert", tmp_path / "a.nc", tmp_path / "b.grd").exit_code == 0
    assert_allclose(refraction.read_grid(tmp_path / "b.grd").velocity, velocity)


def test_stations_become_geojson(run, tmp_path):
    run("convert", TEMPLATES / "stations.csv", tmp_path / "s.geojson", "--crs", "EPSG:32633")
    third = json.loads((tmp_path / "s.geojson").read_text())["features"][2]
    assert (third["geometry"]["coordinates"][0], third["properties"]["depth"]) == (15, 3.87)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["picks.sgt", "out.sgy"], "Cannot tell the format"),
        (["picks.sgt", "out.csv", "--spacing", "2"], "--spacing cannot be used with picks"),
        (["picks.sgt", "out.csv", "--phase", "S"], "no picks of phase S"),
        (["absent.sgt", "out.csv"], "no such file"),
    ],
)
def test_bad_request_leaves_no_file(arguments, cause, run, tmp_path):
    done = run("convert", TEMPLATES / arguments[0], tmp_path / arguments[1], *arguments[2:])
    assert done.exit_code == 1
    assert cause in done.output
    assert not list(tmp_path.iterdir())


def test_forgotten_output_does_not_destroy_the_last_input(run, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.vs").write_text("kept")
    assert "--overwrite" in run("convert", tmp_path / "a.vs", tmp_path / "b.vs").output
    assert (
        "also an input" in run("convert", tmp_path / "*", tmp_path / "b.vs", "--overwrite").output
    )
    assert (tmp_path / "b.vs").read_text() == "kept"
