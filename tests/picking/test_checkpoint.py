import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from pandas.testing import assert_frame_equal
from shot_records import records

from obspy_refraction import RefractionError, pick_first_breaks
from obspy_refraction.picking.passes import survey as passes
from obspy_refraction.picking.passes.checkpoint import (
    RECORD_HEAD,
    SIGNATURE,
    checkpoint_beside,
    open_journal,
)

LINE = records()
TRACES = len(LINE.table)
# A survey this small is its own sample, and the fingerprint takes a trace of each shot.
CALIBRATION = TRACES + LINE.table["record"].nunique()


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Picks a line that seems to lie in a file, a gather a task. Also returns the traces read."""
    monkeypatch.setattr(passes, "TASK_SAMPLES", 1)
    (tmp_path / "line.sgy").write_bytes(b"samples")

    def run(line=LINE, fails_after=float("inf"), paths=(tmp_path / "line.sgy",), **options):
        survey = line.survey
        survey.reader.paths, survey.reader.fails_after = paths, fails_after
        picks = pick_first_breaks(survey, workers=1, checkpoint=tmp_path / "saved", **options)
        return picks.table, survey.reader.traces_read - CALIBRATION

    return run


@pytest.mark.parametrize("done", [TRACES // 2, 3 * TRACES // 2])
def test_interrupted_job_resumes_with_the_same_result(job, done):
    with pytest.raises(KeyboardInterrupt):
        job(fails_after=CALIBRATION + done)
    table, read = job()
    assert read == 2 * TRACES - done
    assert_frame_equal(table, pick_first_breaks(LINE.survey).table, check_exact=True)


@pytest.mark.parametrize("damage", [lambda data: data[:-5], lambda data: data[:-3] + b"abc"])
def test_torn_last_record_is_picked_again(job, tmp_path, damage):
    expected, _ = job()
    (tmp_path / "saved").write_bytes(damage((tmp_path / "saved").read_bytes()))
    table, read = job()
    assert read == 48
    assert_frame_equal(table, expected, check_exact=True)
    assert job()[1] == 0


def test_changed_options_geometry_or_file_start_afresh(job, tmp_path):
    job()
    assert job(feature="peak")[1] == 2 * TRACES
    moved = LINE.with_columns(receiver_z=1.0)
    assert job(moved, feature="peak")[1] == 2 * TRACES
    os.utime(tmp_path / "line.sgy", (0, 0))
    assert job(moved, feature="peak")[1] == 2 * TRACES


def test_changed_samples_in_memory_start_afresh(job):
    job(paths=())
    table, _ = job(LINE.with_samples(-LINE.samples), paths=())
    assert (table["polarity"] == -1).all()


def test_another_file_is_never_overwritten(job, tmp_path):
    (tmp_path / "saved").write_text("field notes")
    with pytest.raises(RefractionError, match="not a checkpoint"):
        job()
    assert (tmp_path / "saved").read_text() == "field notes"


def test_other_samples_from_the_same_file_start_afresh(job):
    job()
    table, _ = job(LINE.with_samples(-LINE.samples))
    assert (table["polarity"] == -1).all()


def test_records_in_the_wrong_place_or_of_another_job_are_picked_again(job, tmp_path):
    def saved():
        content, start = (tmp_path / "saved").read_bytes(), len(SIGNATURE) + 32
        size = RECORD_HEAD.size + RECORD_HEAD.unpack_from(content, start)[2]
        return content[:start], content[start : start + size], content[start + size :]

    job(feature="peak")
    _, *foreign = saved()
    expected, _ = job()
    head, first, rest = saved()
    for records_ in ([first, first, rest], foreign):
        (tmp_path / "saved").write_bytes(b"".join([head, *records_]))
        assert_frame_equal(job()[0], expected, check_exact=True)


def test_a_second_job_is_refused_and_leaves_the_first_its_checkpoint(run, repository, tmp_path):
    output = tmp_path / "picks.csv"
    arguments = ("pick", repository / "example_segy" / "line.sgy", "-o", output)
    with open_journal(checkpoint_beside(output), LINE.survey, ()), ThreadPoolExecutor() as other:
        before = checkpoint_beside(output).read_bytes()
        result = other.submit(run, *arguments).result()
        assert result.exit_code == 1
        assert f"Another job is writing {output}" in result.stderr
        with pytest.raises(RefractionError, match="Another job"):
            other.submit(
                pick_first_breaks, LINE.survey, checkpoint=checkpoint_beside(output)
            ).result()
        assert checkpoint_beside(output).read_bytes() == before
    assert run(*arguments).exit_code == 0
