import numpy as np
import pandas as pd
import pytest
from crustal_models import (
    KM,
    graben_times,
    isoline_misses,
    land_line,
    noisy,
    obs_line,
    spread,
    timed,
)

from obspy_refraction import (
    LayeredModel,
    Picks,
    RefractionError,
    RefractionWarning,
    intercept_section,
)
from obspy_refraction.core.arrays import rms
from obspy_refraction.methods.intercept_section.depths import (
    depth_from_intercept,
    mean_velocity,
    ray_angle_factor,
)

STATIONS = np.arange(0, 401, 2) * KM
LINE = spread(STATIONS[::10], STATIONS, 1.0, 260 * KM)
OFFSET = (LINE["receiver_x"] - LINE["source_x"]).abs()
SHORT = LINE[OFFSET <= 80 * KM]


def delay(thickness, velocity, refractor):
    return 2 * thickness * np.sqrt(float(velocity) ** -2 - float(refractor) ** -2)


def gradient_times(top, gradient):
    return LINE.assign(time_s=2 / gradient * np.arcsinh(gradient * OFFSET / (2 * top)))


def layer_times():
    """5 km of 4 km/s over 6 km/s."""
    head = OFFSET / 6000 + delay(5 * KM, 4000, 6000)
    return SHORT.assign(time_s=np.minimum(OFFSET / 4000, head))


def level(section, velocity, left=100 * KM, right=500 * KM):
    table = section.table
    return table[(table["velocity"] == velocity) & table["x"].between(left, right)]


@pytest.mark.parametrize(
    ("top", "gradient", "velocity", "intercept", "depth"),
    [
        (6000, 0.05, 7000, 2.1816, 18957),
        (6000, 0.05, 8000, 5.3571, 38131),
        (4000, 0.1, 6000, 4.3414, 19176),
        (2000, 0.5, 6000, 3.2798, 8047),
    ],
)
def test_linear_gradients_give_the_reference_intercepts_and_depths(
    top, gradient, velocity, intercept, depth
):
    section = intercept_section(Picks(gradient_times(top, gradient)), [velocity])
    line = level(section, velocity, 130 * KM, 270 * KM)
    assert len(line) == 14
    np.testing.assert_allclose(line["intercept_s"], intercept, atol=0.003)
    np.testing.assert_allclose(line["depth"], depth, rtol=0.02)  # the tangent falls between picks
    assert set(line["wave"]) == {"diving"}


def test_the_formulas_match_the_reference():
    mean = mean_velocity(144_222, 22.7847, 7000)
    assert mean == pytest.approx(6493.1, abs=0.1)
    straight = 144_222 / 22.7847
    depths = depth_from_intercept(2.1816, [mean, straight, np.sqrt(7000 * straight)], 7000)
    assert depths / 20e3 - 1 == pytest.approx([-0.052, -0.19, 0.17], abs=0.005)
    offsets, intercept = np.array([8.94, 22.36, 60]) * KM, delay(5 * KM, 4000, 6000)
    means = mean_velocity(offsets, intercept + offsets / 6000, 6000)
    assert depth_from_intercept(intercept, means, 6000) == pytest.approx(
        [3740, 6180, 10380], abs=10
    )
    assert ray_angle_factor(4000, 6000, 8000) == pytest.approx(0.570, abs=0.001)


def test_a_uniform_layer_is_converted_with_its_own_velocity():
    section = intercept_section(Picks(layer_times()), [5000, 6000])
    assert level(section, 6000)["depth"].to_numpy() == pytest.approx(5000, rel=0.002)
    assert level(section, 5000)["depth"].to_numpy() == pytest.approx(5000, rel=0.03)
    assert section.table.groupby("velocity")["wave"].first().tolist() == ["crossover", "head"]
    assert section.rms < 0.02
    paper = intercept_section(Picks(layer_times()), [6000], cover="gradient")
    assert level(paper, 6000)["depth"].to_numpy() == pytest.approx(6180, rel=0.01)


def flat_layer_times(table, velocities, thicknesses):
    offset = (table["receiver_x"] - table["source_x"]).abs()
    waves = [
        offset / refractor + sum(map(delay, thicknesses[:n], velocities, [refractor] * n))
        for n, refractor in enumerate(velocities)
    ]
    return table.assign(time_s=np.min(waves, axis=0))


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 0.005), (0.05, 0.06)])
def test_boundaries_under_a_layered_cover_come_out_at_their_depths(noise, tolerance):
    velocities, thicknesses = [3500, 6100, 6800, 8100], [3 * KM, 13 * KM, 20 * KM]
    picks = noisy(flat_layer_times(LINE, velocities, thicknesses), noise, 4)
    section = intercept_section(picks, velocities[1:])
    depths = section.table.groupby("velocity")["depth"].median().to_numpy()
    assert depths == pytest.approx(np.cumsum(thicknesses), rel=tolerance)
    assert section.rms < 0.02 + 2 * noise


