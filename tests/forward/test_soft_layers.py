"""Ray bending, against the formulas for flat layers, gradients and planes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.sparse import eye_array

from obspy_refraction.forward.soft_layers.stack import VERTICAL, LayerStack

X = np.arange(0.0, 401, 2)
UNIFORM = [0.0, 1.0, 1.0]


def stack(tops, velocities, laws=None, **detail):
    tops = np.stack([np.broadcast_to(top, X.shape) for top in tops], axis=1)[:, None].astype(float)
    factors = np.tile(1 / np.array(velocities, dtype=float), (41, 1, 1))
    laws = np.array(laws or [UNIFORM] * len(velocities))
    return LayerStack(np.ascontiguousarray(tops), 2.0, factors, 10.0, laws, **detail)


def rays(source, receiver, depth=0.0):
    source, receiver, depth, zero = np.broadcast_arrays(source, receiver, depth, 0.0)
    return np.column_stack([source, zero, depth, receiver, zero, zero, abs(receiver - source)])


@pytest.mark.parametrize("shot_depth", [0.0, 3.0])
def test_three_flat_layers(shot_depth):
    offset, s = np.arange(1.0, 300, 3), 1 / np.array([500, 1500, 3500])
    q = np.sqrt(np.clip(s[:, None] ** 2 - s**2, 0, None))
    path = np.array([10 - shot_depth, 30, 0])
    branches = [
        np.hypot(offset, shot_depth) * s[0],
        *(offset * s[n] + path @ q[:, n] for n in (1, 2)),
    ]
    found = stack([0, -5, -20], 1 / s).trace(rays(20, 20 + offset, shot_depth))
    np.testing.assert_allclose(found.time, np.min(branches, axis=0), rtol=1e-3)
    assert (found.layer == np.argmin(branches, axis=0)).mean() > 0.97


def test_a_plane_that_dips_by_twenty_degrees():
    dip, critical, offset = np.radians(20), np.arcsin(600 / 3000), np.arange(100.0, 301, 20)
    found = stack([0, -8 - X * np.tan(dip)], [600, 3000]).trace(rays(20, 20 + offset))
    normal = (8 + 20 * np.tan(dip)) * np.cos(dip)
    exact = (2 * normal * np.cos(critical) + offset * np.sin(critical + dip)) / 600
    np.testing.assert_allclose(found.time, exact, rtol=1e-3)


@pytest.mark.parametrize("exponent", [0.25, 0.5, 0.9])
def test_diving_waves_in_a_power_law(exponent):
    def integral(bottom, power):
        slowness = lambda depth: (1 + depth / 2) ** -exponent / 400  # noqa: E731
        vertical = lambda t: slowness(bottom * (1 - t * t)) ** 2 - slowness(bottom) ** 2  # noqa: E731
        top = lambda t: slowness(bottom * (1 - t * t)) ** 2 if power else slowness(bottom)  # noqa: E731
        return quad(lambda t: 4 * bottom * t * top(t) / np.sqrt(vertical(t)), 0, 1)[0]

    offset = np.array([10.0, 40, 150])
    exact = [integral(brentq(lambda d, x=x: integral(d, 0) - x, 0.01, 200), 1) for x in offset]
    found = stack([0], [400], [[exponent, 2, 2]]).trace(rays(50, 50 + offset))
    np.testing.assert_allclose(found.time, exact, rtol=0.01)


def test_a_ray_cuts_through_a_hill_and_goes_round_a_valley():
    shape = np.clip(30 - abs(X - 200) / 2, 0, None)
    hill, valley = (stack([sign * shape], [1000]).trace(rays(140, 260)).time[0] for sign in (1, -1))
    assert hill == pytest.approx(0.12, rel=1e-4)
    assert valley == pytest.approx(2 * np.hypot(60, 30) / 1000, rel=0.03)


def test_vertical_time_through_a_gradient_and_a_boundary():
    ground = stack([0, -10], [400, 2000], [[0.5, 2, 2], UNIFORM])
    found = ground.trace(np.array([[100, 0, 0, 100, 0, 16, VERTICAL]])).time[0]
    assert found == pytest.approx(4 * (np.sqrt(6) - 1) / 400 + 6 / 2000, rel=1e-5)


def rough_ground(seed):
    phases = np.random.default_rng(seed).uniform(0, 6, 3)
    ground, first, second = np.sin(X / [[60], [35], [50]] + phases[:, None]) * [[6], [2], [4]]
    laws = [[0.3, 2, 5], [0.2, 10, 25], [0.05, 50, 90]]
    tops = [ground, ground - 6 + first, ground - 24 + second]
    return stack(tops, [500, 1400, 3000], laws, detail=np.ones((41, 4, 1)), level_depth=3.0)


@given(st.integers(0, 1000))
def test_times_are_reciprocal(seed):
    ground, ends = rough_ground(seed), np.random.default_rng(seed).uniform(10, 390, (2, 20))
    np.testing.assert_allclose(
        *(ground.trace(rays(*pair)).time for pair in (ends, ends[::-1])), rtol=0.005
    )


@pytest.mark.parametrize("part", ["tops", "factors", "laws", "detail"])
def test_derivatives_predict_a_small_change(part):
    ground, paths = rough_ground(1), rays(30, np.arange(40.0, 390, 7))
    names = "tops", "factors", "laws", "detail"
    changes = {name: np.zeros_like(getattr(ground, name)) for name in names}
    waves = 1 + np.sin(np.arange(len(changes[part])) / 9)[:, None] / 2
    if part == "laws":
        changes[part][:, :2] = 0.003, -0.03
    elif part == "tops":
        changes[part][:, 0, 1:] = 0.2 * waves
    else:
        changes[part] = 0.01 * waves[..., None] * getattr(ground, part)
    flat = np.concatenate([change.ravel() for change in changes.values()])
    before = ground.trace(paths, eye_array(flat.size, format="csr"))
    moved = LayerStack(**vars(ground) | {part: getattr(ground, part) + changes[part]})
    change = moved.trace(paths).time - before.time
    assert np.median(abs(change - before.derivatives @ flat)) < 0.05 * np.median(abs(change))
