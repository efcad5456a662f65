"""Faults of field files and tables that would otherwise change the result without a word."""

import numpy as np
import pandas as pd
import pytest
from waveform_makers import field, make_segy, obspy_read, ramp, samples_of

from obspy_refraction import RefractionError, RefractionWarning, read_picks, read_survey
from obspy_refraction.io.records.output import write_segy
from obspy_refraction.io.records.stream_headers import with_headers

pytestmark = pytest.mark.filterwarnings("error::obspy_refraction.RefractionWarning")
CHANNELS = np.arange(1, 7)
TABLE = pd.DataFrame(
    {"record": 1, "channel": CHANNELS, "source_x": 100, "receiver_x": 100 + 10 * CHANNELS}
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.sgy"


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e5])
@pytest.mark.parametrize(("true", "stated", "name"), [(1, 5, "ibm"), (5, 1, "ieee")])
def test_the_wrong_kind_of_float_is_called_out_and_can_be_settled(path, true, stated, name, scale):
    data = scale * np.random.default_rng(0).normal(size=(6, 200))
    assert not read_survey(make_segy(path, data, code=true)).doubts
    make_segy(path, data, code=true, binary={3225: ("h", stated)})
    with pytest.warns(RefractionWarning, match=f"--sample-format {name}"):
        read_survey(path)
    np.testing.assert_allclose(samples_of(read_survey(path, sample_format=name)), data, rtol=2e-6)


def test_feet_that_only_the_textual_header_names_are_called_out(path):
    make_segy(path, text=b"C 1 UNITS: FEET".ljust(3200))
    with pytest.warns(RefractionWarning, match="speaks of feet.*--length-unit"):
        read_survey(path)
    assert read_survey(path, length_unit="ft").layout.offset[0] == pytest.approx(3.048)
    for words in (b"C 1 UNITS (METERS/FEET)", b"C 1 SHIFT LEFT"):
        assert not read_survey(make_segy(path, text=words.ljust(3200))).doubts


def test_zeros_left_by_an_interrupted_copy_are_dead_traces(path):
    raw = make_segy(path).read_bytes()
    path.write_bytes(raw[:-640] + bytes(640))
    with pytest.warns(RefractionWarning, match="2 traces .* nothing but zeros, first trace 5"):
        survey = read_survey(path)
    assert survey.table["status"].tolist() == ["live"] * 4 + ["dead"] * 2
    assert len(survey.layout.stations) == 5


def test_a_cut_between_traces_shows_in_the_last_record(path):
    record = np.repeat([1, 2, 3], 6)
    raw = make_segy(path, ramp(18), fldr=record, sx=record).read_bytes()
    assert not read_survey(path).doubts
    path.write_bytes(raw[:-640])
    with pytest.warns(RefractionWarning, match="has 4 traces, and all others 6.*truncated"):
        read_survey(path)


def test_zeros_that_fill_the_last_block_are_no_truncation(path, tmp_path):
    survey = read_survey(make_segy(path, trailer=bytes(112)))
    np.testing.assert_array_equal(samples_of(survey), ramp())
    write_segy(survey, tmp_path / "b.sgy")
    assert (tmp_path / "b.sgy").read_bytes() == path.read_bytes()
    with pytest.raises(RefractionError, match="truncated"):
        read_survey(make_segy(path, trailer=bytes(111) + b"\1"))


def test_a_negative_channel_without_a_receiver_is_auxiliary(path):
    survey = read_survey(make_segy(path, tracf=[-1, 1, 2, 3, 4, 5], gx=[0, 10, 20, 30, 40, 50]))
    assert survey.table["status"].tolist() == ["auxiliary"] + ["live"] * 5


def test_a_missing_format_code_is_named(path):
    with pytest.raises(RefractionError, match="no known sample format in bytes 3225-3226"):
        read_survey(make_segy(path, binary={3225: ("h", 0)}))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"dt": 1, "binary": {3217: ("H", 1)}}, "before any wave can arrive.*--sample-interval"),
        ({"sx": 100_000, "gx": 100_000 + 5000 * CHANNELS}, "--coordinate-scalar"),
        ({"delrt": 50}, "1 trace starts 0.05 s after its shot.*--delay-sign"),
        ({"selev": 22_658, "gelev": 22_658}, "as no ground does.*--elevation-scalar"),
    ],
)
def test_headers_on_an_impossible_scale_are_called_out(path, fields, words):
    with pytest.warns(RefractionWarning, match=words):
        read_survey(make_segy(path, ramp(6, 100), **fields))