def test_noise_on_short_offsets_does_not_pass_for_a_deep_level():
    dense = spread(STATIONS[::10], np.arange(401) * KM, 1.0, 260 * KM)
    picks = noisy(flat_layer_times(dense, [6000, 8000], [30 * KM]), 0.05, 0)
    depths = intercept_section(picks, [7000]).table["depth"]
    assert len(depths) >= 20
    assert depths.to_numpy() == pytest.approx(30 * KM, rel=0.05)


def test_a_strong_contrast_between_sparse_receivers_is_found():
    short = spread(np.arange(0, 121, 30.0), np.arange(0, 118, 2.5), 1.0)
    section = intercept_section(Picks(flat_layer_times(short, [500, 2500], [6])), [2500])
    assert section.table["depth"].median() == pytest.approx(6, rel=0.01)


def test_the_model_of_a_steep_gradient_starts_at_its_surface_velocity():
    section = intercept_section(Picks(gradient_times(2000, 0.5)), [6000], max_offset=60 * KM)
    assert section.model.velocity(200 * KM, 0) == pytest.approx(2000, rel=0.03)


@pytest.fixture(scope="module")
def graben():
    return intercept_section(Picks(graben_times()), [6000, 7000, 8000])


@pytest.mark.parametrize(
    ("velocity", "intercepts", "depths"),
    [
        (6000, [0.373, 1.863], [1, 5]),
        (7000, [3.24, 4.20], [18.9, 25.1]),
        (8000, [6.06, 6.85], [33.0, 40.4]),
    ],
)
def test_the_graben_s_envelopes_sag_as_in_the_reference(graben, velocity, intercepts, depths):
    line = level(graben, velocity)
    assert line["intercept_s"].agg(["min", "max"]).tolist() == pytest.approx(intercepts, abs=0.03)
    assert (line["depth"].agg(["min", "max"]) / KM).tolist() == pytest.approx(depths, rel=0.025)


def test_the_graben_s_basement_is_not_smeared_sideways(graben):
    assert level(graben, 6000, 100 * KM, 180 * KM)["depth"].to_numpy() == pytest.approx(1000, abs=5)
    assert level(graben, 6000, 235 * KM, 365 * KM)["depth"].to_numpy() == pytest.approx(5000, abs=5)


def test_the_paper_s_correction_turns_the_sag_into_a_bulge():
    section = intercept_section(
        Picks(graben_times()), [7000, 8000], remove_above=6000, cover_correction="paper"
    )
    assert np.ptp(level(section, 7000)["intercept_s"]) == pytest.approx(0.55, abs=0.03)
    for velocity, relief in ((7000, 0.55), (8000, 0.32)):
        flank, centre = (
            level(section, velocity, x - 5e3, x + 5e3)["intercept_s"].mean() for x in (100e3, 300e3)
        )
        assert 0.5 * relief < flank - centre < relief + 0.03


def test_the_ray_angle_factor_levels_the_deeper_envelopes():
    section = intercept_section(Picks(graben_times()), [7000, 8000], remove_above=6000)
    assert "cover of 4000 m/s replaced" in section.summary()
    for x in (100e3, 300e3):
        assert level(section, 7000, x - 5e3, x + 5e3)["intercept_s"].mean() == pytest.approx(
            3.0, abs=0.03
        )
    for velocity in (7000, 8000):
        assert np.ptp(level(section, velocity)["intercept_s"]) < 0.33


def test_noise_and_mispicks_do_not_lift_the_envelopes(graben):
    table = noisy(graben_times(), 0.05, 11).table.copy()
    table.loc[50::97, "time_s"] += 1.5
    section = intercept_section(Picks(table), [6000, 7000, 8000])
    for velocity in (6000, 7000, 8000):
        exact, line = level(graben, velocity), level(section, velocity)
        misses = line["intercept_s"] - np.interp(line["x"], exact["x"], exact["intercept_s"])
        assert abs(misses.median()) < 0.06
        assert misses.abs().quantile(0.9) < 0.2
    assert section.low_velocity_zones.empty


