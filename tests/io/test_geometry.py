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
    damaged,
    ground,
    messages,
    on_map,
    only_refraction_errors,
    quietly,
    saved,
    traces,
)

from obspy_refraction import RefractionError, read_survey
from obspy_refraction.io.geometry.applying import apply_geometry

XS = ["source_x", "receiver_x"]
ON_MAP = dict(
    zip(
        ["source_x", "source_y", "receiver_x", "receiver_y"],
        [*on_map(SOURCE_X), *on_map(RECEIVER_X)],
        strict=True,
    )
)
ALONG = {"source_x": SOURCE_X, "receiver_x": RECEIVER_X}


@pytest.fixture
def table():
    return pd.read_csv(TEMPLATES / "geometry.csv")


def test_template_places_the_traces_in_any_order_and_leaves_the_input():
    shuffled = traces().iloc[[5, 2, 7, 0, 1, 6, 3, 4]].reset_index(drop=True)
    placed, doubts = apply_geometry(shuffled, TEMPLATES / "geometry.csv")
    placed = placed.sort_values(["file", "trace"])
    assert_allclose(placed[[*XS, "receiver_z"]].T, [SOURCE_X, RECEIVER_X, ground(RECEIVER_X)])
    assert doubts == []
    assert shuffled["source_x"].isna().all()


@pytest.mark.parametrize("name", ["geometry-map.csv", "revision-0.sps", "revision-2.1.sps"])
def test_map_templates_give_the_same_geometry(name):
    placed, _ = apply_geometry(traces(), TEMPLATES / name)
    expected = ON_MAP | {"source_z": ground(SOURCE_X), "receiver_z": ground(RECEIVER_X)}
    for column, values in (expected | {"source_depth": 1.5, "uphole_s": 0.003}).items():
        assert_allclose(placed[column], values, rtol=1e-12)


@pytest.mark.parametrize("spelling", [r"C:\data\shot{}.sg2", "raw/SHOT{}.SG2", "shot{}"])
def test_file_names_match_despite_folders_case_and_extension(spelling, table):
    table["file"] = np.repeat([spelling.format(1), spelling.format(2)], 4)
    assert_allclose(apply_geometry(traces(), table)[0]["source_x"], SOURCE_X)


@pytest.mark.parametrize(("name", "page"), [("Пункт", "cp1251"), ("炮点", "gbk"), ("表", "cp932")])
def test_file_names_match_in_any_code_page(name, page, tmp_path):
    content = (TEMPLATES / "geometry.csv").read_text().replace("shot", name).encode(page)
    with quietly():
        placed, _ = apply_geometry(
            traces(file=[f"{name}1.sg2"] * 4 + [f"{name}2.sg2"] * 4), saved(tmp_path, content)
        )
    assert_allclose(placed["source_x"], SOURCE_X)


def test_only_given_cells_override_the_headers():
    headers = traces(**ALONG, source_z=50.0, receiver_z=50.0, first_sample_s=0.2)
    table = headers[["file", "trace"]].assign(
        source_z=[55.0] + [np.nan] * 7, component=[None] * 7 + ["in-line"]
    )
    placed, _ = apply_geometry(headers, table)
    expected = headers.assign(source_z=[55.0] + [50.0] * 7, component=list("ZZZZZZZX"))
    pd.testing.assert_frame_equal(placed, expected, check_dtype=False)


def test_unmatched_rows_and_traces_are_named(table, tmp_path):
    table.loc[6, "trace"] = 9
    table.to_csv(tmp_path / "g.csv", index=False)
    placed, doubts = apply_geometry(traces(), tmp_path / "g.csv")
    assert "1 of 8 rows match no trace, first line 8 (file 'shot2.sg2', trace 9)" in messages(
        doubts
    )
    assert "no row for 1 of 8 traces, first trace 3 of shot2.sg2" in messages(doubts)
    assert placed["source_x"].isna().tolist() == [False] * 6 + [True, False]


def test_unlisted_trace_does_not_sit_at_elevation_zero_among_real_ones(table):
    placed, _ = apply_geometry(traces(**ALONG), table[:7])
    assert placed.loc[7, [*XS, "receiver_z"]].isna().all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: pd.concat([t, t[2:3]]), "trace 3 is on row 3 and again on row 9"),
        (lambda t: t.assign(file="other.sgy", trace=range(8)), "matches no trace.*other.sgy"),
        (lambda t: t.drop(columns="trace"), "needs the columns file and trace"),
        (lambda t: t[["file", "trace"]], "needs columns such as source_x"),
        (lambda t: t.assign(source_x="west"), "source_x must be a finite number"),
        (lambda t: t.assign(component="up"), "component must be one of"),
        (lambda t: t[:4].drop(columns="file"), "several files have trace 1"),
    ],
)
def test_bad_table_names_the_cause(change, cause, table):
    with pytest.raises(RefractionError, match=cause):
        apply_geometry(traces(), change(table))


