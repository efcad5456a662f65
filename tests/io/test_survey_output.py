import errno
import os
import warnings

import numpy as np
import pandas as pd
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st
from waveform_makers import (
    assert_same_traces,
    field,
    make_seg2,
    make_segy,
    obspy_read,
    ramp,
    samples_of,
)

from obspy_refraction import RefractionError, RefractionWarning, read_survey
from obspy_refraction.core.runner import Runner
from obspy_refraction.io.records import output as survey_output
from obspy_refraction.io.records.output import write_segy
from obspy_refraction.io.records.segy import blocks

pytestmark = pytest.mark.filterwarnings(
    "error::obspy_refraction.RefractionWarning", "ignore:The headers say that statics"
)
STANZA = "((SEG: Example))".ljust(3200).encode("cp037")
NAMED_BYTES = {*range(53, 61), *range(91, 95), *range(99, 103)}


def statics(traces=6, **changes):
    columns = {"source_static": -0.0123, "receiver_static": -0.0208, "first_break": 0.012345}
    columns |= {"weathering_velocity": 800.4, "subweathering_velocity": 2500.0}
    columns |= {"source_datum": 200.0, "receiver_datum": 201.0}
    return pd.DataFrame(columns | changes, index=range(traces))


def wavelet(times):
    """A 60 Hz Ricker wavelet at each time (s), in 200 samples at 1 ms."""
    phase = (np.pi * 60 * (np.arange(200) * 0.001 - np.asarray(times)[:, None])) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def changed_bytes(one, other):
    before, after = (np.frombuffer(path.read_bytes(), np.uint8) for path in (one, other))
    assert len(before) == len(after)
    return np.flatnonzero(before != after)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.sgy"


@pytest.fixture
def survey(tmp_path):
    return read_survey(make_segy(tmp_path / "in.sgy"))


