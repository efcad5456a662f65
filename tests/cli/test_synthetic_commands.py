import numpy as np
import pandas as pd
import pytest
from thin_layer_model import samples

import obspy_refraction as refraction

LAYER = ["thin-layer", "--host", "2000,1155,2000", "--layer", "4000,2309,2400", "--depth", 100]
LAYER += ["--thickness", 60, "--offsets", "100:500:20", "--frequency", 40]
LAYER += ["--sample-interval", 0.001, "--duration", 0.4]


def traces_of(path):
    survey = refraction.read_survey(path)
    return survey.table, survey.reader.read(np.arange(len(survey)))


def test_thin_layer_writes_what_the_function_gives_with_every_diagnostic(run, tmp_path):
    outputs = ["-o", tmp_path / "a.sgy", "--plot", tmp_path / "a.png", "--diagnostics", tmp_path]
    result = run(*LAYER, *outputs)
    assert result.exit_code == 0, result.output
    media = refraction.Medium(2000, 1155, 2000), refraction.Medium(4000, 2309, 2400)
    stream = refraction.thin_layer_response(*media, 100, 60, range(100, 501, 20), 40, 0.001, 0.4)
    table, traces = traces_of(tmp_path / "a.sgy")
    assert np.array_equal(traces, samples(stream))
    assert table["receiver_x"].tolist() == list(range(100, 501, 20))
    assert len(list(tmp_path.glob("*.png"))) == 8
    assert len(list(tmp_path.glob("*.csv"))) == 7
    assert pd.read_csv(tmp_path / "onsets.csv")["offset"].min() == 120


def test_thin_layer_warns_of_rays_outside_their_range(run, tmp_path):
    result = run(*LAYER, "--method", "rays", "-o", tmp_path / "a.sgy")
    assert "Warning: The ray sum is outside its range" in result.output


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--layer", "1500,800,2000"], "no faster than its host"),
        (["--host", "2000,2100,2000"], "S must be slower"),
        (["--host", "2000,1000"], "VP,VS,DENSITY"),
        (["--offsets", "0:1e12:1"], "FIRST:LAST:STEP"),
        (["--offsets", "5:1:0"], "FIRST:LAST:STEP"),
        (["--duration", 1e9], "GB of memory"),
        (["--plot", "a.doc"], ".png"),
        (["--dip", 5, "--diagnostics", "."], "flat layer"),
    ],
)
def test_thin_layer_refuses_and_writes_nothing(run, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    result = run(*LAYER, *flags, "-o", "a.sgy")
    assert result.exit_code != 0
    assert message in result.output
    assert not list(tmp_path.iterdir())


def test_synthesize_writes_a_line_with_its_truth(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = ["--velocities", "1000,3000", "--thicknesses", 10, "--elevation", 50, "--datum", 10]
    outputs = ["-o", "a.sgy", "--truth", "t.csv", "--table", "s.csv", "--plot", "a.png"]
    result = run("synthesize", *model, "--receivers", 21, "--dead-traces", 0, *outputs)
    assert result.exit_code == 0, result.output
    assert len(traces_of("a.sgy")[0]) == 6 * 21
    assert pd.read_csv("t.csv")["time_s"][10] == pytest.approx(0.05219, abs=1e-5)
    assert pd.read_csv("s.csv")["static_s"].to_numpy() == pytest.approx(-0.02)
    assert "--overwrite" in run("synthesize", "-o", "a.sgy").output


def test_synthesize_writes_a_3d_survey_over_hills(run, tmp_path):
    layout = ["--layout", "3d", "--source-lines", 2, "--shots-per-line", 2, "--live-lines", 4]
    flags = ["--relief", 10, "--variation", 0.3, "--source-depth", "refractor"]
    assert run("synthesize", *layout, *flags, "-o", tmp_path / "a.sgy").exit_code == 0
    table = traces_of(tmp_path / "a.sgy")[0]
    assert len(table) == 1600
    assert 5 < np.ptp(table["receiver_z"]) <= 20
    assert table["source_depth"].between(15, 27).all()


def test_synthesize_takes_a_grid_and_a_geometry_table(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    refraction.VelocityGrid(range(101), range(-20, 1), np.full((21, 101), 500.0)).write("v.nc")
    (tmp_path / "g.csv").write_text("source_x,receiver_x\n10,35\n10,60\n")
    result = run(
        "synthesize", "--model", "v.nc", "--geometry", "g.csv", "-o", "a.sgy", "--truth", "t.csv"
    )
    assert result.exit_code == 0, result.output
    assert pd.read_csv("t.csv")["time_s"].tolist() == pytest.approx([0.05, 0.1], abs=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--velocities", "800,1500,3000"], "one entry less"),
        (["--live-lines", 4], "does not go with --layout line"),
        (["--source-depth", "deep"], "refractor"),
        (["--truth", "t.xyz"], ".csv"),
        (["--plot", "a.doc"], ".png"),
    ],
)
def test_synthesize_refuses_and_writes_nothing(run, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    result = run("synthesize", *flags, "-o", "a.sgy")
    assert result.exit_code != 0
    assert message in result.output
    assert not list(tmp_path.iterdir())
