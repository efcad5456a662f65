"""Each doubt is said once, and in good grammar."""

import warnings

import obspy
import pytest
import segyio

import obspy_refraction as refraction


@pytest.fixture(scope="module")
def doubtful(repository):
    """The example line, and its picks with one shot 30 ms late."""
    path = repository / "example_segy" / "line.sgy"
    table = refraction.pick_first_breaks(path).table
    table.loc[table["record"] == table["record"].iloc[400], "time_s"] += 0.03
    return path, table


def test_the_terminal_shows_a_doubt_once(doubtful, run, tmp_path):
    path, table = doubtful
    table.to_csv(tmp_path / "picks.csv", index=False)
    result = run("statics", path, "--picks", tmp_path / "picks.csv", "-o", tmp_path / "out.csv")
    warned = [line[9:50] for line in result.stderr.splitlines() if line.startswith("Warning")]
    assert warned
    assert [result.output.count(words) for words in warned] == [1] * len(warned)


def test_given_picks_raise_and_list_a_doubt_once(doubtful):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        doubts = refraction.refraction_statics(doubtful[0], picks=doubtful[1]).doubts
    messages = [str(warning.message) for warning in caught]
    assert messages
    assert (len(set(messages)), len(set(doubts))) == (len(messages), len(doubts))


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("1 geophones are reversed.", "1 geophone is reversed."),
        ("21 picks, 0.1 shots", "21 picks, 0.1 shots"),
        ("Cannot read line 1 shots.csv", "Cannot read line 1 shots.csv"),
        ("trace 1 claims 40 samples", "trace 1 claims 40 samples"),
    ],
)
def test_counts_agree_with_their_nouns(written, read):
    assert refraction.Doubt(written).message == str(refraction.RefractionError(written)) == read


def test_statics_are_written_under_a_textual_header_that_is_not_ascii(repository, tmp_path):
    content = bytearray((repository / "example_segy" / "line.sgy").read_bytes())
    content[20:21] = "\N{DEGREE SIGN}".encode("cp037")
    (tmp_path / "degree.sgy").write_bytes(content)
    stream = obspy.read(tmp_path / "degree.sgy")
    statics = refraction.refraction_statics(stream, 200, 2700)
    refraction.attach_statics(stream, statics).write(tmp_path / "out.sgy", format="SEGY")
    with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
        assert (file.attributes(segyio.TraceField.GroupStaticCorrection)[:] < -20).all()
