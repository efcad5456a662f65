"""The layered inversion and its statics, against ground with known vertical times."""

import flat_ground as flat
import numpy as np
import pandas as pd
import pytest

import obspy_refraction as refraction
from obspy_refraction import RefractionError, RefractionWarning, invert_layers
from obspy_refraction.methods.layers import fitting, inversion, windows

pytestmark = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")


def misses(model, velocity):
    """The receivers' statics less the truth, and their errors, to a datum 40 m down."""
    table = refraction.compute_statics(model, 60, 2800).table.query("kind == 'receiver'")
    return table["static_s"] + flat.vertical_time(velocity, 40), table["static_error_s"]


def assert_right_and_honest(model, velocity, limit=0.0006):
    miss, error = misses(model, velocity)
    assert np.sqrt(np.mean(miss**2)) < limit
    assert (miss.abs() <= 2 * error).mean() >= 0.85
    assert error.median() < 2 * limit


def upholes_in(velocity, *places):
    depths = np.arange(1.0, 21, 2)
    times = [flat.vertical_time(velocity, depth) for depth in depths]
    return pd.concat(pd.DataFrame({"x": x, "depth": depths, "time_s": times}) for x in places)


@pytest.mark.parametrize(
    ("velocity", "kind"),
    [
        (flat.UNIFORM, "1 layer without a gradient"),
        (flat.COMPACTING, "1 layer on a refractor, with a gradient"),
        (flat.WATER_TABLE, "2 layers without gradients"),
    ],
)
def test_the_kind_of_ground_is_found_and_named(velocity, kind):
    model = invert_layers(flat.line_picks(velocity))
    assert kind in model.summary()
    assert_right_and_honest(model, velocity)
    assert model.rms == pytest.approx(0.0003, rel=0.15)


def test_the_default_offers_what_delay_times_offer():
    picks = flat.line_picks(flat.WATER_TABLE)
    new, old = (refraction.refraction_statics(picks, method=m) for m in ("auto", "delay-time"))
    assert isinstance(new.model, refraction.DelayTimeModel)
    assert set(new.table) >= set(old.table)
    assert list(new.model.residuals) == list(old.model.residuals)
    assert (new.model.residuals["branch"] == old.model.residuals["branch"]).mean() > 0.95


def test_the_older_options_work_without_a_method():
    picks = flat.line_picks(flat.WATER_TABLE)
    given = refraction.refraction_statics(picks, weathering_velocity=440, refractors=1)
    assert given.table["weathering_velocity"].median() == pytest.approx(440, rel=0.005)
    assert given.model.refractors == 1
    near = refraction.refraction_statics(picks, max_offset=30).model.residuals["residual_s"]
    assert near.notna().equals((picks["source_x"] - picks["receiver_x"]).abs() <= 30)
    assert "Delay times" in refraction.refraction_statics(picks, crossovers=[11, 52]).summary()


def test_the_result_depends_on_neither_the_workers_nor_the_order():
    picks = flat.line_picks(flat.COMPACTING)
    one, two = invert_layers(picks, workers=1), invert_layers(picks[::-1], workers=2)
    pd.testing.assert_frame_equal(one.table, two.table, atol=1e-7)


def test_short_wavelengths_are_kept():
    picks = flat.line_picks(flat.UNIFORM)
    picks["time_s"] += 0.002 * (picks["receiver_x"] == 60)
    miss, _ = misses(invert_layers(picks), flat.UNIFORM)
    assert miss.iloc[20] - miss.iloc[[18, 22]].mean() == pytest.approx(-0.0016, abs=0.0004)


def test_a_late_shot_is_named_and_spoils_no_receiver():
    picks = flat.line_picks(flat.UNIFORM)
    picks["time_s"] += 0.03 * (picks["source_x"] == 59)
    with pytest.warns(RefractionWarning, match="at x = 59"):
        model = invert_layers(picks)
    assert_right_and_honest(model, flat.UNIFORM)


def test_a_velocity_that_no_rock_has_is_a_serious_doubt():
    picks = flat.line_picks(flat.UNIFORM)
    picks["time_s"] /= 2.2
    as_p, as_s = invert_layers(picks), invert_layers(picks.assign(phase="S"), phase="S")
    assert "faster than any rock" not in as_p.summary()
    (doubt,) = (each for each in as_s.doubts if "faster than any rock" in each.message)
    assert doubt.severity == refraction.Severity.SERIOUS


