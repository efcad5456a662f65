import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from table_samples import (
    RECEIVER_X,
    SOURCE_X,
    TEMPLATES,
    TIME_S,
    damaged,
    ground,
    messages,
    on_map,
    only_refraction_errors,
    quietly,
    saved,
)

from obspy_refraction import Picks, RefractionError, RefractionWarning, read_picks

NAMES = ["picks.csv", "picks.sgt", "picks.vs", "tx.in", "picks.txt", "numbered/picks.dat"]
CORE = ["source_x", "receiver_x", "time_s"]
pytestmark = pytest.mark.filterwarnings("error")


def line(**columns):
    return Picks(
        pd.DataFrame(dict(zip(CORE, (SOURCE_X, RECEIVER_X, TIME_S), strict=True)) | columns)
    )


def in_order(picks, columns=CORE):
    return picks.table.dropna(subset="time_s")[columns].sort_values(columns).to_numpy()


@pytest.mark.parametrize("name", NAMES)
def test_template_holds_the_times_of_its_model(name):
    table = read_picks(TEMPLATES / name).table[:8]
    assert_allclose(table[CORE], line().table[CORE])
    if name != "picks.vs":
        assert_allclose(table["error_s"], 0.0005)
    if name in ("picks.csv", "picks.sgt", "numbered/picks.dat"):
        assert_allclose(
            table[["source_z", "receiver_z"]].T, ground(np.array([SOURCE_X, RECEIVER_X]))
        )


@pytest.mark.parametrize("name", NAMES[:5])
def test_format_is_recognised_by_content_in_utf16_under_any_name(name, tmp_path):
    content = (TEMPLATES / name).read_text().replace("\n", "\r\n").encode("utf-16")
    found = read_picks(saved(tmp_path, content, "line [1].data"))
    pd.testing.assert_frame_equal(found.table, read_picks(TEMPLATES / name).table)


def test_csv_round_trip_loses_nothing(tmp_path):
    picks = line(
        file=["001", "1e3", "=A1", "-20.dat", "NA", "a,b", "", "Süd"],
        trace=range(1, 9),
        time_s=np.where(np.arange(8) == 2, np.nan, TIME_S / 3),
        reason=["", "", "noise; weak", *[""] * 5],
        manual=[True, False] * 4,
        phase=["3", "03", "P", "PPS"] * 2,
        **{"Picked By": list("ABCD1234"), "time_ms": 1.0, "reversed": [False, True] * 4},
    )
    picks.write(tmp_path / "p.csv")
    pd.testing.assert_frame_equal(
        read_picks(tmp_path / "p.csv").table, picks.table, check_exact=True
    )