def test_the_grid_follows_the_isolines_and_the_forward_check_the_picks(graben):
    grid = graben.grid
    column = np.abs(grid.x - 300 * KM).argmin()
    velocity, covered = (
        np.interp([-3e3, -25e3, -55e3], grid.z, g[:, column])
        for g in (grid.velocity, grid.coverage)
    )
    assert velocity[:2] == pytest.approx([4000, 7000], rel=0.01)
    assert covered.tolist() == [1, 1, 0]
    assert graben.rms == pytest.approx(
        rms(graben.picks.table["time_s"] - graben.residuals["predicted_s"])
    )
    assert graben.rms < 0.3


def test_a_level_that_is_never_reached_is_left_out_with_a_warning():
    with pytest.warns(RefractionWarning, match="never passes through 3000, 7000 m/s"):
        section = intercept_section(noisy(layer_times(), 0.02, 0), [3000, 6000, 7000])
    assert set(section.table["velocity"]) == {6000}
    with pytest.raises(RefractionError, match="from 4000 to 6000 m/s"):
        intercept_section(Picks(layer_times()), [7000])


def with_reflections(model):
    first, reflected = (
        timed(model, LINE),
        timed(model, LINE[OFFSET.between(20 * KM, 180 * KM)], "1.2"),
    )
    return pd.concat([first.assign(phase="P"), reflected.assign(phase="PmP")], ignore_index=True)


def test_branches_are_told_apart_without_their_names():
    table = with_reflections(LayeredModel([0, 400 * KM], [0, 30 * KM, 50 * KM], [6000, 8000]))
    converted = table[table["phase"] == "P"].assign(phase="PPS", time_s=lambda t: t["time_s"] + 0.8)
    picks = noisy(pd.concat([table, converted], ignore_index=True), 0.03, 0)
    section = intercept_section(picks, [7000, 8000])
    offset, phase = picks.table["offset"].abs(), picks.table["phase"]
    middle = ((picks.table["source_x"] + picks.table["receiver_x"]) / 2).between(120 * KM, 280 * KM)
    for name, nearest, furthest, wave in [
        ("P", 165, 260, "head"),
        ("P", 0, 140, "first"),
        ("PmP", 0, 64, "subcritical"),  # the critical distance is 68 km
        ("PmP", 72, 260, "overcritical"),
        ("PPS", 0, 260, "later"),
    ]:
        rows = middle & (phase == name) & offset.between(nearest * KM, furthest * KM)
        assert (section.waves[rows] == wave).mean() > 0.97
    reflections = section.branches.query("wave == 'reflection'")
    assert set(reflections["velocity"]) == {8000}
    assert reflections["critical_offset"].median() == pytest.approx(68 * KM, rel=0.01)
    assert reflections["far_velocity"].median() == pytest.approx(6325, rel=0.01)


def test_a_boundary_s_velocity_is_followed_along_the_line():
    mantle = np.array([0, 190, 210, 400]) * KM, [7800, 7800, 8200, 8200]
    model = LayeredModel([0, 400 * KM], [0, 12 * KM, 50 * KM], [6000, mantle])
    section = intercept_section(Picks(with_reflections(model)), [7800])
    reflections = section.branches.query("wave == 'reflection'")
    for left, right, velocity in ((50 * KM, 130 * KM, 7800), (270 * KM, 350 * KM, 8200)):
        for table in (section.table, reflections):
            found = table["boundary_velocity"][table["x"].between(left, right)]
            assert found.median() == pytest.approx(velocity, abs=50)
    assert reflections["departure_s"][reflections["x"] > 270 * KM].min() > 0.1


def delayed_times():
    """The 6.5 km/s lid's arrivals die out at 130 km, under which lie 5 km of 5.8 km/s."""
    lid = np.minimum(OFFSET / 6000, OFFSET / 6500 + delay(6 * KM, 6000, 6500))
    times = lid + (OFFSET > 130 * KM) * delay(5 * KM, 5800, 6500)
    return LINE.assign(time_s=times)[~OFFSET.between(131 * KM, 145 * KM)]


def test_a_delayed_branch_gives_the_thickness_of_a_low_velocity_zone():
    with pytest.warns(RefractionWarning, match="low-velocity zone under the 6500 m/s level"):
        section = intercept_section(noisy(delayed_times(), 0.02, 0), [6500], low_velocity=5800)
    zones = section.low_velocity_zones
    assert len(zones) == 26
    assert zones["delay_s"].mean() == pytest.approx(0.778, abs=0.01)
    assert zones["thickness"].mean() == pytest.approx(5000, abs=70)
    assert level(section, 6500)["depth"].median() == pytest.approx(6000, rel=0.05)
    assert section.model.velocity(200 * KM, [3e3, 8.5e3, 13e3]) == pytest.approx(
        [6000, 5800, 6500], rel=0.01
    )
    assert (section.waves[section.picks.table["offset"].abs() > 140 * KM] == "delayed").all()
    assert section.rms < 0.05


