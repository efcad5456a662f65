"""The three-dimensional eikonal solver against analytic times."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.eikonal.block import Block
from obspy_refraction.forward.eikonal.block_shots import BlockShot, BlockShots

SOURCE = np.array([61.3, 88.7, 0.0])
RECEIVERS = np.random.default_rng(0).uniform(0, [200, 150, 0], (200, 3))
OFFSET = np.linalg.norm(RECEIVERS - SOURCE, axis=1)


def block(surface=lambda x, y: 0 * x * y, cell=5.0):
    x, y = np.arange(0, 200.1, cell), np.linspace(0, 150, round(125 / cell) + 1)
    return Block(x, y, surface(x[:, None], y), 90 * np.linspace(0, 1, round(150 / cell)) ** 1.5)


def shots(mesh, source=SOURCE):
    return BlockShots(mesh, np.tile(source, (len(RECEIVERS), 1)), RECEIVERS, Runner(1))


def elevation(mesh, points):
    points = np.atleast_2d(points)
    return mesh.at_places(points[:, :2]) @ mesh.surface.ravel() - points[:, 2]


@pytest.mark.parametrize("source", [SOURCE, [60, 90, 0], [0, 0, 0], [200, 150, 0], [61, 88, 23]])
def test_uniform_ground_under_a_slope_gives_straight_rays(source):
    mesh, source = block(lambda x, y: 0.4 * x - 0.2 * y), np.array(source, dtype=float)
    rise = elevation(mesh, RECEIVERS) - elevation(mesh, source)
    path = np.hypot(np.hypot(*(RECEIVERS - source)[:, :2].T), rise)
    times, lengths = shots(mesh, source).trace(np.full(mesh.shape, 1e-3))
    assert times == pytest.approx(path / 1000, abs=3e-4)
    assert lengths.sum(axis=1) == pytest.approx(path, abs=0.3)


def test_a_gradient_under_hills_converges_to_its_circular_rays():
    def error(cell):
        mesh = block(lambda x, y: 5 * np.sin(x / 30) * np.cos(y / 40), cell)
        start, end = elevation(mesh, SOURCE), elevation(mesh, RECEIVERS)
        squared = OFFSET**2 + (end - start) ** 2
        true = np.arccosh(1 + 20**2 * squared / (2 * (700 - 20 * start) * (700 - 20 * end))) / 20
        return np.std(shots(mesh).times(1 / (700 - 20 * mesh.z)) - true)

    assert error(5.0) < 2e-4
    assert error(2.5) < error(5.0) / 2


def test_a_head_wave_has_its_delay():
    mesh = block()
    tops = np.cumsum(mesh.heights) - mesh.heights
    slowness = 1 / 2000 + (1 / 600 - 1 / 2000) * np.clip((8 - tops) / mesh.heights, 0, 1)
    depth = np.linspace(0, 20, 2001)  # the boundary is a ramp between two rows
    vertical = np.sqrt((np.interp(depth, mesh.depth, slowness) ** 2 - 2000**-2).clip(0))
    true, far = OFFSET / 2000 + 2 * np.trapezoid(vertical, depth), OFFSET > 40
    found = shots(mesh).times(np.broadcast_to(slowness, mesh.shape))
    assert found[far] == pytest.approx(true[far], abs=1e-3)


def test_a_wave_goes_round_a_slow_wall():
    mesh = block(cell=2.5)
    slowness = np.full(mesh.shape, 1e-3)
    slowness[np.ix_(mesh.x == 100, mesh.y < 100)] = 1.0
    ends = np.array([[140.0, 60, 0], [0, 150, 0], [200, 0, 0]])
    found = BlockShots(mesh, np.tile([60.0, 60, 0], (3, 1)), ends, Runner(1)).times(slowness)
    assert found[0] == pytest.approx(2 * np.hypot(40, 42) / 1000, rel=0.04)


def test_ray_lengths_are_the_derivatives_of_the_times():
    mesh = block(cell=10.0)
    slowness = np.broadcast_to(
        1 / np.interp(mesh.depth, [5, 15, 90], [500, 2000, 2500]), mesh.shape
    )
    change = gaussian_filter(np.random.default_rng(1).normal(size=mesh.shape), 2) * slowness / 10
    times, lengths = shots(mesh).trace(slowness)
    moved = shots(mesh).times(slowness + change) - times
    assert np.std(moved - lengths @ change.ravel()) < 0.25 * np.std(moved)


def test_a_shot_is_solved_only_around_its_spread():
    mesh, near = block(), OFFSET < 30
    shot = BlockShot.of(mesh, SOURCE, RECEIVERS[near])
    slowness = 1 / (700 - 20 * mesh.z)
    assert np.prod(shot.mesh.shape) < slowness.size / 4
    whole = shots(mesh).times(slowness)[near]
    assert shot.solve(slowness[shot.window], False)[0] == pytest.approx(whole, rel=1e-3)