def test_without_near_offsets_the_errors_widen():
    picks = flat.line_picks(flat.COMPACTING).query("abs(source_x - receiver_x) > 45")
    with pytest.warns(RefractionWarning, match="assumed"):
        miss, error = misses(invert_layers(picks), flat.COMPACTING)
    assert (miss.abs() < 2 * error).all()
    assert error.median() > 0.001


def test_upholes_show_a_slow_layer():
    picks = flat.line_picks(flat.SLOW)
    assert misses(invert_layers(picks), flat.SLOW)[0].abs().mean() > 0.001
    model = invert_layers(picks, upholes=upholes_in(flat.SLOW, 30, 110))
    assert_right_and_honest(model, flat.SLOW)
    assert "slow layer" in model.summary()
    assert model.table.dropna(subset="uphole_mistie_s")["x"].tolist() == [30, 111]
    assert model.upholes["mistie_s"].abs().max() < 0.001


def test_a_crust_on_a_part_of_the_line_is_doubted_and_covered():
    bare = flat.layers((2, 400.0), (13, 700.0), (99, 2800.0))
    picks = flat.line_picks(bare, length=241)
    offset = (picks["source_x"] - picks["receiver_x"]).abs()
    ends = picks[["source_x", "receiver_x"]].clip(lower=120)
    on_crust = (ends["source_x"] - ends["receiver_x"]).abs()
    along = 0.0085 + on_crust / 1400 + (offset - on_crust) / 700
    picks["time_s"] = np.minimum(picks["time_s"], along)
    with pytest.warns(RefractionWarning, match="crust over slower ground"):
        miss, error = misses(invert_layers(picks), bare)
    assert (miss.abs() < 2 * error).mean() > 0.85


@pytest.mark.parametrize(
    ("holes", "message"),
    [
        ({"x": 900, "depth": [2, 4], "time_s": [0.003, 0.006]}, "off the survey"),
        ({"x": 30, "depth": [2, 8], "time_s": [0.013, 0.003]}, "fall"),
    ],
)
def test_bad_upholes_are_named(holes, message):
    with pytest.raises(RefractionError, match=message):
        invert_layers(flat.line_picks(flat.UNIFORM), upholes=pd.DataFrame(holes))


def test_picks_without_a_refraction_are_refused():
    with pytest.raises(RefractionError, match="refracted branches"):
        invert_layers(flat.line_picks(flat.layers((99, 1000.0))))
    with pytest.raises(RefractionError, match="no faster than its cover"):
        invert_layers(flat.line_picks(flat.UNIFORM), weathering_velocity=4000)


def area_picks(velocity, anisotropy=0.0):
    grids = np.mgrid[3:121:28.0, 3:121:28.0, 0:121:10.0, 0:121:10.0]
    names = "source_x", "source_y", "receiver_x", "receiver_y"
    table = pd.DataFrame(dict(zip(names, grids.reshape(4, -1), strict=True)))
    east, north = table["receiver_x"] - table["source_x"], table["receiver_y"] - table["source_y"]
    offset = np.hypot(east, north).to_numpy()
    time = flat.first_arrivals(velocity, offset) + np.random.default_rng(0).normal(
        0, 3e-4, len(table)
    )
    time += anisotropy / 2 * np.cos(2 * np.arctan2(north, east)) * offset / 2800 * (offset > 20)
    return table.assign(time_s=time, source_z=100.0, receiver_z=100.0)


def test_an_area_with_a_gradient():
    model = invert_layers(area_picks(flat.COMPACTING))
    assert_right_and_honest(model, flat.COMPACTING)
    assert "azimuth" not in model.summary()


def test_anisotropy_is_doubted_though_the_layers_mimic_it():
    with pytest.warns(RefractionWarning, match="depend on the azimuth"):
        invert_layers(area_picks(flat.UNIFORM, 0.06))


def test_a_crooked_line_keeps_its_true_offsets():
    picks = flat.line_picks(flat.UNIFORM)
    for kind in ("source", "receiver"):
        angle = picks[f"{kind}_x"] / 70
        picks[f"{kind}_x"], picks[f"{kind}_y"] = 70 * np.sin(angle), 70 * np.cos(angle)
    offset = np.hypot(*(picks[f"source_{axis}"] - picks[f"receiver_{axis}"] for axis in "xy"))
    model = invert_layers(picks.assign(time_s=flat.first_arrivals(flat.UNIFORM, offset.to_numpy())))
    assert model.table["refractor_velocity"].median() == pytest.approx(2800, rel=0.01)