@pytest.mark.parametrize(
    ("style", "start", "size"),
    [
        ({"code": 1}, 3600, 320),
        ({"order": "<", "code": 3, "text": b" " * 3200}, 3600, 280),
        ({"extended": STANZA, "binary": {3505: ("h", 1)}, "text": bytes(3200)}, 6800, 320),
        (
            {
                "binary": {3501: ("B", 2), 3507: ("H", 1), 3529: ("i", 1)},
                "extension": lambda row: bytes(range(240)),
                "trailer": STANZA,
            },
            3600,
            560,
        ),
    ],
)
def test_only_the_named_bytes_change(tmp_path, out, style, start, size):
    path = make_segy(tmp_path / "in.sgy", **style)
    write_segy(read_survey(path, {"spacing": 3, "shots": [-1]}), out, statics())
    changed = changed_bytes(path, out)
    assert set((changed[changed >= 3200] - start) % size + 1) <= NAMED_BYTES
    assert len(set(changed[changed < 3200] // 80)) == 1
    place = {"start": start, "size": size, "order": style.get("order", ">")}
    stored = [field(out, name, 5, **place) for name in ("sstat", "gstat", "wevel", "sdel", "gdel")]
    assert stored == [-12, -21, 800, 200, 201]


def test_segyio_and_obspy_read_the_patched_file(survey, out):
    write_segy(survey, out, statics(), headers={"first_break": 233})
    with segyio.open(out, ignore_geometry=True) as file:
        assert [file.header[2][byte] for byte in (99, 101, 103, 233)] == [-12, -21, 0, 12345]
        assert b"CORRECTED TIME = RECORDED TIME + STATIC" in bytes(file.text[0])
    stream = obspy_read(out)
    assert stream[2].stats.segy.trace_header.subweathering_velocity == 2500
    np.testing.assert_array_equal([trace.data for trace in stream], ramp())


def test_nan_leaves_a_field_alone_and_a_second_run_reuses_its_line(tmp_path, out):
    survey = read_survey(make_segy(tmp_path / "in.sgy", sstat=7))
    write_segy(survey, out, statics(source_static=[np.nan] + [0.001] * 5))
    assert [field(out, "sstat", trace) for trace in (0, 1)] == [7, 1]
    write_segy(read_survey(out), tmp_path / "again.sgy", statics(source_static=np.nan))
    assert changed_bytes(out, tmp_path / "again.sgy").size == 0


def test_a_full_textual_header_stays_as_it_is(tmp_path, out):
    survey = read_survey(make_segy(tmp_path / "in.sgy", text=b"X" * 3200))
    with pytest.warns(RefractionWarning, match="no blank line"):
        write_segy(survey, out, statics())
    assert out.read_bytes()[:3200] == b"X" * 3200
    with pytest.raises(RefractionError, match="nothing would show"):
        write_segy(survey, out, shift=np.full(6, 1e-4))


def test_values_are_stored_in_the_files_own_units(tmp_path, out):
    binary = {3255: ("h", 2), 3501: ("B", 1)}
    path = make_segy(tmp_path / "in.sgy", scalel=-10, sctime=-10, binary=binary)
    write_segy(read_survey(path), out, statics())
    assert [field(out, name) for name in ("sdel", "wevel", "sstat")] == [6562, 2626, -123]


def test_a_datum_follows_the_elevations_when_their_scalar_was_ignored(tmp_path, out):
    with pytest.warns(RefractionWarning, match="elevation scalar 32"):
        survey = read_survey(make_segy(tmp_path / "in.sgy", scalel=32, gelev=250, selev=250))
    with pytest.warns(RefractionWarning, match="datum of 6 traces was rounded"):
        write_segy(survey, out, statics(source_datum=200.4))
    assert [field(out, name) for name in ("sdel", "scalel")] == [200, 32]


def test_a_finer_time_scalar_rescales_every_time(tmp_path, out):
    survey = read_survey(make_segy(tmp_path / "in.sgy", delrt=-10, sut=8, muts=30))
    write_segy(survey, out, statics(), time_scalar=-100)
    names = ("sctime", "delrt", "sut", "muts", "sstat")
    assert [field(out, name) for name in names] == [-100, -1000, 800, 3000, -1230]
    assert_same_traces(read_survey(out), survey)


def test_rounding_by_over_half_a_sample_is_warned_of(tmp_path, out):
    survey = read_survey(make_segy(tmp_path / "in.sgy"), sample_interval=0.00025)
    with pytest.warns(RefractionWarning, match="statics of 6 traces by over half a sample"):
        write_segy(survey, out, statics())
    write_segy(survey, out, statics(), time_scalar=-10)


@pytest.mark.parametrize(
    ("style", "gain", "error"),
    [
        ({"code": 1}, 1, 1e-3),
        ({"code": 6, "order": "<"}, 1, 1e-3),
        ({"code": 3}, 1e4, 10),
        ({"code": 7, "order": "<"}, 1e6, 1e3),
    ],
)
def test_applied_statics_flatten_a_reflector(tmp_path, out, style, gain, error):
    shift = np.array([-0.0324, -0.0105, 0.0077, -0.02, 0.0, np.nan])
    data = gain * wavelet(0.1 - np.nan_to_num(shift))
    write_segy(read_survey(make_segy(tmp_path / "in.sgy", data, **style)), out, shift=shift)
    np.testing.assert_allclose(samples_of(read_survey(out)), gain * wavelet([0.1] * 6), atol=error)
    assert field(out, "tstat", order=style.get("order", ">")) == -32
    assert out.read_bytes()[-640:] == (tmp_path / "in.sgy").read_bytes()[-640:]


def test_traces_of_different_lengths_are_shifted_in_place(tmp_path, out):
    data = [np.arange(1, length) for length in (5, 9, 9, 5, 7, 9)]
    write_segy(read_survey(make_segy(tmp_path / "in.sgy", data)), out, shift=np.arange(6) * -0.001)
    expected = [np.r_[trace[n:], np.zeros(n)].tolist() for n, trace in enumerate(data)]
    assert [trace.data.tolist() for trace in obspy_read(out)] == expected


def test_integers_that_overshoot_are_clipped_with_a_warning(tmp_path, out):
    path = make_segy(tmp_path / "in.sgy", np.full((6, 40), 32767), code=3)
    with pytest.warns(RefractionWarning, match="6 traces.*clipped"):
        write_segy(read_survey(path), out, shift=np.full(6, 0.0005))
    assert samples_of(read_survey(out))[:, 1:].min() > 25000


@pytest.mark.parametrize("shift", [-0.02, 0.0001])
@pytest.mark.parametrize("between", ["nothing", "statics", "convert"])
def test_applying_twice_is_refused(survey, tmp_path, out, shift, between):
    write_segy(survey, out, shift=np.full(6, shift))
    again = out if between == "nothing" else tmp_path / "again.sgy"
    if between == "statics":
        write_segy(read_survey(out), again, statics())
    if between == "convert":
        read_survey(out).write(again)
    with pytest.raises(RefractionError, match="already applied"):
        write_segy(read_survey(again), tmp_path / "twice.sgy", shift=np.full(6, shift))


def test_statics_applied_by_another_program_count(tmp_path, out):
    with pytest.warns(RefractionWarning, match="already applied"):
        survey = read_survey(make_segy(tmp_path / "in.sgy", tstat=-8))
    with pytest.raises(RefractionError, match="already applied"):
        write_segy(survey, out, shift=np.zeros(6))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"values": statics(source_static=[0, 0, 40, 0, 0, 0])},
            "Trace 3: source_static is 40 s.*99-100",
        ),
        ({"values": statics(source_static=0.4), "time_scalar": -100}, "coarser --time-scalar"),
        ({"values": statics(weathering_velocity=40000)}, "bytes 91-92"),
        ({"values": statics(source_datum=3e9)}, "bytes 57-60"),
        ({"values": statics(source_static=np.inf)}, "finite"),
        ({"values": statics(5)}, "5 values for 6 traces"),
        ({"time_scalar": 7}, "time scalar must be"),
        ({"headers": {"first_break": 98}}, "would overwrite"),
        ({"headers": {"first_break": 213}}, "the time scalar"),
        ({"headers": {"first_break": 238}}, "from 1 to 237"),
        ({"headers": {"depth": 233}}, "these can: .*first_break"),
        ({"headers": {"first_break": 233, "source_static": 235}}, "overlap"),
    ],
)
def test_a_refusal_leaves_nothing_behind(survey, tmp_path, out, arguments, message):
    with pytest.raises(RefractionError, match=message):
        write_segy(survey, out, **{"values": statics()} | arguments)
    assert os.listdir(tmp_path) == ["in.sgy"]


