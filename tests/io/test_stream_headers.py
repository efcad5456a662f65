import numpy as np
import pandas as pd
import pytest
from obspy import Stream, Trace, UTCDateTime
from waveform_makers import assert_same_traces, field, make_seg2, make_segy, obspy_read, ramp

from obspy_refraction import RefractionError, RefractionWarning, read_survey
from obspy_refraction.io.records.stream_headers import survey_to_stream, with_headers

pytestmark = pytest.mark.filterwarnings("error", "ignore:The headers say that statics")
VALUES = pd.DataFrame(
    {"source_static": -0.0123, "first_break": [0.012345] * 5 + [np.nan], "source_datum": 200.0}
).assign(depth=7.5)


def plain_stream(_):
    stats = {"delta": 0.001, "starttime": UTCDateTime("2021-03-07T10:20:30.25")}
    return Stream([Trace(trace.astype(float), stats) for trace in ramp()])


STREAMS = {
    "segy": lambda folder: obspy_read(make_segy(folder / "a.sgy", code=1, delrt=-5)),
    "little-endian": lambda folder: obspy_read(make_segy(folder / "a.sgy", order="<", code=2)),
    "unpacked": lambda folder: obspy_read(make_segy(folder / "a.sgy"), unpack_trace_headers=True),
    "su": lambda folder: obspy_read(make_segy(folder / "a.su", su=True, order="<"), format="SU"),
    "seg2": lambda folder: obspy_read(make_seg2(folder / "a.dat", code=2, DELAY=-0.005)),
    "plain": plain_stream,
}


@pytest.fixture(params=STREAMS)
def stream_and_survey(request, tmp_path):
    stream = STREAMS[request.param](tmp_path)
    geometry = {"first_geophone": 110, "spacing": 10, "shots": [100]}
    return stream, read_survey(stream, geometry if request.param == "plain" else None)


def test_stream_write_keeps_what_was_attached(stream_and_survey, tmp_path):
    stream, survey = stream_and_survey
    result = with_headers(stream, survey, VALUES, headers={"first_break": 233})
    assert result[0].stats.refraction.source_static == -0.0123
    assert result[0].stats.refraction.depth == 7.5
    assert np.isnan(result[5].stats.refraction.first_break)
    assert "attach_statics" in result[0].stats.processing[-1]
    assert_same_traces(read_survey(result), survey)
    result.write(tmp_path / "out.sgy", format="SEGY")
    assert [field(tmp_path / "out.sgy", name) for name in ("sstat", "at233")] == [-12, 12345]
    assert_same_traces(read_survey(tmp_path / "out.sgy"), survey)


def test_the_callers_stream_is_never_changed(stream_and_survey):
    stream, survey = stream_and_survey
    before = stream.copy()
    read_survey(stream)
    with_headers(stream, survey, VALUES, shift=np.full(6, 0.0015))[0].data[:] = 0
    assert stream == before
    assert getattr(stream, "stats", None) == getattr(before, "stats", None)


@pytest.mark.parametrize("shift", [-0.002, 0.0])
def test_shifts_are_applied_once(stream_and_survey, tmp_path, shift):
    stream, survey = stream_and_survey
    result = with_headers(stream, survey, VALUES, shift=np.full(6, shift))
    np.testing.assert_array_equal(result[1].data[:18], ramp()[1, round(-shift * 1000) :][:18])
    result.write(tmp_path / "out.sgy", format="SEGY")
    assert field(tmp_path / "out.sgy", "tstat", order=result.stats.endian) == 1000 * shift
    for shifted in (result, result[:], obspy_read(tmp_path / "out.sgy")):
        with pytest.raises(RefractionError, match="already applied"):
            with_headers(shifted, survey, VALUES, shift=np.full(6, shift))


def test_a_trimmed_stream_keeps_its_times_through_stream_write(tmp_path):
    stream = STREAMS["segy"](tmp_path)
    stream.trim(stream[0].stats.starttime + 0.003)
    survey = read_survey(stream)
    result = with_headers(stream, survey, VALUES)
    result.write(tmp_path / "out.sgy", format="SEGY")
    assert_same_traces(read_survey(tmp_path / "out.sgy"), survey)
    result.trim(result[0].stats.starttime + 0.001)
    assert set(read_survey(result).table["first_sample_s"]) == {-0.001}


def test_an_interval_that_obspy_would_truncate_is_warned_of(tmp_path):
    stream = obspy_read(make_seg2(tmp_path / "a.dat", SAMPLE_INTERVAL=0.0000625))
    with pytest.warns(RefractionWarning) as caught:
        result = with_headers(stream, read_survey(stream), VALUES[["first_break"]])
    assert any("would truncate" in str(warning.message) for warning in caught)
    assert set(read_survey(result).table["sample_interval_s"]) == {0.0000625}


def test_another_surveys_stream_is_refused(stream_and_survey):
    stream, survey = stream_and_survey
    with pytest.raises(RefractionError, match="5 traces are not the survey's 6"):
        with_headers(stream[:5], survey, VALUES)


def test_a_survey_becomes_a_stream_with_its_geometry(tmp_path):
    path = make_seg2(tmp_path / "a.dat", DELAY=-0.005, TRACE_TYPE=["DEAD"] + [""] * 5)
    survey = read_survey(path, {"first_geophone": 0.25, "spacing": 2, "shots": [4]})
    stream = survey_to_stream(survey)
    assert stream[0].stats.distance == 3.75
    assert_same_traces(read_survey(stream), survey)
    stream.write(tmp_path / "out.sgy", format="SEGY")
    assert_same_traces(read_survey(tmp_path / "out.sgy"), survey)
