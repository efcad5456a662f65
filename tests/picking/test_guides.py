import numpy as np
import pandas as pd
import pytest
from shot_records import damped_sine, records

from obspy_refraction import Picks, RefractionError, RefractionWarning, pick_first_breaks
from obspy_refraction.picking.first_breaks import repick_gather
from obspy_refraction.picking.given.matching import match_rows

LINE = records()
TRUTH = LINE.table.assign(time_s=LINE.truth)
POSITIONS = ["source_x", "receiver_x", "time_s"]


def with_false_start(line):
    """A weak event ahead of each arrival, which the picker takes for the first break."""
    early = 0.3 * damped_sine(line.times - line.truth[:, None] + 0.04)
    return line.with_samples(line.samples + early / (1 + line.offset[:, None] / 50))


def test_own_picks_are_kept_exactly_even_when_wrong():
    own = TRUTH.iloc[[10, 100]].assign(time_s=[0.2, 0.0123456])
    table = pick_first_breaks(LINE.survey, guide=Picks(own)).table
    assert table["time_s"][table["manual"]].to_dict() == {10: 0.2, 100: 0.0123456}
    assert np.mean(np.abs(table["time_s"] - LINE.truth) < 0.001) > 0.97


def test_a_few_own_picks_lead_the_rest_to_their_event():
    line = with_false_start(records(first_sample=-0.1))
    alone = line.errors_ms(pick_first_breaks(line.survey))
    guided = line.errors_ms(pick_first_breaks(line.survey, guide=Picks(TRUTH[POSITIONS][::5])))
    assert np.median(alone) < -30
    assert np.mean(np.abs(guided) < 3) > 0.9


def test_the_users_way_of_reading_onsets_is_adopted():
    picks = pick_first_breaks(
        LINE.survey, guide=Picks(TRUTH.assign(time_s=LINE.truth + 0.002)[::5])
    )
    assert np.median(LINE.errors_ms(picks)) == pytest.approx(2, abs=0.3)


def test_imported_picks_stay_the_users_own_after_one_is_edited():
    imported = TRUTH.assign(time_s=LINE.truth, manual=TRUTH.index == 0)[::5]
    picks = pick_first_breaks(LINE.survey, guide=Picks(imported))
    np.testing.assert_array_equal(picks.table["time_s"][::5], imported["time_s"])


def test_only_marked_rows_of_an_edited_table_are_kept():
    edited = TRUTH.assign(time_s=LINE.truth + 0.05, quality=0.9, manual=False)
    edited.loc[[3, 4], ["time_s", "manual"]] = [[LINE.truth[3], True], [np.nan, True]]
    picks = pick_first_breaks(LINE.survey, guide=Picks(edited))
    assert picks.table.index[picks.table["manual"]].tolist() == [3, 4]
    assert picks.table["reason"][4] == "deleted by the user"
    assert np.abs(np.delete(LINE.errors_ms(picks), 4)).max() < 1


def test_own_picks_bring_their_trigger_correction():
    line = LINE.with_columns(first_sample_s=np.where(LINE.table["record"] == 2, 0.05, 0.0))
    with pytest.warns(RefractionWarning, match="On 1 shot your picks were made with another"):
        picks = pick_first_breaks(line.survey, guide=Picks(TRUTH.iloc[[60]]))
    assert np.abs(line.errors_ms(picks)).max() < 1
    assert np.allclose(picks.table["first_sample_s"], 0)


def test_picks_of_another_survey_are_refused_and_strays_counted():
    elsewhere = TRUTH[POSITIONS][:3].assign(source_x=1000.0)
    with pytest.raises(RefractionError, match="None of your 3"):
        pick_first_breaks(LINE.survey, guide=Picks(elsewhere))
    with pytest.warns(RefractionWarning, match="3 of your 8"):
        pick_first_breaks(LINE.survey, guide=Picks(pd.concat([elsewhere, TRUTH[POSITIONS][:5]])))


def test_picks_of_another_phase_are_not_dropped_silently():
    with pytest.warns(RefractionWarning, match="phase S are not used"):
        pick_first_breaks(LINE.survey, guide=Picks(TRUTH[:3].assign(phase="S")))


def test_one_gather_is_repicked_from_a_few_corrections():
    survey = with_false_start(records(first_sample=-0.1)).survey
    gather = next(survey.gathers())
    truth = LINE.truth[gather.rows]
    manual = np.where(np.arange(len(truth)) % 8 == 3, truth, np.nan)
    table = repick_gather(survey, gather, manual)
    assert table["manual"].sum() == 6
    assert np.mean(np.abs(table["time_s"] - truth) < 0.003) > 0.85


@pytest.mark.parametrize("keys", [["file", "trace"], ["record", "channel"], []])
def test_rows_are_matched_by_any_key(keys):
    chosen = np.random.default_rng(0).permutation(len(TRUTH))[:50]
    table = TRUTH.iloc[chosen][keys + POSITIONS]
    # Rounded positions still match. With keys, positions do not matter.
    table["receiver_x"] += 1000 if keys else 0.3
    rows = match_rows(LINE.survey, Picks(table), "P")
    assert rows[chosen].tolist() == list(range(50))
    assert (rows >= 0).sum() == 50


def test_matching_keeps_to_the_phase_and_ignores_folders():
    both = pd.concat([TRUTH[:2].assign(phase="S"), TRUTH[:2].assign(phase="P")])
    picks = Picks(both.assign(file="C:\\field\\line.sgy", record=np.nan, source_x=999.0))
    assert match_rows(LINE.survey, picks, "P")[:3].tolist() == [2, 3, -1]
    assert (match_rows(LINE.survey, picks, "PPS") == -1).all()
