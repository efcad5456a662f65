import numpy as np
import pandas as pd
import pytest
from editor_driver import RIGHT, at, edit, small_line
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_refraction as refraction
from obspy_refraction.plot.editor.edits import Edits


@pytest.fixture(scope="module")
def line():
    return small_line()


def changed(picks, rows, **columns):
    table = picks.table.copy()
    for name, values in columns.items():
        table.loc[rows, name] = values
    return refraction.Picks(table)


def test_a_click_sets_a_manual_pick_on_the_nearest_trace_and_nothing_else(line):
    result = edit(lambda user: user.click(51.9, 40.0), line.survey, line.picks)
    pick = at(result, 0, 50)
    assert (pick["time_s"], pick["manual"]) == (pytest.approx(0.04), True)
    pd.testing.assert_frame_equal(result.table.drop(pick.name), line.picks.table.drop(pick.name))
    assert not line.picks.table["manual"].any()


def test_a_fast_drag_picks_every_trace_it_crosses_and_is_undone_at_once(line):
    def act(user):
        user.drag((40.0, 30.0), (61.0, 51.0), (81.0, 51.0))
        expected = {x: min(x - 10, 51) for x in range(40, 81, 5)}
        assert user.marks("manual") == pytest.approx(expected)
        user.press("u")
        assert not user.marks("manual")
        assert "no unsaved edits" in user.text
        user.press("U")

    assert edit(act, line.survey, line.picks).table["manual"].sum() == 9


def test_undo_leads_back_to_the_shot_it_changes(line):
    def act(user):
        user.click(50, 40)
        user.press("end", "ctrl+z")
        assert "(1 of 7)" in user.text
        user.press("u")
        assert "Nothing to undo" in user.text

    pd.testing.assert_frame_equal(edit(act, line.survey, line.picks).table, line.picks.table)


def test_clicks_do_not_pick_while_the_toolbar_zooms_or_outside_the_axes(line):
    def act(user):
        user.click(-14, 40)
        user.figure.canvas.widgetlock(user)
        user.click(50, 40)

    assert not edit(act, line.survey, line.picks).table["manual"].any()


def test_edits_are_respected_by_the_picker_and_the_solver(line):
    def act(user):
        user.click(80, 60, RIGHT)
        user.click(100, 85)
        assert list(user.marks("deleted")) == [80]

    edited = edit(act, line.survey, refraction.pick_first_breaks(line.survey))
    again = refraction.pick_first_breaks(line.survey, guide=edited)
    gone = at(again, 0, 80)
    assert np.isnan(gone["time_s"]) and gone["manual"] and "deleted" in gone["reason"]
    assert at(again, 0, 100)["time_s"] == pytest.approx(0.085)
    with pytest.warns(refraction.RefractionWarning, match="manual pick misses"):
        residuals = refraction.refraction_statics(line.survey, picks=edited).model.residuals
    assert np.isnan(residuals["residual_s"][gone.name])
    unmarked = refraction.solve_delay_times(changed(edited, slice(None), manual=False)).residuals
    row = at(edited, 0, 100).name
    assert residuals["weight"][row] > 10 * unmarked["weight"][row]


def test_a_click_in_reduced_time_stores_the_true_time(line):
    def act(user):
        user.press("t", "v", "v")
        velocity = float(user.ax.get_ylabel().split()[4])
        assert velocity == pytest.approx(2000 * 1.1**2, rel=0.02)
        true = 1e3 * at(line.picks, 0, 100)["time_s"]
        assert user.marks("picked")[100] == pytest.approx(true - 1e5 / velocity, abs=0.02)
        user.click(100, user.marks("picked")[100] + 2)

    late = at(edit(act, line.survey, line.picks), 0, 100)["time_s"]
    assert late - at(line.picks, 0, 100)["time_s"] == pytest.approx(0.002, abs=1e-6)


