import numpy as np
import pytest
from crustal_models import (
    KM,
    bamford_model,
    bamford_moho,
    bamford_times,
    land_line,
    noisy,
    spread,
    timed,
)

from obspy_refraction import (
    LayeredModel,
    Picks,
    RefractionError,
    RefractionWarning,
    invert_wide_angle,
    read_layered_model,
)
from obspy_refraction.core.arrays import rms
from obspy_refraction.methods.wide_angle.datum import squared_distance

TRUE_VELOCITY = 6555  # the mean along the rays below the datum
EDGES = [0, 400 * KM]
LINE = spread(np.arange(0, 401, 40) * KM, np.arange(0, 401, 4) * KM, 70 * KM, 200 * KM)


def bamford(picks, **options):
    return invert_wide_angle(picks, bamford_model(30 * KM), 20 * KM, start_velocity=6500, **options)


def moho_error(result, column="depth"):
    table = result.table[result.table["x"].between(180 * KM, 320 * KM)]
    return rms(table[column] - bamford_moho(table["x"]))


def crust(moho=35 * KM, top=6600, bottom=None):
    return LayeredModel(EDGES, [0, 20 * KM, moho, 60 * KM], [6100, top, 8000], [None, bottom, None])


@pytest.fixture(scope="module")
def flat_times():
    return timed(crust(), LINE, "2.2")


@pytest.fixture(scope="module")
def trials():
    return [bamford(noisy(bamford_times(), 0.1, seed)) for seed in range(3)]


@pytest.mark.parametrize(
    ("degrees", "time", "paper_error"),
    [(1, 15.69157, -0.005), (3, 15.70869, -0.040), (5, 15.73847, -0.107), (10, 15.84, -0.380)],
)
def test_the_dip_relations_match_the_reference(degrees, time, paper_error):
    exact, paper = (
        np.sqrt(4 * 10e3**2 + squared_distance(100e3, 10e3, np.radians(degrees), form)) / 6500
        for form in ("exact", "paper")
    )
    assert exact == pytest.approx(time, abs=1e-5)
    assert paper - exact == pytest.approx(paper_error, abs=1e-3)


@pytest.mark.parametrize(("relation", "velocity"), [("exact", 6553), ("paper", 6543)])
def test_exact_times_give_the_reference_velocity_and_moho(relation, velocity):
    assert len(bamford_times()) == 416
    result = bamford(Picks(bamford_times()), dip_relation=relation)
    assert result.velocity == pytest.approx(velocity, abs=2)
    assert moho_error(result) < 150
    assert len(result.history) <= 4


def test_a_tenth_of_a_second_of_noise_leaves_velocity_and_moho_within_the_reference(trials):
    for result in trials:
        assert result.velocity == pytest.approx(TRUE_VELOCITY, abs=20)
        assert moho_error(result) < 400


def test_the_errors_are_those_that_the_noise_causes(trials):
    assert np.mean([result.velocity_error for result in trials]) == pytest.approx(6, abs=1.5)
    for depth, error in (("element_depth", "element_error"), ("depth", "depth_error")):
        misses = [(t[depth] - bamford_moho(t["x"])) / t[error] for t in (r.table for r in trials)]
        assert 0.7 < rms(np.concatenate(misses)) < 1.5


def test_the_weak_gradient_is_lost_in_the_noise(trials):
    assert np.mean([result.variance for result in trials]) == pytest.approx(4.1, abs=0.5)
    for result in trials:
        assert result.gradient == 0
        assert result.gradient_variance == pytest.approx(result.variance, rel=0.03)
        assert np.ptp(result.table["velocity"]) < 1


def test_the_first_pass_of_three_pairs_of_shots_matches_the_reference():
    with pytest.warns(RefractionWarning, match="still moved"):
        result = bamford(
            Picks(bamford_times()), analysis="pairs", max_iterations=1, element_length=1250
        )
    pairs = result.pairs.set_index(["first_x", "second_x"])["velocity"]
    found = [pairs[120e3, 140e3], pairs[190e3, 310e3], pairs[360e3, 380e3]]
    assert found == pytest.approx([6558, 6546, 6558], abs=3)


