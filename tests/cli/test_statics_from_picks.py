"""`statics` on other programs' picks: alone, by trace, and with SPS files."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from table_samples import RECEIVER_X, TEMPLATES, TIME_S, on_map

import obspy_refraction as refraction
from obspy_refraction import RefractionError, RefractionWarning
from obspy_refraction.plot.editor import window

TO_DATUM = ["--datum", 100, "--replacement-velocity", 2000]
STATIC = 6 / 2000 - 6 / 500  # 6 m of 500 m/s, replaced up to the ground
SHOTS, GEOPHONES = np.array([-1.0, 11, 23, 35, 47]), 2.0 * np.arange(24)


def with_times(table):
    table = table.assign(source_z=100.0, receiver_z=100.0)
    gap = [table[f"source_{axis}"] - table[f"receiver_{axis}"] for axis in "xy"]
    offset, intercept = np.hypot(*gap), 12 * np.sqrt(1 / 500**2 - 1 / 2000**2)
    return table.assign(time_s=np.minimum(offset / 500, intercept + offset / 2000))


@pytest.fixture(scope="module")
def line():
    shot, geophone = np.mgrid[:5, :24].reshape(2, -1)
    table = {"record": shot + 1, "channel": geophone + 1, "source_x": SHOTS[shot]}
    table |= {"receiver_x": GEOPHONES[geophone], "source_y": 0.0, "receiver_y": 0.0}
    return with_times(pd.DataFrame(table))


@pytest.fixture(scope="module")
def records(line, tmp_path_factory):
    path = tmp_path_factory.mktemp("records") / "line.sgy"
    ground = refraction.LayeredGround([500, 2000], [6], 100)
    layout = line[["source_x", "receiver_x"]]
    refraction.synthesize(ground, layout, dead_traces=0, sample_interval=0.0005).write(path)
    return path


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def by_channel(line, name="picks.csv"):
    table = {"FFID": line["record"], "Chan": line["channel"], "Time (ms)": 1e3 * line["time_s"]}
    pd.DataFrame(table).to_csv(name, index=False)


def assert_solved(result, receivers=24):
    assert result.exit_code == 0, result.output
    stations = pd.read_csv("s.csv").query("kind == 'receiver'")
    assert len(stations) == receivers
    np.testing.assert_allclose(stations["static_s"], STATIC, atol=3e-4)


@pytest.mark.parametrize("words", [["p.sgt"], ["--picks", "p.vs", "--topography", "z.txt"]])
def test_picks_alone_give_the_stations(run, line, tmp_path, words):
    with pytest.warns(RefractionWarning, match="leaves out"):
        for name in ("p.sgt", "p.vs"):
            refraction.Picks(line).write(name)
    (tmp_path / "z.txt").write_text("-5 100\n50 100\n")
    assert_solved(run("statics", *words, "-o", "s.csv", *TO_DATUM))


def test_picks_of_an_area_give_the_stations_and_a_report(run, tmp_path):
    x, y = 8.0 * np.mgrid[:6, :6].reshape(2, -1)
    shots = pd.DataFrame({"source_x": x[::3] + 3, "source_y": y[::3] + 9})
    table = with_times(shots.merge(pd.DataFrame({"receiver_x": x, "receiver_y": y}), how="cross"))
    table.to_csv("p.csv", index=False)
    assert_solved(run("statics", "p.csv", "-o", "s.csv", "--report", "r.html", *TO_DATUM), 36)
    assert "Residuals" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_the_function_takes_picks_a_table_or_a_file(line):
    by_channel(line)
    unplaced, geometry = refraction.read_picks("picks.csv"), line.drop(columns="time_s")
    for source, places in ((refraction.Picks(line), None), (line, None), ("picks.csv", geometry)):
        statics = refraction.refraction_statics(source, 100, 2000, geometry=places)
        np.testing.assert_allclose(statics.table["static_s"], STATIC, atol=3e-4)
    with pytest.raises(RefractionError, match="by record and channel, and have no source_x"):
        refraction.refraction_statics(unplaced)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "s.sgy"], "Picks alone give a table"),
        (["-o", "s.csv", "--sample-interval", 1], "can only be used with waveforms"),
        (["-o", "s.csv", "--picks", "p.csv"], "holds picks already"),
        (["-o", "s.csv", "--sps-output", "new"], "Give them with --sps"),
    ],
)
def test_what_needs_records_is_refused_for_picks(run, line, words, message):
    line.to_csv("p.csv", index=False)
    result = run("statics", "p.csv", *words)
    assert result.exit_code == 1 and message in result.output


@pytest.mark.parametrize(
    ("heading", "keys", "flags"),
    [
        ("record,channel,time_ms", "{record},{channel}", []),
        ("shot,trace,pick", "{record},{channel}", ["--time-unit", "ms"]),
        ("file,trace,time_ms", "C:\\data\\LINE.SEGY,{trace}", []),
        ("trace,first_break_ms", "{trace}", []),
    ],
)
def test_picks_by_trace_are_placed_by_the_records(
    run, line, records, tmp_path, heading, keys, flags
):
    rows = [
        f"{keys.format(record=row.record, channel=row.channel, trace=row.Index + 1)},"
        f"{1e3 * row.time_s * (row.Index != 7)}"
        for row in line[::-1].itertuples()
    ]
    (tmp_path / "p.csv").write_text("\n".join([heading, *rows]))
    words = ["--picks", "p.csv", "--save-picks", "used.csv", *flags]
    assert_solved(run("statics", records, *words, "-o", "s.csv", *TO_DATUM))
    np.testing.assert_allclose(
        pd.read_csv("used.csv")["time_s"], line["time_s"].mask(line.index == 7)
    )


def test_picks_by_trace_guide_the_picker(run, line, records):
    by_channel(line[::9])
    assert run("pick", records, "--picks", "picks.csv", "-o", "all.csv").exit_code == 0
    manual = pd.read_csv("all.csv").query("manual")
    np.testing.assert_allclose(manual["time_s"], line["time_s"][::9])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time_s": lambda t: 1e3 * t["time_s"]}, "head their column time_ms"),
        ({"channel": lambda t: t["channel"] - 1}, "count channel from 0"),
        ({"record": lambda t: t["record"] + 100}, "the first is for record 101, channel 1"),
    ],
)
def test_picks_by_trace_that_cannot_be_right_are_refused(line, records, change, message):
    picks = line[["record", "channel", "time_s"]].assign(**change)
    with pytest.raises(RefractionError, match=message):
        refraction.refraction_statics(records, picks=picks)


def test_first_breaks_from_the_headers_take_the_place_of_picking(line, records):
    survey = refraction.read_survey(records)
    survey.table["first_break_s"] = line["time_s"].mask(line.index == 7, 0.0)
    picks = refraction.refraction_statics(survey).picks
    np.testing.assert_array_equal(picks.table["time_s"], line["time_s"].mask(line.index == 7))


def test_the_length_unit_is_that_of_the_picks_too_only_where_it_suits(run, line, records):
    feet = line[["source_x", "receiver_x", "time_s"]]
    for name, factor in (("feet.csv", 1), ("metres.csv", 0.3048)):
        (feet * [factor, factor, 1]).to_csv(name, index=False)
        words = ["--picks", name, "--length-unit", "ft", "--save-picks", f"used-{name}"]
        run("statics", records, *words, "-o", "s.csv", "--overwrite")
        np.testing.assert_allclose(pd.read_csv(f"used-{name}")["time_s"], line["time_s"])


def sps_files(revision):
    """The line's S, R and X files, with a receiver point more than was used."""
    if revision == "0":
        point = "{}LINE 1{:18}1G1 -99 0.0   7 0 0.0{:9.1f}       0.0 100.0\r\n"
        relation = "X     1{0:4}11LINE 1{0:18}1   1  241LINE 1{1:18}{2:8}1\r\n"
    else:
        point = "{}         1{:10}  1G1 -99 0.0   7 0   0.0{:9.1f}       0.0 100.0\r\n"
        relation = "X     1{0:8}11         1{0:10}1    1   241         1{1:10}{2:10}1\r\n"
    lines = {
        "a.s01": [point.format("S", n, x) for n, x in enumerate(SHOTS, 1)],
        "a.r01": [point.format("R", n, x) for n, x in enumerate([*GEOPHONES, 48], 101)],
        "a.x01": [relation.format(n, 101, 124) for n in range(1, 6)],
    }
    return {name: ("H26\r\nH26 Été\r\n" + "".join(rows)).encode() for name, rows in lines.items()}


