"""The statics job on a survey that is cut into parts."""

import re

import numpy as np
import pandas as pd
import pytest
import segyio

import obspy_refraction as refraction
from obspy_refraction.io.records.segy.fields import FIELDS
from obspy_refraction.picking.passes import survey as passes
from obspy_refraction.statics.datum import datum_elevations
from obspy_refraction.statics.parts import job, picking
from obspy_refraction.statics.parts.scanning import station_keys

TO_DATUM = ["--datum", "200", "--replacement-velocity", "2700"]
GROUND = refraction.LayeredGround(
    [800, 2700],
    [lambda x, y: 16 + 4 * np.sin(x / 90)],
    elevation=lambda x, y: 230 + 3 * np.sin(x / 150),
)


def synthetic(**options):
    layout = refraction.line_layout(96, 10.0, shot_every=1)
    return refraction.synthesize(
        GROUND, layout, sample_interval=0.002, datum=200, replacement_velocity=2700, **options
    )


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    path, made = tmp_path_factory.mktemp("parts") / "line.sgy", synthetic()
    made.write(path)
    return path, made.table


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(job, "MOST_WHOLE", 5000)
    monkeypatch.setattr(job, "PART_TRACES", 2500)


def stored_statics(path):
    """In tenths of a ms."""
    with segyio.open(path, ignore_geometry=True) as file:
        return np.array([file.attributes(byte)[:] for byte in (99, 101)])


def with_field(path, target, name, traces, value):
    """A copy of the file with one field of some traces changed."""
    raw = np.fromfile(path, np.uint8)
    with segyio.open(path, ignore_geometry=True) as file:
        headers = raw[3600:].reshape(file.tracecount, -1)[:, :240]
    FIELDS[name].view(headers, ">")[traces] = value
    raw.tofile(target)
    return target


def test_every_trace_gets_its_true_statics_from_a_sample_of_the_picks(run, line, tmp_path):
    (path, truth), output = line, tmp_path / "out.sgy"
    result = run("statics", path, "-o", output, *TO_DATUM, "--time-scalar", "-10")
    assert result.exit_code == 0, result.output
    assert "picked in 4 parts" in result.output
    miss = stored_statics(output) / 1e4 - truth[["source_static_s", "receiver_static_s"]].T
    assert np.sqrt(np.mean(miss**2)) < 0.0005
    assert np.abs(miss).max(axis=None) < 0.001
    assert [own.name for own in tmp_path.iterdir()] == ["out.sgy"]


def test_parts_are_written_as_the_whole_would_be(run, line, tmp_path, monkeypatch):
    path, seen = with_field(line[0], tmp_path / "in.sgy", "trace_code", [7, 6000], [6, 2]), []
    write = job.PartedSurvey.write
    monkeypatch.setattr(
        job.PartedSurvey, "write", lambda *a, **k: seen.append(a[1]) or write(*a, **k)
    )
    flags = ["--apply", "--header", "time_depth=233"]
    assert run("statics", path, "-o", tmp_path / "parts.sgy", *flags).exit_code == 0
    refraction.write_statics(path, seen[0], tmp_path / "all.sgy", True, headers={"time_depth": 233})
    assert (tmp_path / "parts.sgy").read_bytes() == (tmp_path / "all.sgy").read_bytes()


