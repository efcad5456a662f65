import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

from obspy_refraction import (
    LayeredGround,
    RefractionError,
    VelocityGrid,
    line_layout,
    orthogonal_layout,
    synthesize,
)
from obspy_refraction.core.layered_model import LayeredModel


def truth(model, layout, **options):
    return synthesize(model, layout, dead_traces=0, **options).table


def pairs(*positions):
    return pd.DataFrame(positions, columns=["source_x", "receiver_x"])


def hills(layers):
    velocities = [lambda x, y: 500 + 80 * np.sin(x / 70), 1100, 1900][-layers:]
    thicknesses = [
        lambda x, y: 4 + 2 * np.sin(x / 20),
        lambda x, y: 10 + 4 * np.cos(x / 35),
        lambda x, y: 12 + 5 * np.sin(x / 30 + 1),
    ][-layers:]
    refractor = lambda x, y: 3800 + 300 * np.sin(x / 90)  # noqa: E731
    return LayeredGround([*velocities, refractor], thicknesses, lambda x, y: 6 * np.sin(x / 40))


@given(
    st.lists(st.tuples(st.floats(1.2, 3), st.floats(1, 30)), min_size=1, max_size=3),
    st.floats(200, 900),
)
def test_flat_layers_give_the_intercept_times(layers, top):
    steps, thicknesses = np.array(layers).T
    velocities = top * np.cumprod([1, *steps])
    table = truth(LayeredGround(velocities, thicknesses), line_layout(25, 15.0, shot_every=30))
    branches = [
        table["offset"] / speed + 2 * thicknesses[:k] @ np.sqrt(velocities[:k] ** -2 - speed**-2)
        for k, speed in enumerate(velocities)
    ]
    assert table["time_s"].to_numpy() == pytest.approx(np.min(branches, axis=0), abs=5e-6)


def test_a_dipping_refractor_gives_the_reference_times_of_both_phases():
    dip = np.radians(5)
    ground = LayeredGround([1000, 3000], [lambda x, y: 10 / np.cos(dip) + x * np.tan(dip)])
    table = truth(ground, pairs((0, 200), (0, 100), (200, 0)), components="ZX")
    assert list(1e3 * table["time_s"][[0, 4]]) == pytest.approx([101.703] * 2, abs=1e-3)
    assert list(1e3 * table["pps_time_s"][[1, 5]]) == pytest.approx([143.807, 117.052], abs=1e-3)
    depths = 1e3 * table.loc[2, ["p_time_depth_s", "s_time_depth_s"]]
    assert depths.tolist() == pytest.approx([17.645, 46.371], abs=1e-3)


@pytest.mark.parametrize(
    ("depth", "time", "uphole"), [(4, 48.419, 4.0), (10, 42.761, 10.0), (15, 42.804, 11.667)]
)
def test_buried_shots_give_the_reference_times(depth, time, uphole):
    table = truth(LayeredGround([1000, 3000], [10]), pairs((0, 100), (0, 0)), source_depth=depth)
    assert list(1e3 * table["time_s"]) == pytest.approx([time, uphole], abs=5e-3)
    assert 1e3 * table["uphole_s"][0] == pytest.approx(uphole, abs=1e-3)


def test_a_plane_that_dips_across_the_rays_gives_its_exact_times():
    slope = np.array([0.03, 0.08])
    ground = LayeredGround([800, 2400], [lambda x, y: 15 + slope[0] * x + slope[1] * y])
    table = truth(ground, orthogonal_layout(2, 2, live_lines=4, channels_per_line=20))
    ends = [table[[f"{kind}_x", f"{kind}_y"]].to_numpy() for kind in ("source", "receiver")]
    first, second = ((15 + end @ slope) / np.sqrt(1 + slope @ slope) for end in ends)
    along = np.sqrt(table["offset"] ** 2 - (first - second) ** 2)
    head = along / 2400 + (first + second) * np.sqrt(800.0**-2 - 2400.0**-2)
    expected = np.minimum(head, table["offset"] / 800)
    assert table["time_s"].to_numpy() == pytest.approx(expected.to_numpy(), abs=2e-5)