@pytest.mark.parametrize("suffix", [".csv", ".sgt", ".vs", ".in", ".txt"])
@given(
    st.lists(
        st.tuples(st.integers(-(10**5), 10**7), st.integers(1, 10**4), st.integers(300, 8000)),
        min_size=1,
        max_size=12,
    )
)
def test_any_line_survives_each_format(suffix, tmp_path_factory, rows):
    source, offset, velocity = np.array(rows).T / np.array([[100], [10], [1]])
    receiver = source + offset * (-1) ** np.arange(len(rows))
    picks = line(source_x=source, receiver_x=receiver.round(2), time_s=(offset / velocity).round(6))
    path = tmp_path_factory.getbasetemp() / f"round{suffix}"
    with quietly():
        picks.write(path)
        assert_allclose(in_order(read_picks(path)), in_order(picks), rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", NAMES)
@given(data=st.data())
def test_damaged_file_gives_finite_picks_or_a_refraction_error(name, tmp_path_factory, data):
    content = data.draw(damaged((TEMPLATES / name).read_bytes()))
    with only_refraction_errors():
        picks = read_picks(saved(tmp_path_factory.getbasetemp(), content, name.split("/")[-1]))
        assert np.isfinite(in_order(picks)).all()


@pytest.mark.parametrize(
    ("suffix", "losses"),
    [
        (
            ".sgt",
            ["1 row without a pick", "2 picks of phase S", "source depths", "map coordinates"],
        ),
        (".vs", ["the elevations", "the errors", "2 picks of phase S"]),
        (".in", ["the elevations", "P is 1, S is 2", "1 row without a pick"]),
    ],
)
def test_format_says_what_it_drops(suffix, losses, tmp_path):
    (sx, sy), (rx, ry) = on_map(SOURCE_X), on_map(RECEIVER_X)
    picks = line(
        **{"source_x": sx, "source_y": sy, "receiver_x": rx, "receiver_y": ry},
        **{"source_z": 9.0, "receiver_z": 9.0, "source_depth": 2.0, "error_s": 0.001},
        phase=list("PPPPPPSS"),
        time_s=[np.nan, *TIME_S[1:]],
    )
    with pytest.warns(RefractionWarning) as caught:
        picks.write(tmp_path / f"p{suffix}")
    for loss in losses:
        assert loss in " ".join(str(warning.message) for warning in caught)
    found = read_picks(tmp_path / f"p{suffix}").table
    assert_allclose(found[CORE][:3], line().table[CORE][1:4], atol=1e-6)


def test_area_goes_to_sgt_but_not_to_a_line_format(tmp_path):
    x, y = (axis.ravel() for axis in np.mgrid[0:100:10.0, 0:100:10.0])
    area = line(
        source_x=5.0, source_y=5.0, receiver_x=x, receiver_y=y, time_s=np.hypot(x - 5, y - 5) / 900
    )
    area.write(tmp_path / "p.sgt")
    pd.testing.assert_frame_equal(read_picks(tmp_path / "p.sgt").table, area.table)
    with pytest.raises(RefractionError, match="2-D line"):
        area.write(tmp_path / "p.vs")


@pytest.mark.parametrize(
    "content",
    [
        "2\n#x z\n0 7\n10 8\n1\n#g t s\n2 0.01 1\n0\n",
        "2 # points\n#Y\tX\n7 0\n8 10\n1\n# S G T/ms\n1 2 10\n",
        "2\n# x y z\n0 7 0\n10 8 0\n1\n#s\\sg\\st\n1 2 0.01\n1\n# x y z\n5 7.5 0\n",
        "2\n# x y z\n0 3 7\n10 3 8\n1\n1 2 0.01\n",
        "2;;\n#x/mm;y\n0;7\n10000;8\n1;;\n#s;g;t\n1;2;0,01\n",
    ],
)
def test_sgt_layouts_give_the_same_pick(content, tmp_path):
    table = read_picks(saved(tmp_path, content)).table
    assert table[[*CORE, "source_z", "receiver_z"]].to_numpy().tolist() == [[0, 10, 0.01, 7, 8]]


def test_zero_marks_a_missing_pick_except_at_the_shot(tmp_path):
    path = saved(tmp_path, "3\n#x y\n0 0\n5 0\n9 0\n4\n#s g t\n1 1 0\n1 2 0\n1 3 0.01\n3 2 0\n")
    with pytest.warns(RefractionWarning, match="2 of 4 times are 0") as caught:
        table = read_picks(path).table
    assert len(caught) == 1
    assert_allclose(table["time_s"], [0, np.nan, 0.01, np.nan])
    assert table["reason"].astype(bool).tolist() == [False, True, False, True]


def test_tx_fields_that_touch_are_cut_by_column(tmp_path):
    rows = "100.123456     1.000     0.000         0\n160.12345610.1234567     0.050        14\n"
    table = read_picks(saved(tmp_path, rows + "     0.000" * 3 + "        -1\n")).table
    row = table[[*CORE, "error_s", "phase"]].iloc[0].tolist()
    assert row == [100_123.456, 160_123.456, 10.1234567, 0.05, "14"]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("picks.sgt", "8 # picks", "9", "9 picks are announced, but 8 follow"),
        ("picks.sgt", "8 # picks", "7", "follows the 7 picks"),
        ("picks.sgt", "6 # points", "6000000000", "at most 100,000,000"),
        ("picks.sgt", "\n1 2 ", "\n0 2 ", "line 11: s must be the number of a point"),
        ("picks.sgt", "s g t err", "a b m n", "expected the columns s, g and t"),
        ("picks.vs", "0 2 10.0", "0 1 10.0", "count of shots or picks is wrong"),
        ("picks.vs", "35.0 4", "35.0 40", "cut short"),
        ("tx.in", "    -1.000", "     0.500", "line 6: expected a shot line"),
        ("picks.csv", "time_s", "tim", "no column time_s"),
        ("picks.csv", "2,-5,", "2,,", "line 3: a pick needs both"),
    ],
)
def test_broken_file_names_the_cause(name, old, new, cause, tmp_path):
    with pytest.raises(RefractionError, match=cause):
        read_picks(saved(tmp_path, (TEMPLATES / name).read_text().replace(old, new), name))


