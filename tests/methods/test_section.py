"""Depth to bedrock, against ground whose layers are known."""

import flat_ground as flat
import numpy as np
import pandas as pd
import pytest

import obspy_refraction as refraction
from obspy_refraction import RefractionError, RefractionWarning, invert_section

pytestmark = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")


def assert_bedrock(section, depth):
    table = section.table.query("kind == 'receiver'")
    miss = table["depth"] - depth
    assert np.sqrt(np.mean(miss**2)) < 0.6
    assert (miss.abs() <= 2 * table["depth_error"]).mean() >= 0.85
    assert table["depth_error"].median() < 1.2


def drilled(depth, x=(30, 110)):
    return pd.DataFrame({"x": x, "depth": depth})


@pytest.mark.parametrize(
    ("velocity", "depth"), [(flat.UNIFORM, 8), (flat.COMPACTING, 14), (flat.WATER_TABLE, 18)]
)
def test_bedrock_and_the_velocities_around_it(velocity, depth):
    section = invert_section(flat.line_picks(velocity))
    assert_bedrock(section, depth)
    depths = np.array([2.0, depth - 2, depth + 2])
    np.testing.assert_allclose(section.grid.sample(70, 100 - depths), velocity(depths), rtol=0.07)
    assert "deepest sharp boundary" in section.summary()


def test_without_boreholes_the_limit_of_a_hidden_layer_holds_the_truth():
    table = invert_section(flat.line_picks(flat.HIDDEN)).table
    assert table["depth"].median() < 10
    assert 11 < table["depth_if_hidden_layer"].median() < 14


@pytest.mark.parametrize(
    ("velocity", "depth", "words"),
    [(flat.HIDDEN, 11, "hidden layer"), (flat.SLOW, 13, "slow layer")],
)
def test_boreholes_bring_the_layer_that_first_arrivals_miss(velocity, depth, words):
    with pytest.warns(RefractionWarning, match=f"so a {words}"):
        section = invert_section(flat.line_picks(velocity), drilled(depth))
    assert_bedrock(section, depth)
    assert section.rms < 0.00036


def test_boreholes_that_agree_add_no_layer():
    assert invert_section(flat.line_picks(flat.UNIFORM), drilled([7.9, 8.1])).refractors == 1


def test_boreholes_that_no_ray_reaches_are_named():
    with pytest.raises(RefractionError, match="boreholes"):
        invert_section(flat.line_picks(flat.UNIFORM), drilled(400.0))


def test_a_contour_stands_for_bedrock_where_no_boundary_is_sharp():
    picks = flat.line_picks(lambda depth: 500 + 50 * depth)
    section = invert_section(picks, bedrock_velocity=1200)
    assert_bedrock(section, 14)
    assert "contour of 1200 m/s" in section.summary()
    with pytest.warns(RefractionWarning, match="--bedrock-velocity"):
        invert_section(picks)


def test_a_fault_zone_shows_as_slow_rock():
    picks = flat.line_picks(flat.UNIFORM, noise=0)
    left, right = np.sort(picks[["source_x", "receiver_x"]], axis=1).T
    inside = np.clip(np.minimum(right - 1.8, 78) - np.maximum(left + 1.8, 62), 0, None)
    head_wave = picks["time_s"] + inside * (1 / 1600 - 1 / 2800)
    section = invert_section(picks.assign(time_s=np.minimum(head_wave, (right - left) / 600)))
    rock, zone = section.grid.sample([35, 70], 90)
    assert (rock, zone) == pytest.approx((2800, 1600), rel=0.15)


def test_the_command_from_records_to_all_its_outputs(run, tmp_path):
    ground = refraction.LayeredGround([500, 2200], [6])
    survey = refraction.synthesize(
        ground, refraction.line_layout(48, 2.0, shot_every=8), frequency=80
    )
    survey.write(records := tmp_path / "line.sgy")
    drilled(6.0, [20]).to_csv(holes := tmp_path / "holes.csv", index=False)
    grid, table, plot, report = (tmp_path / f"out.{end}" for end in ("nc", "csv", "png", "html"))
    options = "--table", table, "--plot", plot, "--report", report, "--boreholes", holes
    assert run("section", records, "-o", grid, *options).exit_code == 0
    assert pd.read_csv(table)["depth"].median() == pytest.approx(6, abs=0.3)
    saved = refraction.read_grid(grid)
    assert saved.sample(50, [-3, -8]) == pytest.approx([500, 2200], rel=0.08)
    assert not saved.coverage[0, 0] and saved.coverage.any()
    assert plot.stat().st_size and "Drilled" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["koenigsee/koenigsee.sgt", "dry-creek/TL4.txt", "dense/rst.data"])
def test_field_picks_are_fitted_about_as_well_as_by_tomography(data, name):
    picks = refraction.read_picks(data / "picks" / name)
    assert invert_section(picks).rms < 1.25 * refraction.invert_tomography(picks).rms
