import numpy as np
import pytest
from crustal_models import KM, bamford_model, land_line, obs_line, spread

from obspy_refraction import LayeredModel, Picks, RefractionError, RefractionWarning
from obspy_refraction.forward.eikonal.grids import first_arrival_times

EDGES = [-20 * KM, 320 * KM]
OFFSETS = np.array([0.01, 0.7, 13, 47.3, 120, 299]) * KM
CRUST = LayeredModel(EDGES, [0, 30 * KM, 50 * KM], [6000, 8000])


def traced(model, receivers, rays, shot=0.0, **columns):
    return model.trace(Picks(spread([shot], receivers).assign(**columns)), rays)


def times(*arguments, **options):
    return traced(*arguments, **options).table["predicted_s"].to_numpy()


@pytest.mark.parametrize(("top", "gradient", "furthest"), [(6000, 0.05, 6), (2000, 0.5, 4)])
def test_diving_waves_match_the_formula_for_a_linear_gradient(top, gradient, furthest):
    model = LayeredModel(EDGES, [0, 80 * KM], [top], [top + gradient * 80 * KM])
    offsets = OFFSETS[:furthest]
    exact = 2 / gradient * np.arcsinh(gradient * offsets / (2 * top))
    np.testing.assert_allclose(times(model, offsets, "1.1"), exact, rtol=3e-4, atol=1e-5)


def test_a_sideways_gradient_bends_rays_like_a_vertical_one():
    x = np.array(EDGES)
    model = LayeredModel(x, [0, 90 * KM], [4000 + 0.01 * x], [4000 + 0.01 * x + 0.03 * 90 * KM])
    gradient, offsets = np.hypot(0.01, 0.03), OFFSETS[2:]
    exact = np.arccosh(1 + (gradient * offsets) ** 2 / (2 * 4000 * (4000 + 0.01 * offsets)))
    np.testing.assert_allclose(times(model, offsets, "1.1"), exact / gradient, rtol=2e-4)


def test_reflections_through_flat_layers_match_the_reference():
    model = LayeredModel(EDGES, np.array([0, 3, 18, 30]) * KM, [4500, 6100, 6550])
    assert times(model, [0, 20 * KM, 80 * KM], "3.2") == pytest.approx(
        [9.91549, 10.44545, 16.40030], abs=2e-4
    )


@pytest.fixture(scope="module")
def dipping():
    """A plane that dips 5 degrees, 20 km from the origin along its normal."""
    dip = np.radians(5)
    plane = 20 * KM / np.cos(dip) + np.tan(dip) * np.array(EDGES)
    return LayeredModel(EDGES, [0, plane, 70 * KM], [6000, 8000]), dip


def test_a_dipping_reflector_acts_as_a_mirror(dipping):
    model, dip = dipping
    image = 40 * KM * np.array([-np.sin(dip), np.cos(dip)])
    table = traced(model, OFFSETS, "1.2").table
    np.testing.assert_allclose(
        table["predicted_s"], np.hypot(OFFSETS - image[0], image[1]) / 6000, atol=2e-4
    )
    share = 20 * KM / (40 * KM + OFFSETS * np.sin(dip))
    np.testing.assert_allclose(
        table["reflection_x"], image[0] + share * (OFFSETS - image[0]), atol=300
    )
    np.testing.assert_allclose(table["reflection_depth"], image[1] * (1 - share), atol=30)


@pytest.mark.parametrize("ray", ["1.3", "2.1"])
def test_a_head_wave_on_a_dipping_plane_is_the_same_both_ways(dipping, ray):
    model, dip = dipping
    critical = np.arcsin(6000 / 8000)
    exact = (200 * KM * np.sin(critical + dip) + 40 * KM * np.cos(critical)) / 6000
    assert times(model, [200 * KM], ray) == pytest.approx(exact, abs=5e-4)
    assert times(model, [0], ray, shot=200 * KM) == pytest.approx(exact, abs=5e-4)


@pytest.mark.parametrize("ray", ["1.3", "2.1"])
def test_a_head_wave_inside_the_critical_distance_is_counted_and_explained(ray):
    with pytest.warns(RefractionWarning, match="2 of 4 picks have no ray.*critical distance"):
        found = times(CRUST, np.array([10, 65, 68.5, 100]) * KM, ray)  # it starts at 68.03 km
    assert np.isfinite(found).tolist() == [False, False, True, True]


def test_the_first_arrival_changes_branch_at_the_crossover():
    table = traced(CRUST, [158 * KM, 160 * KM], "first").table  # which is at 158.7 km
    assert table["ray"].tolist() == ["1.1", "2.1"]


def test_no_ray_gains_from_a_fast_layer_where_it_is_pinched_out():
    x = np.array([-20, 150, 200, 320]) * KM
    model = LayeredModel(x, [0, 5 * KM, np.array([5, 5, 9, 9]) * KM, 30 * KM], [4000, 9000, 6000])
    exact = 100 * KM / 6000 + 10 * KM * np.sqrt(4000.0**-2 - 6000.0**-2)
    assert times(model, [100 * KM], "first") == pytest.approx(exact, abs=1e-3)
    with pytest.warns(RefractionWarning, match="pinched out"):
        assert np.isnan(times(model, [100 * KM], "2.1"))


