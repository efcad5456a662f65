"""When the first sample lies after the shot, and how far the samples are apart."""

import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.io.sac import SACTrace
from waveform_makers import extension, field, make_seg2, make_segy, messages, obspy_read, ramp

from obspy_refraction import RefractionError, RefractionWarning, read_survey
from obspy_refraction.core.errors import without_warnings
from obspy_refraction.io.records.output import write_segy
from obspy_refraction.io.records.stream_headers import with_headers

pytestmark = pytest.mark.filterwarnings("error::obspy_refraction.RefractionWarning")

REVISION_2 = {3501: ("B", 2), 3297: ("i", 0x01020304)}
STATICS = pd.DataFrame({"source_static": [-0.014] * 6})
SUMMIT = {"INSTRUMENT": "SUMMIT X One"}


def only(survey, column="first_sample_s"):
    (value,) = set(survey.table[column])
    return value


def shot(onset):
    """Six traces of 400 samples in weak noise, with a wavelet from about this sample."""
    after = np.maximum(np.arange(400) - onset - 3 * np.arange(6)[:, None], 0) / 20
    noise = np.random.default_rng(0).normal(0, 0.002, after.shape)
    return np.sin(2 * np.pi * after) * np.exp(-after) + noise


def sac(path, **header):
    SACTrace(**{"data": np.ones(200, "f4"), "delta": 0.001, **header}).write(str(path))
    return path


@pytest.mark.parametrize("delay", [0.1, -0.1])
@pytest.mark.parametrize("opened", [lambda path: path, obspy_read])
def test_a_summit_has_a_pre_trigger_with_either_sign(tmp_path, delay, opened):
    path = make_seg2(tmp_path / "1.sg2", shot(105), DELAY=delay, common=SUMMIT)
    assert only(read_survey(opened(path))) == -0.1


def test_a_summit_record_without_a_quiet_start_was_delayed(tmp_path):
    far = {"SOURCE_LOCATION": -100, "DELAY": 0.1, "common": SUMMIT}
    with pytest.warns(RefractionWarning, match="these records show none"):
        assert only(read_survey(make_seg2(tmp_path / "1.sg2", shot(5), **far))) == 0.1


@pytest.mark.parametrize(("name", "first"), [("erfurt-150", -0.106), ("pyrefra", -0.2)])
def test_summit_field_records_start_before_their_shot(data, name, first):
    with without_warnings():  # of their placeholders for positions
        assert only(read_survey(data / "field" / name / "*.seg2")) == first


def test_seg2_statics_that_were_applied_are_not_applied_again(tmp_path):
    path = make_seg2(tmp_path / "1.sg2", static_corrections="-0.001 -0.003 -0.004")
    for source in (obspy_read(path), path):
        with pytest.warns(RefractionWarning, match="already applied"):
            survey = read_survey(source)
        with pytest.raises(RefractionError, match="twice"):
            write_segy(survey, tmp_path / "out.sgy", STATICS, shift=STATICS["source_static"])
    survey.write(tmp_path / "out.sgy")
    assert field(tmp_path / "out.sgy", "tstat") == -4
    assert not read_survey(make_seg2(path, STATIC_CORRECTIONS="-0.001 -0.003 0")).doubts


@pytest.mark.parametrize("number", [10, 100, -10, [8, 9, 10, 11, 12, 13]])
def test_a_number_of_the_users_in_revision_0_is_no_time_scalar(tmp_path, number):
    path, out = make_segy(tmp_path / "a.sgy", delrt=-10, at213=number), tmp_path / "out.sgy"
    with pytest.warns(RefractionWarning, match="revision 0 has no time scalar.*ignored"):
        survey, from_stream = read_survey(path), read_survey(obspy_read(path))
    assert only(survey) == only(from_stream) == -0.01
    write_segy(survey, out, STATICS)
    assert (field(out, "sstat"), field(out, "at213")) == (-14, field(path, "at213"))
    write_segy(survey, out, STATICS, time_scalar=-100)
    assert (field(out, "sstat"), field(out, "delrt")) == (-1400, -1000)
    with_headers(obspy_read(path), from_stream, STATICS).write(out, format="SEGY")
    assert (field(out, "sstat"), only(read_survey(out))) == (-14, -0.01)


def test_a_scalar_that_divides_is_believed_in_revision_0(tmp_path):
    with pytest.warns(RefractionWarning, match="revision 0 has no time scalar.*used"):
        assert only(read_survey(make_segy(tmp_path / "a.sgy", delrt=-105, sctime=-10))) == -0.0105


