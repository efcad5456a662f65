import numpy as np
import pytest
from gradient_lines import gradient_picks

from obspy_refraction import VelocityGrid, delta_t_v, invert_tomography


def test_unsampled_cells_are_masked():
    grid = VelocityGrid(
        [0, 5, 10], [-4, 0], [[900] * 3, [500] * 3], coverage=[[0, 1, 0], [1, 1, 1]]
    )
    ax = grid.plot()
    image = next(each for each in ax.collections if each.colorbar)
    assert image.get_array().mask.tolist() == [[True, False, True], [False] * 3]
    assert (image.colorbar.ax.get_ylabel(), ax.get_ylabel()) == ("Velocity (m/s)", "Elevation (m)")


def test_a_flat_section_says_how_it_is_exaggerated():
    ax = VelocityGrid([0, 2000], [-100, 0], [[900, 900], [500, 500]]).plot()
    assert ax.get_aspect() == 5 and "exaggerated 5 times" in ax.get_xlabel()


def test_curves_hang_straight_where_they_have_the_reduction_velocity():
    ax = delta_t_v(gradient_picks()).plot_curves(reduction_velocity=1300)
    curve = max(ax.collections[0].get_segments(), key=len)
    assert curve[curve[:, 0].argmax(), 1] == pytest.approx(
        48, abs=3
    )  # where 500² + (25 x)² = 1300²
    assert ax.yaxis_inverted()


def test_the_fit_shows_every_pick_with_time_downwards():
    result = invert_tomography(gradient_picks(), error=1e-3)
    ax = result.plot_fit()
    dots = np.concatenate([line.get_ydata() for line in ax.lines if line.get_marker() == "."])
    assert dots.sum() == pytest.approx(1e3 * result.picks.table["time_s"].sum())
    assert ax.yaxis_inverted()
