import numpy as np
import pandas as pd
import pytest
from plane_layers import assert_statics_within, line_picks, line_table

import obspy_refraction as refraction
from obspy_refraction import Picks, RefractionError, RefractionWarning, solve_delay_times
from obspy_refraction.methods.delay_time import choosing, refractor
from obspy_refraction.methods.delay_time.slowness import SlownessGrid


def hills(*velocities):
    def thickness(x, y):
        return 18 + 6 * np.sin(x / 130 + 1) * np.cos(y / 250) + 2 * np.sin(x / 37)

    def bedrock(x, y):
        return 2700 + 200 * np.sin(x / 300)

    def ground(x, y):
        return 250 + 8 * np.sin(x / 300) + 4 * np.cos(y / 200)

    return refraction.LayeredGround([*(velocities or [800]), bedrock], [thickness], ground)


def noisy_truth(ground, layout, **options):
    truth = refraction.synthesize(ground, layout, datum=200, replacement_velocity=2700, **options)
    table = truth.table.copy()
    table["time_s"] += 0.0007 * np.random.default_rng(5).normal(size=len(table))
    return table


def statics_of(table, **options):
    return refraction.compute_statics(solve_delay_times(Picks(table), **options), 200, 2700)


@pytest.mark.parametrize(
    ("velocities", "thicknesses"),
    [((800, 2700), (20,)), ((500, 1500, 3200), (6, 25)), ((400, 1100, 2000, 4200), (4, 14, 40))],
)
def test_flat_layers_are_counted_and_recovered(velocities, thicknesses):
    model = solve_delay_times(line_picks(velocities, thicknesses, noise=0.0003))
    assert model.refractors == len(thicknesses)
    found = model.table.median(numeric_only=True)
    assert found["weathering_velocity"] == pytest.approx(velocities[0], rel=0.02)
    assert found["refractor_velocity"] == pytest.approx(velocities[-1], rel=0.01)
    assert found["depth"] == pytest.approx(sum(thicknesses), rel=0.03)
    assert model.rms == pytest.approx(0.0003, rel=0.2)


def test_crossovers_fix_the_branch_of_every_pick():
    picks = line_picks((500, 1500, 3200), (6, 25))
    model = solve_delay_times(picks, crossovers=[17, 92], max_offset=400)
    offset = picks.table["offset"].abs()
    expected = np.where(offset > 400, -1, np.searchsorted([17, 92], offset))
    np.testing.assert_array_equal(model.residuals["branch"], expected)
    np.testing.assert_allclose(model.table["depth"], 31, rtol=0.02)
    assert solve_delay_times(picks, refractors=1).refractors == 1


def test_shot_in_the_weathering_loses_only_the_ground_above_it():
    model = solve_delay_times(line_picks(shot_depth=8.0))
    np.testing.assert_allclose(model.table["depth"], 20, atol=0.1)
    sources = model.table.query("kind == 'source'")
    np.testing.assert_allclose(sources["vertical_time_s"], 12 / 800, atol=1e-4)


@pytest.mark.parametrize("source_depth", [None, 8, 18, "refractor", 40])
def test_statics_hold_for_any_shot_depth(source_depth):
    layout = refraction.line_layout(120, 10.0, channels=80, shot_shift=0.5)
    table = noisy_truth(hills(), layout, source_depth=source_depth)
    assert_statics_within(statics_of(table), table, 0.6, 0.5)


def test_velocities_that_vary_sideways_are_followed():
    ground = hills(lambda x, y: 800 + 200 * np.sin(x / 300))
    table = noisy_truth(ground, refraction.line_layout(200, 10.0, channels=100, shot_shift=0.5))
    found = statics_of(table).table.query("200 < x < 1800")
    np.testing.assert_allclose(
        found["weathering_velocity"], ground.velocities[0](found["x"], 0), rtol=0.1
    )
    np.testing.assert_allclose(
        found["refractor_velocity"], ground.velocities[1](found["x"], 0), rtol=0.04
    )


def test_3d_is_solved_alike_by_factoring_by_iterating_and_on_any_threads(monkeypatch):
    layout = refraction.orthogonal_layout(4, 5, live_lines=5, channels_per_line=50)
    table = noisy_truth(hills(), layout)
    factored = statics_of(table)
    assert_statics_within(factored, table, 0.6, 0.5)
    monkeypatch.setattr(refractor, "DENSE_UNKNOWNS", 0)
    monkeypatch.setattr(refractor, "BLOCK_PICKS", 700)
    one, three = (statics_of(table, workers=count).table for count in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)
    np.testing.assert_allclose(one["static_s"], factored.table["static_s"], atol=2e-5)


def test_stated_errors_match_the_real_ones():
    table = solve_delay_times(line_picks(noise=0.001)).table
    true = 20 * np.sqrt(800.0**-2 - 2700.0**-2)
    assert 0.6 < ((table["p_time_depth_s"] - true) / table["p_time_depth_error_s"]).std() < 1.4


def test_bad_picks_are_down_weighted():
    table = line_table(noise=0.0003)
    bad = (np.arange(len(table)) % 13 == 0) & ((table["receiver_x"] - table["source_x"]).abs() > 80)
    table.loc[bad, "time_s"] += 0.025
    model = solve_delay_times(Picks(table))
    np.testing.assert_allclose(model.table["depth"], 20, atol=0.4)
    assert model.residuals["weight"][bad].max() < 0.05
    np.testing.assert_allclose(model.residuals["residual_s"][bad], 0.025, atol=0.002)


