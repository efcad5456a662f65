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


@pytest.mark.parametrize("method", ["auto", "delay-time"][1:])
def test_three_shots_give_the_processor_s_three_layers(data, method):
    table = refraction.refraction_statics(field_survey(data, "erfurt-150"), method=method).table
    assert table["weathering_velocity"].median() == pytest.approx(536, rel=0.1)
    assert table["refractor_velocity_1"].median() == pytest.approx(1840, rel=0.1)
    assert table["refractor_velocity"].median() == pytest.approx(3300, abs=350)


def test_reciprocal_method_maps_a_fixed_spread_of_deep_shots(data):
    statics = refraction.refraction_statics(field_survey(data, "east-texas"), method="reciprocal")
    assert len(statics.table.query("kind == 'receiver' and not interpolated")) == 33
