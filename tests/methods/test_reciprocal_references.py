"""Reference values for 1000 and 400 m/s over 3000 m/s, 10 m deep at A; B is at 200 m, G at 100."""

import numpy as np
import pytest
from plane_refractor import V1P, V1S, V2, head_wave, plane_picks

from obspy_refraction import reciprocal_method, slope_intercept
from obspy_refraction.arrivals.head_waves import vertical_slowness
from obspy_refraction.arrivals.shear import corrected_vp_vs, poissons_ratio

pytestmark = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")


def ms(value, tolerance=0.001):
    return pytest.approx(value / 1e3, abs=tolerance / 1e3)


def at_g(model):
    return model.table.query("kind == 'receiver' and x == 100").iloc[0]


def predicted(model, phase, source, receiver):
    rows = model.picks.table.eval(f"source_x == {source} and receiver_x == {receiver}")
    return model.residuals["predicted_s"][rows & (model.picks.table["phase"] == phase)].item()


def branches(picks, **options):
    table = slope_intercept(picks, **options).table
    return table[table["layer"] == 2].set_index(["phase", "direction"])


@pytest.fixture(scope="module")
def flat():
    return reciprocal_method(plane_picks(pps=True))


@pytest.fixture(scope="module")
def dipping():
    return reciprocal_method(plane_picks(pps=True, dip=5))


def test_critical_angles():
    cosines = [vertical_slowness(velocity, 1 / V2) * velocity for velocity in (V1P, V1S)]
    assert np.degrees(np.arccos(cosines)) == pytest.approx([19.471, 7.662], abs=0.001)


def test_flat_intercepts_and_reciprocal_time(flat):
    lines = branches(flat.picks)
    assert lines.loc[("P", "forward"), "intercept_s"] == ms(18.856)
    assert lines.loc[("PPS", "forward"), "intercept_s"] == ms(34.205)
    assert flat.reciprocal_times["time_s"].item() == ms(85.523)


def test_flat_forward_times(flat):
    assert predicted(flat, "P", 0, 100) == ms(52.190)
    assert predicted(flat, "PPS", 0, 100) == ms(67.538)


def test_flat_time_depths_and_ratios(flat):
    station = at_g(flat)
    assert station["p_time_depth_s"] == ms(9.428)
    assert station["s_time_depth_s"] == ms(24.777)
    assert station["time_depth_ratio"] == pytest.approx(2.62797, abs=1e-5)
    assert station["vp_vs"] == pytest.approx(2.5, abs=1e-5)
    assert station["poissons_ratio"] == pytest.approx(4.25 / 10.5, abs=1e-5)
    assert station["depth"] == pytest.approx(10, abs=1e-4)


@pytest.mark.parametrize(("correction", "added"), [("depth", 3.771), ("uphole", 4.0)])
def test_a_shot_at_four_metres_is_brought_to_the_surface(correction, added):
    assert head_wave(0, 100) - head_wave(0, 100, shot_depth=4) == ms(3.771)
    model = reciprocal_method(plane_picks(shot_depth=4), shot_correction=correction)
    assert model.reciprocal_times["burial_s"].item() / 2 == ms(added)
    assert at_g(model)["p_time_depth_s"] == ms(9.428 + (added - 3.771) / 2)


@pytest.mark.parametrize("correction", ["depth", "uphole", "intercept"])
def test_shots_on_the_refractor_get_their_reciprocal_time_from_intercepts(correction):
    model = reciprocal_method(plane_picks(shot_depth="base"), shot_correction=correction)
    pair = model.reciprocal_times.iloc[0]
    assert predicted(model, "P", 0, 200) == ms(76.095)
    assert pair["burial_s"] / 2 == ms(9.428)
    assert pair["time_s"] - pair["burial_s"] == ms(66.667)
    assert at_g(model)["depth"] == pytest.approx(10, abs=0.002)


def test_buried_shot_halves_the_intercept():
    line = branches(plane_picks(shot_depth="base")).loc[("P", "forward")]
    assert line["intercept_s"] == ms(9.428)
    assert line["depth"] == pytest.approx(10, abs=0.002)


def test_depth_below_the_refractor_hardly_matters():
    assert head_wave(0, 100, shot_depth=15) - head_wave(0, 100, shot_depth=10) == ms(0.043)
    model = reciprocal_method(plane_picks(shot_depth=15))
    assert at_g(model)["p_time_depth_s"] == ms(9.428, 0.1)
    assert at_g(model)["weathering_velocity"] == pytest.approx(V1P, rel=0.02)


