import numpy as np
import pandas as pd
import pytest
from gradient_lines import (
    gradient_miss,
    gradient_picks,
    gradient_time,
    line_table,
    noisy,
    two_layer_table,
)

import obspy_refraction as refraction
from obspy_refraction import Picks, RefractionError, RefractionWarning, invert_tomography
from obspy_refraction.forward.eikonal.grids import first_arrival_times
from obspy_refraction.forward.eikonal.mesh import Mesh
from obspy_refraction.methods.tomography.roughness import Roughness

quietly = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")
ERROR = 3e-4


@pytest.fixture(scope="module")
def table():
    return noisy(line_table(), ERROR)


@pytest.fixture(scope="module")
def result(table):
    return invert_tomography(Picks(table), error=ERROR)


@pytest.fixture(scope="module")
def layered():
    return invert_tomography(Picks(noisy(two_layer_table(), 2e-4)))


def test_a_gradient_is_recovered_and_fitted_to_its_noise(result):
    assert gradient_miss(result.grid) < 0.06
    assert 0.5 < result.chi_square < 1.1
    assert result.rms == pytest.approx(ERROR * result.chi_square**0.5)


def test_residuals_follow_the_rows_and_leave_out_shots_on_geophones(table, result):
    residuals, coincident = result.residuals, table["source_x"] == table["receiver_x"]
    assert residuals["residual_s"].isna().equals(coincident)
    total = residuals["predicted_s"] + residuals["residual_s"]
    np.testing.assert_allclose(total[~coincident], table["time_s"][~coincident])
    assert "9 picks have the shot on the receiver" in result.summary()


def test_the_saved_grid_gives_the_predicted_times(table, result):
    shot = table.query("source_x == 0 and receiver_x > 0")
    times = first_arrival_times(result.grid, [(0, 100)], shot[["receiver_x", "receiver_z"]])
    np.testing.assert_allclose(times[0], result.residuals["predicted_s"][shot.index], atol=3e-4)


def test_coverage_ends_below_the_deepest_ray(result):
    grid = result.grid
    turning = (np.hypot(500, 25 * 96) - 500) / 50
    assert 100 - grid.z[(grid.coverage > 0).any(axis=1)].min() == pytest.approx(turning, abs=6)
    assert not grid.coverage[grid.z < 80, :2].any()


def test_neither_workers_nor_the_order_of_rows_change_the_section():
    table = noisy(line_table(shot_step=3), ERROR)
    shuffled = Picks(table.sample(frac=1, random_state=0))
    one = invert_tomography(Picks(table), workers=1, max_iterations=3)
    np.testing.assert_array_equal(
        invert_tomography(shuffled, workers=3, max_iterations=3).grid.velocity, one.grid.velocity
    )


def test_the_pick_error_is_estimated_from_reciprocal_times(table):
    assert invert_tomography(Picks(table), max_iterations=0).error == pytest.approx(ERROR, rel=0.3)


@pytest.mark.parametrize("slope", [0.6, -0.6])
def test_slopes_of_sixty_per_cent(slope):
    result = invert_tomography(Picks(noisy(line_table(slope=slope), ERROR)))
    assert result.rms < 1.1 * ERROR
    assert gradient_miss(result.grid, slope) < 0.06
    assert np.isnan(result.grid.sample(48, 101 + 48 * slope))


def test_zero_and_negative_times_are_left_out(table):
    table = table.copy()
    table.loc[[5, 40, 41], "time_s"] = [0, 0, -0.01]
    with pytest.warns(RefractionWarning, match="3 picks have a time of zero"):
        assert invert_tomography(Picks(table)).rms < 1.1 * ERROR


def test_outliers_are_named_and_do_not_bend_the_section(table):
    strays = table.query("source_x != receiver_x").index[::12]
    table = table.copy()
    table.loc[strays, "time_s"] += 0.02
    with pytest.warns(RefractionWarning, match=f"{len(strays)} of 288 picks miss"):
        result = invert_tomography(Picks(table))
    assert result.residuals.query("outlier").index.equals(strays)
    assert gradient_miss(result.grid) < 0.1


@quietly
def test_picks_pull_in_proportion_to_their_weight(table):
    def residual(**columns):
        late = table.assign(time_s=table["time_s"] + 0.004 * (table.index == 50), **columns)
        return invert_tomography(Picks(late)).residuals["residual_s"][50]

    only = table.index == 50
    vague, sure = (
        residual(error_s=np.where(only, own, ERROR), manual=only) for own in (3e-3, 1e-4)
    )
    assert sure + 5e-4 < residual(manual=only) < vague - 5e-4


def test_velocities_keep_to_their_bounds(table):
    with pytest.warns(RefractionWarning) as caught:
        velocity = invert_tomography(
            Picks(table), min_velocity=600, max_velocity=1400
        ).grid.velocity
    assert np.nanmin(velocity) >= 600 and np.nanmax(velocity) <= 1400
    assert any("Widen max_velocity" in str(warning.message) for warning in caught)