@pytest.mark.parametrize(
    ("revision", "static", "datum", "picks"),
    [
        ("0", slice(28, 32), slice(36, 40), "picks.csv"),
        ("2.1", slice(26, 30), slice(34, 38), "p.sgt"),
    ],
)
def test_statics_go_into_copies_of_the_sps_files(
    run, line, tmp_path, revision, static, datum, picks
):
    by_channel(line)
    refraction.Picks(line).write("p.sgt")
    for name, content in (files := sps_files(revision)).items():
        (tmp_path / name).write_bytes(content)
    words = ["statics", picks, "--sps", "a.?01", "-o", "s.csv", *TO_DATUM, "--sps-output"]
    result = run(*words, "new")
    assert_solved(result)
    assert "1 of 25 SPS receiver points" in result.output
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == ["a.r01", "a.s01"]
    for name, used in (("a.s01", 5), ("a.r01", 24)):
        expected = [bytearray(text) for text in files[name].splitlines(keepends=True)]
        for at, text in enumerate(expected[2:]):
            text[static], text[datum] = (b"  -9", b" 100") if at < used else (b"    ", b"    ")
        assert (tmp_path / "new" / name).read_bytes() == b"".join(expected)
    assert "is also an input" in run(*words, ".", "--overwrite").output


def test_the_template_by_channel_is_placed_by_that_of_the_geometry():
    sps = TEMPLATES / "revision-2.1.sps"
    table = refraction.read_picks(TEMPLATES / "picks-by-channel.csv", geometry=sps).table
    np.testing.assert_allclose(table["time_s"], TIME_S)
    np.testing.assert_allclose(table["receiver_x"], on_map(RECEIVER_X)[0])


