"""Tables of upholes and boreholes."""

import numpy as np
import pandas as pd
import pytest
from table_samples import TEMPLATES

from obspy_refraction.core import handover
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.io.geometry.holes import read_boreholes, read_upholes


def written(tmp_path, text):
    path = tmp_path / "holes.csv"
    path.write_text(text)
    return path


def test_templates_hold_the_line_of_the_other_templates():
    holes = handover.load_upholes(TEMPLATES / "upholes.csv")
    cover = handover.load_boreholes(str(TEMPLATES / "boreholes.csv"))["depth"].mean()
    depth = holes["depth"]
    expected = np.minimum(depth, cover) / 500 + np.maximum(depth - cover, 0) / 2000
    np.testing.assert_allclose(holes["time_s"], expected)
    assert list(holes) == ["x", "y", "depth", "time_s"] and holes["y"].isna().all()


def test_a_spreadsheet_in_feet_and_milliseconds_equals_its_dataframe(tmp_path):
    text = "Upholes\nHole;Easting (m);Northing (m);Depth (ft);Time (ms)\n"
    text += "A;10,5;7;20;12,5\nA;10,5;7;10;6\n"
    frame = pd.DataFrame({"x": 10.5, "y": 7, "depth_ft": [20, 10], "uphole_ms": [12.5, 6]})
    for source in (written(tmp_path, text), frame):
        holes = handover.load_upholes(source)
        np.testing.assert_allclose(holes, [[10.5, 7, 3.048, 0.006], [10.5, 7, 6.096, 0.0125]])
    pd.testing.assert_frame_equal(read_upholes(holes), holes)


def test_picking_noise_between_close_levels_passes():
    depth = np.tile(np.arange(2.0, 41), 5)
    time = 0.004 + depth / 3000 + np.random.default_rng(0).normal(0, 0.0006, len(depth))
    table = pd.DataFrame({"x": np.repeat(np.arange(5.0), 39), "depth": depth, "time_s": time})
    assert np.diff(time[:39]).min() < -0.0005
    np.testing.assert_array_equal(
        read_upholes(table), table.reindex(columns=["x", "y", "depth", "time_s"])
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,5,0.01\n0,10,0.02\n0,15,0.015", "line 4: in the hole at x = 0 m the times fall"),
        ("0,5,10\n0,10,20", "line 2: .* milliseconds, head their column time_ms"),
        ("0,5,0.01\n0,-10,0.02", "line 3: depth is negative"),
        ("0,5,-0.01", "line 2: time_s is negative"),
        ("0,5,0.01\n0,10,0", "line 3: time_s is zero"),
        ("0,5,0.01\n0,10,", "line 3: time_s is empty"),
        ("0,5,0.01\n,10,0.02", "line 3: x is empty"),
    ],
)
def test_a_bad_uphole_is_refused_with_its_line(tmp_path, rows, message):
    with pytest.raises(RefractionError, match=message):
        read_upholes(written(tmp_path, f"x,depth,time_s\n{rows}\n"))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": [1, 2], "y": [5, None], "depth": 3}, "row 2: y is empty"),
        ({"x": [1], "z": 3}, "no column depth"),
        ({"x": [1], "depth": ">12"}, "Row 1: depth must be a finite number"),
        ({"x": [], "depth": []}, "no rows"),
    ],
)
def test_a_bad_dataframe_of_boreholes_is_refused(columns, message):
    with pytest.raises(RefractionError, match=message):
        read_boreholes(pd.DataFrame(columns))