def test_a_large_survey_is_solved_from_windows_and_a_sample(monkeypatch):
    monkeypatch.setattr(windows, "WHOLE_STATIONS", 60)
    monkeypatch.setattr(windows, "WINDOW_STATIONS", 60)
    monkeypatch.setattr(inversion, "FINAL_PICKS", 100)
    for module in (fitting, inversion):
        monkeypatch.setattr(module, "DENSE_UNKNOWNS", 700)
    picks = flat.line_picks(flat.COMPACTING, length=900).query("abs(source_x - receiver_x) < 120")
    model = invert_layers(picks)
    assert_right_and_honest(model, flat.COMPACTING)
    assert model.residuals["residual_s"].notna().all()


def test_free_detail_does_not_stand_in_for_the_relief_of_a_densely_shot_line():
    ground = refraction.LayeredGround(
        [800, 2700],
        [lambda x, y: 16 + 4 * np.sin(x / 90)],
        elevation=lambda x, y: 230 + 3 * np.sin(x / 150),
    )
    layout = refraction.line_layout(500, 4.0, shot_every=2)
    made = refraction.synthesize(
        ground, layout, sample_interval=0.002, duration=0.9, datum=200, replacement_velocity=2700
    )
    table = refraction.pick_first_breaks(made.survey).table
    offset = table["offset"].abs()
    chance = np.random.default_rng(2).random(len(table))
    picks = table[chance * offset.clip(upper=offset.median()) < 0.16 * offset.median()]
    found = refraction.refraction_statics(picks, 200, 2700).table.query("kind == 'receiver'")
    truth = made.table.groupby("receiver_x")["receiver_static_s"].first()
    assert np.abs(found["static_s"].to_numpy() - truth.to_numpy()).max() < 0.001


def test_few_direct_arrivals_are_no_reason_for_a_second_layer():
    """The start has a gradient, which so few near picks are slow to take out again."""
    ground = refraction.LayeredGround(
        [564, lambda x, y: 2700 + 200 * np.sin(x / 500 + y / 700 + 3.6)],
        [lambda x, y: 19 + 6 * np.sin(x / 130 + 0.2) * np.cos(y / 250 + 0.9) + 2 * np.sin(x / 37)],
        elevation=lambda x, y: 250 + 10 * np.sin(x / 300 + 5.6) + 5 * np.cos(y / 200 + x / 170),
    )
    layout = refraction.orthogonal_layout(8, 8, live_lines=6, channels_per_line=70)
    table = refraction.synthesize(ground, layout).picks.table
    noise = np.random.default_rng(0).normal(0, 0.00025, len(table))
    model = invert_layers(table.assign(time_s=table["time_s"] + noise))
    assert "1 layer without a gradient" in model.summary()


def test_the_command_takes_upholes_and_reports_their_ties(run, tmp_path):
    flat.line_picks(flat.SLOW).to_csv(picks := tmp_path / "picks.csv", index=False)
    upholes_in(flat.SLOW, 30).to_csv(holes := tmp_path / "holes.csv", index=False)
    table, report = tmp_path / "stations.csv", tmp_path / "report.html"
    assert run("statics", picks, "--upholes", holes, "-o", table, "--report", report).exit_code == 0
    assert pd.read_csv(table)["uphole_mistie_s"].count() == 1
    assert "Mean mis-tie" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["dunes-3d", "compaction-3d"])
def test_hard_ground_in_3d(data, name):
    folder = data / "synthetic" / name
    table = refraction.refraction_statics(folder / "picks.csv", 100, 2800).table
    truth = pd.read_csv(folder / "truth.csv").groupby(["receiver_x", "receiver_y"]).first()
    table = table.query("kind == 'receiver'").join(truth["receiver_static_s"], on=["x", "y"])
    miss = table["static_s"] - table["receiver_static_s"]
    rms = np.sqrt(np.mean(miss**2))
    assert rms < 0.001
    assert (miss.abs() <= 2 * table["static_error_s"]).mean() >= 0.85
    assert table["static_error_s"].median() <= 2 * rms + 0.0005
