import numpy as np
import pytest

from obspy_refraction import RefractionError, VelocityGrid

NAN = np.nan


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": [10, 0]}, "must ascend"),
        ({"z": [0, NAN]}, "finite numbers"),
        ({"velocity": [1, 2]}, r"shape \(z, x\)"),
        ({"velocity": [[0, 1], [1, 1]]}, "above zero"),
        ({"velocity": np.full((2, 2), NAN)}, "every node is blank"),
        ({"surface": [0]}, "surface must have the shape"),
        ({"map_x": [0, 1]}, "both map_x and map_y"),
    ],
)
def test_bad_grids_are_refused(change, message):
    with pytest.raises(RefractionError, match=message):
        VelocityGrid(**{"x": [0, 10], "z": [-4, 0], "velocity": np.ones((2, 2)), **change})


def test_sampling_reaches_up_to_the_ground_and_no_further():
    velocity = [[900, 1100], [500, 700], [NAN, 300]]
    grid = VelocityGrid([0, 10], [-4, 0, 4], velocity, surface=[1, 4])
    found = grid.sample([5, 0, 0, 11, 5, NAN], [-2, 0.9, 1.1, 0, -5, 0])
    np.testing.assert_allclose(found, [800, 500, NAN, NAN, NAN, NAN])


def test_blanks_under_the_ground_are_not_sampled():
    grid = VelocityGrid([0, 10], [-8, -4, 0], [[NAN, NAN], [900, 900], [500, 500]])
    np.testing.assert_allclose(grid.sample(5, [-7, -4]), [NAN, 900])
