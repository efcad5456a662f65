"""The main job on real lines, with no option but the geometry."""

import numpy as np
import pytest
from field_lines import RECORDS, field_survey

import obspy_refraction as refraction

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("name", RECORDS)
def test_every_station_gets_a_static_and_an_error(data, name):
    survey = field_survey(data, name)
    table = refraction.refraction_statics(survey).table
    assert len(table) == len(survey.layout.stations)
    assert np.isfinite(table[["static_s", "static_error_s", "depth"]]).all(axis=None)
    assert (table["static_error_s"] > 0).all()


@pytest.mark.parametrize("method", ["auto", "delay-time"])
def test_three_shots_give_the_processor_s_three_layers(data, method):
    table = refraction.refraction_statics(field_survey(data, "erfurt-150"), method=method).table
    assert table["weathering_velocity"].median() == pytest.approx(536, rel=0.1)
    assert table["refractor_velocity_1"].median() == pytest.approx(1840, rel=0.1)
    assert table["refractor_velocity"].median() == pytest.approx(3300, abs=350)


def test_reciprocal_method_maps_a_fixed_spread_of_deep_shots(data):
    statics = refraction.refraction_statics(field_survey(data, "east-texas"), method="reciprocal")
    assert len(statics.table.query("kind == 'receiver' and not interpolated")) == 33


def test_a_receiver_beside_a_hole_has_the_shot_s_static_less_its_uphole_time(data):
    table = refraction.refraction_statics(field_survey(data, "east-texas")).table
    shots, receivers = (table[table["kind"] == kind] for kind in ("source", "receiver"))
    beside = np.interp(shots["distance"], receivers["distance"], receivers["static_s"])
    miss = beside - (shots["static_s"] - shots["uphole_s"])
    assert abs(miss.mean()) < 0.0015
    assert np.sqrt(np.mean(miss**2)) < 0.003