def test_mapped_bytes_are_not_overwritten(tmp_path, out):
    survey = read_survey(make_segy(tmp_path / "in.sgy", at233=5), header_map={"source_x": 233})
    with pytest.raises(RefractionError, match="header map"):
        write_segy(survey, out, statics(), headers={"first_break": 233})


def test_the_input_is_never_the_output(survey, tmp_path, out):
    before = (tmp_path / "in.sgy").read_bytes()
    out.symlink_to(tmp_path / "in.sgy")
    for write in (survey.write, lambda path: write_segy(survey, path, statics())):
        with pytest.raises(RefractionError, match="also an input"):
            write(out)
    assert (tmp_path / "in.sgy").read_bytes() == before


@pytest.mark.parametrize("step", ["reserve", "write_at"])
def test_a_full_disk_keeps_the_older_output(survey, tmp_path, out, monkeypatch, step):
    def full(path, *_):
        path.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    out.write_bytes(b"older")
    monkeypatch.setattr(blocks, step, full)
    with pytest.raises(RefractionError, match="free space"):
        write_segy(survey, out, statics())
    assert (sorted(os.listdir(tmp_path)), out.read_bytes()) == (["in.sgy", "out.sgy"], b"older")


def test_a_name_that_promises_another_format_is_refused(survey, tmp_path):
    with pytest.raises(RefractionError, match=r"end its name in \.sgy"):
        survey.write(tmp_path / "out.mseed")