def test_table_for_other_files_is_matched_by_record_only_with_a_doubt():
    table = pd.read_csv(TEMPLATES / "geometry-map.csv").assign(file="b.sgy", trace=range(1, 9))
    assert "names other files" in messages(apply_geometry(traces(), table)[1])


@pytest.mark.parametrize(
    ("heading", "is_named"),
    [("souce_depth", True), ("source_depth [yd]", True), ("source_id", False), ("note", False)],
)
def test_column_that_may_be_misspelt_is_named(heading, is_named, table):
    doubts = apply_geometry(traces(), table.assign(**{heading: 2.0}))[1]
    assert ("If it is source_depth" in messages(doubts), len(doubts)) == (is_named, is_named)


def test_record_number_shared_by_two_files_is_refused():
    with pytest.raises(RefractionError, match="several files have record 101, channel 1"):
        apply_geometry(traces(record=101), TEMPLATES / "geometry-map.csv")


def test_table_of_shots_and_table_of_receivers_combine():
    shots = pd.DataFrame({"Record": [102, 101], "Shot X": [35, -5]})
    receivers = pd.DataFrame({"channel": [1, 2, 3, 4], "receiver_x": RECEIVER_X[:4]})
    placed, doubts = apply_geometry(traces(), [shots, receivers])
    assert_allclose(placed[XS].T, [SOURCE_X, RECEIVER_X])
    assert doubts == []


def test_header_northings_are_not_mixed_with_distances_along_the_line(table):
    placed, doubts = apply_geometry(traces(**ON_MAP), table[:7].filter(["file", "trace", *XS]))
    assert not placed[["source_y", "receiver_y"]].any().any()
    assert placed.loc[7, XS].isna().all()
    assert "headers' y was dropped" in messages(doubts)
    with pytest.raises(RefractionError, match="has no source_y"):
        apply_geometry(traces(**ON_MAP), table[["file", "trace", "source_x"]])


def test_header_northings_stay_with_eastings_that_agree(table):
    table[XS] = np.transpose([ON_MAP[name] + 0.2 for name in XS])
    placed, doubts = apply_geometry(traces(**ON_MAP), table)
    assert_allclose(placed["receiver_y"], ON_MAP["receiver_y"])
    assert doubts == []


def test_traces_without_file_names_are_matched_by_record_or_by_position(table):
    stream = traces(file="", trace=range(1, 9))
    by_record = table.assign(record=stream["record"], channel=table["trace"])
    by_position = table.drop(columns="file").assign(trace=stream["trace"])
    for geometry in (by_record, by_position):
        assert_allclose(apply_geometry(stream, geometry[::-1])[0]["source_x"], SOURCE_X)


def test_regular_spread_can_move_run_backwards_and_lose_a_trace():
    spread = {"first_geophone": [0, 90], "spacing": [10, -10], "shots": [-5, 95]}
    placed, _ = apply_geometry(traces().drop(index=1).reset_index(drop=True), spread)
    assert placed["receiver_x"].tolist() == [0, 20, 30, 90, 80, 70, 60]
    assert placed["source_x"].tolist() == [-5] * 3 + [95] * 4


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"component": list("ZX") * 4}, [0, 0, 2, 2] * 2),
        ({"status": ["auxiliary", "dead", "live", "live"] * 2}, [np.nan, 0, 2, 4] * 2),
        ({"channel": range(1, 9)}, [0, 2, 4, 6] * 2),
    ],
)
def test_regular_spread_counts_geophones_not_channels(columns, expected):
    placed, _ = apply_geometry(traces(**columns), {"spacing": 2, "shots": [0, 5]})
    assert_allclose(placed["receiver_x"], expected)


def test_regular_spread_checks_its_shots():
    with pytest.raises(RefractionError, match="2 records, but shots has 3"):
        apply_geometry(traces(), {"spacing": 2, "shots": [0, 5, 9]})
    _, doubts = apply_geometry(
        traces(file=["10.dat"] * 4 + ["2.dat"] * 4), {"spacing": 2, "shots": [0, 5]}
    )
    assert "not in the order of their numbers; check the shots: 10.dat at 0 m" in messages(doubts)


