import numpy as np
import pandas as pd
import pytest
from gradient_lines import gradient_miss, gradient_picks, gradient_time, line_table, noisy
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from obspy_refraction import Picks, RefractionError, RefractionWarning, delta_t_v
from obspy_refraction.methods.delta_t_v.stripping import (
    crossing,
    local_slopes,
    mismatch,
    strip_layers,
    top_velocity,
)

OFFSETS = np.arange(5.0, 121, 5)
SLOW_ZONE = [(500, 1000, 10), (700, 700, 5), (1000, 2500, 30)]


def ray(layers, p):
    """Offset and time of the ray that turns in some (top, bottom, thickness) layers."""
    offset = time = 0.0
    for top, bottom, thickness in layers:
        gradient = (bottom - top) / thickness
        if bottom * p >= 1 - 1e-12:
            cosine = np.sqrt(1 - (p * top) ** 2)
            return offset + 2 * cosine / (p * gradient), time + 2 / gradient * np.arccosh(
                1 / (p * top)
            )

        def speed(z, top=top, gradient=gradient):
            return top + gradient * z

        offset += (
            2 * quad(lambda z: p * speed(z) / np.sqrt(1 - (p * speed(z)) ** 2), 0, thickness)[0]
        )
        time += 2 * quad(lambda z: 1 / speed(z) / np.sqrt(1 - (p * speed(z)) ** 2), 0, thickness)[0]
    raise AssertionError("the ray does not turn")


def from_exact_rays(layers):
    p = 1 / np.append(np.arange(550.0, 1000, 50), np.arange(1000.0, 2501, 100))
    offset, time = np.array([ray(layers, each) for each in p]).T.copy()
    return offset, strip_layers(offset, time, p, 0, 1e4)


def velocity_errors(layers):
    return layers[:, 1] / (500 + 50 * layers[:, 2].cumsum()) - 1


def test_one_layer_has_the_reference_values():
    assert top_velocity(1000.0, 34.641016, 0.05267832) == pytest.approx(500, rel=1e-6)
    assert mismatch(600.0, 1000.0, 34.641016, 0.05267832)[1] == pytest.approx(9.428143e-4, rel=1e-6)
    assert mismatch(810.9225, 1000.0, 34.641016, 0.05267832)[1] == pytest.approx(0, abs=1e-9)
    assert crossing(500.0, 1000.0, 10.0, 1 / 1500) == pytest.approx(
        (11.847183, 0.03201294), rel=1e-6
    )


def test_a_uniform_layer_is_crossed_in_a_straight_line():
    assert crossing(600.0, 600.0, 4.0, 1 / 1000) == pytest.approx((6, 10 / 600))


def test_no_layer_is_slower_at_its_base_than_on_average():
    assert np.isnan(top_velocity(1000.0, 30.0, 0.03))


@given(st.floats(50, 5000), st.floats(1.001, 50), st.floats(0.5, 500))
def test_newton_finds_the_top_of_any_gradient(top, ratio, gradient):
    offset, time = 2 / gradient * top * np.sqrt(ratio**2 - 1), 2 / gradient * np.arccosh(ratio)
    assert top_velocity(top * ratio, offset, time) == pytest.approx(top, rel=1e-7)


def test_exact_slopes_recover_a_gradient_exactly():
    layers = strip_layers(OFFSETS, gradient_time(OFFSETS), 1 / np.hypot(500, 25 * OFFSETS), 0, 1e4)
    assert len(layers) == 24
    assert layers[:, 2].sum() == pytest.approx(50.83, abs=0.005)
    assert np.abs(velocity_errors(layers)).max() < 1e-12


@pytest.mark.parametrize(
    ("step", "refit", "worst"), [(5, 0, 0.0025), (5, 3, -0.019), (2, 0, 0.0005), (2, 3, -0.010)]
)
def test_three_point_slopes_have_the_reference_errors(step, refit, worst):
    offset = np.arange(step, 121.0, step)
    time = gradient_time(offset)
    errors = velocity_errors(strip_layers(offset, time, local_slopes(offset, time, 3), refit, 1e4))
    assert errors[np.abs(errors).argmax()] == pytest.approx(worst, rel=0.05)


