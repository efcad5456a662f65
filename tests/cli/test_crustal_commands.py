import numpy as np
import pandas as pd
import pytest
from crustal_models import KM, noisy, spread, timed

from obspy_refraction import LayeredModel, read_grid, read_layered_model, read_picks
from obspy_refraction.core.arrays import rms


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """A folder with the first arrivals (1) and reflections (3) of a 25 km crust, and its model."""
    folder = tmp_path_factory.mktemp("crust")
    model = LayeredModel([0, 300 * KM], [0, 25 * KM, 50 * KM], [6200, 8000])
    table = spread(np.arange(0, 301, 30) * KM, np.arange(2, 300, 4) * KM, 0, 220 * KM)
    phases = [timed(model, table).assign(phase="1"), timed(model, table, "1.2").assign(phase="3")]
    noisy(pd.concat(phases), 0.03, 0).write(folder / "tx.in")
    model.write(folder / "v.in")
    return folder


def wide_angle(run, line, *more):
    return run("wide-angle", line / "tx.in", "--model", line / "v.in", "--phase", 3, *more)


def test_wide_angle_writes_the_reflector_its_model_and_a_figure(run, line, tmp_path):
    result = wide_angle(
        *(run, line, "--datum-depth", 15000, "--start-depth", 29000, "-o", tmp_path / "moho.csv"),
        *("--plot", tmp_path / "moho.png", "--output-model", tmp_path / "new.in"),
        *("--pairs", tmp_path / "pairs.csv"),
    )
    assert result.exit_code == 0, result.output
    table = pd.read_csv(tmp_path / "moho.csv")
    assert list(table)[:4] == ["x", "depth", "depth_error", "fold"]
    assert rms(table["depth"] - 25 * KM) < 100
    assert read_layered_model(tmp_path / "new.in").depth(3, 150 * KM) == pytest.approx(
        25e3, abs=100
    )
    assert pd.read_csv(tmp_path / "pairs.csv")["velocity"].median() == pytest.approx(6200, abs=10)
    assert (tmp_path / "moho.png").read_bytes().startswith(b"\x89PNG")


def test_intercept_section_writes_the_isolines_their_grid_and_a_figure(run, line, tmp_path):
    result = run(
        *("intercept-section", line / "tx.in", "--velocities", "7000,8000"),
        *("-o", tmp_path / "section.csv", "--output-model", tmp_path / "grid.nc"),
        *("--branches", tmp_path / "branches.csv", "--zones", tmp_path / "zones.csv"),
        *("--plot", tmp_path / "section.png"),
    )
    assert result.exit_code == 0, result.output
    depths = pd.read_csv(tmp_path / "section.csv").groupby("velocity")["depth"].median()
    assert depths.to_dict() == pytest.approx({7000: 25 * KM, 8000: 25 * KM}, rel=0.02)
    assert np.nanmin(read_grid(tmp_path / "grid.nc").velocity) == pytest.approx(6200, rel=0.01)
    assert {"head", "reflection"} <= set(pd.read_csv(tmp_path / "branches.csv")["wave"])
    assert pd.read_csv(tmp_path / "zones.csv").empty
    assert "forward check: RMS" in result.output


def test_a_section_is_saved_as_a_model_for_ray_tracing(run, line, tmp_path):
    run("intercept-section", line / "tx.in", "--velocities", "8000", "-o", tmp_path / "start.in")
    model = read_layered_model(tmp_path / "start.in")
    assert model.trace(read_picks(line / "tx.in"), {1: "first"}).rms < 0.1


def test_kilometres_are_refused_and_nothing_is_written(run, line, tmp_path):
    result = wide_angle(run, line, "--datum-depth", 15, "-o", tmp_path / "moho.csv")
    assert (result.exit_code, "Give 15000" in result.output) == (1, True)
    result = run(
        "intercept-section", line / "tx.in", "--velocities", "6,8", "-o", tmp_path / "s.csv"
    )
    assert (result.exit_code, "km/s" in result.output) == (1, True)
    assert not list(tmp_path.iterdir())


def test_the_model_is_never_overwritten(run, line, tmp_path):
    result = wide_angle(
        *(run, line, "--datum-depth", 15000, "-o", tmp_path / "moho.csv"),
        *("--output-model", line / "v.in", "--overwrite"),
    )
    assert (result.exit_code, "also an input" in result.output) == (1, True)
