import numpy as np
import pytest
from shot_records import records

from obspy_refraction import Picks, RefractionWarning, check_picks, pick_first_breaks

LINE = records(statics=0.002)
RECORD = LINE.table["record"]
AREA = records(
    [(x, y) for x in (55, 105, 155) for y in (20, 60, 100)],
    [(x, y) for y in range(0, 130, 40) for x in range(0, 210, 10)],
    statics=0.002,
)
quietly = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")


def found(picks, column, value=True):
    table = check_picks(picks).table
    return table[table[column] == value].set_index("record")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("survey", [LINE, AREA], ids=["line", "area"])
def test_a_sound_survey_raises_no_doubt(survey):
    assert not pick_first_breaks(survey.survey).doubts


@pytest.mark.parametrize("survey", [LINE, AREA], ids=["line", "area"])
def test_trigger_errors_are_found_and_measured(survey):
    late = survey.table["record"].map({2: 0.04, 5: -0.02}).fillna(0.0)
    with pytest.warns(RefractionWarning, match="2 of . shots have a gross trigger error"):
        picks = pick_first_breaks(survey.with_columns(first_sample_s=late + 0.03).survey)
    errors = found(picks, "trigger", "gross")["trigger_error_s"]
    assert errors.to_dict() == pytest.approx({2: 0.04, 5: -0.02}, abs=0.0015)


@pytest.mark.filterwarnings("error")
def test_trigger_errors_are_corrected_on_request():
    line = LINE.with_columns(first_sample_s=RECORD.map({2: 0.04, 6: 0.005}).fillna(0.0))
    picks = pick_first_breaks(line.survey, correct_triggers=True)
    assert np.abs(line.errors_ms(picks)).max() < 1.5
    assert np.abs(picks.table["first_sample_s"]).max() < 0.001


@quietly
def test_correction_leaves_shots_with_own_picks_alone():
    line = LINE.with_columns(first_sample_s=np.where(RECORD == 2, 0.04, 0.0))
    own = line.table.assign(time_s=line.truth + 0.04).iloc[[60]]
    picks = pick_first_breaks(line.survey, guide=Picks(own), correct_triggers=True)
    assert picks.table["time_s"][60] == own["time_s"][60]
    assert "1 shot keeps its trigger errors" in picks.summary()


@quietly
@pytest.mark.parametrize(("survey", "record"), [(LINE, 4), (AREA, 5)], ids=["line", "area"])
def test_misplaced_shot_is_found_and_placed(survey, record):
    table = survey.table
    wrong = survey.with_columns(source_x=table["source_x"] + 22 * (table["record"] == record))
    misplaced = found(pick_first_breaks(wrong.survey), "misplaced")
    truth = table["source_x"][table["record"] == record].iloc[0]
    assert misplaced["likely_x"].to_dict() == pytest.approx({record: truth}, abs=4)


def test_reversed_geophones_are_named():
    signs = np.where(LINE.table[["receiver_x"]].isin([50, 175]), -1, 1)
    picks = pick_first_breaks(LINE.with_samples(signs * LINE.samples).survey)
    assert check_picks(picks).reversed_receivers["x"].tolist() == [50, 175]
    assert "2 geophones are reversed" in picks.summary()


def test_reciprocal_mismatch_is_reported_for_anyones_picks():
    forward = LINE.table["receiver_x"] > LINE.table["source_x"] + 100
    picks = Picks(LINE.table.assign(time_s=LINE.truth + 0.012 * forward, error_s=0.001))
    with pytest.warns(RefractionWarning, match="reciprocal times differ"):
        check_picks(picks)


@pytest.mark.filterwarnings("error")
def test_uphole_times_restore_the_reciprocity_of_buried_shots():
    uphole = RECORD.map({3: 0.014}).fillna(0.0)
    table = LINE.table.assign(time_s=LINE.truth - uphole, error_s=0.001)
    assert found(Picks(table.assign(uphole_s=uphole)), "trigger", "gross").empty
    with pytest.warns(RefractionWarning, match="gross"):
        check_picks(Picks(table))


def test_a_lone_shot_cannot_be_judged():
    checks = check_picks(Picks(LINE.table.assign(time_s=LINE.truth)[RECORD == 1]))
    assert checks.table["trigger_error_s"].isna().all()
    assert "1 shot cannot be judged" in checks.summary()