def test_lag_times_are_reported_unless_the_delay_accounts_for_them(tmp_path):
    assert not read_survey(make_segy(tmp_path / "a.sgy", laga=6, lagb=4, delrt=-10)).doubts
    with pytest.warns(RefractionWarning, match="6 traces have lag times.*A 6 ms and B 4 ms"):
        assert only(read_survey(make_segy(tmp_path / "a.sgy", laga=6, lagb=4))) == 0


def test_revision_2_fields_do_not_outlive_a_decimation(tmp_path):
    binary = REVISION_2 | {3217: ("H", 500), 3273: ("d", 500), 3513: ("Q", 7)}
    stream = obspy_read(
        make_segy(tmp_path / "a.sgy", ramp(7), dt=500, binary=binary), format="SEGY"
    )
    stream.decimate(2, no_filter=True).pop()
    stream.write(tmp_path / "by_obspy.sgy", format="SEGY")
    with pytest.warns(RefractionWarning, match="3273-3280 give .* 500 .*; 1000 was used"):
        assert only(read_survey(tmp_path / "by_obspy.sgy"), "sample_interval_s") == 0.001
    with_headers(stream, read_survey(stream), STATICS).write(tmp_path / "out.sgy", format="SEGY")
    assert only(read_survey(tmp_path / "out.sgy"), "sample_interval_s") == 0.001


def test_revision_2_overrides_the_other_intervals_with_a_warning(tmp_path):
    path = make_segy(tmp_path / "a.sgy", binary=REVISION_2 | {3273: ("d", 62.5)})
    with pytest.warns(RefractionWarning, match=r"other headers 1000; 62\.5 was used"):
        assert only(read_survey(path), "sample_interval_s") == 62.5e-6


def test_the_extension_gives_the_interval(tmp_path):
    binary, exact = REVISION_2 | {3217: ("H", 62), 3507: ("H", 1)}, extension({145: ("d", 62.5)})
    path = make_segy(tmp_path / "a.sgy", dt=62, binary=binary, extension=lambda _: exact)
    assert only(read_survey(path), "sample_interval_s") == 62.5e-6


@pytest.mark.parametrize("header", [{"b": -0.05, "o": 0}, {"b": 2.0, "o": 2.05, "nzyear": 2024}])
def test_sac_counts_from_its_origin_also_after_a_trim(tmp_path, header):
    path = sac(tmp_path / "a.sac", **header)
    assert only(read_survey(path)) == -0.05
    stream = obspy_read(path)
    stream.trim(stream[0].stats.starttime + 0.02)
    assert only(read_survey(stream)) == pytest.approx(-0.03, abs=1e-6)


def test_sac_without_an_origin_is_doubted_and_keeps_its_exact_interval(tmp_path):
    with pytest.warns(RefractionWarning, match="no origin"):
        survey = read_survey(sac(tmp_path / "a.sac", b=-0.005, delta=62.5e-6, cmpinc=90, cmpaz=90))
    assert (only(survey), only(survey, "sample_interval_s")) == (0, 62.5e-6)
    assert survey.components == ["E"]


@pytest.mark.parametrize("second_shot", [{"nzmin": 5}, {}])
def test_files_of_one_trace_are_the_channels_of_a_spread(tmp_path, second_shot):
    for n in range(24):
        sac(tmp_path / f"{n + 1}.sac", kstnm=f"G{n % 12}", **(second_shot if n >= 12 else {}))
    survey = read_survey(tmp_path / "*.sac", {"spacing": 2, "shots": [-1, 23]})
    table = survey.table.set_index("file").loc[[f"{n + 1}.sac" for n in range(24)]]
    assert table["receiver_x"].tolist() == [*range(0, 24, 2)] * 2
    assert table["source_x"].tolist() == [-1] * 12 + [23] * 12
    assert "taken as 2 records" in messages(survey)


def test_one_geophone_may_have_a_file_for_each_shot(tmp_path):
    for n in range(3):
        obspy.Trace(np.ones(200, "f4"), {"delta": 0.001}).write(str(tmp_path / f"{n}.ms"), "MSEED")
    survey = read_survey(tmp_path / "*.ms", {"spacing": 1, "shots": [2, 4, 6]})
    assert survey.layout.offset.tolist() == [-2, -4, -6]
