"""Public field records and the test files of ObsPy and segyio, against those two readers."""

import json

import numpy as np
import pandas as pd
import pytest
import segyio
from waveform_makers import PLACES, assert_same_traces, messages, obspy_read, samples_of

from obspy_refraction import RefractionError, read_survey
from obspy_refraction.io.records.surveys import is_waveform_file

pytestmark = pytest.mark.filterwarnings("ignore")
NOT_WAVEFORMS = (".md", ".csv", ".npy", ".DAT.gz", ".SPS", ".RPS", ".XPS", ".TXT")
# segyio 1.9 takes 24-bit samples for IBM floats, and stanzas of unknown number for traces.
MISREAD_BY_SEGYIO = ("Format7", "Format15", "stanzas-unknown-count")
LINES = {"pyrefra": "*.seg2", "refrapy-1": "*.dat", "refrapy-2": "*.dat"}
LINES |= {"cef-swave": "*_1*.sgy", "flinchum-survey1": "*.sgy"}


def is_record(path):
    return path.is_file() and not path.name.endswith(NOT_WAVEFORMS)


def waveform_files(data):
    """All the formats' files, and the first record of each survey."""
    folders = [*(data / "field").iterdir(), *(data / "synthetic").iterdir()]
    records = [[p for p in sorted(folder.iterdir()) if is_record(p)] for folder in folders]
    paths = [found[0] for found in records if found]
    paths += [path for path in sorted((data / "formats").rglob("*")) if path.is_file()]
    return [path for path in paths if is_record(path)]


def peers_samples(path):
    """ObsPy's if it can read the file, or else segyio's; None if neither can."""
    try:
        known = "SEGY" if ".sgy" in path.name else None  # its search of all formats is slow
        return np.array([trace.data for trace in obspy_read(path, format=known)])
    except Exception:
        if path.name.startswith(MISREAD_BY_SEGYIO):
            return None
    opener = segyio.su.open if path.suffix == ".su" else segyio.open
    try:
        with opener(
            path, ignore_geometry=True, endian="little" if "lsb" in path.name else "big"
        ) as file:
            return file.trace.raw[:]
    except Exception:
        return None


def test_samples_are_those_of_obspy_or_segyio(data):
    compared = 0
    for path in waveform_files(data):
        assert is_waveform_file(path), path
        if path.name != "text.sgy":
            samples, expected = (
                samples_of(read_survey(path, sample_interval=0.004)),
                peers_samples(path),
            )
            if expected is not None:
                np.testing.assert_array_equal(
                    samples, expected.astype(np.float32), err_msg=str(path)
                )
                compared += 1
    assert compared >= 80


def test_24_bit_samples_are_those_of_the_16_bit_file(data):
    folder = data / "formats" / "segyio" / "multiformats"
    expected = samples_of(read_survey(folder / "Format3msb.sgy"))
    for order in ("msb", "lsb"):
        np.testing.assert_array_equal(
            samples_of(read_survey(folder / f"Format7{order}.sgy")), expected
        )


def test_a_file_of_headers_alone_is_refused(data):
    with pytest.raises(RefractionError, match="no traces"):
        read_survey(data / "formats" / "segyio" / "text.sgy")


def test_info_reads_the_seg2_files_that_obspy_cannot(data, run):
    shapes = {"geophone1.sg2": [24, 16000, 0.000125], "File010690.dat": [96, 2000, 0.00025]}
    for name, shape in shapes.items():
        facts = json.loads(run("info", data / "formats" / "seg2" / name, "--json").stdout)
        assert [facts[key] for key in ("traces", "samples", "sample_interval_s")] == shape


def test_pick_files_and_tables_are_not_waveforms(data):
    texts = [*(data / "picks").rglob("*"), *(data / "field").glob("*/original/*")]
    assert [path for path in texts if is_waveform_file(path)] == []


def test_the_scalar_of_32_is_ignored(data):
    survey = read_survey(data / "field" / "land-su" / "data.su")
    assert "coordinate scalar 32" in messages(survey)
    assert np.sort(np.abs(survey.layout.offset[[0, -1]])) == pytest.approx([4605, 4811], abs=1)
    assert not survey.table[["source_depth", "uphole_s"]].any(axis=None)


def test_pyrefras_placeholders_and_delay_are_recognised(data):
    survey = read_survey(data / "field" / "pyrefra" / "Rec_0000*.seg2")
    assert "serious: SOURCE_LOCATION" in messages(survey)
    assert set(survey.table["first_sample_s"]) == {-0.2}


@pytest.mark.parametrize("line", ["refrapy-1", "refrapy-2", "cef-swave", "flinchum-survey1"])
def test_sound_headers_give_the_surveyed_positions_without_doubts(data, line):
    folder = data / "field" / line
    survey = read_survey(folder / LINES[line])
    listed = pd.read_csv(folder / "geometry.csv").set_index(["file", "trace"])
    listed = listed.loc[list(zip(survey.table["file"], survey.table["trace"], strict=True))]
    for name in ("source_x", "receiver_x", "first_sample_s"):
        np.testing.assert_allclose(survey.table[name], listed[name])
    assert not survey.doubts


@pytest.mark.parametrize("line", LINES)
def test_a_stream_and_a_converted_file_give_what_the_files_give(data, line, tmp_path):
    files, geometry = data / "field" / line / LINES[line], data / "field" / line / "geometry.csv"
    survey = read_survey(files, geometry)
    assert_same_traces(read_survey(obspy_read(files), geometry), survey)
    survey.write(tmp_path / "line.sgy")
    again = read_survey(tmp_path / "line.sgy")
    np.testing.assert_allclose(again.table[PLACES], survey.table[PLACES], atol=5e-4)
    assert_same_traces(again, survey, ["first_sample_s", "sample_interval_s"])
    np.testing.assert_array_equal(again.shots, survey.shots)