@pytest.mark.parametrize("revision", ["0", "2.1"])
def test_sps_revision_is_found_in_three_files_without_headers(revision, tmp_path):
    lines = (TEMPLATES / f"revision-{revision}.sps").read_text().splitlines(keepends=True)
    for letter in "SRX":
        saved(tmp_path, "".join(line for line in lines if line[0] == letter), f"a.{letter}01")
    placed, doubts = apply_geometry(traces(), tmp_path / "a.*")
    assert_allclose(placed["receiver_x"], ON_MAP["receiver_x"], rtol=1e-12)
    assert f"read as revision {revision}." in messages(doubts)
    with pytest.raises(RefractionError, match="line 1"):
        apply_geometry(traces(), tmp_path / "a.*", sps_revision="0" if revision != "0" else "2.1")
    with pytest.raises(RefractionError, match="no relation records"):
        apply_geometry(traces(), tmp_path / "a.[SR]01")


def changed_sps(folder, old, new):
    return saved(folder, (TEMPLATES / "revision-2.1.sps").read_text().replace(old, new))


@pytest.mark.parametrize(
    ("relation", "distances"),
    [
        ("    1    41      1.00    104.00    101.00", [30, 20, 10, 0]),
        ("    1    32      1.00    101.00    104.00", [0, 0, 30, 30]),
        ("    1    42      1.00    101.00    104.00", [0, 0, 30, 30]),
    ],
)
def test_sps_channels_spread_over_their_points(relation, distances, tmp_path):
    path = changed_sps(tmp_path, "    1    41      1.00    101.00    104.00", relation)
    placed, _ = apply_geometry(traces(), path)
    assert_allclose(placed["receiver_x"][:4], on_map(np.array(distances))[0], rtol=1e-12)


def test_sps_in_feet_is_converted(tmp_path):
    path = changed_sps(tmp_path, "H26 Synthetic line", "H201Factor to metre             0.3048;")
    placed, doubts = apply_geometry(traces(), path)
    assert_allclose(placed["receiver_y"], 0.3048 * ON_MAP["receiver_y"], rtol=1e-12)
    assert "grid unit of 0.3048 m" in messages(doubts)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("102.00  1G1", "107.00  1G1", "line 9: there is no receiver record for line 1, point 102"),
        ("102.00  1G1", "101.00  1G1", "line 6: this receiver point is listed twice"),
        (" 500008.0", "         ", r"line 6: columns 47-55 \(x\) are blank"),
        ("    1    41", "    19e99 1", "the channels are no range"),
    ],
)
def test_broken_sps_names_the_line(old, new, cause, tmp_path):
    with pytest.raises(RefractionError, match=cause):
        apply_geometry(traces(), changed_sps(tmp_path, old, new))


@given(st.lists(st.integers(0, 99_999_999), min_size=4, max_size=4))
def test_sps_coordinates_that_fill_their_fields_come_back(tmp_path_factory, tenths):
    content = (TEMPLATES / "revision-0.sps").read_text()
    for old, new in zip(ON_MAP["receiver_y"], tenths, strict=False):
        content = content.replace(f"{old:10.1f}", f"{new / 10:010.1f}")
    placed, _ = apply_geometry(traces(), saved(tmp_path_factory.getbasetemp(), content))
    assert_allclose(placed["receiver_y"][:4], np.array(tenths) / 10)


@pytest.mark.parametrize("name", ["geometry.csv", "geometry-map.csv", "revision-2.1.sps"])
@given(data=st.data())
def test_damaged_geometry_keeps_the_traces_or_gives_a_refraction_error(
    name, tmp_path_factory, data
):
    content = data.draw(damaged((TEMPLATES / name).read_bytes()))
    with only_refraction_errors():
        placed, _ = apply_geometry(traces(**ON_MAP), saved(tmp_path_factory.getbasetemp(), content))
        assert placed["trace"].tolist() == [1, 2, 3, 4] * 2


def test_sps_of_a_whole_survey_serves_a_few_of_its_traces(tmp_path):
    """Expanded, these relations would be 190 million traces."""
    text = (TEMPLATES / "revision-2.1.sps").read_text()
    points = [line for line in text.splitlines() if not line.startswith("X")]
    relation = "X     1{:8}11      1.00    100.501    1999991      1.00    101.00    101.001"
    path = tmp_path / "many.sps"
    path.write_text("\n".join([*points, *map(relation.format, range(1, 1900))]))
    table, doubts = apply_geometry(traces(), path)
    assert table["receiver_x"].tolist() == [500_000] * 8
    assert str(doubts[-1]).startswith("note: The SPS files describe 1897 records beyond")


def test_real_sps_of_revision_0_places_a_record(data):
    folder = data / "field" / "poland-231"
    survey = read_survey(folder / "ffid231.sgy", folder / "Line_001.?PS")
    assert survey.table["receiver_x"].count() == 282
    assert survey.layout.spacing == pytest.approx(25, abs=0.2)  # by the observer's notes
