import shutil
import subprocess
import sys

import numpy as np
import obspy
import pandas as pd
import pytest
import segyio
from scipy.signal import resample

import obspy_refraction as refraction
from obspy_refraction.cli.group import COMMANDS

TO_DATUM = ["--datum", 200, "--replacement-velocity", 2700]
PATCHED = [*range(53, 61), *range(91, 95), *range(99, 103)]


@pytest.fixture
def line(repository, tmp_path):
    return shutil.copy(repository / "example_segy" / "line.sgy", tmp_path / "line.sgy")


def test_output_differs_only_in_the_named_bytes_and_both_readers_open_it(run, line, tmp_path):
    output, table = tmp_path / "out.sgy", tmp_path / "stations.csv"
    result = run("statics", line, "-o", output, "--table", table, *TO_DATUM)
    assert result.exit_code == 0, result.output
    assert sorted(tmp_path.iterdir()) == [line, output, table]
    stream = obspy.read(output)
    changed = np.flatnonzero(np.fromfile(line, np.uint8) != np.fromfile(output, np.uint8))
    assert len(set(changed[changed < 3600] // 80)) == 1
    assert changed[changed < 3600].max() < 3200
    length = (output.stat().st_size - 3600) // len(stream)
    assert set((changed[changed >= 3600] - 3600) % length + 1) <= set(PATCHED)
    with segyio.open(output, ignore_geometry=True) as file:
        statics = file.attributes(segyio.TraceField.GroupStaticCorrection)[:]
    receivers = pd.read_csv(table).query("kind == 'receiver'")
    assert set(statics) == set(np.rint(1e3 * receivers["static_s"]))


def test_flat_reflector_comes_out_flat(run, tmp_path):
    ground = refraction.LayeredGround(
        [800, 2700], [lambda x, y: 16 + 6 * np.sin(x / 60)], lambda x, y: 240 + 8 * np.sin(x / 90)
    )
    line = refraction.synthesize(
        *(ground, refraction.line_layout(60, 10.0, shot_shift=0.5)),
        **{"reflector_elevation": -600, "datum": 200, "replacement_velocity": 2700},
        **{"ground_roll": 0, "noise": 0.005, "duration": 0.9, "sample_interval": 0.002},
        **{"dead_traces": 0, "noisy_traces": 0, "reversed_receivers": 0},
    )
    line.write(tmp_path / "in.sgy")
    assert (
        run(
            "statics", tmp_path / "in.sgy", "-o", tmp_path / "out.sgy", "--apply", *TO_DATUM
        ).exit_code
        == 0
    )
    near = np.flatnonzero(line.table["offset"].abs().between(100, 300))
    hyperbola = np.hypot(1600, line.table["offset"][near].to_numpy()) / 2700

    def scatter(name):
        with segyio.open(tmp_path / name, ignore_geometry=True) as file:
            fine = resample(file.trace.raw[:][near], 10 * len(file.samples), axis=1)
        after = np.arange(fine.shape[1]) * 0.0002 - hyperbola[:, None]
        peak = (fine * (np.abs(after - 0.04) < 0.1)).argmin(axis=1)
        return after[np.arange(len(near)), peak].std()

    assert scatter("in.sgy") > 0.003
    assert scatter("out.sgy") < 0.0007


def test_saved_picks_give_the_same_statics(run, line, tmp_path):
    first, second, picks = (tmp_path / name for name in ("a.csv", "b.csv", "picks.csv"))
    assert run("statics", line, "-o", first, "--save-picks", picks).exit_code == 0
    assert run("statics", line, "-o", second, "--picks", picks).exit_code == 0
    np.testing.assert_allclose(
        *(pd.read_csv(path)["static_s"] for path in (first, second)), atol=1e-6
    )


def no_geometry(path):
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        file.header = dict.fromkeys([37, 73, 77, 81, 85], 0)
    return ["-o", path.with_name("out.sgy")]


def truncated(path):
    path.write_bytes(path.read_bytes()[:-101])
    return ["-o", path.with_name("out.sgy")]


@pytest.mark.parametrize(
    ("prepare", "message"),
    [
        (no_geometry, "Missing geometry"),
        (truncated, "truncated"),
        (lambda path: ["-o", path, "--overwrite"], "also an input"),
        (lambda path: ["-o", path.with_name("out.mseed")], "end "),
        (lambda path: ["-o", path.with_name("out.sgy"), "--datum", 200_000], "bytes 99-100"),
        (
            lambda path: ["-o", path.with_name("out.sgy"), "--table", path.with_name("t.tif")],
            "--crs",
        ),
        (lambda path: ["-o", path.with_name("out.sgy"), "--plot", path.with_name("p.doc")], ".png"),
    ],
)
def test_failure_is_explained_and_leaves_no_output(run, line, tmp_path, prepare, message):
    arguments = prepare(line)
    before = line.read_bytes()
    result = run("statics", line, *arguments)
    assert result.exit_code == 1
    assert message in result.output
    assert list(tmp_path.iterdir()) == [line]
    assert line.read_bytes() == before


def test_write_that_runs_out_of_room_leaves_no_output(line, tmp_path):
    resource = pytest.importorskip("resource")
    limit = line.stat().st_size // 2
    result = subprocess.run(
        [sys.executable, "-m", "obspy_refraction", "statics", line, "-o", tmp_path / "out.sgy"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert "Cannot write" in result.stderr
    assert "Traceback" not in result.stderr
    assert list(tmp_path.iterdir()) == [line]


def test_existing_output_needs_overwrite(run, line, tmp_path):
    (tmp_path / "out.sgy").write_text("earlier work")
    assert "--overwrite" in run("statics", line, "-o", tmp_path / "out.sgy").output
    assert (tmp_path / "out.sgy").read_text() == "earlier work"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_an_example(run, command):
    assert f"obspy-refraction {command} " in run(command, "--help").output.partition("Example")[2]


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from obspy_refraction.cli import main; main(['-h'], standalone_mode=False);"
        "print({'numpy', 'obspy', 'pandas'} & set(sys.modules))"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert output.splitlines()[-1] == "set()"
