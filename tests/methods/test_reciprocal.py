import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plane_refractor import (
    RECEIVERS,
    V2,
    depth_at,
    flat_layers,
    plane_picks,
    plane_table,
    ragged_table,
)

import obspy_refraction as refraction
from obspy_refraction import Picks, RefractionError, RefractionWarning, reciprocal_method

pytestmark = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")


def receivers_of(model):
    return model.table[model.table["kind"] == "receiver"].set_index("x")


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def over_relief(depth, sources, receivers, velocities=(800.0, 2000.0)):
    """First arrivals over a refractor at `depth(x)`, by searching for each ray's way up."""
    v1, v2 = velocities
    x = np.arange(receivers.min() - 50, receivers.max() + 50, 0.1)
    along = np.cumsum(np.hypot(0.1, np.gradient(depth(x)))) / v2

    def leg(places, sense):
        return (np.hypot(x - places[:, None], depth(x)) / v1 + sense * along).min(axis=1)

    source, receiver = (grid.ravel() for grid in np.meshgrid(sources, receivers))
    head = leg(np.minimum(source, receiver), -1) + leg(np.maximum(source, receiver), 1)
    time = np.where(abs(receiver - source) > 30, head, np.inf)
    time = np.minimum(time, abs(receiver - source) / v1)
    return pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time})


@pytest.mark.parametrize("sources", [(2.5, 71.0, 197.5), (-3.0, 203.0), (-60, 2, 198, 260)])
def test_no_geophone_need_stand_at_a_shot(sources):
    model = reciprocal_method(plane_picks(sources, dip=3))
    assert model.table["depth"].to_numpy() == pytest.approx(depth_at(model.table["x"], 3), abs=0.1)
    assert model.rms < 1e-4


def test_far_off_end_shots_alone_give_extrapolated_reciprocal_times():
    with pytest.warns(RefractionWarning, match="extrapolated"):
        model = reciprocal_method(plane_picks((-40, 240), dip=2), weathering_velocity=1000)
    assert receivers_of(model)["depth"].to_numpy() == pytest.approx(
        depth_at(RECEIVERS, 2), abs=0.05
    )


def test_off_end_shots_phantom_the_ground_inside_the_crossover():
    table = plane_table((-80, 0, 200, 280), dip=3)
    near_end = (table["receiver_x"] - table["source_x"]).abs() <= 170
    stations = receivers_of(
        reciprocal_method(Picks(table[near_end | table["source_x"].isin([0, 200])]))
    )
    assert stations["method"][[10, 100, 190]].tolist() == ["phantom", "reciprocal", "phantom"]
    assert stations["depth"].to_numpy() == pytest.approx(depth_at(RECEIVERS, 3), abs=0.02)


def test_a_receiver_without_picks_is_interpolated_and_marked():
    table = plane_table(dip=3)
    table.loc[table["receiver_x"] == 100, "time_s"] = np.nan
    model = reciprocal_method(Picks(table))
    stations = receivers_of(model)
    assert stations.index[stations["interpolated"]].tolist() == [100]
    assert stations["depth"][100] == pytest.approx(depth_at(100, 3), abs=0.02)
    assert stations["depth_error"][100] > stations["depth_error"][95]
    assert "1 of 41 receivers recorded no head wave" in model.summary()


def test_a_change_of_refractor_velocity_is_not_taken_for_relief():
    source, receiver = np.mgrid[0:601:50, 0:601:5].reshape(2, -1)
    nodes = np.array([0, 300, 600])
    travel = np.interp([source, receiver], nodes, [0, 300 / 2000, 300 / 2000 + 300 / 3500])
    delay = 8 * np.sqrt(
        800.0**-2 - np.where(np.array([source, receiver]) < 300, 2000.0, 3500.0) ** -2
    )
    time = np.minimum(abs(receiver - source) / 800, abs(travel[0] - travel[1]) + delay.sum(axis=0))
    table = pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time})
    stations = receivers_of(reciprocal_method(Picks(table[abs(receiver - source) <= 200])))
    assert stations["refractor_velocity"][[100, 500]].tolist() == pytest.approx(
        [2000, 3500], rel=0.01
    )
    assert stations["depth"].to_numpy() == pytest.approx(8, abs=0.3)


