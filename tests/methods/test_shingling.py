import warnings

import numpy as np
import pandas as pd
import pytest
from thin_layer_model import FIELD_MODEL

import obspy_refraction as refraction
from obspy_refraction import RefractionError, RefractionWarning, detect_shingling

X = np.arange(600, 2900, 30.0)
ONSET = X / 4000 + 0.1 * np.sqrt(3)


def record(thickness, method):
    options = {"depth": 200, "thickness": thickness, "start": 0.12, "reduction_velocity": 4000}
    with warnings.catch_warnings(action="ignore"):
        stream = refraction.thin_layer_response(
            **FIELD_MODEL | options,
            offsets=X,
            frequency=100,
            sample_interval=0.0005,
            duration=0.1,
            method=method,
        )
    random = np.random.default_rng(0)
    for trace in stream:
        trace.data += 0.02 * np.abs(trace.data).max() * random.standard_normal(len(trace))
    return stream


def picks_at(times):
    return refraction.Picks(pd.DataFrame({"source_x": 0.0, "receiver_x": X, "time_s": times}))


@pytest.fixture(scope="module")
def thin():
    return record(100, "full-wave")


def test_a_thin_layer_shingles_by_half_a_period_and_is_warned_of(thin):
    with pytest.warns(RefractionWarning, match="may have skipped a cycle"):
        result = detect_shingling(thin, picks_at(ONSET + 0.005))
    assert result.table["delay_s"].to_numpy() == pytest.approx(0.005, abs=0.0012)
    assert result.table["traces_beyond"][0] == (result.table["offset"][0] < X).sum()
    assert result.table["offset"].min() > 1500  # nearer, the leading peak is still strong
    marks = [line for line in result.plot().lines if line.get_label() == "the leader fades"]
    assert list(marks[0].get_xdata()) == list(result.table["offset"])


def test_shingling_is_found_despite_skipped_picks_statics_and_bad_traces(thin):
    stream = thin.copy()
    shifts = np.random.default_rng(1).integers(-2, 3, len(X))
    for trace, shift in zip(stream, shifts, strict=True):
        trace.data = np.roll(trace.data, shift)
    stream[30].data *= -1
    stream[40].data *= 0
    with pytest.warns(RefractionWarning, match="shingles on 1 of 1"):
        detect_shingling(stream, picks_at(ONSET + 0.0005 * shifts + 0.005 + 0.01 * (X > 2200)))


def test_a_very_thick_layer_does_not_shingle():
    result = detect_shingling(record(3000, "rays"), picks_at(ONSET + 0.005))
    assert result.table.empty
    assert not result.doubts


def test_ground_roll_and_crossovers_are_not_taken_for_shingling():
    ground = refraction.LayeredGround([400, 1200, 3000], [3, lambda x, y: 9 + 3 * np.sin(x / 30)])
    made = refraction.synthesize(
        ground, refraction.line_layout(60, 2.0, shot_every=10), frequency=60
    )
    assert detect_shingling(made.survey).summary().startswith("Shingling: 0 shingles, on 0 of 6")


@pytest.mark.parametrize(
    "name", ["pyrefra", "refrapy-1", "refrapy-2", "cef-swave", "flinchum-survey1"]
)
def test_ordinary_field_lines_raise_no_alarm(data, name):
    folder = data / "field" / name
    files = [folder / file for file in pd.read_csv(folder / "geometry.csv")["file"].unique()]
    with warnings.catch_warnings(action="ignore"):
        survey = refraction.read_survey(files, folder / "geometry.csv")
        picks = refraction.read_picks(folder / "picks.csv")
    assert detect_shingling(survey, picks, phase=picks.phases[0]).table.empty


def test_too_few_picks_are_refused(thin):
    with pytest.raises(RefractionError, match="8 or more picked"):
        detect_shingling(thin, picks_at(np.where(X < 700, ONSET, np.nan)))