def test_the_picks_that_come_back_do_not_grow_with_the_fold(tmp_path, monkeypatch):
    monkeypatch.setattr(picking, "FINAL_FOLDS", (3, 5))
    counts = []
    for repeats in (1, 4):
        made = synthetic(duration=0.6).survey
        table = pd.concat([made.table] * repeats, ignore_index=True)
        table["record"] += 1000 * (table.index // len(made))
        rows = np.tile(np.arange(len(made)), repeats)
        path = tmp_path / f"{repeats}.sgy"
        refraction.Survey(table, Repeated(made.reader, rows)).write(path)
        survey = job.PartedSurvey.of(job.very_large(path), {}, "P", None, None, lambda _: None)
        picks = survey.picks("auto", False, tmp_path / f"{repeats}.checkpoint")
        assert len(picks.layout.stations) == len(made.layout.stations)
        counts.append(len(picks))
    assert counts[0] < len(made) / 4
    assert counts[1] < 1.3 * counts[0]


class Repeated:
    paths = ()

    def __init__(self, reader, rows):
        self.read = lambda wanted: reader.read(rows[wanted])


def test_a_cluster_gives_the_same_bytes(run, line, tmp_path):
    distributed = pytest.importorskip("distributed")
    assert run("statics", line[0], "-o", tmp_path / "here.sgy", "--apply").exit_code == 0
    place = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster:
        flags = ["--apply", "--scheduler", cluster.scheduler_address]
        result = run("statics", line[0], "-o", tmp_path / "there.sgy", *flags)
    assert "picked in 4 parts" in result.output
    assert (tmp_path / "there.sgy").read_bytes() == (tmp_path / "here.sgy").read_bytes()


def interrupt(*_):
    raise KeyboardInterrupt


def test_an_interrupted_job_resumes_each_part(run, line, tmp_path, monkeypatch):
    arguments = ["statics", line[0], "-o", tmp_path / "out.csv", "--workers", "1"]
    with monkeypatch.context() as broken:
        broken.setattr(job, "Picks", interrupt)
        assert run(*arguments).exit_code != 0
    assert len(list(tmp_path.glob(".*checkpoint.*"))) == 4
    monkeypatch.setattr(passes, "_pick", lambda *_: pytest.fail("A gather was picked again."))
    assert run(*arguments).exit_code == 0
    assert [own.name for own in tmp_path.iterdir()] == ["out.csv"]


def test_the_floating_datum_is_that_of_the_whole_survey(run, line, tmp_path, monkeypatch):
    monkeypatch.setattr(picking, "FINAL_FOLDS", (7, 10))
    assert run("statics", line[0], "-o", tmp_path / "out.csv", "--datum", "floating").exit_code == 0
    layout = refraction.read_survey(line[0]).layout
    datum = datum_elevations(layout, "floating", np.percentile(np.abs(layout.offset), 95))
    assert pd.read_csv(tmp_path / "out.csv")["datum"].to_numpy() == pytest.approx(datum, abs=0.02)


def test_a_far_shot_keeps_some_of_its_traces():
    source, receiver = np.meshgrid(np.r_[np.arange(200.0), 5000 + np.arange(50)], np.arange(48.0))
    table = pd.DataFrame({"source_x": source.ravel(), "receiver_x": receiver.ravel()})
    survey = refraction.Survey(table.assign(trace=table.index + 1, status="live"), None)
    layout = survey.layout
    fold = np.bincount(np.append(layout.source, layout.receiver))
    kept = picking._is_kept(survey, pd.Series(fold, station_keys(layout.stations)))
    assert np.bincount(layout.source[kept], minlength=250).min() >= 5


def test_a_doubt_names_its_part(run, line, tmp_path):
    path = with_field(line[0], tmp_path / "in.sgy", "mute_end", [3000, 3001, 8000, 8001, 8002], 20)
    result = run("statics", path, "-o", tmp_path / "out.csv")
    assert result.exit_code == 0, result.output
    told = (
        r"In traces 2\d{3} to 4\d{3}, and likewise in 1 more of the 4 parts: 2 traces have a mute"
    )
    assert re.search(told, result.output)


@pytest.mark.parametrize("flag", ["--save-picks", "--report"])
def test_a_job_that_needs_every_pick_keeps_the_survey_whole(run, line, tmp_path, flag):
    extra = tmp_path / ("picks.csv" if flag == "--save-picks" else "report.html")
    result = run("statics", line[0], "-o", tmp_path / "out.csv", flag, extra)
    assert result.exit_code == 0, result.output
    assert "parts" not in result.output
    assert flag != "--save-picks" or len(pd.read_csv(extra)) == len(line[1])


def test_a_file_sorted_by_receiver_is_held_whole_and_says_so(run, tmp_path):
    synthetic(order="receiver").write(tmp_path / "in.sgy")
    result = run("statics", tmp_path / "in.sgy", "-o", tmp_path / "out.csv")
    assert result.exit_code == 0, result.output
    assert "held whole, and not in parts, since it is not sorted by shot" in result.output


def test_positions_that_are_guessed_in_one_part_keep_the_survey_whole(
    run, line, tmp_path, monkeypatch
):
    monkeypatch.setattr(job, "PROBED_TRACES", 500)
    path = with_field(line[0], tmp_path / "in.sgy", "coordinate_scalar", slice(8000, None), 7)
    result = run("statics", path, "-o", tmp_path / "out.csv")
    assert result.exit_code == 0, result.output
    assert "since the positions in its headers are in doubt" in result.output
