import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from obspy_refraction import RefractionError, VelocityGrid
from obspy_refraction.forward.eikonal.field import TimeField
from obspy_refraction.forward.eikonal.grids import first_arrival_times
from obspy_refraction.forward.eikonal.mesh import Mesh
from obspy_refraction.forward.eikonal.shots import Shots


def gradient_grid(cell):
    x, z = np.arange(0, 100.01, cell), np.arange(-50, 0.01, cell)
    return VelocityGrid(x, z, np.tile(500 - 40 * z[:, None], x.size))


def gradient_time(source, receivers):
    """Between any two points in v = 500 + 40 depth."""
    speeds = (500 - 40 * source[1]) * (500 - 40 * receivers[:, 1])
    return np.arccosh(1 + 40**2 * ((receivers - source) ** 2).sum(axis=1) / (2 * speeds)) / 40


def worst_error(cell, source, receivers):
    times = first_arrival_times(gradient_grid(cell), [source], receivers)[0]
    return np.abs(times - gradient_time(np.array(source), receivers)).max()


def on_surface(x):
    return np.column_stack([x, 0 * x])


def uneven_mesh():
    x = np.cumsum(np.random.default_rng(1).uniform(0.6, 1.4, 71))
    return Mesh(x - x[0], 3 * np.sin(x / 9), 4 * (1.08 ** np.arange(29) - 1))


@pytest.mark.parametrize("source", [(0, 0), (50, 0), (33.17, 0), (20.2, -7.3)])
def test_times_in_a_gradient_are_within_50_microseconds(source):
    receivers = np.vstack([on_surface(np.linspace(0, 100, 318)), [(71.3, -12.1), (20, -3)]])
    assert worst_error(0.5, source, receivers) < 5e-5


def test_error_falls_with_the_square_of_the_cell():
    receivers = on_surface(np.arange(0.0, 101, 2))
    assert worst_error(0.5, (0, 0), receivers) < worst_error(2, (0, 0), receivers) / 10


@pytest.mark.parametrize("slope", [0, 0.6, -0.6])
def test_uniform_ground_under_a_slope_gives_straight_rays(slope):
    mesh = uneven_mesh()
    mesh = Mesh(mesh.x, slope * mesh.x, mesh.depth)
    field = TimeField.solve(mesh, np.full(mesh.shape, 1e-3), 30.3, 2.2)
    straight = np.hypot(mesh.x[:, None] - 30.3, mesh.z - (slope * 30.3 - 2.2))
    np.testing.assert_allclose(field.times, 1e-3 * straight, atol=2.5e-5)  # 1/40 of a cell's time


@pytest.mark.parametrize("slope", [0.6, -0.6])
def test_gradient_under_a_steep_slope(slope):
    x, z = np.arange(0, 100.1, 0.5), np.arange(-100, 61.0, 0.25)
    depth = (slope * x - z[:, None]) / np.hypot(1, slope)
    grid = VelocityGrid(x, z, np.where(depth >= 0, 500 + 40 * depth, np.nan), surface=slope * x)
    ends = np.arange(22.0, 80, 3)
    times = first_arrival_times(grid, [(20, 20 * slope)], np.column_stack([ends, slope * ends]))
    exact = gradient_time(np.zeros(2), on_surface((ends - 20) * np.hypot(1, slope)))
    np.testing.assert_allclose(times[0], exact, atol=2e-4)


def test_waves_go_round_a_valley_and_not_through_the_air():
    x, z = np.arange(-40, 40.1, 0.5), np.arange(-10, 21.0, 0.5)
    grid = VelocityGrid(
        x, z, np.where(z[:, None] <= abs(x) / 2, 1000.0, np.nan), surface=abs(x) / 2
    )
    time = first_arrival_times(grid, [(-40, 20)], [(40, 20)])
    assert time.item() == pytest.approx(2 * np.hypot(40, 20) / 1000, rel=2e-3)


def test_head_wave_has_the_intercept_of_its_layer():
    x, z = np.arange(0, 80.1, 0.25), np.arange(-12, 0.1, 0.25)
    grid = VelocityGrid(x, z, np.tile(np.where(z > -5.125, 500.0, 2500.0)[:, None], x.size))
    offset = np.arange(2.0, 81, 2)
    exact = np.minimum(offset / 500, offset / 2500 + 2 * 5.125 * np.sqrt(500**-2 - 2500**-2))
    np.testing.assert_allclose(
        first_arrival_times(grid, [(0, 0)], on_surface(offset))[0], exact, atol=1.5e-4
    )


@given(st.integers(0, 10_000), st.floats(0, 60), st.floats(0, 5))
def test_times_in_wild_ground_keep_between_the_extreme_velocities(seed, x, depth):
    mesh = uneven_mesh()
    slowness = 1e-3 * np.exp(np.random.default_rng(seed).uniform(-1.5, 1.5, mesh.shape))
    field = TimeField.solve(mesh, slowness, x, depth)
    straight = np.hypot(mesh.x[:, None] - x, mesh.z - field.source[2])
    assert np.all(field.times >= 0.9 * slowness.min() * straight - 1e-12)
    assert np.all(field.times <= 1.1 * slowness.max() * straight + 1e-12)


@pytest.mark.parametrize("point", [(-1, 0), (50, 3), (50, -51), (np.nan, 0)])
def test_points_outside_the_ground_are_refused(point):
    with pytest.raises(RefractionError, match=r"receiver .* outside the grid"):
        first_arrival_times(gradient_grid(2), [(0, 0)], [point])


@pytest.fixture(scope="module")
def survey():
    mesh = uneven_mesh()
    slowness = 1 / ((500 + 60 * mesh.depth) * (1 + 0.2 * np.sin(mesh.x / 11))[:, None])
    # In no order, with one shot buried.
    source, receiver = np.random.default_rng(0).permutation(
        np.mgrid[3:66:15, 1.3:66:4].reshape(2, -1), axis=1
    )
    ends = np.column_stack([source, 2.5 * (source == 33)]), on_surface(receiver)
    return mesh, slowness, ends


@pytest.mark.parametrize("frequency", [None, 1000.0])
def test_sensitivities_match_finite_differences(survey, frequency):
    mesh, slowness, ends = survey
    shots = Shots(mesh, *ends)
    change = gaussian_filter(np.random.default_rng(2).normal(size=mesh.shape), 3)
    change *= 0.01 * slowness / change.std()
    difference = (shots.times(slowness + change) - shots.times(slowness - change)) / 2
    linear = shots.trace(slowness, frequency)[1] @ change.ravel()
    assert np.linalg.norm(linear - difference) < 0.06 * np.linalg.norm(difference)


def test_wavepaths_widen_as_the_frequency_falls_and_keep_the_time(survey):
    mesh, slowness, ends = survey
    traced = [Shots(mesh, *ends).trace(slowness, frequency) for frequency in (None, 300.0, 60.0)]
    assert traced[0][1].nnz < traced[1][1].nnz / 1.5 < traced[2][1].nnz / 3
    for times, lengths in traced:
        np.testing.assert_allclose(lengths @ slowness.ravel(), times, rtol=1e-9)


def test_rays_in_a_gradient_are_as_long_as_their_arcs():
    mesh = Mesh.of(gradient_grid(1))
    offset = np.array([20.0, 50, 90])
    shots = Shots(mesh, np.zeros((3, 2)), on_surface(offset))
    lengths = shots.trace(1 / (500 - 40 * mesh.z))[1].sum(axis=1)
    radius = np.hypot(offset / 2, 500 / 40)
    np.testing.assert_allclose(lengths, 2 * radius * np.arcsin(offset / 2 / radius), rtol=0.01)
