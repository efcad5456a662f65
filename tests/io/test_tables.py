import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from table_samples import TEMPLATES, damaged, only_refraction_errors, quietly, saved

from obspy_refraction import RefractionError, RefractionWarning
from obspy_refraction.io.models.results import write_result
from obspy_refraction.io.text import lines as text
from obspy_refraction.io.text.columns import PICKS
from obspy_refraction.io.text.table_output import write_table
from obspy_refraction.io.text.tables import read_table

PLAIN = "file,trace,source_x,time_s\nSüd.dat,1,-1234.5,0.012\nSüd.dat,2,7,\n"
ROWS = PLAIN.partition("\n")[2]
EXPECTED = {
    "file": ["Süd.dat"] * 2,
    "trace": [1, 2],
    "source_x": [-1234.5, 7.0],
    "time_s": [0.012, np.nan],
}
GERMAN = PLAIN.replace(",", ";").replace("4.5", "4,5").replace("0.0", "0,0")
SAVED_AS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "Windows-1252": PLAIN.encode("cp1252"),
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "semicolons and decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands commas": PLAIN.replace("-1234.5", '"-1,234.5"'),
    "quoted decimal commas": PLAIN.replace("-1234.5", '"-1234,5"').replace("0.012", '"0,012"'),
    "title": "Picks of line 3, by file\nExported,2024\n\n" + PLAIN,
    "commented header": "# " + PLAIN.replace("\nS", "\n# checked\nS"),
    "empty rows": PLAIN.replace("\n", "\n,,,\n  \n\n"),
    "empty last column": PLAIN.replace("\n", ",\n"),
    "words in capitals": "FILE, Trace, Shot X, Travel time\n" + ROWS.replace(",", ", "),
    "units in the header": "file,trace,sx [km],T (ms)\nSüd.dat,1,-1.2345,12\nSüd.dat,2,.007,",
    "row of units": "file,trace,source_x,time\n,,m,ms\n" + ROWS.replace("0.012", "12"),
    "row of totals": PLAIN + "Total,3,-1227.5,0.012\n",
    "blanks": PLAIN.replace("7,", "7,n/a").replace(",", "  "),
    "typographic minus": PLAIN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_table_reads_the_same_however_it_was_saved(form, tmp_path):
    with quietly():
        table = read_table(saved(tmp_path, SAVED_AS[form]), PICKS)
    pd.testing.assert_frame_equal(table, pd.DataFrame(EXPECTED))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN.replace("4.5", "4,5"), "line 2: expected 4 cells"),
        (PLAIN.replace("2,7,", "2,7"), "line 3: expected 4 cells"),
        (PLAIN.replace("7", "#REF!"), "line 3, column source_x: .*#REF!"),
        (PLAIN.replace("7", "inf"), "line 3, column source_x: expected a finite"),
        (PLAIN.replace(",2,", ",2.5,"), "line 3, column trace: expected a whole"),
        (GERMAN.replace("0,0", "0.0"), "both decimal points"),
        ("source_x;receiver_x\n1,250;2,500\n", "may be a decimal mark or group thousands"),
        ("Shot X,SOURCE_X\n1,2\n", "two columns"),
        ("source_x,time (s)\nm,ms\n1,2\n", "does not fit column time_s"),
        ("source_x,manual\n1,perhaps\n", "true or false"),
        ("source_x,time_s\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        (b"PK\x03\x04\x14\x00", "Save the sheet as CSV"),
        ("", "is empty"),
    ],
)
def test_ambiguous_or_broken_table_names_the_cause(content, cause, tmp_path):
    with pytest.raises(RefractionError, match=cause):
        read_table(saved(tmp_path, content), PICKS)


def test_assumed_code_page_is_announced(tmp_path):
    with pytest.warns(RefractionWarning, match="Windows-1252"):
        read_table(saved(tmp_path, PLAIN.encode("cp1252")))


def test_oversized_file_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 10)
    with pytest.raises(RefractionError, match="larger than the limit"):
        read_table(saved(tmp_path, PLAIN))


def test_formulas_stay_text_for_a_spreadsheet_and_come_back(tmp_path):
    words = ["=1+1", "+A1", "-20.dat", "@SUM(A1)", "\t=1", "a;=1", "'=1", "007"]
    table = pd.DataFrame({"file": words, "=note": words, "x": -1.5})
    write_table(table, tmp_path / "t.csv")
    raw = pd.read_csv(tmp_path / "t.csv", dtype=str)
    for cell in [*raw.columns, *raw.iloc[:, 0], *raw.iloc[:, 1]]:
        assert cell[0] not in "=+-@\t"
    assert set(raw["x"]) == {"-1.5"}
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv", PICKS), table)


def test_station_table_survives_a_round_trip(tmp_path):
    stations = read_table(TEMPLATES / "stations.csv")
    assert stations["kind"].tolist() == ["source"] * 2 + ["receiver"] * 4
    assert stations["static_s"][0] == -0.01076
    stations = stations.assign(
        interpolated=[True, False] * 3, static_error_s=np.nan, depth_error=0.1
    )
    write_result(stations, tmp_path / "stations.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "stations.csv"), stations)


def test_result_with_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(RefractionError, match=r"use \.csv"):
        write_result(pd.DataFrame({"x": [1]}), tmp_path / "stations.xlsx")
    assert not list(tmp_path.iterdir())


WORDS = st.text(st.characters(exclude_characters="\0", codec="utf-8"), min_size=1, max_size=5)
WORDS |= st.text("=+-'\"#, \r\n01.e`", min_size=1, max_size=4)
WORDS |= st.sampled_from(["nan", "NA", "True", "Total", "ms", "1,5", "1e999", "a\n```b"])
NUMBERS = st.floats(allow_infinity=False)


@given(st.lists(st.tuples(WORDS, NUMBERS, WORDS, NUMBERS, st.integers(-9, 2**62)), min_size=1))
def test_any_table_survives_a_round_trip(tmp_path_factory, rows):
    table = pd.DataFrame(rows, columns=["file", "time_s", "Remark", "snr", "count"])
    path = tmp_path_factory.getbasetemp() / "round.csv"
    write_table(table, path)
    pd.testing.assert_frame_equal(read_table(path, PICKS), table, check_exact=True)


@given(damaged((TEMPLATES / "stations.csv").read_bytes()))
def test_damaged_table_gives_finite_numbers_or_a_refraction_error(tmp_path_factory, content):
    with only_refraction_errors():
        table = read_table(saved(tmp_path_factory.getbasetemp(), content))
        assert not np.isinf(table.filter(["x", "y", "z"]).to_numpy(dtype=float)).any()