def test_the_pairs_analysis_converges_on_noisy_times():
    result = bamford(noisy(bamford_times(), 0.1, 7), analysis="pairs")
    assert result.velocity == pytest.approx(TRUE_VELOCITY, abs=20)
    assert moho_error(result) < 400


def test_mispicks_are_rejected_and_counted():
    table, wrong = noisy(bamford_times(), 0.05, 3).table.copy(), np.arange(40, 380, 23)
    table.loc[wrong, "time_s"] += np.resize([0.8, -0.6, 1.5], wrong.size)
    result = bamford(Picks(table))
    reasons = result.observations["reason"]
    assert (reasons[wrong] != "").all()
    assert result.residuals["residual_s"][wrong].isna().all()
    rejected = reasons.str.contains("rejection").sum()
    assert 12 <= rejected <= 20
    assert f"{rejected} of 416 picks were not used: residual beyond" in result.summary()
    assert result.velocity == pytest.approx(TRUE_VELOCITY, abs=15)
    assert result.table["fold"].sum() + (reasons != "").sum() == 416


@pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")
def test_a_stretch_seen_from_one_shot_has_errors_that_cover_a_wrong_velocity():
    truth = crust(top=([0, 230 * KM, 270 * KM, 400 * KM], [6600, 6600, 6470, 6470]))
    table = LINE[
        (LINE[["source_x", "receiver_x"]].max(axis=1) < 230 * KM) | (LINE["source_x"] == 400 * KM)
    ]
    found = invert_wide_angle(noisy(timed(truth, table, "2.2"), 0.05, 0), crust(), 22 * KM).table
    east = found[found["x"] > 290 * KM]
    assert rms(east["depth"] - 35 * KM) > 1000
    assert rms((east["depth"] - 35 * KM) / east["depth_error"]) < 1.5


def test_a_strong_gradient_is_found():
    picks = noisy(timed(crust(top=6400, bottom=6850), LINE, "2.2"), 0.01, 0)
    result = invert_wide_angle(picks, crust(32 * KM), 20.1 * KM)
    assert result.gradient == pytest.approx(0.03, rel=0.2)
    assert result.gradient_variance < 0.8 * result.variance
    assert rms(result.table["depth"] - 35 * KM) < 150


def test_velocity_that_varies_sideways_is_found_from_a_uniform_start():
    truth = crust(top=([0, 100 * KM, 300 * KM, 400 * KM], [6750, 6750, 6400, 6400]))
    picks = noisy(timed(truth, LINE, "2.2"), 0.05, 0)
    table = invert_wide_angle(picks, crust(32 * KM), 20.1 * KM).table
    assert rms(table["velocity"] - truth.velocity(table["x"], 30 * KM)) < 40
    assert rms(table["depth"] - 35 * KM) < 300
    held = invert_wide_angle(picks, crust(32 * KM), 20.1 * KM, lateral_velocity=False).table
    assert rms(held["depth"] - 35 * KM) > 1000


@pytest.mark.filterwarnings("ignore:The picks miss")
def test_errors_that_neighbours_share_widen_the_error_of_the_velocity(flat_times):
    phase = flat_times["receiver_x"] / 12e3 + flat_times["source_x"]
    shared = flat_times.assign(time_s=flat_times["time_s"] + 0.1 * np.sin(phase))
    result = invert_wide_angle(noisy(shared, 0.02, 0), crust(), 22 * KM)
    alone = invert_wide_angle(noisy(flat_times, 0.073, 0), crust(), 22 * KM)
    assert result.shared_error == pytest.approx(0.07, abs=0.02)
    assert alone.shared_error == 0
    assert result.velocity_error > 2 * alone.velocity_error


def test_a_named_reflector_may_lie_below_another_boundary():
    model = LayeredModel(EDGES, [0, 20 * KM, 35 * KM], [6600, 6600])
    picks = noisy(timed(model, LINE, "2.2"), 0.02, 0)
    result = invert_wide_angle(picks, model, 10 * KM, reflector=3, start_depth=30 * KM)
    assert rms(result.table["depth"] - 35 * KM) < 100