def test_the_optimum_xy_is_twice_the_ray_offset_and_sharpens_the_refractor():
    def depth(x):
        return 20 + 1.5 * np.sin(x / 16)

    picks = Picks(over_relief(depth, np.arange(0.0, 401, 100), np.arange(0.0, 401, 4)))
    plain, generalised = reciprocal_method(picks), reciprocal_method(picks, xy="optimum")
    assert plain.optimum_xy == pytest.approx(2 * 20 * np.tan(np.arcsin(0.4)), abs=4)
    assert (plain.xy, generalised.xy) == (0, plain.optimum_xy)
    inner = [receivers_of(model)["depth"].loc[80:320] for model in (plain, generalised)]
    misses = [rms(found - depth(found.index)) for found in inner]
    assert misses[1] < 0.6 * misses[0]


def test_two_refractors_are_found_and_stripped():
    table = flat_layers([400, 1400, 4000], [3, 12], np.arange(0, 201, 10), np.arange(0, 201, 2))
    stations = receivers_of(reciprocal_method(Picks(table)))
    expected = {"depth_1": 3, "depth": 15, "refractor_velocity_1": 1400, "refractor_velocity": 4000}
    assert stations[list(expected)].median().to_dict() == pytest.approx(expected, rel=0.01)
    assert stations["vertical_time_s"].median() == pytest.approx(3 / 400 + 12 / 1400, rel=0.01)


def test_given_crossovers_are_obeyed():
    model = reciprocal_method(plane_picks(), crossovers=[62], weathering_velocity=1000)
    offset = model.picks.table["offset"].abs()
    assert ((model.residuals["branch"] == 1) == (offset > 62)).all()


def test_the_error_follows_the_noise_and_spikes_are_ignored():
    table = plane_table(np.arange(0, 201, 20))
    random = np.random.default_rng(1)
    table["time_s"] += random.normal(0, 5e-4, len(table))
    table.loc[random.choice(len(table), 12), "time_s"] += 0.08
    stations = receivers_of(reciprocal_method(Picks(table)))
    miss = stations["p_time_depth_s"] - 0.009428
    assert miss.abs().max() < 1e-3
    assert rms(miss) < stations["p_time_depth_error_s"].median() < 6e-4


def test_a_late_trigger_shows_in_the_mismatch():
    table = plane_table((0, 50, 100, 150, 200))
    table.loc[table["source_x"] == 100, "time_s"] += 0.006
    with pytest.warns(RefractionWarning, match=r"by up to 6 ms \(at 100 m"):
        model = reciprocal_method(Picks(table))
    assert model.reciprocal_times["mismatch_s"].abs().max() == pytest.approx(0.006, abs=1e-4)


def test_one_sided_pps_gives_delay_times():
    table = plane_table((0, 100, 200), dip=3, pps=True)
    stations = receivers_of(reciprocal_method(Picks(table.query("phase == 'P' or source_x == 0"))))
    assert stations["s_method"][[0, 100, 200]].tolist() == ["interpolated", *["delay time"] * 2]
    assert stations["vp_vs"].to_numpy() == pytest.approx(2.5, rel=0.005)
    assert stations["s_vertical_time_s"].to_numpy() == pytest.approx(
        depth_at(RECEIVERS, 3) / 400, rel=0.01
    )


@pytest.mark.parametrize(("shot_depth", "left"), [(0, 10), (4, 6), (10, 0), (30, 0)])
def test_statics_strip_only_the_weathering_below_a_shot(shot_depth, left):
    table = plane_table((0, 100, 200), shot_depth=shot_depth, pps=True)
    model = reciprocal_method(Picks(table.assign(source_z=50.0, receiver_z=50.0)))
    assert np.isfinite(model.table.select_dtypes("number")).all(axis=None)
    statics = refraction.compute_statics(model, datum=0, replacement_velocity=V2).table
    source = -(left / 1000 + (50 - shot_depth - left) / V2)
    expected = np.where(statics["kind"] == "source", source, -(10 / 1000 + 40 / V2))
    assert statics["static_s"].to_numpy() == pytest.approx(expected, abs=3e-4)


def test_uphole_times_serve_without_depths():
    picks = Picks(plane_table(shot_depth=4).drop(columns="source_depth"))
    with pytest.warns(RefractionWarning, match="no depth"):
        reciprocal_method(picks, weathering_velocity=1000)
    model = reciprocal_method(picks, shot_correction="uphole", weathering_velocity=1000)
    assert model.table["depth"].to_numpy() == pytest.approx(10, abs=0.15)


