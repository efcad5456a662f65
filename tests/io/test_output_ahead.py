import sys

import pytest

import obspy_refraction as refraction
from obspy_refraction.io.records import ahead

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only there is it prepared")


@pytest.fixture(autouse=True)
def any_size(monkeypatch):
    monkeypatch.setattr(ahead, "LEAST_BYTES", 0)


@pytest.mark.parametrize("guess", [100, 10_000_000])
def test_the_prepared_file_becomes_the_output_whatever_its_size(tmp_path, guess):
    survey = refraction.synthesize(
        refraction.LayeredGround([500, 2000], [6]), refraction.line_layout(24, 2.0)
    ).survey
    survey.write(tmp_path / "plain.sgy")
    with ahead.output_ahead(tmp_path / "out.sgy", guess):
        (prepared,) = tmp_path.glob(".*.partial")
        number = prepared.stat().st_ino
        survey.write(tmp_path / "out.sgy")
    assert (tmp_path / "out.sgy").stat().st_ino == number
    assert (tmp_path / "out.sgy").read_bytes() == (tmp_path / "plain.sgy").read_bytes()


def test_a_job_that_fails_first_leaves_nothing(tmp_path):
    with pytest.raises(ZeroDivisionError), ahead.output_ahead(tmp_path / "out.sgy", 10_000):
        raise ZeroDivisionError
    assert not list(tmp_path.iterdir())