def test_the_updated_model_is_saved_and_predicts_the_picks(trials, tmp_path):
    trials[0].model.write(tmp_path / "v.in")
    saved = read_layered_model(tmp_path / "v.in")
    assert saved.trace(Picks(bamford_times()), "4.2").rms < 0.025
    assert saved.velocity(250 * KM, [1e3, 10e3, 45e3]).tolist() == [4500, 6100, 8000]


def test_one_shot_cannot_give_the_velocity_and_says_so(flat_times):
    picks = noisy(flat_times[flat_times["source_x"] == 200 * KM], 0.05, 0)
    with pytest.warns(RefractionWarning, match="Too little fold to resolve the velocity"):
        invert_wide_angle(picks, crust(), 22 * KM)


def test_elements_without_fold_are_refused_with_the_remedy(flat_times):
    with pytest.raises(RefractionError, match=r"Too little fold.*--element-length"):
        invert_wide_angle(Picks(flat_times[:9]), crust(), 22 * KM, element_length=500)


def test_picks_without_a_ray_are_counted(flat_times):
    short = LayeredModel([0, 380 * KM], [0, 20 * KM, 35 * KM], [6100, 6600])
    outside = (flat_times[["source_x", "receiver_x"]].max(axis=1) > 380 * KM).sum()
    with pytest.warns(
        RefractionWarning, match=f"{outside} of {len(flat_times)} .*outside the model"
    ):
        invert_wide_angle(noisy(flat_times, 0.05, 0), short, 22 * KM)


def test_a_reflector_that_rises_above_the_datum_is_placed_on_it_with_a_warning():
    moho = [0, 150 * KM, 250 * KM, 400 * KM], [35 * KM, 35 * KM, 25 * KM, 25 * KM]
    picks = noisy(timed(crust(moho), LINE, "2.2"), 0.03, 0)
    with pytest.warns(RefractionWarning) as caught:
        table = invert_wide_angle(picks, crust(), 28 * KM, max_iterations=5).table
    assert any(
        "datum" in str(w.message) and "below the reflector" in str(w.message) for w in caught
    )
    assert rms(table["depth"][table["x"] < 130 * KM] - 35 * KM) < 1000


def test_a_datum_below_the_whole_reflector_gives_no_quiet_result(flat_times):
    with pytest.warns(RefractionWarning):
        result = invert_wide_angle(noisy(flat_times, 0.05, 0), crust(), 40 * KM, max_iterations=3)
    assert "serious: Boundary 3, which is above the datum, fits the picks" in result.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"datum_depth": 22}, "looks like km. Give 22000"),
        ({"datum_depth": -22e3}, "positive down"),
        ({"datum_depth": 70e3}, "below the reflector"),
        ({"datum_depth": 40e3, "reflector": 3}, "below the reflector, boundary 3"),
        ({"start_depth": 21e3}, "not above the starting reflector"),
        ({"start_depth": 39}, "metres, not km"),
        ({"start_velocity": 6.5}, "km/s"),
        ({"smoothing_length": 12}, "looks like km"),
        ({"reflector": 9}, "no boundary 9"),
        ({"analysis": "both"}, "simultaneous, pairs"),
        ({"analysis": "pairs", "gradient": True}, "needs the simultaneous"),
        ({"phase": 3}, "no picks of phase 3"),
    ],
)
def test_an_impossible_request_is_refused(flat_times, options, message):
    with pytest.raises(RefractionError, match=message):
        invert_wide_angle(Picks(flat_times), crust(), **{"datum_depth": 22e3} | options)


def test_the_land_line_s_moho_is_found_from_a_flat_start(data):
    picks, model = land_line(data)
    table = invert_wide_angle(picks, model, 28000, phase=3, start_depth=39000).table
    assert rms(table["depth"] - model.depth(6, table["x"])) < 1500
    west, east = table[table["x"] < 170 * KM], table[table["x"] > 270 * KM]
    assert west["depth"].mean() == pytest.approx(36 * KM, abs=700)
    assert east["depth"].mean() == pytest.approx(43 * KM, abs=1000)
    assert west["velocity"].mean() > east["velocity"].mean() + 150
