import gzip
import struct
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from waveform_makers import make_seg2, messages, obspy_read, ramp, samples_of

from obspy_refraction import RefractionError, RefractionWarning, read_survey
from obspy_refraction.io.records.seg2.strings import numbers, recording_time

pytestmark = pytest.mark.filterwarnings("error::obspy_refraction.RefractionWarning")


@pytest.fixture
def read(tmp_path):
    def read(options=None, **keys):
        return read_survey(make_seg2(tmp_path / "1.dat", **keys), **(options or {}))

    return read


@given(
    lengths=st.lists(st.integers(1, 30), min_size=1, max_size=6),
    order=st.sampled_from("<>"),
    code=st.sampled_from([1, 2, 4, 5]),
    revision=st.sampled_from([0, 1]),
    packed=st.booleans(),
)
def test_samples_come_back_in_any_encoding(
    tmp_path_factory, lengths, order, code, revision, packed
):
    data = [np.arange(length) - 7 * number for number, length in enumerate(lengths)]
    path = tmp_path_factory.mktemp("f") / "1.dat"
    make_seg2(path, data, order=order, code=code, revision=revision)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    survey = read_survey(path)
    assert survey.table["samples"].tolist() == lengths
    for samples, expected in zip(samples_of(survey), data, strict=True):
        np.testing.assert_array_equal(samples[: len(expected)], expected)


def test_packed_20_bit_samples_are_mantissas_times_powers_of_two(tmp_path):
    path = make_seg2(tmp_path / "1.dat", [[0x3210, 5, -6, 700, -32000] * 2], code=1)
    content = bytearray(path.read_bytes())
    struct.pack_into("<IB", content, struct.unpack_from("<I", content, 32)[0] + 8, 8, 3)
    path.write_bytes(content)
    assert samples_of(read_survey(path))[0].tolist() == [5, -10, 2800, -255992] * 2


def test_the_delay_is_reversed_for_a_summit_unless_overridden(read):
    assert read(DELAY=-0.01).table["first_sample_s"][0] == -0.01
    assert read(DELAY=0.01, options={"delay_sign": -1}).table["first_sample_s"][0] == -0.01
    summit = {"DELAY": 0.01, "common": {"INSTRUMENT": "SUMMIT X One"}}
    assert read(**summit).table["first_sample_s"][0] == -0.01
    assert "--delay-sign" in messages(read(**summit))
    assert read(options={"delay_sign": 1}, **summit).table["first_sample_s"][0] == 0.01


@pytest.mark.parametrize(
    ("unit", "metres"), [("METER", 1), ("feet", 0.3048), ("CENTIMETERS", 0.01), ("NONE", 1)]
)
def test_units_are_converted(read, unit, metres):
    assert read(common={"UNITS": unit}).table["source_x"][0] == pytest.approx(100 * metres)


def test_an_unknown_unit_is_called_out(read):
    with pytest.warns(RefractionWarning, match="FATHOMS.*--length-unit"):
        read(common={"UNITS": "FATHOMS"})


@pytest.mark.parametrize(
    ("location", "place"),
    [
        ("-2.5", [-2.5, 0, 0]),
        ("1\t2", [1, 2, 0]),
        ("1.0  2.0 3.0", [1, 2, 3]),
        ("2,5", [2.5, 0, 0]),
    ],
)
def test_a_location_has_one_to_three_numbers(read, location, place):
    table = read(SOURCE_LOCATION=location).table
    assert table[["source_x", "source_y", "source_z"]].iloc[0].tolist() == place


def test_locations_that_count_channels_and_shots_are_called_out(read):
    counting = {"RECEIVER_LOCATION": list(range(6)), "SOURCE_STATION_NUMBER": 3}
    with pytest.warns(RefractionWarning, match="placeholders"):
        read(SOURCE_LOCATION=2, **counting)
    assert not read(SOURCE_LOCATION=-1.5, **counting).doubts
    spread = {"first_geophone": 0, "spacing": 1, "shots": [2]}
    assert "placeholder" not in messages(read({"geometry": spread}, SOURCE_LOCATION=2, **counting))


@pytest.mark.parametrize("location", [0, "here"])
def test_locations_that_say_nothing_are_missing_geometry(read, location):
    with pytest.warns(RefractionWarning, match="--geometry"):
        assert read(RECEIVER_LOCATION=location).table["receiver_x"].isna().all()


def test_trace_types_and_directions_are_read(read):
    types = ["SEISMIC_DATA", "DEAD", "UPHOLE", "", "", ""]
    table = read(TRACE_TYPE=types, RECEIVER=["HORIZONTAL_INLINE_GEOPHONE"] + [""] * 5).table
    assert table["status"].tolist()[:4] == ["live", "dead", "auxiliary", "live"]
    assert table["component"].tolist()[:2] == ["X", "Z"]


@pytest.mark.parametrize(
    "date",
    [
        "25/MAY/2015",
        "25/05/15",
        "05/25/2015",
        "2015-05-25",
        "25. Mai 2015",
        "May 25, 2015",
        "20150525",
    ],
)
def test_dates_are_read_in_any_order_or_language(date):
    found = recording_time({"ACQUISITION_DATE": date, "ACQUISITION_TIME": "3:04:05.5 PM"})
    assert found == datetime(2015, 5, 25, 15, 4, 5, tzinfo=UTC)


def test_the_date_reaches_a_converted_file(read, tmp_path):
    read(common={"ACQUISITION_DATE": "04/févr./2015"}).write(tmp_path / "a.sgy")
    assert str(obspy_read(tmp_path / "a.sgy")[0].stats.starttime).startswith("2015-02-04T10:20:30")


@given(st.text("0123456789/-:., eEMAIdcnf", max_size=20), st.floats(-1e9, 1e9))
def test_any_text_gives_a_value_or_none(words, value):
    time = recording_time({"ACQUISITION_DATE": words, "ACQUISITION_TIME": words})
    assert time is None or time.tzinfo is UTC
    assert np.isfinite(numbers(words) or []).all()
    assert numbers(repr(value)) == [value]


@pytest.mark.parametrize("key", ["SAMPLE_INTERVAL", "DELAY"])
def test_a_time_that_is_no_number_is_refused(read, key):
    with pytest.raises(RefractionError, match=rf"Trace 1 of .*1\.dat: {key} must be a number"):
        read(**{key: "fast"})


@pytest.mark.parametrize("packed", [False, True])
def test_a_truncated_file_is_refused(tmp_path, packed):
    content = make_seg2(tmp_path / "1.dat").read_bytes()
    (tmp_path / "1.dat").write_bytes((gzip.compress(content) if packed else content)[:-10])
    with pytest.raises(RefractionError, match="truncated"):
        read_survey(tmp_path / "1.dat")


def test_billions_of_samples_are_refused_in_little_memory(tmp_path):
    content = bytearray(make_seg2(tmp_path / "1.dat", ramp(1)).read_bytes())
    struct.pack_into("<I", content, struct.unpack_from("<I", content, 32)[0] + 8, 4_000_000_000)
    (tmp_path / "1.dat").write_bytes(content)
    tracemalloc.start()
    with pytest.raises(RefractionError, match="claims 4000000000 samples"):
        read_survey(tmp_path / "1.dat")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