def test_snapping_finds_the_onset_the_peak_and_the_trough():
    line = small_line(frequency=50, sample_interval=0.0005, ground_roll=0)
    onset = 1e3 * at(line.picks, 0, 60)["time_s"]
    trace = line.survey.reader.read(np.array([12]))[0]
    crests = 0.5 * trace.argmax(), 0.5 * trace.argmin()

    def act(user):
        for name, true in zip(("onset", "peak", "trough"), (onset, *crests), strict=True):
            user.press("k")
            assert f"snap {name}" in user.text
            for miss in (-2, 2):
                user.click(60, true + miss)
                assert user.marks("manual")[60] == pytest.approx(true, abs=0.9)

    edit(act, line.survey, line.picks)


def test_gain_and_filters_change_the_traces_shown():
    line = small_line(noise=0.2, frequency=40, sample_interval=0.0005)

    def act(user):
        def noise():
            swing, time = user.wiggle(100)
            return np.diff(swing[time < 60]).std()

        plain = noise()
        user.press("down", "down")
        assert noise() == pytest.approx(plain / 2, rel=0.05)
        user.press("up", "up", *"fffff")
        assert "high cut" in user.text and noise() < 0.7 * plain
        user.press(*"FFFFFFF")
        assert "no filter" in user.text and noise() == pytest.approx(plain)
        before = user.wiggle(100)[0]
        user.press(*"lllllll")
        assert "low cut" in user.text and not np.allclose(user.wiggle(100)[0], before, atol=0.5)

    edit(act, line.survey, line.picks)


def test_the_wheel_zooms_about_the_pointer_and_z_zooms_back(line):
    def act(user):
        bottom, top = limits = user.ax.get_ylim()
        user.mouse("scroll_event", (50, 40), step=1)
        assert user.ax.get_ylim() == pytest.approx((8 + 0.8 * bottom, 8 + 0.8 * top))
        user.mouse("scroll_event", (50, 40), step=6, modifiers=["ctrl"])
        assert len(user.ax.collections[1].get_segments()) < 12
        user.press("z")
        assert user.ax.get_ylim() == limits
        assert len(user.ax.collections[1].get_segments()) == 25

    edit(act, line.survey, line.picks)


@pytest.mark.parametrize("shift", [0.0, 0.5])
def test_reciprocal_and_predicted_times_show_what_a_gather_should_be(shift):
    line = small_line(layout={"shot_shift": shift})
    x, table = 40 + 5 * shift, line.picks.table
    far = (table["source_x"] == x) & (table["receiver_x"] > 100)

    def act(user):
        user.press("right", "right")
        intercept = 2e3 * 8 * np.sqrt(600**-2.0 - 2000**-2.0)
        assert user.marks("reciprocal")[x + 60] == pytest.approx(intercept + 30, abs=0.05)
        assert 110 not in user.marks("picked")
        assert user.marks("predicted")[110] == pytest.approx(intercept + (110 - x) / 2, abs=1)
        user.press("p")
        assert not user.marks("reciprocal") and not user.marks("predicted")

    edit(act, line.survey, changed(line.picks, far, time_s=np.nan))


def test_reciprocal_times_allow_for_buried_shots_and_are_not_shown_for_pps():
    line = small_line(source_depth=lambda x, y: x / 20, components="ZX")

    def act(user):
        assert user.marks("reciprocal")[120] == pytest.approx(user.marks("picked")[120], abs=0.6)

    def act_on_pps(user):
        assert "component X" in user.text and user.marks("picked") and not user.marks("reciprocal")

    edit(act, line.survey, line.picks)
    edit(act_on_pps, line.survey, line.picks, phase="PPS")


def test_the_most_doubtful_shots_come_first(line):
    table = line.picks.table
    late, strays = table["source_x"] == 80, (table["source_x"] == 20) & (table["offset"] > 70)
    picks = changed(line.picks, late | strays, time_s=table["time_s"] + 0.02)

    def act(user):
        user.press("d")
        assert "x = 80 m" in user.text and "+20.0 ms against its reciprocal" in user.text
        user.press("d")
        assert "x = 20 m" in user.text and "6 picks far" in user.text
        user.press("D")
        assert "x = 80 m" in user.text

    edit(act, line.survey, picks)


