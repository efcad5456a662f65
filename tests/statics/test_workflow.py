import numpy as np
import obspy
import pandas as pd
import pytest
from plane_layers import assert_statics_within

import obspy_refraction as refraction
from obspy_refraction import RefractionError, RefractionWarning

TO_DATUM = {"datum": 200, "replacement_velocity": 2700}
GROUND = refraction.LayeredGround(
    [800, 2700], [lambda x, y: 16 + 5 * np.sin(x / 70)], lambda x, y: 240 + 6 * np.sin(x / 110)
)
LAYOUT = refraction.line_layout(48, 10.0, shot_shift=0.5)


@pytest.fixture(scope="module")
def line():
    return refraction.synthesize(GROUND, LAYOUT, seed=4, **TO_DATUM)


@pytest.fixture(scope="module")
def statics(line):
    return refraction.refraction_statics(line.to_stream(), **TO_DATUM)


def attached(stream, name):
    return np.array([trace.stats.refraction.get(name, np.nan) for trace in stream])


def test_stream_gets_its_statics_and_is_left_as_it_was(line, statics):
    stream = line.to_stream()
    before = stream.copy()
    result = refraction.attach_statics(stream, statics)
    assert stream == before
    for kind in ("source", "receiver"):
        error = attached(result, f"{kind}_static") - line.table[f"{kind}_static_s"]
        assert np.sqrt(np.mean(error**2)) < 0.001
    assert np.nanmedian(np.abs(attached(result, "first_break") - line.table["time_s"])) < 0.001
    assert all(np.array_equal(old.data, new.data) for old, new in zip(stream, result, strict=True))


def test_header_statics_survive_obspys_own_writer(line, statics, tmp_path):
    result = refraction.attach_statics(line.to_stream(), statics)
    result.write(tmp_path / "out.sgy", format="SEGY")
    headers = [trace.stats.segy.trace_header for trace in obspy.read(tmp_path / "out.sgy")]
    written = [header.group_static_correction_in_ms for header in headers]
    np.testing.assert_allclose(written, 1e3 * attached(result, "receiver_static"), atol=0.5)


def test_traces_find_their_statics_in_any_order(line, statics):
    stream = line.to_stream()
    whole = attached(refraction.attach_statics(stream, statics), "receiver_static")
    part = refraction.attach_statics(obspy.Stream(stream.traces[::-7]), statics)
    np.testing.assert_array_equal(attached(part, "receiver_static"), whole[::-7])


def test_stream_without_headers_keeps_the_geometry_that_it_was_picked_with(line):
    stream = obspy.Stream(
        [obspy.Trace(one.data, {"delta": one.stats.delta}) for one in line.to_stream()]
    )
    geometry = line.table[["trace", "source_x", "source_z", "receiver_x", "receiver_z"]]
    statics = refraction.refraction_statics(stream, geometry=geometry, **TO_DATUM)
    found = attached(refraction.attach_statics(stream, statics), "receiver_static")
    np.testing.assert_allclose(found, line.table["receiver_static_s"], atol=0.003)


def test_statics_of_another_survey_are_refused(statics):
    elsewhere = refraction.line_layout(12, 10.0, origin=(9000, 0))
    with pytest.raises(RefractionError, match="not among those of the statics"):
        refraction.attach_statics(refraction.synthesize(GROUND, elsewhere).to_stream(), statics)


def test_applying_twice_is_refused(line, statics):
    with pytest.raises(RefractionError, match=r"already|twice"):
        refraction.apply_statics(refraction.apply_statics(line.to_stream(), statics), statics)


def test_stations_missing_from_the_picks_are_interpolated_at_their_own_elevation(line):
    table = line.table.query("receiver_x != 200 and source_x != 245")
    model = refraction.solve_delay_times(refraction.Picks(table))
    statics = refraction.compute_statics(model, **TO_DATUM)
    with pytest.warns(RefractionWarning, match="2 stations of the traces had no statics"):
        result = refraction.attach_statics(line.to_stream(), statics)
    for kind in ("source", "receiver"):
        true = line.table[f"{kind}_static_s"]
        np.testing.assert_allclose(attached(result, f"{kind}_static"), true, atol=0.001)


def test_picks_without_elevations_take_those_of_the_traces(line):
    picks = refraction.Picks(line.table[["source_x", "receiver_x", "time_s"]])
    statics = refraction.refraction_statics(line.survey, picks=picks, **TO_DATUM)
    assert_statics_within(statics, line.table, 0.5, 0.5)


def test_picks_of_another_survey_are_refused(line):
    table = line.table[["source_x", "receiver_x", "time_s"]] + [9000, 9000, 0]
    with pytest.raises(RefractionError, match="No pick matches a trace"):
        refraction.refraction_statics(line.survey, picks=refraction.Picks(table))


