"""Tomography of an area, from synthetic picks to its files, figures and report."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import obspy_refraction as refraction
from obspy_refraction import RefractionError, invert_tomography
from obspy_refraction.arrivals import area

pytestmark = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")
EAST, NORTH, NOISE = 500_000.0, 5_000_000.0, 2e-4


def ground(x, y):
    return 100 + (x - EAST) / 20 + 0 * y


def velocity(x, y, z):
    """A gradient that leans to the north, in which rays are still circles."""
    return 500 + 25 * (108 - z) + 1.0 * (y - NORTH) + 0 * x


@pytest.fixture(scope="module")
def picks():
    sx, sy, x, y = np.mgrid[7:120:35, 12:120:32, 0:121:10, 0:121:20].reshape(4, -1)
    source, receiver = ((a + EAST, b + NORTH, ground(a + EAST, b)) for a, b in ((sx, sy), (x, y)))
    squared, gradient = np.sum(np.subtract(source, receiver) ** 2, axis=0), np.hypot(25, 1)
    time = np.arccosh(1 + gradient**2 * squared / (2 * velocity(*source) * velocity(*receiver)))
    names = [f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz"]
    table = pd.DataFrame(dict(zip(names, [*source, *receiver], strict=True)))
    noise = np.random.default_rng(0).normal(0, NOISE, x.size)
    return refraction.Picks(table.assign(time_s=time / gradient + noise))


@pytest.fixture(scope="module")
def result(picks):
    return invert_tomography(picks, cell_size=10, workers=2)


def test_the_volume_is_the_true_one(result):
    x, y, depth = np.mgrid[30:91:15, 30:91:15, 3:20:4]
    points = x + EAST, y + NORTH, ground(x + EAST, y) - depth
    assert result.rms < 1.5 * NOISE
    assert result.grid.sample(*points) == pytest.approx(velocity(*points), rel=0.06)
    assert np.isnan(result.grid.sample(EAST + 60, NORTH + 60, 104))
    assert result.grid.coverage[0].max() == 0 < result.grid.coverage.max()


def test_predictions_are_those_of_the_fit(result, picks):
    assert result.predict(picks) == pytest.approx(result.residuals["predicted_s"], rel=1e-6)


def test_statics_are_the_vertical_times(result):
    table = refraction.compute_statics(result, 90, 1000).table
    top, base = (velocity(table["x"], table["y"], z) for z in (table["z"], 90))
    miss = table["static_s"] + np.log(base / top) / 25
    assert np.sqrt(np.mean(miss**2)) < 5e-4
    assert np.mean(abs(miss) < 2 * table["static_error_s"]) > 0.9


def test_threads_and_dask_give_the_same_volume(picks):
    distributed = pytest.importorskip("distributed")
    options = {"cell_size": 20, "max_iterations": 2}
    alone = invert_tomography(picks, workers=1, **options).grid.velocity
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        shared = invert_tomography(picks, client=client, **options).grid.velocity
    np.testing.assert_array_equal(alone, shared)


def test_a_volume_serves_as_a_start(result, picks):
    again = invert_tomography(picks, start=result, cell_size=10, max_iterations=0)
    assert again.rms < 1.5 * result.rms


def test_a_volume_too_large_is_refused_with_a_cell_size_that_fits(picks, monkeypatch):
    with pytest.raises(RefractionError, match="would fit"):
        invert_tomography(picks, cell_size=0.001)
    monkeypatch.setattr(area, "available_memory", lambda: 2e7)
    with pytest.raises(RefractionError) as refusal:
        invert_tomography(picks, cell_size=1)
    size = float(re.search(r"--cell-size ([\d.]+\d|\d)", str(refusal.value))[1])
    assert invert_tomography(picks, cell_size=size, max_iterations=0).grid.x.size > 10


def test_the_checkerboard_comes_back_near_the_top(result):
    test = result.checkerboard((40, 10))
    assert test.table["correlation"][0] > 0.6
    plt.close(test.plot().figure.figure)


def test_the_command_writes_the_volume_its_slices_and_its_report(picks, run, tmp_path, monkeypatch):
    rasterio = pytest.importorskip("rasterio")
    monkeypatch.chdir(tmp_path)
    picks.write("picks.csv")
    outputs = "-o v.nc --slices s.tif --slice-depths 5,12 --crs EPSG:32633 --report r.html"
    done = run("tomography", "picks.csv", "--cell-size", "10", *outputs.split())
    assert done.exit_code == 0, done.output
    assert refraction.read_grid("v.nc").to_xarray()["coverage"].dims == ("z", "y", "x")
    x, y = EAST + 60, NORTH + 90
    with rasterio.open("s.tif") as file:
        found = next(file.sample([(x, y)]))
    assert found == pytest.approx(velocity(x, y, ground(x, y) - np.array([5, 12])), rel=0.05)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Residuals by azimuth" in page and "near surface under each receiver" in page
    refused = run("tomography", "picks.csv", "-o", "v.grd")
    assert refused.exit_code == 1 and ".vtk" in refused.output
