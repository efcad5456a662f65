import struct

import numpy as np
import obspy
import pandas as pd
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

from obspy_refraction import RefractionError, RefractionWarning, VelocityGrid, read_grid
from obspy_refraction.io.models.grids import is_grid_file

SURFER = "DSAA\n3 2\n10 30\n-5 0\n400 950\n900 925\n950\n400 450 1.70141e38\n"


def sample_grid():
    x, z = 2.5 + np.arange(4) * 10 / 3, 96.5 + 0.25 * np.arange(5)
    surface = np.array([97.5, 97.3, 97.1, 97.0])
    velocity = np.where(z[:, None] <= surface, 500 + 400 * (97.5 - z[:, None]) + x, np.nan)
    places = 512_000 + 0.6 * x, 7_431_000 - 0.8 * x
    return VelocityGrid(
        x, z, velocity, np.isfinite(velocity) * 2.0, surface, *places, velocity_error=velocity / 50
    )


KEPT = {
    "nc": ["coverage", "velocity_error", "surface", "map_x", "map_y"],
    "sgy": ["surface", "map_x", "map_y"],
    "grd": [],
}


def assert_same(found, suffix):
    for name in ["x", "z", "velocity", *KEPT[suffix]]:
        limit = 0 if suffix == "nc" else 0.005
        np.testing.assert_allclose(getattr(found, name), getattr(sample_grid(), name), 0, limit)


@pytest.mark.parametrize("suffix", KEPT)
def test_grids_read_back_whatever_their_name(tmp_path, suffix):
    sample_grid().write(tmp_path / f"grid.{suffix}")
    path = (tmp_path / f"grid.{suffix}").rename(tmp_path / "unnamed")
    assert is_grid_file(path)
    assert_same(read_grid(path), suffix)


@pytest.mark.parametrize("suffix", KEPT)
def test_stored_grids_still_open(repository, suffix):
    assert_same(read_grid(repository / "tests" / "stored" / f"grid.{suffix}"), suffix)


@given(st.sampled_from(list(KEPT)), st.floats(-1e5, 1e5), st.floats(1e-3, 1e3))
def test_any_origin_and_step_survive(tmp_path_factory, suffix, origin, step):
    grid = VelocityGrid(origin + step * np.arange(3), origin + step * np.arange(2), np.ones((2, 3)))
    grid.write(path := tmp_path_factory.mktemp("grid") / f"grid.{suffix}")
    found = read_grid(path)
    np.testing.assert_allclose([*found.x, *found.z], [*grid.x, *grid.z], 0, 1e-3 * step)


@pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")
@pytest.mark.parametrize("suffix", KEPT)
@given(share=st.floats(0, 0.9), byte=st.integers(0, 255))
def test_damage_is_reported_and_never_crashes(tmp_path_factory, repository, suffix, share, byte):
    raw = (repository / "tests" / "stored" / f"grid.{suffix}").read_bytes()
    path, at = tmp_path_factory.mktemp("grid") / f"grid.{suffix}", int(share * len(raw))
    path.write_bytes(raw[:at] + bytes([byte]))
    with pytest.raises(RefractionError, match=r"grid\."):
        read_grid(path)


def test_netcdf_has_the_promised_layout(tmp_path):
    sample_grid().write(tmp_path / "grid.nc")
    dataset = xarray.load_dataset(tmp_path / "grid.nc", engine="scipy")
    assert dataset["velocity"].dims == dataset["coverage"].dims == ("z", "x")
    assert dataset["velocity"].sel(z=97.5, x=2.5) == 502.5
    assert dataset["velocity"].isel(z=-1, x=-1).isnull()
    assert dataset.equals(sample_grid().to_xarray())


def test_netcdf_of_depths_in_kilometres_is_converted(tmp_path):
    axes = {"x": ("x", [0, 1], {"units": "km"}), "depth": ("depth", [0, 0.5], {"units": "km"})}
    speeds = {"vp": (("x", "depth"), [[1, 2], [3, 4]], {"units": "km/s"})}
    xarray.Dataset(speeds, axes).to_netcdf(tmp_path / "other.nc", engine="scipy")
    grid = read_grid(tmp_path / "other.nc")
    assert (grid.x.tolist(), grid.z.tolist()) == ([0, 1000], [-500, 0])
    assert grid.velocity.tolist() == [[2000, 4000], [1000, 3000]]