def test_option_of_another_method_is_not_ignored(line):
    with pytest.raises(RefractionError, match="no use for refractors"):
        refraction.refraction_statics(line.survey, method="tomography", refractors=2)


@pytest.mark.parametrize("method", ["delay-time", "reciprocal", "tomography"])
def test_every_method_gives_the_statics(line, method):
    statics = refraction.refraction_statics(line.survey, method=method, **TO_DATUM)
    assert_statics_within(statics, line.table, 3.0 if method == "tomography" else 1.5, 1.0)


@pytest.mark.parametrize("method", ["delay-time", "reciprocal"])
def test_horizontal_traces_get_the_p_source_and_s_receiver_static(method):
    line = refraction.synthesize(GROUND, LAYOUT, components="ZX", frequency=60, **TO_DATUM)
    stream, truth = line.to_stream(), line.table
    statics = refraction.refraction_statics(
        stream, method=method, s_replacement_velocity=1500, **TO_DATUM
    )
    result = refraction.attach_statics(stream, statics)
    thickness = GROUND.thicknesses[0](truth["receiver_x"], 0)
    shear = -thickness * 2.5 / 800 - (truth["receiver_z"] - thickness - 200) / 1500
    expected = np.where(truth["component"] == "Z", truth["receiver_static_s"], shear)
    assert np.sqrt(np.mean((attached(result, "receiver_static") - expected) ** 2)) < 0.002
    np.testing.assert_allclose(
        attached(result, "source_static"), truth["source_static_s"], atol=0.003
    )


def test_p_statics_are_not_passed_off_on_horizontal_traces():
    line = refraction.synthesize(GROUND, LAYOUT, components="ZX", **TO_DATUM)
    picks = line.picks.select(line.picks.table["phase"] == "P")
    statics = refraction.compute_statics(refraction.solve_delay_times(picks), **TO_DATUM)
    with pytest.warns(RefractionWarning, match="component X were left without statics"):
        result = refraction.apply_statics(line.to_stream(), statics)
    untouched = [
        np.array_equal(a.data, b.data) for a, b in zip(result, line.to_stream(), strict=True)
    ]
    assert np.array(untouched)[line.table["component"] == "X"].all()


@pytest.mark.parametrize("name", ["surface-shots", "buried-shots"])
def test_independent_surveys_from_the_waveforms_alone(data, name):
    folder = data / "synthetic" / name
    statics = refraction.refraction_statics(folder / "survey.sgy", **TO_DATUM)
    assert_statics_within(statics, pd.read_csv(folder / "truth.csv"), 1.5, 0.8)


@pytest.mark.parametrize(
    ("name", "files", "limit_s"), [("refrapy-2", "*.dat", 0.003), ("pyrefra", "*.seg2", 0.001)]
)
def test_field_statics_lie_near_those_of_the_peoples_picks(data, name, files, limit_s):
    folder = data / "field" / name
    survey = refraction.read_survey(folder / files, folder / "geometry.csv")
    theirs = refraction.refraction_statics(survey, picks=folder / "picks.csv")
    ours = refraction.refraction_statics(survey, theirs.datum, theirs.replacement_velocity)
    assert np.sqrt(np.mean((ours.table["static_s"] - theirs.table["static_s"]) ** 2)) < limit_s


def test_given_picks_are_checked_for_trigger_errors(line):
    table = line.table.assign(time_s=lambda rows: rows["time_s"] + 0.04 * (rows["record"] == 5))
    with pytest.warns(RefractionWarning):
        statics = refraction.refraction_statics(line.survey, picks=refraction.Picks(table))
    assert "1 of 12 shots have a gross trigger error" in statics.summary()


def test_picks_timed_otherwise_than_their_traces_are_named(line):
    table = line.table.assign(first_sample_s=-0.04 * (line.table["record"] == 5))
    with pytest.warns(RefractionWarning, match="48 picks were made with another first_sample_s"):
        refraction.refraction_statics(line.survey, picks=refraction.Picks(table))


def test_stream_keeps_the_timing_of_its_geometry_table_unless_cut_since(line, tmp_path):
    stream = line.to_stream()
    geometry = line.table[["record", "channel"]].assign(first_sample_s=0.0)
    geometry.loc[geometry["record"] == 3, "first_sample_s"] = 0.002
    statics = refraction.refraction_statics(stream, geometry=geometry, **TO_DATUM)
    refraction.write_statics(stream, statics, tmp_path / "whole.sgy")
    written = refraction.read_survey(tmp_path / "whole.sgy").table["first_sample_s"]
    np.testing.assert_allclose(written, geometry["first_sample_s"])
    for trace in stream:
        trace.trim(trace.stats.starttime + 0.01)
    refraction.write_statics(stream, statics, tmp_path / "cut.sgy")
    assert refraction.read_survey(tmp_path / "cut.sgy").table["first_sample_s"].min() == 0.01