def test_dipping_slopes_and_their_mean(dipping):
    slopes = 1e3 / branches(dipping.picks)["apparent_velocity"]
    assert slopes["P"].tolist() == pytest.approx([0.41424, 0.24989], abs=1e-5)
    assert slopes["PPS"].tolist() == pytest.approx([0.54801, 0.11612], abs=1e-5)
    assert (1e3 / slopes.groupby("phase").mean()).tolist() == pytest.approx([3011.46] * 2, abs=0.01)


@pytest.mark.parametrize("phase", ["P", "PPS"])
def test_dipping_velocity_function(dipping, phase):
    function = dipping.velocity_function.query("phase == @phase and xy == 0")
    slope = np.polyfit(function["distance"], function["time_s"], 1)[0]
    assert 1 / slope == pytest.approx(3011.46, abs=0.01)
    assert at_g(dipping)["refractor_velocity"] == pytest.approx(3011.46, abs=0.01)


def test_only_ppp_is_reciprocal_under_a_dip(dipping):
    pair = dipping.reciprocal_times.iloc[0]
    assert [pair["forward_s"], pair["reverse_s"]] == [ms(101.703)] * 2
    assert predicted(dipping, "PPS", 0, 200) == ms(143.807)
    assert predicted(dipping, "PPS", 200, 0) == ms(117.052)


def test_dipping_time_depths_and_depth(dipping):
    station = at_g(dipping)
    assert station["p_time_depth_s"] == ms(17.645)
    assert station["s_time_depth_s"] == ms(46.371)
    # The velocity function gives V2 / cos(dip), which takes 0.05 % off the depth.
    assert station["depth"] == pytest.approx(18.716, abs=0.01)


def test_delay_time_takes_its_velocity_from_the_velocity_function(dipping):
    time = predicted(dipping, "P", 0, 100)
    assert time - 100 / V2 == ms(26.946)
    assert time - 100 / at_g(dipping)["refractor_velocity"] == ms(27.073)
    assert dipping.table["p_time_depth_s"].iloc[0] + at_g(dipping)["p_time_depth_s"] == ms(27.073)


def test_facing_intercepts_leave_a_dip_error_in_the_reciprocal_time():
    picks = plane_picks(dip=5, shot_depth="base")
    pair = reciprocal_method(picks, shot_correction="intercept").reciprocal_times.iloc[0]
    assert pair["forward_s"] - pair["burial_s"] == ms(65.321)
    assert pair["reverse_s"] - pair["burial_s"] == ms(67.505)


def test_outward_intercepts_make_the_reciprocal_time_exact():
    picks = plane_picks(receivers=np.arange(-60.0, 301, 5), dip=5, shot_depth="base")
    model = reciprocal_method(picks)
    pair = model.reciprocal_times.iloc[0]
    assert [pair["forward_s"], pair["reverse_s"]] == [ms(101.703)] * 2
    outward = slope_intercept(picks).table.query("source_x == 200 and direction == 'forward'")
    assert head_wave(0, 200, dip=5, shot_depth=10 / np.cos(np.radians(5))) - outward[
        "intercept_s"
    ].item() == ms(66.921)


def test_ppp_and_pps_are_parallel_without_dip_and_dip_affects_pps_more(flat, dipping):
    assert branches(flat.picks)["apparent_velocity"].tolist() == pytest.approx([V2] * 4)
    spread = (1 / branches(dipping.picks)["apparent_velocity"]).groupby("phase").agg(np.ptp)
    assert spread["PPS"] > 2 * spread["P"]


@pytest.mark.parametrize(
    ("ratio", "cover", "percent"),
    [
        *[(2, 1000, 4.26), (3, 1000, 5.07), (10, 1000, 5.66), (1, 1000, 0.0)],
        *[(3, 500, 1.24), (3, 1500, 11.81), (3, 2000, 22.22)],
    ],
)
def test_the_ratio_of_time_depths_overstates_vp_vs(ratio, cover, percent):
    assert 100 * (1 - corrected_vp_vs(ratio, cover, V2) / ratio) == pytest.approx(
        percent, abs=0.005
    )


def test_impossible_ratios_have_no_value():
    assert np.isnan(corrected_vp_vs([-2, 2], [1000, 3000], V2)).all()
    assert np.isnan(poissons_ratio([1.0, 1.1])).all()