@pytest.mark.parametrize("suffix", [".csv", ".sgt", ".txt"])
def test_milliseconds_taken_for_seconds_are_caught(suffix, tmp_path):
    line(time_s=1e3 * TIME_S, error_s=0.5).write(path := tmp_path / f"p{suffix}")
    with pytest.raises(RefractionError, match="--time-unit ms"):
        read_picks(path)
    table = read_picks(path, time_unit="ms").table
    assert_allclose(table["time_s"], TIME_S)
    assert_allclose(table["error_s"], 0.0005)


def test_seconds_in_a_vs_file_are_caught(tmp_path):
    line(time_s=TIME_S / 1e3).write(tmp_path / "p.vs")
    with pytest.raises(RefractionError, match="--time-unit s"):
        read_picks(tmp_path / "p.vs")


def test_feet_are_converted(tmp_path):
    table = read_picks(saved(tmp_path, "Line A\n0 100 0.03\n"), length_unit="ft", phase="s").table
    assert table[["receiver_x", "phase"]].iloc[0].tolist() == [30.48, "S"]


@pytest.mark.parametrize("header", ["", "Shot, Geophone, Time\n"])
def test_station_numbers_are_not_taken_for_positions(header, tmp_path):
    folder = TEMPLATES / "numbered"
    rows = [row.rsplit(" ", 2)[0] for row in (folder / "picks.dat").read_text().splitlines()]
    path = saved(tmp_path, header + "\n".join(rows))
    with pytest.raises(RefractionError, match="like station numbers"):
        read_picks(path)
    lists = {"source_stations": folder / "shots.geo", "receiver_stations": folder / "receivers.geo"}
    assert_allclose(read_picks(path, **lists).table[CORE], line().table[CORE])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0 10 0.01 1\n0 20 0.02 2\n", "neither an error nor"),
        ("#REF! 10 0.01\n0 20 0.02\n", "line 1: expected a number"),
        ("(5) ten 0.01\n0 20 0.02\n", "line 1: expected a number"),
    ],
)
def test_doubtful_plain_columns_are_refused(content, cause, tmp_path):
    with pytest.raises(RefractionError, match=cause):
        read_picks(saved(tmp_path, content))


def test_misspelt_column_is_named(tmp_path):
    content = (TEMPLATES / "picks.csv").read_text().replace("receiver_z", "reciever_z")
    with pytest.warns(RefractionWarning) as caught:
        picks = read_picks(saved(tmp_path, content))
    assert len(caught) == 2
    assert "If it is receiver_z" in messages(picks.doubts)
    assert "receiver_z is zero or missing" in messages(picks.doubts)


def test_glob_merges_files_and_names_repeats(tmp_path):
    line().select(SOURCE_X < 0).write(tmp_path / "a.sgt")
    line().select(SOURCE_X > 0).write(tmp_path / "b.vs")
    assert_allclose(read_picks(tmp_path / "*").table[CORE], line().table[CORE])
    with pytest.warns(RefractionWarning, match="4 picks repeat"):
        assert len(read_picks([tmp_path / "a.sgt", TEMPLATES / "picks.vs"])) == 12
    with pytest.raises(RefractionError, match="no such file"):
        read_picks(tmp_path / "*.in")


