"""Chosen shots and channels as SEG-Y or SU, and what is stored beside shifted samples."""

import numpy as np
import pytest
import segyio
from waveform_makers import make_seg2, make_segy, obspy_read, ramp

NUMBERS = {"fldr": np.repeat([1, 2, 3], 4), "tracf": np.tile([1, 2, 3, 4], 3)}


@pytest.fixture
def line(tmp_path):
    shots = 10 * NUMBERS["fldr"]
    fields = {"sx": shots, "gx": 100 + NUMBERS["tracf"], "cdp": np.arange(12), "delrt": -5}
    return make_segy(tmp_path / "line.sgy", ramp(12), **NUMBERS, **fields)


@pytest.mark.parametrize("name", ["out.sgy", "out.su"])
def test_chosen_records_and_channels_are_exported(run, line, name):
    out = line.with_name(name)
    assert run("convert", line, out, "--record", "2-9", "--channel", "1,4").exit_code == 0
    opened, order = (segyio.su.open, "little") if name.endswith("su") else (segyio.open, "big")
    with opened(out, ignore_geometry=True, endian=order) as file:
        np.testing.assert_array_equal(file.trace.raw[:], ramp(12)[[4, 7, 8, 11]])
        values = [file.header[3][byte] for byte in (9, 13, 21, 37, 71, 73, 81, 109, 117)]
    assert values == [3, 4, 11, 74, -100, 3000, 10400, -5, 1000]
    assert len(obspy_read(out)) == 4


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--record", "2,7"], "--record 7 matches no trace: the numbers run from 1 to 3"),
        (["--channel", "4-2"], "rising ranges"),
        (["--time-scalar", "-10"], "SU file has no time scalar"),
        (["--sample-interval", "0.0010625"], "SU cannot hold"),
    ],
)
def test_what_cannot_be_exported_is_refused(run, line, flags, words):
    assert words in run("convert", line, line.with_name("out.su"), *flags).stderr
    assert not line.with_name("out.su").exists()


def test_su_rounds_a_delay_with_a_warning(run, tmp_path):
    result = run("convert", make_seg2(tmp_path / "1.sg2", DELAY=-0.0052), tmp_path / "out.su")
    assert "rounded by up to 0.2 ms" in result.stderr
    assert obspy_read(tmp_path / "out.su")[0].stats.su.trace_header.delay_recording_time == -5


def test_a_stored_first_break_moves_with_its_samples(run, repository, tmp_path):
    line, stored = repository / "example_segy" / "line.sgy", []
    for flags in ([], ["--apply"]):
        out = tmp_path / f"{len(flags)}.sgy"
        run("statics", line, "-o", out, "--datum", 200, "--header", "first_break=233", *flags)
        with segyio.open(out, ignore_geometry=True) as file:
            stored.append(file.attributes(233)[:] / 1000)
            applied = file.attributes(103)[:]
    picked = stored[0] != 0
    assert applied.max() < -10
    np.testing.assert_allclose((stored[1] - stored[0])[picked], applied[picked], atol=0.51)