@pytest.mark.parametrize(("layers", "depth"), [(1, 0), (3, 0), (3, 8), (2, "refractor")])
def test_times_under_hills_agree_with_an_independent_eikonal_solver(layers, depth):
    eikonalfm = pytest.importorskip("eikonalfm")
    ground, cell = hills(layers), 0.25
    table = truth(ground, line_layout(31, 10.0, shot_every=40, shot_shift=6), source_depth=depth)
    shot = table["source_z"][0] - table["source_depth"][0]
    x, z = np.arange(-10, 310, cell), shot + cell * np.arange(-200, 160)
    top, velocity, _ = ground._layers(x, 0 * x)
    below = np.clip((top[1:, :, None] - z) / cell + 0.5, 0, 1)
    slowness = 1 / velocity[0, :, None] + (below * np.diff(1 / velocity, axis=0)[..., None]).sum(0)
    slowness[z > top[0, :, None] + cell] = 0.01
    grid = slowness.shape, (cell, cell), (280, 200)
    field = eikonalfm.factored_fast_marching(1 / slowness, grid[2], grid[1], 2)
    field *= eikonalfm.distance(*grid, indexing="ij")
    places = [(table["receiver_x"] - x[0]) / cell, (table["receiver_z"] - z[0]) / cell]
    assert table["time_s"].to_numpy() == pytest.approx(
        map_coordinates(field, places, order=1), abs=3e-4
    )


def test_times_are_reciprocal():
    table = truth(hills(3), line_layout(30, 10.0, shot_every=1))
    times = table["time_s"].to_numpy().reshape(30, 30)
    assert np.abs(times - times.T).max() < 1e-4


def test_statics_strip_the_weathering_and_fill_to_the_datum():
    ground = LayeredGround([500, 1000, 2500], [5, 10], elevation=230)
    options = {"datum": 200, "replacement_velocity": 3000}
    for depth, expected in ((0, 0.025), (7, 0.013), (18, 0.004)):
        row = truth(ground, pairs((0, 100)), source_depth=depth, **options).iloc[0]
        assert row["source_static_s"] == pytest.approx(-expected)
        assert row["receiver_static_s"] == pytest.approx(-0.025)


def test_true_statics_turn_the_reflection_into_a_hyperbola():
    options = {"datum": -10, "replacement_velocity": 3500, "reflector_elevation": -400}
    table = truth(hills(2), line_layout(30), source_depth=3, **options)
    corrected = table["reflection_time_s"] + table["source_static_s"] + table["receiver_static_s"]
    assert corrected.to_numpy() == pytest.approx(np.hypot(780, table["offset"].to_numpy()) / 3500)


@pytest.mark.parametrize(
    "layout",
    [line_layout(20, azimuth=40), orthogonal_layout(2, 2, live_lines=3, channels_per_line=20)],
)
def test_a_model_without_elevations_lies_under_those_of_the_layout(layout):
    hill = LayeredGround([800, 2400], [12], lambda x, y: 100 + 0.05 * x)
    given = truth(hill, layout)
    again = truth(LayeredGround([800, 2400], [12]), given)
    assert again["receiver_z"].to_numpy() == pytest.approx(
        given["receiver_z"].to_numpy(), abs=0.011
    )
    assert again["time_s"].to_numpy() == pytest.approx(given["time_s"].to_numpy(), abs=3e-4)


def test_a_grid_with_a_gradient_gives_the_times_of_circular_rays():
    x, z = np.arange(0, 201.0), np.arange(20, 101.0)
    grid = VelocityGrid(x, z, np.tile(600 + 30 * (100 - z[:, None]), x.size))
    table = truth(grid, line_layout(21, shot_every=10), datum=50, replacement_velocity=1500)
    expected = 2 / 30 * np.arcsinh(30 * table["offset"].abs() / 1200)
    assert table["time_s"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-4)
    static = -np.log(1500 / 600) / 30 - 20 / 1500
    assert table["receiver_static_s"].to_numpy() == pytest.approx(static, abs=1e-5)


def test_a_layered_model_gives_the_direct_and_the_head_wave():
    model = LayeredModel([0, 200e3], [0, 30e3, 60e3], [6000, 8000])
    table = truth(model, line_layout(21, 10e3, shot_every=30))
    head = table["offset"] / 8000 + 60e3 * np.sqrt(6000.0**-2 - 8000.0**-2)
    expected = np.minimum(head, table["offset"] / 6000)
    assert table["time_s"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-3)


@pytest.mark.parametrize(
    ("layout", "options", "message"),
    [
        (line_layout(30), {}, "model runs from 0 to 100"),
        (line_layout(5), {"components": "ZX"}, "S velocities"),
        (orthogonal_layout(2, 2), {}, "2-D line"),
    ],
)
def test_what_a_section_cannot_give_is_refused(layout, options, message):
    grid = VelocityGrid([0, 50, 100], [-20, -10, 0], np.full((3, 3), 900.0))
    with pytest.raises(RefractionError, match=message):
        synthesize(grid, layout, **options)
