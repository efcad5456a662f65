import numpy as np
import pandas as pd
import pytest
from obspy import Stream, Trace, UTCDateTime
from obspy.io.segy.segy import SEGYTraceHeader
from waveform_makers import assert_same_traces, make_seg2, make_segy, messages, obspy_read, ramp

from obspy_refraction import RefractionError, RefractionWarning, read_survey

pytestmark = pytest.mark.filterwarnings("error::obspy_refraction.RefractionWarning")
FILES = {
    "segy": lambda path: make_segy(path, ramp(6, 200), delrt=-10, year=21, day=66),
    "undated feet": lambda path: make_segy(path, ramp(6, 200), delrt=-10, binary={3255: ("h", 2)}),
    "no trace interval": lambda path: make_segy(path, ramp(6, 200), delrt=-10, dt=0, order="<"),
    "su": lambda path: make_segy(path, ramp(6, 200), su=True, delrt=-10, sctime=-10),
    "seg2": lambda path: make_seg2(path, ramp(6, 200), DELAY=-0.01, common={"UNITS": "FEET"}),
    "summit": lambda path: make_seg2(
        path, ramp(6, 200), DELAY=0.01, UNIT_UNIQUE_ID=1, common={"ACQUISITION_TIME": "1:02:03.5"}
    ),
}


@pytest.fixture(params=FILES)
def path(request, tmp_path):
    return FILES[request.param](tmp_path / "shot")


def test_a_stream_gives_what_its_file_gives(path):
    assert_same_traces(read_survey(obspy_read(path)), read_survey(path))


def test_trimming_filtering_and_decimating_keep_the_time_since_the_shot(path):
    stream = obspy_read(path)
    stream.trim(stream[0].stats.starttime + 30 * stream[0].stats.delta)
    stream.filter("highpass", freq=0.01 * stream[0].stats.sampling_rate, zerophase=True)
    assert "causal" not in messages(read_survey(stream))
    survey = read_survey(stream.decimate(2))
    timing = survey.table[["first_sample_s", "sample_interval_s", "samples"]].drop_duplicates()
    assert timing.to_numpy().tolist() == [[0.02, 0.002, 85]]
    assert "causal" in messages(survey)
    np.testing.assert_array_equal(survey.layout.offset, read_survey(path).layout.offset)


def test_a_tables_first_sample_is_that_of_the_untrimmed_record(tmp_path):
    stream = obspy_read(FILES["seg2"](tmp_path / "shot"))
    stream.trim(stream[0].stats.starttime - 0.005, pad=True)
    survey = read_survey(stream, pd.DataFrame({"record": [1], "first_sample_s": [-0.1]}))
    assert set(survey.table["first_sample_s"]) == {-0.105}
    assert (
        survey.reader.read(np.array([1]))[0, :7].tolist() == [0] * 5 + ramp(6, 200)[1, :2].tolist()
    )


def test_a_start_moved_by_hand_is_called_out(tmp_path):
    stream = obspy_read(FILES["segy"](tmp_path / "shot"))
    stream[0].stats.starttime += 0.05
    with pytest.warns(RefractionWarning, match="not trimmed"):
        assert set(read_survey(stream).table["first_sample_s"]) == {-0.01}
    stream[0].stats.starttime = UTCDateTime(2000, 1, 1)
    stream[0].trim(UTCDateTime(2000, 1, 1) + 0.05)
    with pytest.warns(RefractionWarning, match="1 trace was trimmed"):
        read_survey(stream)


def test_traces_without_headers_are_doubted_when_they_start_apart():
    stream = Stream([Trace(row.astype(float), {"delta": 0.001}) for row in ramp()])
    assert not read_survey(stream).doubts
    stream[2].stats.starttime += 0.004
    with pytest.warns(RefractionWarning, match="different moments"):
        read_survey(stream)
    with pytest.warns(RefractionWarning, match="were trimmed"):
        read_survey(stream.trim(UTCDateTime(0.005)))