def test_manual_pick_counts_for_more_but_cannot_overrule_its_station():
    table = line_table(noise=0.0003)
    table["manual"] = table.index.isin([40, 60])
    table.loc[[40, 50, 60], "time_s"] += [0.001, 0.025, 0.025]
    with pytest.warns(RefractionWarning, match="1 manual pick misses"):
        model = solve_delay_times(Picks(table))
    weight = model.residuals["weight"]
    assert weight[40] == 1
    assert weight[60] > 20 * weight[50]
    np.testing.assert_allclose(model.table["depth"], 20, atol=0.4)


def test_one_receivers_real_delay_is_not_smoothed_away():
    table = line_table(noise=0.0003)
    table.loc[table["receiver_x"] == 300, "time_s"] += 0.008
    delay = solve_delay_times(Picks(table)).table.query("kind == 'receiver'").set_index("x")
    assert np.diff(delay["p_time_depth_s"][[295, 300]]) == pytest.approx(0.008, abs=0.0004)


def test_station_without_picks_is_interpolated_and_marked():
    table = line_table()
    table.loc[table["receiver_x"] == 300, "time_s"] = np.nan
    marked = solve_delay_times(Picks(table)).table.query("interpolated")
    assert marked[["x", "fold"]].to_numpy().tolist() == [[300, 0]]
    assert marked["depth"].item() == pytest.approx(20, abs=0.1)


def test_a_given_weathering_velocity_stands_in_for_direct_arrivals():
    picks = Picks(line_table(noise=0.0005).query("abs(receiver_x - source_x) > 70"))
    depth = solve_delay_times(picks, weathering_velocity=800).table["depth"]
    assert depth.median() == pytest.approx(20, abs=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weathering_velocity": 3000}, "no faster than its cover"),
        ({"weathering_velocity": -1}, "above zero"),
        ({"refractors": 4}, "1 to 3"),
        ({"refractors": 2}, "do not show 2"),
        ({"crossovers": [90, 40]}, "must grow"),
        ({"crossovers": [9000]}, "within the offsets"),
        ({"max_offset": 1}, "at least 6 picks"),
    ],
)
def test_impossible_requests_are_refused(options, message):
    with pytest.raises(RefractionError, match=message):
        solve_delay_times(line_picks(), **options)


def test_direct_wave_alone_is_not_taken_for_a_refractor():
    with pytest.raises(RefractionError, match="do not show any refracted"):
        solve_delay_times(line_picks(thicknesses=(5000,), noise=0.0005))


def test_single_shot_is_a_serious_doubt():
    with pytest.warns(RefractionWarning) as caught:
        solve_delay_times(Picks(line_table().query("source_x < 10")))
    assert any("one shot only" in str(warning.message) for warning in caught)


def test_late_trigger_is_reported_and_spares_the_receivers():
    table = line_table(noise=0.0003)
    table.loc[table["source_x"] == 302.5, "time_s"] += 0.03
    with pytest.warns(RefractionWarning, match=r"At 1 of 20 shots.*x = 302\.5"):
        model = solve_delay_times(Picks(table))
    np.testing.assert_allclose(model.table.query("kind == 'receiver'")["depth"], 20, atol=0.4)


def test_converted_waves_give_s_time_depths():
    table = line_table((1000, 3000), (10,))
    offset = (table["receiver_x"] - table["source_x"]).abs()
    converted = table.assign(phase="PPS", time_s=0.034205 + offset / 3000)[offset > 40]
    picks = Picks(pd.concat([table.assign(phase="P"), converted]))
    found = solve_delay_times(picks).table
    np.testing.assert_allclose(found["s_time_depth_s"], 0.024777, atol=2e-5)
    np.testing.assert_allclose(found["vp_vs"], 2.5, atol=0.01)


def test_path_integral_of_a_linear_slowness_is_exact():
    rng = np.random.default_rng(0)
    points = np.vstack([[0, 0], [700, 300], rng.uniform(0, [700, 300], (30, 2))])
    grid = SlownessGrid.over(points, 90.0)
    x, y = np.meshgrid(*map(np.linspace, (0, 0), (700, 300), grid.shape), indexing="ij")
    source, receiver = np.triu_indices(len(points), 1)
    length = np.hypot(*(points[source] - points[receiver]).T)
    delays = rng.normal(size=len(points))
    times = grid.design(source, receiver, length) @ np.append(delays, 5 + x + 2 * y)
    mean = 5 + (points[source] + points[receiver]) @ [0.5, 1.0]
    np.testing.assert_allclose(times, delays[source] + delays[receiver] + length * mean)


@pytest.mark.parametrize("name", ["surface-shots", "buried-shots"])
def test_true_times_of_the_independent_surveys_give_their_statics(data, name):
    truth = pd.read_csv(data / "synthetic" / name / "truth.csv")
    assert_statics_within(statics_of(truth), truth, 0.3, 0.25)


def test_refractors_counted_on_some_shots_are_solved_on_all(monkeypatch):
    picks = line_picks((500, 1500, 3200), (6, 25), noise=0.0003, length=1200)
    whole = solve_delay_times(picks)
    monkeypatch.setattr(choosing, "TRIAL_PICKS", 3000)
    sampled = solve_delay_times(picks)
    assert sampled.refractors == 2
    pd.testing.assert_frame_equal(sampled.table, whole.table)