def test_picking_again_mends_a_gather_and_keeps_the_corrections(line):
    table = line.picks.table
    first = table["source_x"] == 0
    picks = changed(line.picks, first, time_s=table["time_s"] + 0.012, quality=0.2)
    true = at(line.picks, 0, 60)["time_s"]

    def act(user):
        user.click(60, 1e3 * true)
        user.click(80, 60, RIGHT)
        user.press("r")
        assert "23 traces were picked again" in user.text

    result = edit(act, line.survey, picks)
    assert (result.table["time_s"] - table["time_s"])[first].abs().median() < 0.001
    assert at(result, 0, 60)["time_s"] == pytest.approx(true, abs=1e-7)
    assert np.isnan(at(result, 0, 80)["time_s"]) and result.table["manual"].sum() == 2
    pd.testing.assert_frame_equal(result.table[~first], picks.table[~first])


def test_picking_again_spares_imported_picks_unless_asked(line):
    picks = changed(line.picks, [5, 6], time_s=np.nan)
    for key, count in (("r", 2), ("R", 25)):
        result = edit(lambda user, key=key: user.press(key), line.survey, picks)
        assert result.table["quality"].count() == count


def test_picks_with_corrected_triggers_are_drawn_on_their_own_time_axis(line):
    table = line.picks.table.assign(first_sample_s=-0.01)
    table["time_s"] -= 0.01
    starts = []

    def act(user):
        swing, time = user.wiggle(100)
        starts.append(time[np.abs(swing).argmax()])

    edit(act, line.survey, line.picks)
    edit(act, line.survey, refraction.Picks(table))
    assert starts[1] - starts[0] == pytest.approx(-10, abs=1e-6)


def test_a_large_3d_gather_is_shown_in_stretches():
    layout = refraction.orthogonal_layout(1, 2, live_lines=6, channels_per_line=50)
    area = refraction.synthesize(refraction.LayeredGround([600, 2000], [8]), layout)

    def act(user):
        assert len(user.ax.collections[1].get_segments()) < 160
        user.press(*"....")
        user.click(300, user.marks("predicted")[300])
        user.press("d")
        assert "record 2" in user.text and user.ax.get_xlim()[0] < 3 < user.ax.get_xlim()[1]

    table = edit(act, area.survey, changed(area.picks, [302, 303, 304], time_s=0.01)).table
    assert table.loc[table["manual"], ["record", "channel"]].to_numpy().tolist() == [[1, 300]]


def test_a_phase_without_picks_can_be_started_and_the_others_stay(line):
    result = edit(lambda user: user.click(50, 90), line.survey, line.picks, phase="s")
    assert result.phases == ["P", "S"] and len(result) == len(line.picks) + 1
    assert at(result, 0, 50, "S")["time_s"] == pytest.approx(0.09)
    assert at(result, 0, 50)["time_s"] == at(line.picks, 0, 50)["time_s"]


def test_a_file_name_is_not_read_as_mathematics(line):
    survey = refraction.Survey(line.survey.table.assign(file=r"$\bad{$.sgy"), line.survey.reader)

    def act(user):
        user.figure.canvas.draw()
        assert r"$\bad{$.sgy" in user.text and "save and close" in user.text

    edit(act, survey, line.picks)


@settings(max_examples=20)
@given(st.lists(st.tuples(st.sets(st.integers(0, 12), min_size=1), st.booleans(), st.booleans())))
def test_any_edits_can_be_undone_and_redone(line, steps):
    start = line.picks.select(np.arange(len(line.picks)) % 2 == 0)
    edits = Edits(line.survey, start, "P")
    for number, (traces, deletes, same_step) in enumerate(steps):
        if deletes:
            edits.delete(np.array(list(traces)), same_step=same_step)
        else:
            edits.set(np.array(list(traces)), np.full(len(traces), number), same_step=same_step)
    end = edits.picks().table
    assert set(edits.unsaved()) == {trace for traces, *_ in steps for trace in traces}
    while edits.undo().size:
        pass
    assert edits.picks().table["time_s"].equals(start.table["time_s"])
    assert not edits.unsaved().size
    while edits.redo().size:
        pass
    pd.testing.assert_frame_equal(edits.picks().table, end)
