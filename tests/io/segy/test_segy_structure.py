import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from waveform_makers import make_segy, messages, obspy_read, ramp, samples_of

from obspy_refraction import RefractionError, RefractionWarning, read_survey
from obspy_refraction.io.records.segy.ibm import from_ibm, to_ibm

pytestmark = pytest.mark.filterwarnings("error::obspy_refraction.RefractionWarning")
REVISION_2 = {3501: ("B", 2)}
STANZA = "((SEG: Example))".ljust(3200).encode("cp037")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 15, 16])
def test_every_sample_format_is_read_in_either_byte_order(tmp_path, code, order):
    data = ramp() - (50 if code < 10 else 0)
    survey = read_survey(make_segy(tmp_path / "a.sgy", data, code=code, order=order))
    np.testing.assert_array_equal(samples_of(survey), data)
    assert survey.layout.offset.tolist() == [10, 20, 30, 40, 50, 60]


def test_fixed_point_is_its_mantissa_over_the_gain(tmp_path):
    path = make_segy(tmp_path / "a.sgy", [[0x00020010, 0x0001FFF0]] * 2, code=4)
    with pytest.warns(RefractionWarning, match="obsolete"):
        assert samples_of(read_survey(path))[0].tolist() == [4, -8]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("samples", [20, 257])  # 257 reads the same in both orders
def test_the_byte_order_of_su_is_found(tmp_path, order, samples):
    data = ramp(samples=samples)
    survey = read_survey(make_segy(tmp_path / "a", data, su=True, order=order, delrt=5, sctime=-10))
    np.testing.assert_array_equal(samples_of(survey), data)
    assert set(survey.table["first_sample_s"]) == {0.005}  # SU has no time scalar


@pytest.mark.parametrize("count", [2, -1, 0])
def test_extended_textual_headers_are_skipped_whatever_their_stated_count(tmp_path, count):
    path = make_segy(tmp_path / "a.sgy", extended=2 * STANZA, binary={3505: ("h", count)})
    np.testing.assert_array_equal(samples_of(read_survey(path)), ramp())


def test_a_stray_count_of_extended_headers_is_ignored(tmp_path):
    path = make_segy(tmp_path / "a.sgy", ramp(30, 21), binary={3505: ("h", 2)})
    np.testing.assert_array_equal(samples_of(read_survey(path)), ramp(30, 21))


def test_a_stanza_that_may_move_the_geometry_is_called_out(tmp_path):
    stanza = b"((SEG:Layout:text/xml))".ljust(3200)
    with pytest.warns(RefractionWarning, match="--header-map"):
        read_survey(make_segy(tmp_path / "a.sgy", extended=stanza, binary={3505: ("h", 1)}))


def test_revision_2_gives_exact_intervals_and_coordinates(tmp_path):
    def extension(row):
        return bytes(112) + struct.pack(">d", 110.125 + row) + bytes(112) + b"SEG00001"

    binary = REVISION_2 | {3273: ("d", 62.5), 3507: ("H", 1), 3529: ("i", 1), 3217: ("H", 62)}
    path = make_segy(tmp_path / "a.sgy", dt=62, binary=binary, extension=extension, trailer=STANZA)
    survey = read_survey(path)
    assert survey.table["receiver_x"].tolist() == [110.125 + row for row in range(6)]
    assert set(survey.table["sample_interval_s"]) == {62.5e-6}
    np.testing.assert_array_equal(samples_of(survey), ramp())


@pytest.mark.parametrize(
    "missing", [{"ns": 0, "dt": 0}, {"binary": {3217: ("H", 0), 3221: ("H", 0)}}]
)
def test_count_and_interval_may_stand_in_either_header(tmp_path, missing):
    survey = read_survey(make_segy(tmp_path / "a.sgy", **missing))
    assert set(survey.table["sample_interval_s"]) == {0.001}
    np.testing.assert_array_equal(samples_of(survey), ramp())


def test_a_stale_binary_header_loses_even_when_its_count_fits_the_file(tmp_path):
    stale = {3217: ("H", 500), 3221: ("H", 100)}  # 640 bytes a trace: twice the true size
    with pytest.warns(RefractionWarning, match="500 microseconds.*--sample-interval"):
        survey = read_survey(make_segy(tmp_path / "a.sgy", binary=stale))
    assert set(survey.table["sample_interval_s"]) == {0.001}
    np.testing.assert_array_equal(samples_of(survey), ramp())


