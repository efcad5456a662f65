import os
import re
import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from editor_driver import RIGHT, at, at_the_window, edit, small_line

import obspy_refraction as refraction
from obspy_refraction.plot.editor import store

pytestmark = pytest.mark.filterwarnings("ignore:.*(leaves out|numbers its phases|have no error)")


@pytest.fixture(scope="module")
def line():
    return small_line()


@pytest.fixture
def path(line, tmp_path):
    line.picks.write(tmp_path / "picks.csv")
    return tmp_path / "picks.csv"


def set_and_delete(user):
    user.click(50, 40)
    user.click(80, 40, RIGHT)


def assert_has_the_edits(picks):
    assert at(picks, 0, 50)[["time_s", "manual"]].tolist() == [pytest.approx(0.04), True]
    assert np.isnan(at(picks, 0, 80)["time_s"]) and at(picks, 0, 80)["manual"]


def test_closing_saves_and_leaves_no_other_file(line, path):
    edit(set_and_delete, line.survey, path)
    assert_has_the_edits(refraction.read_picks(path))
    assert os.listdir(path.parent) == ["picks.csv"]


def test_looking_does_not_rewrite_the_file(line, path):
    path.write_text("# line 7\n" + path.read_text())
    before = path.read_bytes()
    edit(lambda user: user.press("right", "t", "q"), line.survey, path)
    assert path.read_bytes() == before


def test_a_new_file_starts_from_automatic_picks_of_a_stream(line, tmp_path):
    edit(lambda user: None, line.to_stream(), tmp_path / "new.csv")
    picks = refraction.read_picks(tmp_path / "new.csv")
    assert (picks.table["time_s"] - line.picks.table["time_s"]).abs().median() < 0.001


def test_rows_and_columns_that_are_not_shown_are_kept(line, path):
    header = "source_x,receiver_x,time_s,phase,crew,stack\n"
    path.write_text(f"{header}0,20,0.033,P,red,3\n0,50,0.09,S,green,4\n900,950,0.05,P,blue,5\n")
    edit(set_and_delete, line.survey, path)
    picks = refraction.read_picks(path)
    assert_has_the_edits(picks)
    assert len(picks) == 5
    assert picks.table[["time_s", "phase", "crew", "stack"]][:3].to_numpy().tolist() == [
        [0.033, "P", "red", 3],
        [0.09, "S", "green", 4],
        [0.05, "P", "blue", 5],
    ]
    assert ",red,3\n" in path.read_text()
    assert path.with_name("picks.csv.original").read_text().startswith(header)


def test_new_rows_take_the_coordinates_of_the_file_and_not_of_the_headers(path):
    mapped = small_line(layout={"origin": (500_000.0, 4_000_000.0), "azimuth": 30.0})
    rows = "".join(f"0,100,{x},{100 + x / 10},{0.025 + x / 2000}\n" for x in (20, 40, 60, 100))
    path.write_text(f"source_x,source_z,receiver_x,receiver_z,time_s\n{rows}")
    new = edit(set_and_delete, mapped.survey, path).table[4:]
    columns = ["source_x", "source_z", "receiver_x", "receiver_y", "receiver_z"]
    expected = [[0, 100, 50, 0, 105], [0, 100, 80, 0, 108]]
    np.testing.assert_allclose(new[columns], expected, atol=0.02)


@pytest.mark.parametrize("name", ["p.sgt", "p.vs", "tx.in", "p.txt", "p.xml"])
def test_a_format_without_marks_keeps_them_in_a_companion(line, tmp_path, name):
    path = tmp_path / name
    line.picks.write(path)
    original = path.read_bytes()
    edit(set_and_delete, line.survey, path)
    table = refraction.read_picks(path).table.query("source_x == 0").dropna(subset="time_s")
    times = dict(zip(table["receiver_x"].round(), table["time_s"], strict=True))
    assert times[50] == pytest.approx(0.04) and 80 not in times

    def act(user):
        assert (list(user.marks("manual")), list(user.marks("deleted"))) == ([50], [80])
        user.click(100, 70)

    edit(act, line.survey, path)
    assert refraction.read_picks(tmp_path / f"{name}.edited.csv").table["manual"].sum() == 3
    assert (tmp_path / f"{name}.original").read_bytes() == original
    assert len(os.listdir(tmp_path)) == 3


def test_a_companion_is_set_aside_once_its_file_has_changed(line, tmp_path):
    path = tmp_path / "p.sgt"
    line.picks.write(path)
    edit(set_and_delete, line.survey, path)
    line.picks.write(path)
    with pytest.warns(refraction.RefractionWarning, match="has changed since"):
        result = edit(lambda user: user.click(100, 70), line.survey, path)
    assert result.table["manual"].sum() == 1
    assert_has_the_edits(refraction.read_picks(tmp_path / "p.sgt.edited.csv.original"))


def test_an_output_that_was_not_read_is_kept_as_well(line, path):
    edit(set_and_delete, line.survey, path)
    edit(lambda user: None, line.survey, line.picks, output=path)
    assert_has_the_edits(refraction.read_picks(f"{path}.original"))


def test_edits_survive_a_crash(line, path, tmp_path_factory):
    after_crash = tmp_path_factory.mktemp("crash") / "folder"

    def act(user):
        set_and_delete(user)
        shutil.copytree(path.parent, after_crash)

    def look(user):
        assert "Recovered 2 unsaved edits" in user.text

    edit(act, line.survey, path)
    last_shot = line.survey.table[-25:]
    with pytest.raises(refraction.RefractionError, match="other records"):
        edit(look, refraction.Survey(last_shot, line.survey.reader), after_crash / "picks.csv")
    edit(look, line.survey, after_crash / "picks.csv")
    assert_has_the_edits(refraction.read_picks(after_crash / "picks.csv"))
    assert os.listdir(after_crash) == ["picks.csv"]