@pytest.mark.parametrize("name", ["picks.csv", "picks.xml"])
def test_stored_picks_still_open_whole(name, repository):
    table = read_picks(repository / "tests" / "stored" / name).table
    expected = line(
        **{"file": "-5.dat", "trace": range(1, 9), "record": 7, "channel": range(1, 9)},
        **{"source_z": ground(SOURCE_X), "receiver_z": ground(RECEIVER_X), "source_depth": 1.5},
        **{"uphole_s": 0.003, "component": "Z", "first_sample_s": -0.01, "phase": ["P", "3"] * 4},
        **{"time_s": [*TIME_S[:7], np.nan], "error_s": 0.0005, "quality": 0.75},
        **{"reason": [""] * 7 + ["dead"], "manual": [True, False] * 4, "note": "007"},
    )
    pd.testing.assert_frame_equal(table, expected.table)


def test_pygimli_loads_the_sgt_and_its_own_comes_back(tmp_path):
    traveltime = pytest.importorskip("pygimli.physics.traveltime")
    picks = read_picks(TEMPLATES / "picks.sgt")
    picks.write(tmp_path / "ours.sgt")
    loaded = traveltime.load(str(tmp_path / "ours.sgt"))
    points = np.array(loaded.sensors())
    assert_allclose(points[np.array(loaded["s"], dtype=int), 0], SOURCE_X)
    assert_allclose(points[np.array(loaded["g"], dtype=int), 1], ground(RECEIVER_X))
    assert_allclose([loaded["t"], loaded["err"]], [TIME_S, [0.0005] * 8])
    loaded.save(str(tmp_path / "theirs.sgt"))
    pd.testing.assert_frame_equal(read_picks(tmp_path / "theirs.sgt").table, picks.table)


@pytest.mark.parametrize(
    ("original", "table"),
    [
        ("pyrefra/original/picks.dat", "pyrefra/picks.csv"),
        ("refrapy-1/original/field_example_01.sgt", "refrapy-1/picks.csv"),
        ("refrapy-1/original/prueba.vs", "refrapy-1/picks_alt_geopy.csv"),
        ("refrapy-1/original/prueba_vs.sgt", "refrapy-1/picks_alt_geopy.csv"),
        ("refrapy-1/original/pick_comp.vs", "refrapy-1/picks_alt_refrapy_earlier.csv"),
        ("refrapy-2/original/field_example_02.sgt", "refrapy-2/picks.csv"),
        ("flinchum-survey1/original/test.txt", "flinchum-survey1/picks.csv"),
    ],
)
def test_original_field_picks_equal_their_table(original, table, data):
    columns = [*CORE, "source_z", "receiver_z"]
    expected = pd.read_csv(data / "field" / table).sort_values(CORE)[columns]
    assert_allclose(in_order(read_picks(data / "field" / original), columns), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "rows", "shots"),
    [
        ("field/cef-swave/original/*Swave*", 1547, 27),
        ("field/cef-swave/original/*Pwave*", 1285, 26),
        ("picks/dense/GESP19LP1.sgt", 5892, 65),
        ("picks/dense/picks.sgt", 4404, 53),
        ("picks/dense/rst.data", 620, 25),
        ("picks/dry-creek/TL1.txt", 1349, 19),
        ("picks/dry-creek/TL4.txt", 976, 16),
        ("picks/gimli/example.sgt", 4880, 61),
        ("picks/gimli/example_topo.sgt", 641, 27),
        ("picks/gimli/jmulda-a0.sgt", 941, 20),
        ("picks/gimli/parkdeck.sgt", 205, 5),
        ("picks/koenigsee/koenigsee.sgt", 714, 15),
        ("crustal/land-line/tx7.in", 1786, 8),
    ],
)
def test_public_pick_file_loads(name, rows, shots, data):
    with quietly():
        table = read_picks(data / name).table
    assert (len(table), table["source_x"].nunique()) == (rows, shots)


def test_ocean_bottom_files_merge_with_their_phase_codes(data):
    table = read_picks(data / "crustal/obs-line/tx_*.in").table
    assert (len(table), table["source_x"].nunique(), table["phase"].nunique()) == (59672, 61, 26)
    assert table["phase"].value_counts()[["5", "14", "8"]].tolist() == [25373, 11951, 6630]


def test_rayinvr_file_is_written_back_with_the_same_lines(data, tmp_path):
    original = data / "crustal/land-line/tx7.in"
    read_picks(original).write(tmp_path / "tx.in")
    assert set((tmp_path / "tx.in").read_text().splitlines()) == set(
        original.read_text().splitlines()
    )
