import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from obspy_refraction import Picks, RefractionError


def layout_of(sources, receivers, order=None):
    shot, station = np.mgrid[: len(sources), : len(receivers)].reshape(2, -1)
    positions = np.hstack([np.asarray(sources)[shot], np.asarray(receivers)[station]])
    table = pd.DataFrame(positions, columns=["source_x", "source_y", "receiver_x", "receiver_y"])
    return Picks((table if order is None else table.iloc[order]).assign(time_s=0.1)).layout


def receiver_distances(layout):
    return layout.stations.query("kind == 'receiver'")["distance"].to_numpy()


def test_line_without_y_keeps_its_own_x():
    layout = layout_of([[-7, 0]], [[100, 0], [110, 0], [90, 0]])
    assert layout.stations["distance"].tolist() == [-7, 90, 100, 110]


@given(st.floats(0, 360))
def test_straight_line_at_any_azimuth_has_its_true_spacing(azimuth):
    direction = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    points = [512000, 7431000] + np.arange(-2, 30)[:, None] * 10 * direction
    layout = layout_of(points[[0, 12]], points[2:])
    np.testing.assert_allclose(np.diff(receiver_distances(layout)), 10, atol=1e-3)
    assert np.ptp(layout.stations["distance"]) == pytest.approx(310, abs=1e-3)
    assert np.abs(layout.offset).max() == pytest.approx(310, abs=1e-3)


def test_crooked_line_is_measured_along_its_bend():
    angle = np.linspace(0, np.pi / 2, 80)
    points = 500 * np.column_stack([np.sin(angle), np.cos(angle)])
    layout = layout_of(points[::10], points)
    np.testing.assert_allclose(receiver_distances(layout), 500 * angle, atol=1.0)
    np.testing.assert_allclose(layout.line.to_map(500 * angle), points, atol=1.0)


@pytest.mark.parametrize("lines", [1, 2, 6])
def test_shots_across_receiver_lines_stay_3d(lines):
    receivers = np.mgrid[0:500:10, 0 : 100 * lines : 100].reshape(2, -1).T
    layout = layout_of([[255, y] for y in range(-200, 400, 40)], receivers)
    assert not layout.is_line
    assert (layout.offset > 0).all()
    with pytest.raises(RefractionError, match="Tomography works on a 2-D line"):
        layout.require_line("Tomography")


@given(st.permutations(range(24)))
def test_stations_do_not_depend_on_the_order_of_the_rows(order):
    points = np.column_stack([np.arange(8) * 9.0, np.arange(8) ** 2 / 4])
    plain, shuffled = (layout_of(points[::3], points, rows) for rows in (None, list(order)))
    pd.testing.assert_frame_equal(plain.stations, shuffled.stations)
    np.testing.assert_array_equal(plain.offset[list(order)], shuffled.offset)