def test_more_smoothing_gives_a_smoother_section_and_a_looser_fit(table):
    rough, smooth = (
        invert_tomography(Picks(table), smoothing_factor=factor) for factor in (0.1, 30)
    )
    wiggle = [np.nanstd(np.diff(np.log(each.grid.velocity))) for each in (rough, smooth)]
    assert wiggle[1] < wiggle[0] / 3 and smooth.rms > rough.rms


@pytest.mark.parametrize(
    "options", [{"start": "gradient"}, {"start": (300, 4000)}, {"frequency": 80}]
)
def test_other_starts_and_wavepaths_reach_the_same_ground(table, options):
    result = invert_tomography(Picks(table), error=ERROR, **options)
    assert result.chi_square < 1.1
    assert gradient_miss(result.grid) < 0.15


@quietly
@pytest.mark.parametrize("method", ["slope_intercept", "solve_delay_times", "reciprocal_method"])
def test_a_layered_result_is_a_start_with_its_own_times(method):
    picks = Picks(two_layer_table())
    start = invert_tomography(picks, start=getattr(refraction, method)(picks), max_iterations=0)
    assert start.rms < 1e-3
    assert start.grid.sample(60, [96, 88]) == pytest.approx([600, 2400], rel=0.05)


def test_a_grid_is_a_start_if_it_lies_under_the_line(table, result):
    again = invert_tomography(Picks(table), start=result.grid, max_iterations=0)
    assert again.rms == pytest.approx(result.rms, rel=0.1)
    with pytest.raises(RefractionError, match="does not lie under the line"):
        invert_tomography(Picks(table.assign(source_z=900, receiver_z=900)), start=result.grid)


def test_uniform_ground_stays_uniform(table):
    direct = table.assign(time_s=(table["receiver_x"] - table["source_x"]).abs() / 800)
    sampled = invert_tomography(Picks(direct)).table.query("coverage > 0 and z > 98")
    np.testing.assert_allclose(sampled["velocity"], 800, rtol=0.03)


@pytest.mark.parametrize("scale", [0.2, 300])
def test_defaults_do_not_depend_on_the_size_of_the_line(table, scale):
    small, large = (invert_tomography(Picks(table * factor)) for factor in (1, scale))
    assert large.rms == pytest.approx(scale * small.rms, rel=0.02)


def test_a_line_on_the_map_keeps_its_coordinates(table):
    mapped = table.copy()
    for end in ("source", "receiver"):
        along = table[f"{end}_x"]
        mapped[f"{end}_x"], mapped[f"{end}_y"] = 512_000 + 0.6 * along, 7_431_000 - 0.8 * along
    grid = invert_tomography(Picks(mapped)).grid
    np.testing.assert_allclose(grid.map_x, 512_000 + 0.6 * grid.x, atol=1e-3, rtol=0)
    np.testing.assert_allclose(grid.map_y, 7_431_000 - 0.8 * grid.x, atol=1e-3, rtol=0)
    assert gradient_miss(grid) < 0.06


def test_shots_beside_the_line_do_not_slow_the_surface(table):
    offset = np.hypot(table["receiver_x"] - table["source_x"], 3)
    beside = table.assign(source_y=3.0, time_s=gradient_time(offset))
    assert gradient_miss(invert_tomography(Picks(beside)).grid) < 0.05


def test_other_picks_are_predicted_inside_the_section_only(result):
    other = pd.DataFrame({"source_x": 7.0, "receiver_x": [30.5, 80.0, 120], "time_s": np.nan})
    times = result.predict(Picks(other.assign(source_z=100, receiver_z=100)))
    np.testing.assert_allclose(times, [*gradient_time(np.array([23.5, 73])), np.nan], atol=6e-4)


def test_checkerboard_comes_back_near_the_surface_only(result):
    test = result.checkerboard((24, 8))
    assert test.table["correlation"].iloc[0] > 0.7
    assert test.table["recovery"].iloc[-1] < 0.3
    assert np.nanmax(test.imposed) == pytest.approx(0.1)


def test_spread_grows_with_the_noise(result):
    def spread(tomogram):
        nodes = tomogram.resample(4).table.query("coverage > 0")
        return (nodes["velocity_error"] / nodes["velocity"]).median()

    assert (
        spread(result) > 2 * spread(invert_tomography(Picks(noisy(line_table(), ERROR / 10)))) > 0
    )


@pytest.mark.parametrize("datum", [60, 97, 120])  # below, within and above the weathering
def test_statics_strip_the_weathering_wherever_the_datum_lies(layered, datum):
    stations = refraction.compute_statics(layered, datum, 2400).table
    miss = stations["static_s"] + 8 / 600 + (92 - datum) / 2400
    assert miss.abs().median() < 1.5e-3  # a smooth section shortens these 13 ms by a tenth
    assert (miss.abs() < 2.5 * stations["static_error_s"]).mean() > 0.9
    assert stations["depth"].median() == pytest.approx(8, abs=1)
    assert stations["refractor_velocity"].median() == pytest.approx(2400, rel=0.05)