def test_a_stale_count_in_the_trace_headers_is_noted(tmp_path):
    survey = read_survey(make_segy(tmp_path / "a.sgy", ns=462))
    np.testing.assert_array_equal(samples_of(survey), ramp())
    assert "binary header's 20" in messages(survey)


def test_a_missing_interval_is_asked_for(tmp_path):
    path = make_segy(tmp_path / "a.su", su=True, dt=0)
    with pytest.raises(RefractionError, match="--sample-interval"):
        read_survey(path)
    assert set(read_survey(path, sample_interval=0.004).table["sample_interval_s"]) == {0.004}


@pytest.mark.parametrize("samples", [40_000, 70_000])
def test_long_traces_are_read(tmp_path, samples):
    binary = REVISION_2 | {3269: ("i", samples)} if samples > 65535 else {}
    path = make_segy(tmp_path / "a.sgy", ramp(2, samples), binary=binary)
    np.testing.assert_array_equal(samples_of(read_survey(path)), ramp(2, samples))


def test_more_traces_than_two_bytes_can_count_are_read(tmp_path):
    content = make_segy(tmp_path / "a.sgy", ramp(100, 2)).read_bytes()
    (tmp_path / "a.sgy").write_bytes(content[:3600] + 400 * content[3600:])
    survey = read_survey(tmp_path / "a.sgy")
    assert survey.table["channel"].tolist() == 400 * list(range(1, 101))
    np.testing.assert_array_equal(survey.reader.read(np.array([39_999])), ramp(100, 2)[-1:])


@given(
    lengths=st.lists(st.integers(1, 40), min_size=2, max_size=8),
    order=st.sampled_from("<>"),
    su=st.booleans(),
    rows=st.lists(st.integers(0, 100), min_size=1, max_size=12),
)
def test_any_rows_of_traces_of_any_lengths_come_back(tmp_path_factory, lengths, order, su, rows):
    data = [np.arange(length) + number for number, length in enumerate(lengths)]
    path = make_segy(tmp_path_factory.mktemp("f") / "a", data, order=order, su=su)
    survey, rows = read_survey(path), np.array(rows) % len(data)
    assert survey.table["samples"].tolist() == lengths
    for row, samples in zip(rows, survey.reader.read(rows), strict=True):
        np.testing.assert_array_equal(samples[: lengths[row]], data[row])
        assert not samples[lengths[row] :].any()


@pytest.mark.parametrize("su", [False, True])
@pytest.mark.parametrize("lost", [1, 80, 200])
def test_a_truncated_file_names_the_trace(tmp_path, su, lost):
    path = make_segy(tmp_path / "a.sgy", su=su)
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(RefractionError, match=r"a\.sgy is truncated.*trace 6"):
        read_survey(path)


def test_revision_2_shows_a_cut_between_traces(tmp_path):
    with pytest.raises(RefractionError, match=r"holds 6 traces.*promises 7"):
        read_survey(make_segy(tmp_path / "a.sgy", binary=REVISION_2 | {3513: ("Q", 7)}))


def test_billions_of_samples_are_refused_in_little_memory(tmp_path):
    path = make_segy(tmp_path / "a.sgy", binary=REVISION_2 | {3269: ("i", 2_000_000_000)})
    tracemalloc.start()
    with pytest.raises(RefractionError, match="claims 2000000000 samples"):
        read_survey(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


def test_ibm_floats_are_obspys(tmp_path):
    data = np.random.default_rng(0).standard_normal((3, 50)) * 10.0 ** np.arange(-25, 25)
    path = make_segy(tmp_path / "a.sgy", data, code=1)
    expected = [trace.data for trace in obspy_read(path)]
    np.testing.assert_array_equal(samples_of(read_survey(path)), expected)


@given(arrays(np.float32, (2, 9), elements=st.floats(-(2.0**100), 2.0**100, width=32)))
def test_ibm_floats_round_trip_to_their_21_bits(samples):
    again = from_ibm(to_ibm(samples))
    np.testing.assert_allclose(again, samples, rtol=2.0**-21, atol=1.2e-38)
