"""What goes wrong on a hammer line, each on small synthetic records."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt
from shot_records import damped_sine, records

from obspy_refraction import RefractionWarning, check_picks, pick_first_breaks, refraction_statics

pytestmark = [
    pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

GEOPHONES = [(x, 0) for x in range(0, 96, 4)]
POINTS = [(x, 0) for x in (-2, 22, 46, 70, 94)]


def hammer_line(points=POINTS, **options):
    return records(points, GEOPHONES, **{"interval": 0.0005, "first_sample": -0.02, **options})


def share_within(line, picks, limit_ms):
    return np.mean(np.abs(line.errors_ms(picks)) < limit_ms)


def delayed(line, delay_s):
    """The records as if their triggers had fired that much too early."""
    start = line.table["first_sample_s"] + delay_s
    return replace(line.with_columns(first_sample_s=start), truth=line.truth + delay_s)


def test_long_electrical_bursts_are_not_picked():
    line, random = hammer_line(interval=0.00025), np.random.default_rng(1)
    band = butter(2, [400, 1200], "band", fs=4000, output="sos")
    burst = sosfilt(band, random.normal(size=line.samples.shape[1]))
    burst = burst * (line.times > 0) * (line.times < 0.06) * random.uniform(1, 4, (120, 1))
    line = line.with_samples(line.samples + burst)
    assert share_within(line, pick_first_breaks(line.survey), 1.5) > 0.95


def test_clipped_noise_beside_the_shot_is_not_taken_for_a_late_trigger():
    line = hammer_line(first_sample=-0.2)
    steps = np.sin(2 * np.pi * 35 * line.times) * (line.times < -0.005)
    noisy = line.samples + np.exp(-line.offset[:, None] / 6) * steps
    limit = 0.2 * np.abs(line.samples).max(axis=1).min()
    line = line.with_samples(np.clip(noisy, -limit, limit))
    assert pick_first_breaks(line.survey).table["time_s"].min() > -0.005


def test_drowned_onset_gets_its_neighbours_time_and_a_low_quality():
    line, rows = hammer_line(), [10, 41, 77]
    samples, late = line.samples.copy(), line.times[rows] - line.truth[rows, None]
    samples[rows] = np.random.default_rng(0).normal(0, 0.02, late.shape) + damped_sine(late - 0.11)
    picks = pick_first_breaks(line.with_samples(samples).survey)
    assert np.abs(line.errors_ms(picks)[rows]).max() < 2
    assert picks.table["quality"][rows].max() < 0.2


def test_loud_air_wave_is_passed_over():
    line = records([(-1, 0), (24, 0)], [(x, 0) for x in range(24)], v1=220, interval=0.00025)
    air = 0.3 * damped_sine(line.times - line.offset[:, None] / 340, 0.004)
    line = line.with_samples(line.samples + air)
    assert share_within(line, pick_first_breaks(line.survey), 1.5) > 0.85


def test_direct_wave_at_the_speed_of_sound_is_doubted():
    with pytest.warns(RefractionWarning, match="speed of sound"):
        pick_first_breaks(hammer_line(v1=338).survey)


def test_noisy_blows_are_picked_on_their_aligned_stack():
    line = hammer_line([point for point in POINTS[::2] for _ in range(8)], noise=0.7)
    late = np.where(line.table["record"] == 3, 12, 0)
    samples = np.array([np.roll(*pair) for pair in zip(line.samples, late, strict=True)])
    samples[30] = 0
    line = replace(line, samples=samples, truth=line.truth + 0.0005 * late)
    picks = pick_first_breaks(line.survey)
    alone = pick_first_breaks(line.survey, stack_blows=False)
    assert share_within(line, picks, 2) > max(0.9, share_within(line, alone, 2))
    assert picks.table["reason"][30] == "dead trace"
    assert "24 blows at 3 points" in picks.summary()
    times = pick_first_breaks(line.survey, correct_triggers=True).table["time_s"].to_numpy()
    assert np.nanmedian(times[48:72] - times[:24]) == pytest.approx(0, abs=0.0005)


def test_other_shots_with_one_position_in_their_headers_are_not_stacked():
    line = hammer_line().with_columns(source_x=-2.0)
    assert "stacks" not in pick_first_breaks(line.survey).summary()


def test_left_and_right_blows_cancel_leaked_p():
    line = hammer_line([point for point in POINTS for _ in "LR"], v1=300)
    leak = 0.3 * damped_sine(line.times - line.truth[:, None] / 2.5)
    side = np.where(line.table[["record"]] % 2, 1, -1)
    line = line.with_samples(side * line.samples + leak / (1 + line.offset[:, None] / 50))
    picks = pick_first_breaks(line.survey, phase="S")
    assert share_within(line, picks, 1.5) > 0.95
    assert (picks.table["polarity"] == side[:, 0]).mean() > 0.95


@pytest.mark.parametrize("late_s", [0.004, 0.012])
def test_lateness_of_every_trigger_is_named_and_taken_out(late_s):
    line = hammer_line()
    survey = delayed(line, -late_s).survey
    with pytest.warns(RefractionWarning, match="Every shot seems to be triggered"):
        picks = pick_first_breaks(survey)
    assert check_picks(picks).shared_trigger_error_s == pytest.approx(-late_s, abs=0.0007)
    assert share_within(line, pick_first_breaks(survey, correct_triggers=True), 1) > 0.95
    given = refraction_statics(survey, picks=picks, correct_triggers=True).picks
    assert share_within(line, given, 1) > 0.95


def test_sound_line_has_no_doubts():
    assert not pick_first_breaks(hammer_line().survey).doubts


def test_cable_that_runs_backwards_is_named():
    line = hammer_line()
    with pytest.warns(RefractionWarning, match="channels run backwards: on 4 of 5 shots"):
        pick_first_breaks(line.with_columns(receiver_x=92 - line.table["receiver_x"]).survey)


@pytest.mark.parametrize("points", [POINTS, POINTS[:1]])
def test_shot_at_the_wrong_end_is_named(points):
    line = hammer_line(points)
    line = line.with_columns(source_x=line.table["source_x"].replace(-2, 94))
    with pytest.warns(RefractionWarning, match=r"wrong end.*record 1 .* points to x = -2 m"):
        pick_first_breaks(line.survey)


def three_channels(gains):
    line = records(POINTS, [place for place in GEOPHONES[::2] for _ in gains], interval=0.0005)
    gain = np.tile(gains, len(line.table) // len(gains))[:, None]
    shear = 2 * (gain < 1) * damped_sine(line.times - 2 * line.truth[:, None] - 0.01)
    return line.with_samples(gain * line.samples + shear)


def test_vertical_is_found_among_unlabelled_components():
    line = three_channels([0.2, 1, 0.05])
    with pytest.warns(RefractionWarning, match="Only number 2 of each is picked"):
        picks = pick_first_breaks(line.survey)
    assert np.abs(line.errors_ms(picks)[1::3]).max() < 1
    assert set(picks.table["reason"][::3]) == {"another component"}


def test_channels_that_are_alike_are_all_picked_with_a_doubt():
    with pytest.warns(RefractionWarning, match="do not tell them apart"):
        picks = pick_first_breaks(three_channels([1, 1]).survey)
    assert picks.table["time_s"].notna().all()