@pytest.mark.parametrize("refit", [0, 5])
def test_five_point_slopes_are_coarser_but_beat_the_reference(refit):
    time = gradient_time(OFFSETS)
    layers = strip_layers(OFFSETS, time, local_slopes(OFFSETS, time, 5), refit, 1e4)
    assert 0.02 < np.abs(velocity_errors(layers)).max() < 0.054


@pytest.mark.parametrize(("refit", "error", "false_share"), [(0, 0.04, 0.8), (3, 0.03, 0.025)])
def test_refitting_fakes_fewer_inversions_in_noise(refit, error, false_share):
    times = gradient_time(OFFSETS) + np.random.default_rng(0).normal(0, 5e-4, (200, 24))
    trials = [strip_layers(OFFSETS, t, local_slopes(OFFSETS, t, 3), refit, 4000.0) for t in times]
    errors = [np.sqrt(np.mean(velocity_errors(layers) ** 2)) for layers in trials]
    inverted = [np.any(layers[1:, 0] < 0.9 * layers[:-1, 1]) for layers in trials]
    assert np.median(errors) == pytest.approx(error, abs=0.005)
    assert np.mean(inverted) == pytest.approx(false_share, abs=0.06)


def test_a_slow_zone_shows_as_an_inversion_of_the_wrong_size():
    offset, layers = from_exact_rays(SLOW_ZONE)
    depth = layers[:, 2].cumsum()
    assert np.abs(velocity_errors(layers[:10])).max() < 1e-6
    assert (offset[10], *layers[10, :2]) == pytest.approx((47.441, 563.5, 1100), rel=1e-4)
    assert depth[[9, 10, -1]] == pytest.approx([10, 17.55, 45.10], abs=0.006)


def test_a_slow_gradient_is_recovered_exactly():
    layers = from_exact_rays([(500, 1000, 10), (700, 2500, 36)])[1]
    assert layers[10] == pytest.approx([700, 1100, 8], rel=1e-5)


@pytest.mark.parametrize(
    ("options", "worst"),
    [({}, 0.03), ({"slopes": "keep"}, 0.01), ({"weighted": False, "fit_curves": True}, 0.03)],
)
def test_section_of_a_gradient(options, worst):
    result = delta_t_v(gradient_picks(), **options)
    assert gradient_miss(result.grid) < worst
    assert result.rms < 1e-3
    shallow = result.profile.query("depth < 20")
    np.testing.assert_allclose(shallow["velocity"], 500 + 50 * shallow["depth"], rtol=worst)


@pytest.mark.parametrize("kind", ["surface-consistent", "plane"])
def test_both_corrections_follow_a_steep_slope(kind):
    picks = gradient_picks(slope=0.6)
    assert gradient_miss(delta_t_v(picks, topographic_correction=kind).grid, 0.6) < 0.04
    assert gradient_miss(delta_t_v(picks, topographic_correction="none").grid, 0.6) > 0.08


@pytest.mark.parametrize("kind", ["surface-consistent", "plane"])
def test_both_corrections_remove_bumps(kind):
    table = line_table().query("source_x != receiver_x")
    offset = table["receiver_x"] - table["source_x"]
    delay = np.sqrt(500**-2.0 - np.hypot(500, 25 * offset) ** -2)
    bump = 0.5 * np.cos(table["receiver_x"] * np.pi / 3) * (table["receiver_x"] % 12 != 0)
    bumpy = Picks(table.assign(receiver_z=100 + bump, time_s=table["time_s"] + bump * delay))

    def scatter(correction):
        curves = delta_t_v(bumpy, topographic_correction=correction, weathering_velocity=500).curves
        far = curves.query("offset > 15 and 30 < x < 66")
        return (far["time_s"] - gradient_time(far["offset"])).std()

    assert scatter(kind) < scatter("none") / 3


def test_stack_width_follows_the_shot_spacing():
    assert delta_t_v(gradient_picks(shot_step=24)).stack_width == 48
    assert delta_t_v(gradient_picks(shot_step=3)).stack_width == 24


def test_weights_fall_with_the_root_of_the_distance_between_midpoints():
    table = line_table(length=24, shot_step=3).query("receiver_x > source_x")
    late = table.assign(time_s=table["time_s"] + 1e-3 * (table["source_x"] == 9))
    curves = delta_t_v(Picks(late), stack_width=6).curves
    centre = curves.query("x == 12 and 5.9 < offset < 6.1").iloc[0]
    assert centre["fold"] == 3  # two midpoint steps away on either side
    assert centre["time_s"] - gradient_time(6) == pytest.approx(1e-3 / (1 + 2 / 3**0.5))


