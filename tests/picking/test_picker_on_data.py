import numpy as np
import pandas as pd
import pytest
from field_lines import field_survey

from obspy_refraction import (
    RefractionWarning,
    check_picks,
    pick_first_breaks,
    read_picks,
    read_survey,
)

pytestmark = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")


def field_line(folder, geometry=None, **options):
    """The picks, and beside them the people's with the misfit (ms; infinite without a pick)."""
    table = pd.read_csv(folder / "geometry.csv")
    files = [folder / name for name in table["file"].unique()]
    picks = pick_first_breaks(read_survey(files, table.assign(**geometry or {})), **options)
    people = pd.read_csv(folder / "picks.csv")[["file", "trace", "time_s"]]
    both = people.merge(picks.table, on=["file", "trace"], suffixes=("_people", ""))
    assert len(both) == len(people)
    misfit = 1e3 * (both["time_s"] - both["time_s_people"]).abs()
    return picks, both.assign(misfit=misfit.fillna(np.inf))


@pytest.mark.parametrize(
    ("line", "share"), [("pyrefra", 0.95), ("refrapy-1", 0.90), ("refrapy-2", 0.73)]
)
def test_p_picks_agree_with_peoples(data, line, share):
    picks, both = field_line(data / "field" / line)
    assert (both["misfit"] <= 2).mean() >= share
    assert (both["misfit"] > 5).mean() <= 0.08
    assert (both["misfit"] <= 2e3 * both["error_s"]).mean() >= 0.85
    assert both["error_s"].median() < 0.0015
    worst = both["quality"].fillna(0).rank(pct=True)[both["misfit"] > 5]
    assert len(worst) < 3 or worst.median() < 0.25  # one of the people's picks may be a stray
    shots = check_picks(picks).table
    assert not (shots["misplaced"] | (shots["trigger"] == "gross")).any()


@pytest.mark.parametrize(
    ("line", "share", "sure_and_wrong"),
    [
        ("pyrefra", 0.95, 0.02),
        ("refrapy-1", 0.92, 0.02),
        ("refrapy-2", 0.75, 0.02),
        ("erfurt-150", 0.97, 0.02),
        ("erfurt-120", 0.88, 0.02),
        ("houghall", 0.82, 0.02),
        ("soda-lakes", 0.85, 0.02),
        ("mardan", 0.62, 0.04),
    ],
)
def test_picks_hold_on_every_line_and_know_when_they_are_wrong(data, line, share, sure_and_wrong):
    people = pd.read_csv(data / "field" / line / "picks.csv")[["file", "trace", "time_s"]]
    picks = pick_first_breaks(field_survey(data, line)).table
    both = people.merge(picks, on=["file", "trace"], suffixes=("_people", ""))
    late = both["time_s"] - both["time_s_people"]
    off = (late - late.median()).abs()
    assert (off <= 0.002).mean() >= share
    assert ((off > 0.005) & (off > 3 * both["error_s"])).mean() <= sure_and_wrong


def test_corrected_blows_at_one_point_agree(data):
    table = pick_first_breaks(field_survey(data, "wghs"), correct_triggers=True).table
    times = table.pivot(index="channel", columns="record", values="time_s")
    assert times[[2, 4, 5]].sub(times[3], axis=0).abs().median().max() < 0.002


def test_late_triggers_of_a_field_survey_are_named(data):
    with pytest.warns(RefractionWarning, match="Every shot seems to be triggered"):
        pick_first_breaks(field_survey(data, "soda-lakes"))


def test_s_picks_agree_with_peoples(data):
    _, both = field_line(data / "field/cef-swave", phase="S")
    assert (both["misfit"] <= 5).mean() >= 0.70


def test_exactly_the_four_early_triggers_are_gross_and_can_be_corrected(data):
    folder, geometry = data / "field/pyrefra", {"first_sample_s": -0.2}
    with pytest.warns(RefractionWarning, match="4 of 31 shots have a gross trigger error"):
        shots = check_picks(field_line(folder, geometry)[0]).table
    gross = shots[shots["trigger"] == "gross"]
    assert gross["file"].tolist() == [f"Rec_{number:05}.seg2" for number in (6, 8, 9, 25)]
    _, both = field_line(folder, geometry, correct_triggers=True)
    assert (both["misfit"][both["file"].isin(gross["file"])] <= 2).mean() >= 0.85


@pytest.mark.parametrize("name", ["surface-shots", "buried-shots", "elastic-2c"])
def test_synthetic_picks_are_unbiased_at_all_offsets(data, name):
    folder = data / "synthetic" / name
    picks = pick_first_breaks(read_survey(folder / "survey.sgy")).table.set_index("trace")
    truth = pd.read_csv(folder / "truth.csv", index_col="trace").dropna(subset="time_s")
    error = 1e3 * (picks["time_s"] - truth["time_s"])[truth.index]
    ranges = pd.cut(truth["offset"].abs(), [0, 20, 50, 100, 200, 400, np.inf])
    assert error.groupby(ranges, observed=True).mean().abs().max() < 0.4
    assert (error.abs() < 2).mean() > 0.99


@pytest.mark.parametrize(("feature", "sign"), [("peak", 1), ("trough", -1)])
def test_vibroseis_picks_follow_one_lobe(data, feature, sign):
    survey = read_survey(data / "field/land-su/data.su")
    table = pick_first_breaks(survey, feature=feature).table.dropna(subset="time_s")
    samples = survey.reader.read(table.index.to_numpy())
    at = ((table["time_s"] - table["first_sample_s"]) / 0.004).round().astype(int)
    assert len(table) > 0.9 * len(survey)
    assert np.mean(sign * samples[np.arange(len(table)), at] > 0) > 0.95
    assert (table["time_s"].diff().diff().abs() < 0.02).mean() > 0.9


def test_channels_without_a_geophone_get_no_pick(data):
    folder = data / "field" / "refrapy-2"
    survey = read_survey(folder / "*.dat", folder / "geometry.csv")
    table = pick_first_breaks(survey).table.query("receiver_x > 220")
    assert table["reason"].tolist() == ["no arrival above the noise"] * 9


def test_odd_ground_at_a_shot_is_not_taken_for_a_wrong_position(data):
    picks = read_picks(data / "picks" / "koenigsee" / "koenigsee.sgt")
    assert not check_picks(picks).table["misplaced"].any()