def test_su_is_patched_as_su_or_converted(tmp_path, out):
    path = make_segy(tmp_path / "in.su", su=True, order="<", sctime=-10, at233=9)
    write_segy(read_survey(path), tmp_path / "out.su", statics())
    assert set(changed_bytes(path, tmp_path / "out.su") % 320 + 1) <= NAMED_BYTES
    assert field(tmp_path / "out.su", "sstat", start=0, order="<") == -12
    write_segy(read_survey(path), out, statics())
    assert [field(out, name) for name in ("sstat", "sctime", "at233")] == [-12, 1, 0]


def test_several_inputs_become_one_file_that_both_peers_read(tmp_path, out):
    feet = {
        "binary": {3255: ("h", 2)},
        "order": "<",
        "cdp": 77,
        "gdel": 100,
        "trid": [4, 2, 1, 1, 1, 1],
    }
    paths = [
        make_segy(tmp_path / "a.sgy", **feet),
        make_seg2(
            tmp_path / "b.dat", ramp(6, 10), SOURCE_LOCATION=200, DELAY=-0.005, UNITS="METERS"
        ),
    ]
    write_segy(read_survey(paths), out, statics(12, receiver_datum=np.nan))
    with segyio.open(out, ignore_geometry=True) as file:
        assert [file.header[2][byte] for byte in (9, 21, 53, 69, 73, 71)] == [
            1,
            77,
            3048,
            -100,
            30480,
            -1000,
        ]
        assert [file.header[6][byte] for byte in (9, 13, 37, 99, 109)] == [2, 1, -90, -12, -5]
        assert file.attributes(29)[:3].tolist() == [4, 2, 1]
        np.testing.assert_array_equal(file.trace.raw[:], samples_of(read_survey(paths)))
    np.testing.assert_array_equal(obspy_read(out)[7].data[:10], ramp(6, 10)[1])


