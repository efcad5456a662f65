"""Volumes in files, and what other programs say of their grids' units and blanks."""

import numpy as np
import pytest
import segyio
from scipy.io import netcdf_file

from obspy_refraction import RefractionError, RefractionWarning, VelocityVolume, read_grid

FOOT = 0.3048
PLAIN = np.array([[2000.0, 2100, 2200], [500, 600, 700]])


@pytest.fixture
def volume():
    x, y, z = 500_000 + 12.5 * np.arange(4), 6e6 + 20.0 * np.arange(3), np.arange(90, 100, 2.0)
    velocity = np.random.default_rng(0).integers(500, 3000, (5, 3, 4)).astype(float)
    surface = np.tile([98.0, 97, 96.5, 95], (3, 1))
    velocity[z[:, None, None] > surface] = np.nan
    return VelocityVolume(x, y, z, velocity, np.nan_to_num(velocity / 1000), surface)


@pytest.mark.parametrize("name", ["v.nc", "v.sgy"])
def test_a_volume_is_read_back(volume, tmp_path, name):
    volume.write(tmp_path / name)
    again = read_grid(tmp_path / name)
    for part in ("x", "y", "z", "velocity", "surface"):
        np.testing.assert_array_equal(getattr(again, part), getattr(volume, part))


def test_segyio_reads_a_cube(volume, tmp_path):
    volume.write(tmp_path / "v.sgy")
    cube = segyio.tools.cube(str(tmp_path / "v.sgy"))
    np.testing.assert_array_equal(cube, np.nan_to_num(volume.velocity[::-1].transpose(1, 2, 0)))


def test_vtk_runs_fastest_along_x(volume, tmp_path):
    volume.write(tmp_path / "v.vtk")
    text = (tmp_path / "v.vtk").read_text()
    values = text.split("LOOKUP_TABLE default\n")[1].split("SCALARS")[0].split()
    assert "DIMENSIONS 4 3 5" in text
    np.testing.assert_array_equal(np.array(values, float), np.nan_to_num(volume.velocity).ravel())


def test_a_slice_below_the_volume_is_refused(volume, tmp_path):
    pytest.importorskip("rasterio")
    with pytest.raises(RefractionError, match="50 m below"):
        volume.write(tmp_path / "v.tif", crs="EPSG:32633", depths=[50])


def test_a_volume_with_axes_in_another_order_and_a_time(volume, tmp_path):
    data = volume.to_xarray()[["velocity"]].drop_vars("surface").expand_dims("time")
    data.rename(x="East", z="lev").transpose("East", "time", "lev", "y").isel(
        y=[2, 1, 0]
    ).to_netcdf(tmp_path / "v.nc", engine="scipy")
    np.testing.assert_array_equal(read_grid(tmp_path / "v.nc").velocity, volume.velocity)


def foreign(path, values=PLAIN, z_attributes=None, **attributes):
    with netcdf_file(path, "w") as file:
        for name, axis, extra in (("z", [90.0, 100], z_attributes), ("x", [0.0, 10, 20], None)):
            file.createDimension(name, len(axis))
            file.createVariable(name, "f8", (name,))[:] = axis
            file.variables[name]._attributes.update(extra or {})
        file.createVariable("Velocity", values.dtype, ("z", "x"))[:] = values
        file.variables["Velocity"]._attributes.update(attributes)
    return read_grid(path)


def holed(mark, dtype):
    return np.where(PLAIN == 600, mark, PLAIN).astype(dtype)


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        (holed(9.969209968386869e36, "f4"), {}),
        (holed(9.969209968386869e36, "f8"), {}),
        (holed(-32767, "i2"), {}),
        (holed(-999.9, "f4"), {"Missing_Value": np.array([-1, -999.9])}),
        (holed(1, "f8"), {"_fillvalue": 1.0}),
        (holed(9999, "f8"), {"VALID_RANGE": np.array([100.0, 8000])}),
        (holed(9999, "f8"), {"valid_max": 8000.0}),
        (holed(1, "f8"), {"valid_min": 100.0}),
    ],
)
def test_blanks_are_blank(tmp_path, values, attributes):
    grid = foreign(tmp_path / "g.nc", values, **attributes)
    np.testing.assert_array_equal(grid.velocity, holed(np.nan, "f8"))


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        (PLAIN / 1000, {"Units": "KM/S"}),
        (PLAIN / 1000, {"units": "m ms-1"}),
        (PLAIN / FOOT, {"units": "feet per second"}),
        (((PLAIN - 100) / 10).astype("i2"), {"Scale_Factor": 10.0, "ADD_OFFSET": 100.0}),
        ((PLAIN / 10).astype("i2"), {"scale_factor": 10.0, "valid_max": np.int16(300)}),
        ((PLAIN / 10).astype("u1").view("i1"), {"scale_factor": 10.0, "_Unsigned": "True"}),
    ],
)
def test_units_and_packing_are_undone(tmp_path, values, attributes):
    assert foreign(tmp_path / "g.nc", values, **attributes).velocity == pytest.approx(PLAIN)


@pytest.mark.parametrize("stated", [{"Positive": "DOWN"}, {"standard_name": "depth"}])
def test_a_depth_counts_down(tmp_path, stated):
    grid = foreign(tmp_path / "g.nc", z_attributes=stated)
    assert grid.z.tolist() == [-100, -90] and grid.velocity[0, 0] == 500


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"z_attributes": {"formula_terms": "sigma: z depth: h"}}, "formula"),
        ({"coordinates": "elevation"}, "hold its positions"),
        ({"values": PLAIN / 1000}, "km/s"),
    ],
)
def test_what_is_not_followed_draws_a_doubt(tmp_path, arguments, words):
    with pytest.warns(RefractionWarning, match=words):
        foreign(tmp_path / "g.nc", **arguments)


def test_a_segy_grid_in_feet_is_converted(tmp_path):
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, np.arange(4), 3
    with segyio.create(str(tmp_path / "feet.sgy"), spec) as file:
        file.bin.update(hdt=5000, mfeet=2)
        file.header = [{181: 10 * n, 53: 1000, 117: 5000} for n in range(3)]
        file.trace = np.tile(np.float32([2000, 4000, 6000, 8000]), (3, 1))
    with pytest.warns(RefractionWarning, match="feet"):
        grid = read_grid(tmp_path / "feet.sgy")
    assert grid.x == pytest.approx(FOOT * np.array([0, 10, 20]))
    assert grid.z == pytest.approx(FOOT * np.array([985, 990, 995, 1000]))
    assert grid.velocity[:, 0] == pytest.approx(FOOT * np.array([8000, 6000, 4000, 2000]))