@pytest.mark.parametrize(
    "content",
    [
        SURFER.encode(),
        SURFER.replace("\n", "\r\n").replace(".", ",").encode("utf-16"),
        struct.pack(
            "<4s2h6d6f", b"DSBB", 3, 2, 10, 30, -5, 0, 400, 950, 900, 925, 950, 400, 450, 1.70141e38
        ),
    ],
)
def test_surfer_rows_run_from_the_lowest(tmp_path, content):
    (tmp_path / "grid.grd").write_bytes(content)
    grid = read_grid(tmp_path / "grid.grd")
    assert (grid.x.tolist(), grid.z.tolist()) == ([10, 20, 30], [-5, 0])
    np.testing.assert_array_equal(grid.velocity, [[900, 925, 950], [400, 450, np.nan]])


def test_a_bad_surfer_value_is_placed(tmp_path):
    (tmp_path / "grid.grd").write_text(SURFER.replace("925", "9x5"))
    with pytest.raises(RefractionError, match=r"line 6.*9x5"):
        read_grid(tmp_path / "grid.grd")


def test_gdal_reads_the_surfer_grid(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    grid = sample_grid()
    grid.write(tmp_path / "grid.grd")
    with rasterio.open(tmp_path / "grid.grd") as image:
        np.testing.assert_allclose(
            image.read(1, masked=True).filled(np.nan), grid.velocity[::-1], 1e-6
        )
        assert image.xy(0, 0) == pytest.approx((2.5, 97.5))


def test_uneven_grids_are_resampled_with_a_warning(tmp_path):
    grid = VelocityGrid([0, 1, 3], [-1, 0], [[100, 200, 400]] * 2)
    with pytest.warns(RefractionWarning, match="resampled"):
        grid.write(tmp_path / "grid.grd")
    assert read_grid(tmp_path / "grid.grd").velocity[0].tolist() == [100, 200, 300, 400]


def test_obspy_reads_a_column_as_a_trace_from_the_top_down(tmp_path):
    grid = sample_grid()
    grid.write(tmp_path / "grid.sgy")
    for stream in (obspy.read(tmp_path / "grid.sgy", format="SEGY"), grid.to_stream()):
        assert len(stream) == 4 and stream[3].stats.delta == pytest.approx(0.25e-3)
        np.testing.assert_allclose(stream[3].data, [0, 0, 712.5, 812.5, 912.5])
        header = stream[3].stats.segy.trace_header
        assert header.y_coordinate_of_ensemble_position_of_this_trace == 743_099_000


@pytest.mark.filterwarnings("ignore:CREATING")
def test_segy_without_stated_axes_is_read_with_a_warning(tmp_path):
    grid = sample_grid()
    grid.to_stream().write(tmp_path / "other.sgy", format="SEGY", data_encoding=5)
    with pytest.warns(RefractionWarning, match="0.25 m apart.*97.5 m"):
        found = read_grid(tmp_path / "other.sgy")
    np.testing.assert_allclose(found.x, grid.x - 2.5, atol=0.02)
    np.testing.assert_allclose(found.velocity, grid.velocity, 1e-6)


def test_shot_records_are_no_grid(data):
    path = data / "synthetic" / "surface-shots" / "survey.sgy"
    assert not is_grid_file(path)
    with pytest.raises(RefractionError, match="records, not velocities"):
        read_grid(path)


def test_point_lists_hold_the_nodes_under_the_ground(tmp_path):
    for name in ("grid.xyz", "grid.csv"):
        sample_grid().write(tmp_path / name)
    points = np.loadtxt(tmp_path / "grid.xyz")
    assert points.shape == (15, 7)
    assert points[0].tolist() == [2.5, 96.5, 902.5, 2, 18.05, 512_001.5, 7_430_998]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "grid.csv"), points, 1e-9)


def test_vtk_cells_stand_on_the_map(tmp_path):
    sample_grid().write(tmp_path / "grid.vtk")
    lines = (tmp_path / "grid.vtk").read_text().splitlines()
    assert lines[3:6] == ["DATASET UNSTRUCTURED_GRID", "POINTS 15 double", "512001.5 7430998 96.5"]
    assert lines[20:22] == ["CELLS 7 35", "4 0 1 5 4"]
    assert lines[lines.index("SCALARS velocity double 1") + 2] == "902.5"


def test_an_unknown_extension_leaves_no_file(tmp_path):
    with pytest.raises(RefractionError, match=r"\.nc, \.grd"):
        sample_grid().write(tmp_path / "grid.doc")
    assert not list(tmp_path.iterdir())