@settings(max_examples=12)
@given(
    origin=st.sampled_from([0, -300, 500_000, 7_400_000, 32_500_000]),
    steps=st.lists(st.integers(1, 5000), min_size=6, max_size=6),
    delay=st.integers(-200, 200),
    component=st.sampled_from("ZXYRTNE"),
)
def test_geometry_survives_a_round_trip(tmp_path_factory, origin, steps, delay, component):
    folder = tmp_path_factory.mktemp("f")
    table = pd.DataFrame({"record": 1, "channel": range(1, 7), "source_x": origin + 0.5})
    table["receiver_x"] = origin + np.cumsum(steps) / (10 if origin > 2e7 else 100)
    table = table.assign(source_z=10.25, receiver_z=np.array(steps) / 1000, component=component)
    path = make_seg2(folder / "1.dat", ramp(6, 250), SOURCE_LOCATION=None, RECEIVER_LOCATION=None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(sound in air|stray position)")
        survey = read_survey(path, table.assign(first_sample_s=delay / 1000))
        survey.write(folder / "out.sgy")
        assert_same_traces(read_survey(folder / "out.sgy"), survey)


def test_a_repeated_record_number_is_replaced(tmp_path, out):
    for name, number in zip("abc", [7, 8, 7], strict=True):
        make_seg2(tmp_path / f"{name}.dat", SHOT_SEQUENCE_NUMBER=number, SOURCE_LOCATION=number)
    with pytest.warns(RefractionWarning, match="anew from 9.*c.dat"):
        read_survey(str(tmp_path / "*.dat")).write(out)
    assert read_survey(out).shots.tolist() == [0] * 6 + [2] * 6 + [1] * 6


def test_an_interval_that_is_no_whole_microsecond_is_kept_and_warned_of(tmp_path, out):
    survey = read_survey(make_seg2(tmp_path / "1.dat", SAMPLE_INTERVAL=0.0000625))
    with pytest.warns(RefractionWarning, match=r"62\.5 microseconds.*0\.80%"):
        survey.write(out)
    assert_same_traces(read_survey(out), survey)
    assert_same_traces(read_survey(obspy_read(out)), survey)


def test_an_interval_beyond_segy_is_refused(tmp_path, out):
    with pytest.raises(RefractionError, match="100000 microseconds"):
        read_survey(make_seg2(tmp_path / "1.dat", SAMPLE_INTERVAL=0.1)).write(out)


def test_a_fractional_delay_gets_a_time_scalar_or_a_warning(tmp_path, out):
    survey = read_survey(make_seg2(tmp_path / "1.dat", DELAY=-0.0105))
    with pytest.warns(RefractionWarning, match="time scalar of -10"):
        survey.write(out)
    assert_same_traces(read_survey(out), survey)
    with pytest.warns(RefractionWarning, match="rounded by up to 0.5 ms"):
        write_segy(survey, out, time_scalar=1)


def test_very_long_traces_need_revision_2(tmp_path, out):
    survey = read_survey(make_seg2(tmp_path / "1.dat", ramp(2, 70_000)))
    with pytest.warns(RefractionWarning, match="revision 2"):
        survey.write(out)
    assert_same_traces(read_survey(out), survey)


@pytest.mark.parametrize("copies", [1, 2])
def test_threads_and_a_cluster_write_the_same_bytes(tmp_path, monkeypatch, copies):
    distributed = pytest.importorskip("distributed")
    paths = [make_segy(tmp_path / f"{n}.sgy", ramp(40), code=1, sx=n) for n in range(copies)]
    survey = read_survey(paths)
    values, shift = statics(len(survey)), np.linspace(-0.005, 0.005, len(survey))
    write_segy(survey, tmp_path / "whole.sgy", values, shift=shift, runner=Runner(1))
    monkeypatch.setattr(survey_output, "THREAD_BLOCK_BYTES", 3000)
    monkeypatch.setattr(survey_output, "CLUSTER_BLOCK_BYTES", 5000)
    monkeypatch.setattr(blocks, "STEP_BYTES", 1000)
    place = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(processes=False, n_workers=2, **place) as client:
        for runner in (Runner(3), Runner(client=client)):
            write_segy(survey, tmp_path / "parts.sgy", values, shift=shift, runner=runner)
            assert changed_bytes(tmp_path / "whole.sgy", tmp_path / "parts.sgy").size == 0


def test_threads_and_a_cluster_read_the_same_headers(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    path = make_segy(tmp_path / "line.sgy", ramp(40), code=1, sx=3)
    whole = read_survey(path).table
    monkeypatch.setattr("obspy_refraction.io.records.segy.file.SCAN_TRACES", 7)
    place = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(processes=False, n_workers=2, **place) as client:
        with distributed.get_task_stream(client) as tasks:
            assert read_survey(path, client=client).table.equals(whole)
        assert len(tasks.data) > 1
    assert read_survey(path, workers=3).table.equals(whole)


def test_a_file_written_by_version_0_1_still_opens(repository):
    path = repository / "tests" / "stored" / "statics_0.1.sgy"
    survey = read_survey(path)
    first = survey.table.iloc[0]
    assert first[["source_x", "source_y", "source_z", "source_depth"]].tolist() == [
        500000.25,
        7e6,
        250.5,
        8,
    ]
    assert survey.table["receiver_x"].tolist() == [500010, 500020, 500030] * 2
    assert survey.table["component"].tolist() == ["Z"] * 3 + ["N"] * 3
    assert first[["uphole_s", "first_sample_s", "sample_interval_s"]].tolist() == [
        0.01,
        -0.0005,
        62.5e-6,
    ]
    np.testing.assert_array_equal(samples_of(survey), ramp())
    assert [field(path, name) for name in ("sstat", "sdel", "at233")] == [-123, 20000, 12345]
    with pytest.raises(RefractionError, match="already applied"):
        write_segy(survey, "unwritten.sgy", shift=np.zeros(6))
