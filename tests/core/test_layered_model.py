import numpy as np
import pytest

from obspy_refraction import LayeredModel, RefractionError


@pytest.fixture
def wedge():
    """A fast wedge that pinches out at x = 400 m, over a layer that continues what lies above."""
    return LayeredModel(
        x=[0, 400, 600, 1000],
        boundaries=[0, 100, [100, 100, 150, 200], 300],
        velocities=[([0, 1000], [1000, 2000]), 5000, None],
        bottom_velocities=[3000, None, 6000],
    )


def test_velocity_is_linear_between_the_top_and_the_bottom_of_a_layer(wedge):
    assert wedge.velocity([0, 500, 1000], [50, 0, 25]) == pytest.approx([2000, 1500, 2250])


def test_a_continued_velocity_skips_a_layer_that_is_pinched_out(wedge):
    assert wedge.velocity([0, 1000], [100.001, 200.001]) == pytest.approx([3000, 5000], abs=0.1)


def test_there_is_no_velocity_above_the_surface_or_below_the_base(wedge):
    assert np.isnan(wedge.velocity(500, [-1, 301])).all()


def test_a_grid_has_elevations_and_the_spacing_asked_for():
    model = LayeredModel([0, 100], [[-10, 0], 20, 40], [500, 2000])
    grid = model.to_grid(dx=25, dz=5)
    assert grid.x.tolist() == [0, 25, 50, 75, 100]
    assert grid.z.tolist() == list(range(-40, 11, 5))
    assert grid.surface.tolist() == [10, 7.5, 5, 2.5, 0]
    np.testing.assert_array_equal(grid.velocity[[0, 6, -1], -1], [2000, 500, np.nan])
    assert grid.velocity[-1, 0] == 500


def test_the_summary_gives_each_layer(wedge):
    assert "layer 3: top at 100 to 200 m, 3000 to 6000 m/s" in wedge.summary()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"velocities": [6.0, 8.0]}, "looks like km/s. Give 6000"),
        ({"velocities": [6000, -8000]}, "above zero"),
        ({"velocities": [None, 8000]}, "Layer 1 needs a velocity"),
        ({"velocities": [6000]}, "3 boundaries, 1 velocities"),
        ({"boundaries": [0, [100, 600], 500]}, "Boundary 3 lies 100 m above boundary 2"),
        ({"boundaries": [0, -100, -500]}, "positive down"),
        ({"boundaries": [0, 0, 0]}, "no thickness"),
        ({"boundaries": [0, [1, 2, 3], 500]}, "3 values for 2 positions"),
        ({"boundaries": [0, np.nan, 500]}, "finite numbers"),
        ({"boundaries": [0, ([0, 5], [1]), 500]}, "equal lengths"),
        ({"x": [1000, 0]}, "must ascend"),
        ({"x": 5}, "two edges"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(changes, message):
    good = {"x": [0, 1000], "boundaries": [0, 100, 500], "velocities": [6000, 8000]}
    with pytest.raises(RefractionError, match=message):
        LayeredModel(**good | changes)


def test_a_grid_spacing_in_km_is_refused():
    with pytest.raises(RefractionError, match="in metres"):
        LayeredModel([0, 300e3], [0, 40e3], [6000]).to_grid(dx=1, dz=0.5)