def test_separate_p_and_s_surveys_give_vp_vs():
    p_picks = Picks(flat_layers([1000, 3000], [10]))
    s_table = flat_layers([400, 1500], [10], receivers=np.arange(2.0, 200, 4))
    both = Picks(pd.concat([p_picks.table, s_table.assign(phase="S")]))
    for model in (reciprocal_method(p_picks, s_picks=Picks(s_table)), reciprocal_method(both)):
        expected = {"vp_vs": 2.5, "refractor_vp_vs": 2.0, "s_depth": 10, "s_vertical_time_s": 0.025}
        assert model.table[list(expected)].median().to_dict() == pytest.approx(expected, rel=0.002)


def test_surveys_that_see_different_interfaces_are_doubted():
    with pytest.warns(RefractionWarning, match=r"two interfaces.*give 2\.50"):
        reciprocal_method(plane_picks(), s_picks=Picks(flat_layers([400, 1500], [20])))


def test_an_s_survey_elsewhere_is_refused():
    elsewhere = flat_layers([400, 1500], [10], (1000, 1200), RECEIVERS + 1000)
    with pytest.raises(RefractionError, match="do not lie on the line"):
        reciprocal_method(plane_picks(), s_picks=Picks(elsewhere))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (plane_table((0,)), {}, "No reversed coverage"),
        (plane_table((-20, 0)), {}, "No reversed coverage"),
        (plane_table((90, 110)), {}, "No reversed coverage"),
        (flat_layers([1000], []), {}, "no faster than its cover"),
        (plane_table(), {"weathering_velocity": 3500}, "no faster than its cover"),
        (plane_table(pps=True), {"phase": "PPS"}, "not reciprocal"),
        (plane_table(), {"xy": -1}, "xy must be"),
        (plane_table(), {"xy": 500}, "longer than"),
        (plane_table(), {"shot_correction": "none"}, "shot_correction"),
        (plane_table(), {"weathering_velocity": 0}, "above zero"),
        (plane_table().assign(receiver_y=lambda t: t.index % 7 * 30.0), {}, "2-D line"),
    ],
)
def test_what_cannot_be_done_is_said(table, options, message):
    with pytest.raises(RefractionError, match=message):
        reciprocal_method(Picks(table), **options)


def test_order_bearing_and_workers_do_not_matter():
    table = plane_table((0, 60, 130, 200), dip=3, pps=True)
    table["time_s"] += np.random.default_rng(2).normal(0, 3e-4, len(table))
    turned = table.sample(frac=1, random_state=3)
    for end in ("source", "receiver"):
        turned[f"{end}_y"] = 7e6 + 0.8 * turned[f"{end}_x"]
        turned[f"{end}_x"] = 5e5 + 0.6 * turned[f"{end}_x"]
    first = reciprocal_method(Picks(table), workers=1).table
    second = reciprocal_method(Picks(turned), workers=3).table
    for name in ("depth", "refractor_velocity", "s_time_depth_s"):
        assert second[name].to_numpy() == pytest.approx(first[name].to_numpy(), rel=1e-4)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.floats(0.05, 1), st.sampled_from([0, 1e-3, 0.03]), st.booleans())
def test_any_picks_give_finite_stations_or_a_message(seed, kept, noise, buried):
    table = ragged_table(seed, kept, noise, buried)
    try:
        model = reciprocal_method(Picks(table))
    except RefractionError:
        return
    assert np.isfinite(model.table.select_dtypes("number")).all(axis=None)


@pytest.mark.parametrize("name", ["surface-shots", "buried-shots"])
def test_a_rolling_line_over_hills_gives_the_true_statics(data, name):
    picks = Picks(pd.read_csv(data / "synthetic" / name / "truth.csv"))
    model = reciprocal_method(picks)
    static = refraction.compute_statics(model, 200, 2700).table["static_s"].to_numpy()
    assert rms(static[picks.layout.receiver] - picks.table["receiver_static_s"]) < 5e-4
    assert rms(static[picks.layout.source] - picks.table["source_static_s"]) < 5e-4
    assert (
        rms(model.table["depth"].to_numpy()[picks.layout.receiver] - picks.table["weathering_m"])
        < 0.5
    )


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("picks/gimli/parkdeck.sgt", 0.5),
        ("field/refrapy-1/picks.csv", 0.5),
        # Its refractor is so little faster than its cover that a millisecond is 2.5 m.
        ("picks/koenigsee/koenigsee.sgt", 1.5),
    ],
)
def test_depths_agree_with_delay_times(data, name, limit):
    picks = refraction.read_picks(data / name)
    ours, theirs = map(
        receivers_of, (reciprocal_method(picks), refraction.solve_delay_times(picks))
    )
    assert rms(ours["depth"] - theirs["depth"]) < limit
    assert rms(ours["p_time_depth_s"] - theirs["p_time_depth_s"]) < 0.001
