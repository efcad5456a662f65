import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from waveform_makers import make_seg2, make_segy, ramp, samples_of

from obspy_refraction import RefractionError, read_survey
from obspy_refraction.io.records.surveys import is_waveform_file


def test_formats_can_be_mixed_and_read_in_any_order(tmp_path):
    make_segy(tmp_path / "a.sgy", ramp(6, 10), code=1)
    make_seg2(tmp_path / "b.dat", -ramp(), SOURCE_LOCATION=90)
    make_segy(tmp_path / "c.su", 2 * ramp(), su=True, sx=80)
    survey = read_survey(str(tmp_path / "*"))
    assert survey.table["file"].tolist() == ["a.sgy"] * 6 + ["b.dat"] * 6 + ["c.su"] * 6
    assert survey.table["trace"].tolist() == [1, 2, 3, 4, 5, 6] * 3
    expected = [2 * ramp()[1], np.pad(ramp(6, 10)[5], (0, 10)), -ramp()[0]]
    np.testing.assert_array_equal(survey.reader.read(np.array([13, 5, 6])), expected)


@pytest.mark.filterwarnings("ignore:The geometry moves")
def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for day in "12":
        (tmp_path / day).mkdir()
        make_seg2(tmp_path / day / "shot.dat")
    table = pd.DataFrame({"file": ["1/shot.dat", "2/shot.dat"], "source_x": [0, 200]})
    survey = read_survey(str(tmp_path / "*" / "shot.dat"), table)
    assert survey.table["source_x"].tolist() == [0] * 6 + [200] * 6
    with pytest.raises(RefractionError, match="matches no trace"):
        read_survey(str(tmp_path / "*" / "shot.dat"), table[:1].assign(file="shot.dat"))


def test_a_survey_passes_through_or_gets_new_geometry(tmp_path):
    survey = read_survey(make_segy(tmp_path / "a.sgy"))
    assert read_survey(survey) is survey
    moved = read_survey(survey, {"spacing": 2, "shots": [-1]})
    assert moved.layout.offset.tolist() == [1, 3, 5, 7, 9, 11]
    assert survey.layout.offset[0] == 10
    with pytest.raises(RefractionError, match="already read"):
        read_survey(survey, length_unit="ft")


def test_a_reader_pickles_small_serves_threads_and_survives_a_change_of_folder(
    tmp_path, monkeypatch
):
    data = [np.arange(5 + trace % 7) + trace for trace in range(500)]
    monkeypatch.chdir(tmp_path)
    survey = read_survey(make_segy(tmp_path / "a.sgy", data).name)
    monkeypatch.chdir("/")
    packed = pickle.dumps(survey.reader)
    assert len(packed) < 1500
    with ThreadPoolExecutor(4) as pool:
        parts = pool.map(pickle.loads(packed).read, np.arange(500).reshape(-1, 25).T)
    assert [part[:, 0].tolist() for part in parts] == np.arange(500).reshape(-1, 25).T.tolist()


def test_more_files_than_descriptors_can_be_read(tmp_path):
    resource = pytest.importorskip("resource")
    content = make_segy(tmp_path / "0.sgy").read_bytes()
    for number in range(150):
        (tmp_path / f"{number}.sgy").write_bytes(content)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    free = os.open(os.devnull, os.O_RDONLY)
    os.close(free)
    resource.setrlimit(resource.RLIMIT_NOFILE, (free + 100, limits[1]))
    try:
        with pytest.warns(match="All 150 records"):
            samples = samples_of(read_survey(str(tmp_path / "*.sgy")))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    np.testing.assert_array_equal(samples, np.tile(ramp(), (150, 1)))


def test_a_file_that_changes_after_reading_is_refused(tmp_path):
    survey = read_survey(make_segy(tmp_path / "a.sgy"))
    make_segy(tmp_path / "a.sgy", ramp(5))
    with pytest.raises(RefractionError, match="has changed"):
        samples_of(survey)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"source_x,receiver_x,time_s\n" + b"0,1,0.002\n" * 40_000, "is not SEG-Y"),
        (
            ("source_x,receiver_x,time_s\n" + "0,1,0.002\n" * 40_000).encode("utf-16"),
            "is not SEG-Y",
        ),
        (b"\x1f\x8b\x08" + bytes(50), "Unpack it"),
        (bytes(5000), "is not SEG-Y"),
        (b"CDF\1" + b"\0\1" * 2000, "is not SEG-Y"),
    ],
    ids=["empty", "text", "utf-16", "gzip", "zeros", "netcdf"],
)
def test_other_files_are_not_taken_for_waveforms(tmp_path, content, message):
    (tmp_path / "a.sgy").write_bytes(content)
    assert not is_waveform_file(tmp_path / "a.sgy")
    with pytest.raises(RefractionError, match=message):
        read_survey(tmp_path / "a.sgy")


def test_waveforms_are_known_by_their_content(tmp_path):
    assert is_waveform_file(make_seg2(tmp_path / "picks.csv"))
    assert is_waveform_file(make_segy(tmp_path / "picks.sgt", su=True))
    assert not is_waveform_file(tmp_path)
    assert not is_waveform_file(tmp_path / "absent.sgy")


@pytest.mark.parametrize("source", ["absent.sgy", "absent*.sgy", [], 5, ".", None])
def test_a_source_that_is_none_gets_a_message(source):
    with pytest.raises(RefractionError):
        read_survey(source)


@pytest.mark.parametrize(
    "option", [{"length_unit": "yd"}, {"sample_interval": 0}, {"delay_sign": 2}]
)
def test_a_bad_option_is_named(tmp_path, option):
    with pytest.raises(RefractionError, match=next(iter(option))):
        read_survey(make_segy(tmp_path / "a.sgy"), **option)
