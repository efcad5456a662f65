import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from obspy_refraction import RefractionError, RefractionWarning
from obspy_refraction.io.models.results import write_result

UTM = "EPSG:32633"  # its central meridian, 15 degrees east, has the easting 500,000 m


def stations(x, y, kind="receiver"):
    x, y = np.ravel(x), np.ravel(y)
    return pd.DataFrame(
        {"kind": kind, "x": 500_000 + x, "y": 5_000_000 + y, "z": 100.0}
        | {"static_s": -1e-5 * x - (0.01 if kind == "receiver" else 0), "depth": 5 + 0.01 * y}
        | {"refractor_velocity": 2000 + x - y, "interpolated": False}
    )


@pytest.fixture
def area():
    receivers = stations(*np.mgrid[0:401:20.0, 0:301:100.0])
    return pd.concat([stations(*np.mgrid[50:351:100.0, 10:291:40.0], "source"), receivers])


def test_geojson_has_longitude_latitude_and_every_column(tmp_path):
    table = pd.DataFrame({"kind": "source", "x": 500_000.0, "y": [0, 1105.3], "depth": [3, np.nan]})
    write_result(table, tmp_path / "s.geojson", crs=UTM)
    features = json.loads((tmp_path / "s.geojson").read_text())["features"]
    points = [feature["geometry"]["coordinates"] for feature in features]
    assert_allclose(points, [[15, 0], [15, 0.01]], atol=1e-7)
    assert features[1]["properties"] == {"kind": "source", "x": 500_000, "y": 1105.3, "depth": None}


def test_metres_are_put_in_a_system_that_counts_feet(tmp_path):
    table = pd.DataFrame({"x": [2_000_000.0], "y": [550_000.0]})
    points = []
    for crs in ("EPSG:26943", "EPSG:2227"):  # one Californian zone, in metres and in feet
        write_result(table, tmp_path / "s.geojson", crs=crs)
        feature = json.loads((tmp_path / "s.geojson").read_text())["features"][0]
        points.append(feature["geometry"]["coordinates"])
    assert_allclose(points[1], points[0], atol=1e-7)


def test_geotiff_reproduces_planes_at_their_map_positions(area, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    write_result(area, tmp_path / "maps.tif", crs=UTM)
    with rasterio.open(tmp_path / "maps.tif") as maps:
        assert maps.crs.to_epsg() == 32633
        assert maps.descriptions == (
            "static_s",
            "source_static_s",
            "depth",
            "refractor_velocity",
            "z",
        )
        inside, corner = maps.sample([(500_130, 5_000_250), (500_400, 5_000_000)])
    assert_allclose(inside, [-0.0113, -0.0013, 7.5, 1880, 100], rtol=1e-6)
    assert_allclose(corner, [-0.014, np.nan, 5, 2400, 100], rtol=1e-6)


def test_geotiff_leaves_a_gap_between_patches_empty(area, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    write_result(pd.concat([area, area.assign(x=area["x"] + 1500)]), tmp_path / "m.tif", crs=UTM)
    with rasterio.open(tmp_path / "m.tif") as maps:
        gap, patch = maps.sample([(500_950, 5_000_150), (501_630, 5_000_250)])
    assert np.isnan(gap).all()
    assert patch[2] == pytest.approx(7.5)


def test_boxes_between_crossing_lines_are_filled(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    along, across = np.mgrid[0:1001:10.0, 0:1001:200.0]
    table = pd.concat([stations(along, across), stations(across, along, "source")])
    write_result(table, tmp_path / "m.tif", crs=UTM)
    with rasterio.open(tmp_path / "m.tif") as maps:
        assert np.isfinite(maps.read()).all()


def test_crooked_line_is_not_mapped(tmp_path):
    pytest.importorskip("rasterio")
    x = np.arange(0, 2000, 10.0)
    with pytest.raises(RefractionError, match="along one line"):
        write_result(stations(x, 200 * np.sin(x / 300)), tmp_path / "m.tif", crs=UTM)


@pytest.mark.parametrize(
    ("change", "crs", "cause"),
    [
        ({}, None, "needs the coordinate system"),
        ({}, "UTM", "no known coordinate system"),
        ({}, "EPSG:4326", "not a map projection"),
        ({"y": 0.0}, UTM, "no map coordinates"),
        ({"x": 1e12}, UTM, "no place in"),
    ],
)
def test_points_that_cannot_be_placed_are_refused(change, crs, cause, area, tmp_path):
    with pytest.raises(RefractionError, match=cause):
        write_result(area.assign(**change), tmp_path / "s.geojson", crs=crs)
    assert not list(tmp_path.iterdir())


def test_points_outside_the_zone_are_announced(area, tmp_path):
    with pytest.warns(RefractionWarning, match="outside the area of"):
        write_result(area.assign(x=-200_000.0), tmp_path / "s.geojson", crs=UTM)