def test_reflections_from_an_upwarp_under_a_basin_match_the_reference():
    table = traced(bamford_model(), np.array([200, 250, 340]) * KM, "3.2", shot=120 * KM).table
    np.testing.assert_allclose(table["predicted_s"], [16.102, 22.899, 35.862], atol=0.002)
    np.testing.assert_allclose(table["reflection_x"], [163.8e3, 195.6e3, 237.0e3], atol=200)


@pytest.mark.parametrize("seed", range(2))
def test_first_arrivals_in_a_rough_model_agree_with_the_eikonal_equation(seed):
    random, x = np.random.default_rng(seed), np.linspace(0, 60 * KM, 9)
    surface = random.uniform(-300, 300, x.size)
    basin = np.maximum(random.uniform(-500, 2500, x.size), surface)
    tops = [2500, random.uniform(4500, 5500, x.size), 6800]
    model = LayeredModel(
        x, [surface, basin, random.uniform(5e3, 8e3, x.size), 12e3], tops, [3200, 6000, 7000]
    )
    receivers = np.linspace(1 * KM, 59 * KM, 30)
    points = np.column_stack([receivers, -model.depth(1, receivers)])
    expected = first_arrival_times(model.to_grid(40, 20), points[:1], points)[0]
    np.testing.assert_allclose(times(model, receivers, "first", receivers[0]), expected, atol=0.02)


def test_a_path_runs_from_shot_to_receiver_and_obeys_snell_s_law():
    model = LayeredModel(EDGES, [0, 10 * KM, 30 * KM], [4000, 6500])
    arrivals = model.trace(Picks(spread([0, 5 * KM, 9 * KM], [80 * KM])), "2.2")
    path = arrivals.paths([1])[0]
    np.testing.assert_allclose(
        path[[0, -1]], [[5e3, 0, 0], [80e3, 0, arrivals.table["predicted_s"][1]]], atol=1e-6
    )
    step = np.diff(path, axis=0)
    slowness = step[:, 0] * step[:, 2] / (step[:, 0] ** 2 + step[:, 1] ** 2)
    np.testing.assert_allclose(slowness, slowness[0], rtol=5e-3)


def test_a_reflection_beyond_the_grazing_ray_is_marked_as_diffracted():
    model = LayeredModel(EDGES, [0, 10 * KM], [5000], [7000])  # it grazes at 49 km
    assert traced(model, [40 * KM, 90 * KM], "1.2").table["diffracted"].tolist() == [False, True]


def test_a_buried_shot_starts_at_its_depth():
    found = times(CRUST, [30 * KM], "first", source_depth=16 * KM)
    assert found == pytest.approx(34 * KM / 6000, abs=1e-4)


@pytest.mark.parametrize(("sea_floor", "legs"), [(None, 1), ("both", 0), ("none", 2)])
def test_instruments_without_elevations_go_on_the_sea_floor(sea_floor, legs):
    sea = LayeredModel(EDGES, [0, 3 * KM, 20 * KM], [1500, 5000])
    table = sea.trace(Picks(spread([0], [20 * KM, 30 * KM])), "first", sea_floor=sea_floor).table
    exact = table["offset"] / 5000 + legs * 3 * KM * np.sqrt(1500.0**-2 - 5000.0**-2)
    np.testing.assert_allclose(table["predicted_s"], exact, atol=5e-4)


def test_stations_outside_the_model_or_above_it_are_counted():
    with pytest.warns(RefractionWarning, match="1 of 2 picks have no ray.*outside the model"):
        traced(CRUST, [50 * KM, 400 * KM], "first")
    with pytest.warns(RefractionWarning, match="1 station lies above the model's surface"):
        traced(CRUST, [50 * KM], "first", receiver_z=900)


def test_picks_in_km_are_refused():
    with pytest.raises(RefractionError, match="metres, not km"):
        traced(CRUST, [50, 300], "first")


@pytest.mark.parametrize("rays", ["3.1", "2.3", "1.4", "PmP", [], {"S": "1.1"}])
def test_an_unknown_ray_or_phase_is_refused(rays):
    with pytest.raises(RefractionError, match=r"not a ray|no picks of phase S"):
        traced(CRUST, [50 * KM], rays)


def test_the_land_line_s_model_predicts_its_picks_to_their_stated_errors(data):
    picks, model = land_line(data)
    rays = {1: ["1.1", "2.1", "3.1"], 3: "5.2", 5: "5.3"}
    arrivals = model.trace(picks, rays, workers=1)
    assert arrivals.fit["traced"].tolist() == [1004, 425, 161]
    assert (arrivals.fit["rms_s"] < arrivals.fit["error_s"]).all()
    assert arrivals.table.equals(model.trace(picks, rays, workers=3).table)


def test_the_ocean_bottom_line_s_model_predicts_its_water_waves_and_refractions(data):
    picks, model = obs_line(data)
    some = picks.select((np.arange(len(picks)) % 40 == 0) & (picks.table["receiver_x"] < 409 * KM))
    fit = model.trace(some, {1: "1.1", 5: ["4.1", "5.1", "6.1", "7.1"]}).fit
    assert fit["traced"].equals(fit["picks"])
    assert (fit["rms_s"] < 2 * fit["error_s"]).all()