def test_a_fault_is_not_taken_for_a_low_velocity_zone():
    table = layer_times()
    down = (table[["source_x", "receiver_x"]] > 201 * KM).sum(axis=1) * (
        OFFSET[table.index] > 23 * KM
    )
    section = intercept_section(Picks(table.assign(time_s=table["time_s"] + 0.4 * down)), [6000])
    assert section.low_velocity_zones.empty


@pytest.fixture(scope="module")
def sea():
    """2 km of 4 km/s on 6 km/s, under water that deepens from 2 to 4 km."""
    floor = np.array([2, 4]) * KM
    model = LayeredModel([0, 200 * KM], [0, floor, floor + 2 * KM, 20 * KM], [1500, 4000, 6000])
    table = spread(np.arange(0, 201, 10) * KM, np.arange(0.1, 200, 0.4) * KM, 0, 40 * KM)
    return timed(model, table), model


@pytest.mark.filterwarnings("ignore:The sources lie under")
@pytest.mark.parametrize("told_by", ["model", "water_depth", "water wave", "elevations"])
def test_the_water_layer_is_taken_out(sea, told_by):
    table, model = sea
    options = {"model": {"model": model}, "water_depth": {"water_depth": ([0, 200e3], [2e3, 4e3])}}
    if told_by == "elevations":
        table = table.assign(source_z=-model.depth(2, table["source_x"]))
    section = intercept_section(Picks(table), [6000], **options.get(told_by, {}))
    line = level(section, 6000, 20 * KM, 180 * KM)
    assert line["intercept_s"].median() == pytest.approx(delay(2 * KM, 4000, 6000), abs=0.02)
    assert rms(-line["z"] - model.depth(3, line["x"])) < 150
    assert np.nanmin(section.grid.velocity) > 3000
    assert ("m of water, judged from" in section.summary()) == (told_by not in options)


def test_the_order_of_the_picks_does_not_matter():
    picks = noisy(layer_times(), 0.03, 2)
    shuffled = Picks(picks.table.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(
        *(intercept_section(each, [6000]).table for each in (picks, shuffled))
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"velocities": [6, 8]}, "looks like km/s. Give 6000"),
        ({"velocities": []}, "at least one"),
        ({"velocities": [np.nan]}, "finite"),
        ({"remove_above": 6}, "km/s"),
        ({"remove_above": 3000}, "cannot be removed"),
        ({"cover_velocity": 4000}, "needs remove_above"),
        ({"max_offset": [1e4, 2e4]}, "for each of the 1"),
        ({"max_offset": [40]}, "in metres"),
        ({"bin_width": 5}, "looks like km"),
        ({"water_depth": 2.5}, "in km"),
        ({"water_depth": 2500, "velocities": [1500]}, "faster than the water"),
        ({"sea_floor": "sources"}, "depth of the water"),
        ({"cover": "flat"}, "auto, gradient, layered, uniform"),
        ({"phase": "S"}, "no picks of phase S"),
    ],
)
def test_an_impossible_request_is_refused(options, message):
    with pytest.raises(RefractionError, match=message):
        intercept_section(Picks(layer_times()), **{"velocities": [6000]} | options)


def test_the_land_line_s_isolines_and_reflections_agree_with_its_model(data):
    picks, model = land_line(data)
    section = intercept_section(picks, [5500, 6000, 7900], model=model)
    assert "first arrivals, of phase 1, 5," in section.summary()
    assert rms(isoline_misses(level(section, 5500, 0), model)) < 700
    assert rms(isoline_misses(level(section, 7900, 0), model)) < 2500
    assert section.waves[picks.table["phase"] == "3"].str.endswith("critical").all()


@pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")
def test_the_ocean_bottom_line_s_isolines_agree_with_its_model(data):
    picks, model = obs_line(data)
    section = intercept_section(picks, [4000, 5000, 6000], model=model)
    assert len(picks) == 59672
    assert (
        not section.waves[picks.table["phase"].isin(["8", "14", "24"])]
        .isin(["first", "head", "diving"])
        .any()
    )
    for velocity, limit in ((4000, 600), (5000, 1000), (6000, 1500)):
        assert rms(isoline_misses(level(section, velocity, 0), model)) < limit