@pytest.mark.parametrize(
    ("cells", "words"), [({"source_depth": -10}, "positive down"), ({"uphole_s": 12}, "uphole_ms")]
)
def test_impossible_shot_holes_in_a_table_are_called_out(path, cells, words):
    with pytest.warns(RefractionWarning, match=words):
        read_survey(make_segy(path), TABLE.assign(**cells))


def test_a_table_that_counts_from_zero_is_refused(path):
    with pytest.raises(RefractionError, match=r"counts channel from 0.*Add 1"):
        read_survey(make_segy(path), TABLE.assign(channel=CHANNELS - 1))
    with pytest.raises(RefractionError, match=r"counts channel from 1.*Take 1"):
        read_survey(make_segy(path, tracf=CHANNELS - 1), TABLE)


def test_a_table_that_may_be_in_feet_is_called_out(path, tmp_path):
    with pytest.warns(RefractionWarning, match="--length-unit ft is only for the headers"):
        read_survey(make_segy(path, sx=0, gx=0), TABLE, length_unit="ft")
    with pytest.warns(RefractionWarning, match="as feet are to metres"):
        read_survey(make_segy(path, binary={3255: ("h", 2)}), TABLE)
    TABLE.rename(columns=lambda name: name.replace("_x", "_x_ft")).to_csv(tmp_path / "feet.csv")
    assert not read_survey(path, tmp_path / "feet.csv", length_unit="ft").doubts


def test_a_delay_beyond_32_seconds_gets_a_multiplying_scalar(path, tmp_path):
    output = tmp_path / "b.sgy"
    with pytest.warns(RefractionWarning, match=r"exceed 32\.767 s.*scalar of 10 "):
        read_survey(make_segy(path), TABLE.assign(first_sample_s=40.25)).write(output)
    assert (field(output, "delrt"), field(output, "sctime")) == (4025, 10)
    assert set(read_survey(output).table["first_sample_s"]) == {40.25}


def test_shots_that_were_set_apart_get_no_statics_and_no_coordinates(path, tmp_path):
    rolling = {"fldr": np.repeat([1, 2], 6), "tracf": np.tile(CHANNELS, 2), "sx": 0, "gx": 0}
    with pytest.warns(RefractionWarning, match="set apart"):
        survey = read_survey(make_segy(path, ramp(12), offset=10 * rolling["tracf"], **rolling))
    values, output = pd.DataFrame({"source_static": [-0.01] * 12}), tmp_path / "b.sgy"
    with pytest.raises(RefractionError, match="Missing geometry"):
        write_segy(survey, output, values)
    with pytest.raises(RefractionError, match="Missing geometry"):
        with_headers(obspy_read(path), survey, values)
    survey.write(output)
    assert [field(output, name, 11) for name in ("sx", "gx", "offset")] == [0, 0, 60]
    write_segy(read_survey(survey, {"spacing": 10, "shots": [-10, 5]}), output, values)
    assert field(output, "sstat") == -10


@pytest.mark.parametrize(
    ("cells", "words", "picked"),
    [
        ({"error_s": 1}, "4 of 4 errors are larger.*error_ms", 4),
        ({"time_s": [0.01, 0.02, 0.03, 40]}, "1 time is too long.*line 5", 4),
        ({"time_s": [0.01, 0.02, 0.03, -999]}, "1 of 4 times are -999", 3),
    ],
)
def test_slips_in_a_table_of_picks_are_called_out(tmp_path, cells, words, picked):
    table = {"source_x": 0, "receiver_x": [5, 10, 15, 20], "time_s": [0.01, 0.02, 0.03, 0.04]}
    pd.DataFrame(table | cells).to_csv(tmp_path / "picks.csv", index=False)
    with pytest.warns(RefractionWarning, match=words):
        assert read_picks(tmp_path / "picks.csv").table["time_s"].count() == picked