def test_edits_are_saved_when_an_error_ends_the_editor_during_a_drag(line, path):
    def act(user):
        user.click(80, 40, RIGHT)
        user.drag((50, 40), release=False)
        raise MemoryError

    with pytest.raises(MemoryError):
        edit(act, line.survey, path)
    assert_has_the_edits(refraction.read_picks(path))


def rescued(error):
    return refraction.read_picks(re.search(r"the picks are in (.*)\.$", str(error.value))[1])


def test_a_file_changed_meanwhile_is_not_overwritten_and_the_edits_are_rescued(line, path):
    def act(user):
        set_and_delete(user)
        path.write_text("another program's")
        user.press("s")
        assert "changed by another program" in user.text and "2 unsaved" in user.text

    with pytest.raises(refraction.RefractionError, match="Nothing is lost") as error:
        edit(act, line.survey, path)
    assert_has_the_edits(rescued(error))
    assert path.read_text() == "another program's"


def test_edits_are_rescued_elsewhere_when_the_folder_is_gone(
    line, path, tmp_path_factory, monkeypatch
):
    home = tmp_path_factory.mktemp("home")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))

    def act(user):
        shutil.rmtree(path.parent)
        set_and_delete(user)
        assert "would not survive a crash" in user.text

    with pytest.raises(refraction.RefractionError, match=re.escape(str(home))) as error:
        edit(act, line.survey, path)
    assert_has_the_edits(rescued(error))


def test_with_every_disk_full_the_old_file_stays_and_the_error_lists_the_edits(
    line, path, monkeypatch
):
    def full(*_):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setenv("HOME", str(path.parent))
    monkeypatch.setattr(store.tempfile, "tempdir", str(path.parent))
    monkeypatch.setattr(store.Path, "replace", full)
    with pytest.raises(refraction.RefractionError, match="No space left") as error:
        edit(set_and_delete, line.survey, path)
    assert path.read_bytes() == before and os.listdir(path.parent) == ["picks.csv"]
    path.write_text(str(error.value).partition("\n")[2])
    assert_has_the_edits(refraction.read_picks(path))


def test_picks_of_another_survey_are_refused(line):
    table = pd.DataFrame({"source_x": 900, "receiver_x": [950, 960], "time_s": 0.05})
    with pytest.raises(refraction.RefractionError, match="No pick matches"):
        edit(set_and_delete, line.survey, refraction.Picks(table))


@pytest.fixture(scope="module")
def records(line, tmp_path_factory):
    path = tmp_path_factory.mktemp("records") / "line.sgy"
    line.write(path)
    return path


def test_the_command_edits_in_place(records, path, run, monkeypatch):
    at_the_window(monkeypatch, set_and_delete)
    assert f"2 manual picks and deletions in {path}" in run("edit", records, "--picks", path).output
    assert_has_the_edits(refraction.read_picks(path))


def test_a_file_in_other_units_is_saved_under_a_new_name(records, tmp_path, run, monkeypatch):
    at_the_window(monkeypatch, set_and_delete)
    path, output = tmp_path / "ms.txt", tmp_path / "out.csv"
    path.write_text("0 10 16.7\n0 20 33.3\n")
    words = ["edit", records, "--picks", path, "--time-unit", "ms"]
    assert "Name a new file with -o" in run(*words).output
    assert run(*words, "-o", output).exit_code == 0
    assert at(refraction.read_picks(output), 0, 20)["time_s"] == pytest.approx(0.0333)
    assert "--overwrite" in run(*words, "-o", output).output
    assert path.read_text() == "0 10 16.7\n0 20 33.3\n"


@pytest.mark.parametrize(
    ("name", "message"),
    [("p.csv", "needs a window"), ("p.doc", "Cannot tell the format"), ("no/p.csv", "not exist")],
)
def test_the_command_says_what_is_wrong_before_any_work(records, tmp_path, run, name, message):
    outcome = run("edit", records, "--picks", tmp_path / name)
    assert outcome.exit_code == 1 and message in outcome.output
    assert not os.listdir(tmp_path)


def test_the_records_cannot_be_named_as_the_picks(records, run):
    assert "is also an input" in run("edit", records, "--picks", records).output


@pytest.fixture
def screen():
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("Xvfb and xdotool are not installed")
    pytest.importorskip("tkinter")
    words = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1400x950x24"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield os.environ | {"DISPLAY": f":{server.stdout.readline().strip()}"}
        finally:
            server.terminate()


def test_a_real_window_takes_a_click_and_saves_on_q(records, path, screen):
    def xdotool(*words):
        subprocess.run(["xdotool", *words], env=screen, check=True, timeout=120)

    words = [sys.executable, "-m", "obspy_refraction", "edit", records, "--picks", path]
    with subprocess.Popen(words, env=screen | {"MPLBACKEND": "TkAgg"}) as editor:
        try:
            xdotool(
                "search", "--sync", "--onlyvisible", "--name", "obspy-refraction", "windowfocus"
            )
            deadline = time.monotonic() + 60
            while len(os.listdir(path.parent)) == 1 and time.monotonic() < deadline:
                xdotool("mousemove", "680", "300", "click", "1", "sleep", "0.5")
            xdotool("key", "q")
            assert editor.wait(60) == 0
        finally:
            editor.kill()
    table = refraction.read_picks(path).table
    clicked = table[table["manual"]]
    assert set(clicked["source_x"]) == {0}
    # The click is near the middle of the spread; the exact trace depends on the fonts.
    assert clicked["receiver_x"].between(45, 75).all()
