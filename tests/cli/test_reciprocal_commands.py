import numpy as np
import obspy
import pandas as pd
import pytest
from plane_refractor import flat_layers, plane_table

import obspy_refraction as refraction


@pytest.fixture
def picks(tmp_path):
    plane_table(dip=3, pps=True).to_csv(tmp_path / "picks.csv", index=False)
    return tmp_path / "picks.csv"


def receivers_in(path):
    return pd.read_csv(path).query("kind == 'receiver'").set_index("x")


def rms(values):
    return np.sqrt(np.mean(np.square(values.to_numpy())))


@pytest.fixture(scope="module")
def elastic(data):
    """The synthetic two-component line, and its true values by receiver."""
    folder = data / "synthetic" / "elastic-2c"
    return folder / "survey.sgy", pd.read_csv(folder / "truth.csv")


def test_slope_intercept_writes_layers_and_a_figure(run, picks, tmp_path):
    result = run("slope-intercept", picks, "-o", tmp_path / "l.csv", "--plot", tmp_path / "l.png")
    assert "3000 m/s" in result.output
    assert pd.read_csv(tmp_path / "l.csv").query("layer == 2")["dip_deg"].round(2).eq(3).all()
    assert (tmp_path / "l.png").read_bytes().startswith(b"\x89PNG")


def test_reciprocal_takes_picks_and_an_s_survey(run, tmp_path):
    for name, velocities in {"p": [1000, 3000], "s": [500, 1500]}.items():
        flat_layers(velocities, [10]).to_csv(tmp_path / f"{name}.csv", index=False)
    inputs = tmp_path / "p.csv", "--s-picks", tmp_path / "s.csv", "--xy", "optimum"
    result = run("reciprocal", *inputs, "-o", tmp_path / "o.csv", "--plot", tmp_path / "o.png")
    assert "optimum XY" in result.output
    assert receivers_in(tmp_path / "o.csv")["vp_vs"].to_numpy() == pytest.approx(2, rel=1e-3)
    assert (tmp_path / "o.png").exists()


def test_refusals_leave_no_output(run, picks, tmp_path):
    plane_table((0,)).to_csv(tmp_path / "one.csv", index=False)
    for arguments, message in [
        ([tmp_path / "one.csv"], "No reversed coverage"),
        ([picks, "--weathering-velocity", 4000], "no faster than its cover"),
        ([picks, "--spacing", 5], "--spacing can only be used with waveforms"),
        ([picks, "--xy", "best"], "expected metres"),
    ]:
        result = run("reciprocal", *arguments, "-o", tmp_path / "o.csv")
        assert result.exit_code != 0
        assert message in result.output
    assert not (tmp_path / "o.csv").exists()


def test_the_figure_shows_every_step_or_draws_on_given_axes(picks):
    model = refraction.reciprocal_method(refraction.read_picks(picks))
    section = model.plot()
    labels = [ax.get_ylabel().split(" (")[0] for ax in section.figure.axes[:5]]
    assert labels == ["Time", "Velocity function", "Time-depth", "Vp/Vs", "Elevation"]
    assert all(ax.yaxis_inverted() for ax in section.figure.axes[:3])
    assert model.plot(section) is section


def test_elastic_records_give_p_and_s_time_depths_without_options(run, elastic, tmp_path):
    assert run("reciprocal", elastic[0], "-o", tmp_path / "o.csv").exit_code == 0
    found, truth = receivers_in(tmp_path / "o.csv"), elastic[1].groupby("receiver_x").first()
    assert len(found) == len(truth)
    assert rms(found["p_time_depth_s"] - truth["p_time_depth_s"]) < 0.001
    assert rms(found["s_time_depth_s"] - truth["s_time_depth_s"]) < 0.0025
    assert (found["vp_vs"] / truth["vp_vs"] - 1).abs().median() < 0.08


def test_two_in_line_records_give_s_time_depths_from_delay_times(run, elastic, tmp_path):
    content, truth = np.fromfile(elastic[0], np.uint8), elastic[1]
    kept = content[3600:].reshape(len(truth), -1)[truth.eval("code == 12 or record <= 2")]
    np.append(content[:3600], kept).tofile(tmp_path / "two.sgy")
    assert run("reciprocal", tmp_path / "two.sgy", "-o", tmp_path / "o.csv").exit_code == 0
    found = receivers_in(tmp_path / "o.csv")
    miss = found["s_time_depth_s"] - truth.groupby("receiver_x")["s_time_depth_s"].first()
    assert (found["s_method"] == "delay time").mean() > 0.7
    assert rms(miss) < 0.0025


def test_statics_give_in_line_traces_the_s_receiver_static(run, elastic, tmp_path):
    options = "--method", "reciprocal", "--datum", 60, "--replacement-velocity", 3000
    options += ("--s-replacement-velocity", 1700)
    assert run("statics", elastic[0], *options, "-o", tmp_path / "o.sgy").exit_code == 0
    headers = [trace.stats.segy.trace_header for trace in obspy.read(tmp_path / "o.sgy")]
    static = pd.Series([header.group_static_correction_in_ms for header in headers])
    truth = elastic[1]
    depth, in_line = truth["weathering_m"], truth["code"] == 14
    p_time, s_time = depth + (40 - depth) / 3, depth * truth["vp_vs"] + (40 - depth) / 1.7
    assert rms((static + p_time)[~in_line]) < 1
    assert rms((static + s_time)[in_line]) < 2.5


def test_the_two_component_example_gives_its_model(run, repository, tmp_path):
    folder = repository / "example_segy"
    assert run("reciprocal", folder / "two_component.sgy", "-o", tmp_path / "o.csv").exit_code == 0
    found, truth = (
        receivers_in(tmp_path / "o.csv"),
        receivers_in(folder / "two_component_truth.csv"),
    )
    assert rms(found["s_time_depth_s"] - truth["s_time_depth_s"]) < 0.0025
    assert (found["vp_vs"] / truth["vp_vs"] - 1).abs().median() < 0.08


def test_field_p_and_s_surveys_give_vp_vs(run, data, tmp_path):
    folder = data / "field" / "cef-swave"
    inputs = *folder.glob("original/*Pwave*"), "--s-picks", folder / "picks.csv"
    assert run("reciprocal", *inputs, "-o", tmp_path / "o.csv").exit_code == 0
    stations = receivers_in(tmp_path / "o.csv")
    # No true value is known, but both ratios must be those of ordinary ground.
    assert 1.4 < stations["vp_vs"].median() < 3
    assert 1.4 < stations["refractor_vp_vs"].median() < 2.5
