import numpy as np
import pytest

from obspy_refraction.core.spatial import filled, running_mean


def test_gaps_on_a_line_are_filled_linearly_in_any_order():
    x = np.array([30.0, 0.0, 10.0, 40.0, 55.0])
    known = np.array([False, True, False, True, False])
    assert filled(x[:, None], np.where(known, 2 * x, np.nan), known).tolist() == [60, 0, 20, 80, 80]


@pytest.mark.parametrize("dimensions", [1, 2])
def test_running_mean_damps_a_wave_as_a_gaussian_does(dimensions):
    points = np.mgrid[(slice(0, 2000, 10),) * dimensions].reshape(dimensions, -1).T.astype(float)
    wave = np.sin(2 * np.pi * points[:, 0] / 400)
    inside = (np.abs(points - 1000) < 500).all(axis=1)
    gain = np.exp(-0.5 * (2 * np.pi / 400) ** 2 * 200**2 / 12)
    np.testing.assert_allclose(
        running_mean(points, wave, 200)[inside], gain * wave[inside], atol=0.06
    )