def test_statics_integrate_the_grid_down_to_the_datum(result):
    stations = result.picks.layout.stations
    near, inner = result.near_surface(np.full(len(stations), 80.0)), stations["x"].between(36, 60)
    assert (near.base_z[inner] <= 80).all()
    exact = np.log(1 + (100 - near.base_z[inner]) / 10) / 50
    np.testing.assert_allclose(near.p.time[inner], exact, atol=6e-4)


def test_uphole_times_give_the_weathering_over_buried_shots():
    table = line_table(length=120).query("abs(receiver_x - source_x) > 20")
    time = (table["receiver_x"] - table["source_x"]).abs() / 2400 + 8 * np.sqrt(600**-2 - 2400**-2)
    picks = Picks(table.assign(time_s=time, source_depth=8.0, uphole_s=8 / 600))
    stations = refraction.compute_statics(invert_tomography(picks), 80, 2400).table
    static = stations.groupby("kind")["static_s"].median()
    assert static["source"] == pytest.approx(-12 / 2400, abs=1e-3)
    assert static["receiver"] == pytest.approx(-12 / 2400 - 8 / 600, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda t: t.query("source_x == 0"), "With 1 shot position"),
        (lambda t: t.assign(time_s=1000 * t["time_s"]), "times are in seconds"),
        (lambda t: t.assign(receiver_z=100 * (t["receiver_x"] != 51)), "ground jumps"),
        (
            lambda t: t.assign(time_s=t["time_s"].to_numpy()[::-1] + 0.1 * (t.index % 2)),
            "misses the picks",
        ),
    ],
)
def test_doubtful_input_is_pointed_out(table, change, doubt):
    with pytest.warns(RefractionWarning) as caught:
        invert_tomography(Picks(change(table)), max_iterations=4)
    assert any(doubt in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": 1}, "Give it in seconds"),
        ({"error": 0}, "error must be"),
        ({"start": "flat"}, "start must be"),
        ({"start": 3}, "start must be"),
        ({"min_velocity": 900, "max_velocity": 800}, "well below"),
        ({"cell_size": 1e-5}, "larger cell size"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(RefractionError, match=message):
        invert_tomography(gradient_picks(), **options)


def test_roughness_matrix_and_noise_agree_with_the_cost():
    random = np.random.default_rng(0)
    mesh = Mesh(np.array([0, 1, 3, 3.5]), np.zeros(4), np.array([0, 0.4, 1.5]))
    roughness, model = Roughness.of(mesh, 1.0), random.normal(size=mesh.shape)
    assert model.ravel() @ roughness.matrix() @ model.ravel() == pytest.approx(
        roughness.cost(model)
    )
    draws = [np.sum(roughness.noise(random) * model) for _ in range(2000)]
    assert np.var(draws) == pytest.approx(roughness.cost(model), rel=0.1)


@pytest.mark.parametrize(
    ("name", "error", "peer"),
    [
        ("koenigsee/koenigsee.sgt", 0.0005, 0.00056),
        ("gimli/jmulda-a0.sgt", 0.001, 0.00071),
        ("dry-creek/TL4.txt", 0.001, 0.00128),
    ],
)
def test_field_lines_are_fitted_as_well_as_by_pygimli(data, name, error, peer):
    assert (
        invert_tomography(refraction.read_picks(data / "picks" / name), error=error).rms
        < 1.05 * peer
    )


@quietly
def test_every_field_line_inverts_with_the_defaults(data):
    paths = [path for path in data.glob("picks/*/*") if path.suffix != ".md"]
    lines = [path for path in paths if not path.name.endswith("_topo.txt")]
    assert len(lines) >= 10
    for path in lines:
        result = invert_tomography(refraction.read_picks(path))
        assert result.rms < 0.07 * result.picks.table["time_s"].median(), path


@pytest.mark.parametrize(("name", "limit"), [("surface-shots", 2.2e-3), ("buried-shots", 1e-3)])
def test_statics_of_the_synthetic_lines(data, name, limit):
    truth = pd.read_csv(data / "synthetic" / name / "truth.csv")
    picks = Picks(noisy(truth, 5e-4))
    statics = refraction.compute_statics(invert_tomography(picks), 200, 2700).table["static_s"]
    for kind in ("source", "receiver"):
        miss = statics.to_numpy()[getattr(picks.layout, kind)] - truth[f"{kind}_static_s"]
        assert np.sqrt(np.mean(miss**2)) < limit


def test_the_saved_grid_gives_the_stated_misfit(data, tmp_path):
    picks = refraction.read_picks(data / "picks/koenigsee/koenigsee.sgt")
    result = refraction.invert_tomography(picks, error=0.0005)
    result.write(tmp_path / "grid.nc")
    layout = picks.layout
    places = layout.stations[["distance", "z"]].to_numpy()
    grid = refraction.read_grid(tmp_path / "grid.nc")
    times = first_arrival_times(grid, places[: layout.source.max() + 1], places)
    misses = picks.table["time_s"] - times[layout.source, layout.receiver]
    assert np.sqrt(np.mean(misses**2)) == pytest.approx(result.rms, rel=0.1)
