import pandas as pd
import pytest
from gradient_lines import gradient_miss, line_table, noisy

from obspy_refraction import read_grid


@pytest.fixture(autouse=True)
def picks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noisy(line_table(), 2e-4).to_csv("picks.csv", index=False)


def test_delta_t_v_writes_the_section_its_tables_and_figures(run, tmp_path):
    words = "-o grid.nc --table layers.csv --profile mean.csv --plot a.png --plot-curves b.png"
    outcome = run("delta-t-v", "picks.csv", *words.split())
    assert "stacks 24 m wide" in outcome.output
    assert gradient_miss(read_grid("grid.nc")) < 0.1
    assert pd.read_csv("layers.csv")["depth"].max() <= pd.read_csv("mean.csv")["depth"].max() + 1
    assert len(list(tmp_path.glob("*.png"))) == 2


def test_tomography_writes_the_section_its_tests_and_figures(run, tmp_path):
    figures = [f"--plot-{name}={name}.png" for name in ("coverage", "checkerboard", "spread")]
    words = "--error 0.0002 -o grid.nc --resamples 2 --residuals fit.csv"
    outcome = run("tomography", "picks.csv", *words.split(), *figures)
    assert all(word in outcome.output for word in ("chi-square", "Checkerboard", "2 resamplings"))
    grid = read_grid("grid.nc")
    assert gradient_miss(grid) < 0.1 and grid.velocity_error is not None
    assert pd.read_csv("fit.csv")["residual_s"].std() == pytest.approx(2e-4, rel=0.3)
    assert len(list(tmp_path.glob("*.png"))) == 3


@pytest.mark.parametrize(
    ("start", "told"),
    [("400,2500", "400 to 2500 m/s"), ("first.grd", "a given grid"), ("delay-time", "layered")],
)
def test_tomography_takes_each_kind_of_start(run, start, told):
    run("delta-t-v", "picks.csv", "-o", "first.grd")
    assert (
        told
        in run(
            "tomography", "picks.csv", "-o", "grid.sgy", "--start", start, "--max-iterations", 1
        ).output
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o grid.doc", "end its name in"),
        ("-o grid.nc --plot-fit fit.doc", "Cannot draw"),
        ("-o picks.csv --overwrite", "also an input"),
        ("-o grid.nc --start missing.nc", "there is no file missing.nc"),
        ("-o grid.nc --checker-size 5", "a width and a height"),
        ("-o grid.nc --error 1", "in seconds"),
    ],
)
def test_bad_requests_write_nothing(run, tmp_path, words, message):
    outcome = run("tomography", "picks.csv", *words.split())
    assert outcome.exit_code == 1 and message in outcome.output
    assert [path.name for path in tmp_path.iterdir()] == ["picks.csv"]