def test_picks_of_another_record_are_not_matched_by_trace_alone(records, tmp_path):
    (tmp_path / "p.csv").write_text("ffid,trace,time_ms\n99,1,2\n99,2,6\n")
    with pytest.raises(RefractionError, match="No pick matches a trace"):
        refraction.refraction_statics(records, picks="p.csv")


def test_a_numbered_phase_can_be_chosen(run, line):
    both = pd.concat([line.assign(phase=1), line.assign(phase=5, time_s=0.2)])
    both.to_csv("p.csv", index=False)
    assert_solved(run("statics", "p.csv", "--phase", 1, "-o", "s.csv", *TO_DATUM))


def test_pick_takes_the_flags_for_reading_picks(run, records, tmp_path):
    (tmp_path / "p.csv").write_text("record,channel,time\n1,3,10.0\n")
    words = ["--picks", "p.csv", "--time-unit", "ms", "-o", "all.csv"]
    assert run("pick", records, *words).exit_code == 0
    assert pd.read_csv("all.csv").query("manual")["time_s"].tolist() == [0.01]


def test_picks_by_trace_open_in_the_editor(run, line, records, monkeypatch):
    monkeypatch.setattr(window, "open_window", lambda title: plt.figure())
    monkeypatch.setattr(window, "wait_until_closed", lambda figure: None)
    by_channel(line[::2])
    result = run("edit", records, "--picks", "picks.csv", "-o", "edited.csv")
    assert result.exit_code == 0, result.output
    columns = ["source_x", "receiver_x", "time_s"]
    np.testing.assert_allclose(pd.read_csv("edited.csv")[columns].dropna(), line[columns][::2])