def test_what_select_drops_is_named(tmp_path):
    stream = obspy_read(FILES["undated feet"](tmp_path / "shot"))
    with pytest.warns(RefractionWarning, match="length_unit"):
        read_survey(stream.select(npts=200))
    assert_same_traces(read_survey(stream.select(npts=200), length_unit="ft"), read_survey(stream))
    assert read_survey([stream, stream]).layout.offset[6] == pytest.approx(3.048)
    with pytest.raises(RefractionError, match="ObsPy has put 1 s"):
        read_survey(obspy_read(FILES["no trace interval"](tmp_path / "shot")).select(npts=200))


def test_edited_and_hand_made_headers_count(tmp_path):
    stream = obspy_read(make_segy(tmp_path / "a.sgy", order="<"))
    stream[0].stats.segy.trace_header.group_coordinate_x = 105
    header = SEGYTraceHeader()
    header.source_coordinate_x, header.group_coordinate_x = 100, 170
    stream += Trace(np.zeros(20), {"delta": 0.001, "segy": {"trace_header": header}})
    assert read_survey(stream).layout.offset.tolist() == [5, 20, 30, 40, 50, 60, 70]


def test_streams_without_samples_are_refused(tmp_path):
    with pytest.raises(RefractionError, match="headonly"):
        read_survey(obspy_read(make_segy(tmp_path / "a.sgy"), headonly=True))
    with pytest.raises(RefractionError, match="no traces"):
        read_survey(Stream())


def test_a_miniseed_gather_takes_a_table_by_file_and_trace(tmp_path):
    traces = [
        Trace(row.astype("i4"), {"station": str(n), "channel": "GPZ"})
        for n, row in enumerate(ramp())
    ]
    Stream(traces).write(tmp_path / "shot.mseed", format="MSEED")
    table = pd.DataFrame({"file": "shot.mseed", "trace": range(1, 7), "source_x": 0})
    survey = read_survey(tmp_path / "shot.mseed", table.assign(receiver_x=[5, 6, 7, 8, 9, 10]))
    assert survey.layout.offset.tolist() == [5, 6, 7, 8, 9, 10]
    with pytest.raises(RefractionError, match="also an input"):
        (tmp_path / "link.sgy").symlink_to(tmp_path / "shot.mseed")
        survey.write(tmp_path / "link.sgy")


def field_day(folder, names, **keys):
    """Shots in these files, and a table that gives the nth file's shot an elevation of n."""
    rows = []
    for number, name in enumerate(names, start=1):
        own = {key: value(number, name) for key, value in keys.items()}
        make_seg2(folder / name, **{"SHOT_SEQUENCE_NUMBER": number} | own)
        rows += [(name, n, 10 * number, number, 100 + 10 * n, 1) for n in range(1, 7)]
    columns = ["file", "trace", "source_x", "source_z", "receiver_x", "receiver_z"]
    return obspy_read(folder / "*.dat"), pd.DataFrame(rows, columns=columns)


@pytest.mark.parametrize(
    "clue",
    [{"RAW_RECORD": lambda _, name: f"C:\\line\\{name}"}, {"SOURCE_LOCATION": lambda n, _: 10 * n}],
)
def test_headers_tell_which_file_a_record_was(tmp_path, clue):
    stream, table = field_day(tmp_path, ["1.dat", "2.dat", "10.dat"], **clue)
    assert_same_traces(read_survey(stream, table), read_survey(str(tmp_path / "*.dat"), table))
    with pytest.warns(RefractionWarning, match="match no trace"):
        some = read_survey(stream[8:11], table).table
    assert some[["source_z", "receiver_x"]].to_numpy().tolist() == [[3, 130], [3, 140], [3, 150]]
    assert some[["file", "trace"]].to_numpy().tolist() == [["", 1], ["", 2], ["", 3]]


def test_without_a_clue_only_an_unambiguous_order_is_used(tmp_path):
    stream, table = field_day(tmp_path, ["01.dat", "02.dat", "10.dat"])
    survey = read_survey(stream, table)
    assert survey.table["source_z"].tolist() == [1] * 6 + [2] * 6 + [3] * 6
    assert "files in order" in messages(survey)
    for other in (stream[6:] + stream[:6], stream[:12]):
        with pytest.raises(RefractionError, match="record and channel"):
            read_survey(other, table)
    with pytest.raises(RefractionError, match="another order"):
        read_survey(stream, table[::-1])