def test_inversions_are_marked_as_indications():
    table = line_table(shot_step=6)
    delayed = table["time_s"] + 0.008 * ((table["receiver_x"] - table["source_x"]).abs() > 35)
    result = delta_t_v(Picks(table.assign(time_s=delayed)), slopes="keep")
    assert result.table.query("inversion")["depth"].between(8, 25).all()
    assert "inversions are indicated" in result.summary()
    assert not delta_t_v(Picks(table), slopes="keep").table["inversion"].any()


def test_minimum_interfaces_are_never_faster_than_mean_ones():
    picks = Picks(noisy(line_table(), 5e-4))
    least, mean = (
        delta_t_v(picks, interface=kind).table["velocity"] for kind in ("minimum", "mean")
    )
    assert (least <= mean).all() and (least < mean).mean() > 0.5


def test_wild_picks_stay_out_of_the_stacks():
    table = line_table()
    table.loc[[20, 75, 140], "time_s"] = 0.9
    with pytest.warns(RefractionWarning, match="3 of 288 picks lie far"):
        assert gradient_miss(delta_t_v(Picks(table)).grid) < 0.03


def test_straight_curves_are_refused():
    table = line_table()
    picks = Picks(table.assign(time_s=(table["receiver_x"] - table["source_x"]).abs() / 800))
    with pytest.raises(RefractionError, match="use tomography"):
        delta_t_v(picks)


@pytest.mark.parametrize(
    "options", [{"slopes": "both"}, {"regression_points": 4}, {"stack_width": -1}]
)
def test_bad_options_are_named(options):
    with pytest.raises(RefractionError, match=next(iter(options))):
        delta_t_v(gradient_picks(), **options)


def test_too_few_picks_are_refused():
    table = pd.DataFrame({"source_x": 0, "receiver_x": [0, 5], "time_s": [0, 0.01]})
    with pytest.raises(RefractionError, match="needs 4 picks"):
        delta_t_v(Picks(table))


def slow_zone_first_breaks():
    """Offsets, the times of the top layer's rays, and the earliest from under the slow zone."""
    offset = np.arange(2.0, 101, 2)
    p = 1 / np.linspace(1000.5, 2499, 150)
    far, late = np.array([ray(SLOW_ZONE, each) for each in p]).T
    outwards = slice(far.argmin(), None)
    deep = np.interp(offset, far[outwards], late[outwards], left=np.inf)
    return offset, gradient_time(offset), deep


def depth_error(layers):
    """Of the last layer's base, against the true depth of its velocity."""
    return layers[:, 2].sum() / (15 + (layers[-1, 1] - 1000) / 50) - 1


def test_an_empty_shadow_zone_keeps_the_depths_below_it():
    offset, top, deep = slow_zone_first_breaks()
    sides = offset < 34.64, np.isfinite(deep)
    time = np.where(sides[0], top, deep)
    far_slopes = np.gradient(time[sides[1]], 2.0)
    slopes = np.append(local_slopes(offset[sides[0]], time[sides[0]], 3), far_slopes)
    seen = sides[0] | sides[1]
    layers = strip_layers(offset[seen], time[seen], slopes, 0, 1e4)
    # The reference does not say how it takes the slopes at the two edges of the gap.
    assert layers[sides[0].sum(), 0] == pytest.approx(569, rel=0.015)
    assert abs(depth_error(layers)) < 0.002


@pytest.mark.parametrize(("refit", "least", "too_deep"), [(0, 0.899, 0.045), (3, 0.985, 0.14)])
def test_a_wave_along_the_top_of_a_slow_zone_hides_it(refit, least, too_deep):
    offset, top, deep = slow_zone_first_breaks()
    along = 0.05267832 + (offset - 34.641016) / 1000
    time = np.minimum(np.where(offset < 34.64, top, along), deep)
    layers = strip_layers(offset, time, local_slopes(offset, time, 3), refit, 1e4)
    drop = layers[1:, 0] / layers[:-1, 1]
    assert drop.min() == pytest.approx(least, abs=0.002)
    assert depth_error(layers) == pytest.approx(too_deep, abs=0.01)
