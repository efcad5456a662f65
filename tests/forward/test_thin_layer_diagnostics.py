import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.signal import find_peaks, hilbert
from thin_layer_model import FIELD_MODEL, HOST, LAYER, coefficients, samples, solid

from obspy_refraction import RefractionError, RefractionWarning, ThinLayer, thin_layer_response
from obspy_refraction.forward.thin_layer.coefficients import HOST_P, LAYER_P
from obspy_refraction.forward.thin_layer.rays import RAY, arrivals
from obspy_refraction.forward.thin_layer.setting import make_setting

BASE = ThinLayer(HOST, LAYER, 1, 0.1)
SOFT_HOST = solid(1, 0.45, 1)
pytestmark = pytest.mark.filterwarnings("ignore:The ray sum is outside its range")


@pytest.fixture(scope="module")
def at_ten():
    return arrivals(make_setting(HOST, LAYER, 1, 0.1, [10]), 0, last_order=4)


def test_rays_have_the_reference_slowness_time_spreading_and_amplitude(at_ten):
    for n, m, expected in (
        (2, 0, [0.49987225, 6.7331812, 1.201326e-3, -0.1094306]),
        (1, 1, [0.49996753, 6.8030464, 6.082193e-4, -0.0104933]),
    ):
        (ray,) = at_ten[(at_ten["n"] == n) & (at_ten["m"] == m) & (at_ten["grazing"] == RAY)]
        assert [ray["p"], ray["time"]] == pytest.approx(expected[:2], rel=2e-8)
        assert [ray["spreading"], ray["amplitude"]] == pytest.approx(expected[2:], rel=5e-6)


def test_head_waves_have_the_reference_constants_distances_and_delay(at_ten):
    heads = at_ten[at_ten["grazing"] == LAYER_P]
    assert heads["m"].tolist() == [0, 2, 4]
    assert heads["amplitude"] == pytest.approx([2.95139, 0.104521, 0.004725], rel=1e-4)
    assert heads["critical_offset"][:2] == pytest.approx([1.154701, 1.296122], abs=1e-6)
    assert np.diff(heads["time"]) == pytest.approx(2 * 0.070711, abs=1e-6)


def test_order_constants_have_the_reference_values_in_any_units():
    row = ThinLayer(**FIELD_MODEL).constants(values=0.5).table.iloc[0]
    expected = [-0.070141, -0.021140, -0.007069, 2.95139, 0.104521, 0.004725]
    assert row.iloc[1:].tolist() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("ratio", [0.3, 0.8])
def test_the_first_order_constant_has_its_closed_form(ratio):
    grazing = 1e-6
    matrix = coefficients(np.sqrt(ratio**2 - grazing**2), layer=solid(1 / ratio, 0.25, 1.2))[0]
    through = matrix[LAYER_P, HOST_P] * matrix[HOST_P, LAYER_P] / grazing
    lost = (1 + matrix[LAYER_P, LAYER_P]) / grazing
    expected = -through * np.sqrt(np.pi * ratio) / (8 * lost**1.5)
    assert BASE.constants(values=ratio).table["gamma_0"][0] == pytest.approx(expected, rel=1e-3)


def test_the_first_order_approaches_its_power_law():
    table = BASE.orders([20, 100], orders=1).table
    excess = table["amplitude"] / table["far_amplitude"] - 1
    assert excess.tolist() == pytest.approx([0.067, 0.013], abs=6e-4)


def test_the_third_order_is_a_tenth_of_the_first_at_most_near_a_poisson_ratio_of_a_quarter():
    table = BASE.constants("layer_poisson_ratio").table.set_index("layer_poisson_ratio")
    share = table["gamma_2"] / table["gamma_0"]
    assert share.idxmax() == pytest.approx(0.25, abs=0.051)
    assert share.iloc[4] == pytest.approx(0.101, abs=1e-3)


@pytest.mark.parametrize(("density", "expected"), [(1.2, 0.8629), (1.1, 0.818)])
def test_the_second_order_vanishes_at_one_velocity_ratio(density, expected):
    bed = ThinLayer(SOFT_HOST, solid(2, 0.25, density), 1, 0.1)
    root = brentq(
        lambda ratio: bed.constants(values=ratio).table["gamma_1"][0], 0.7, 0.93, xtol=1e-5
    )
    assert root == pytest.approx(expected, abs=6e-4)


def test_the_second_head_wave_is_under_five_percent_except_at_strong_contrasts():
    table = ThinLayer(SOFT_HOST, LAYER, 1, 0.1).constants(values=[0.1, 0.2, 0.3, 0.6, 0.95]).table
    share = (table["mu_2"] / table["mu_0"]).to_numpy()
    assert share[:2] == pytest.approx([-0.14, -0.06], abs=0.005)
    assert np.abs(share[2:]).max() < 0.05


def test_the_second_order_matches_the_first_only_in_a_narrow_range():
    table = ThinLayer(SOFT_HOST, LAYER, 1, 0.1).constants(values=[0.3, 0.34, 0.38, 0.42]).table
    close = (table["gamma_1"] / table["gamma_0"] - 1).abs() < 0.1
    assert close.tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("bed", "peak", "strongest"),
    [(BASE, 10.6, 10), (ThinLayer(SOFT_HOST, solid(4 / 3, 0.25, 1.2), 1, 0.1), 21.5, 8)],
)
def test_longer_families_take_over_with_offset(bed, peak, strongest):
    table = bed.phase_velocities(np.arange(5, 30, 0.1)).table.query("n == 8 and m == 0")
    assert table["offset"][table["amplitude"].abs().idxmax()] == pytest.approx(peak, abs=0.11)
    table = bed.rays(50, orders=1).table
    assert table["n"][table["amplitude"].abs().idxmax()] == strongest


def test_phase_velocity_is_the_slope_of_a_familys_times():
    table = ThinLayer(**FIELD_MODEL).phase_velocities([1999, 2000, 2001]).table
    for _, family in table.groupby(["n", "m"]):
        before, _, after = family["time_s"]
        assert family["phase_velocity"].iloc[1] == pytest.approx(2 / (after - before), rel=1e-6)
    assert (table["excess"] > 0).all()


def test_three_orders_show_as_three_events():
    onset = 3.5 / 2 + np.sqrt(3)
    stream = thin_layer_response(HOST, LAYER, 1, 0.1, [3.5], 70, 0.0005, 0.22, "rays", start=onset)
    envelope = np.abs(hilbert(samples(stream)[0], 2000))[:440]
    peaks = find_peaks(envelope, prominence=0.05 * envelope.max())[0]
    assert 0.0005 * peaks == pytest.approx([0.038, 0.112, 0.183], abs=0.002)


@pytest.mark.parametrize(("method", "tolerance"), [("rays", 0.01), ("full-wave", 0.04)])
def test_a_trough_moves_towards_the_onset_and_fades(method, tolerance):
    table = BASE.extrema(np.linspace(2, 5.5, 29), 70, method).table
    troughs = table[(table["offset"] == 2) & (table["amplitude"] < 0)]
    track = troughs["track"][(70 * troughs["delay_s"] - 1.81).abs().idxmin()]
    trough = table[table["track"] == track].set_index("offset")
    expected = [1.81, 1.61, 1.38, 1.13]
    assert list(70 * trough["delay_s"][[2, 2.5, 3.5, 5]]) == pytest.approx(expected, abs=tolerance)
    assert trough["shingle"].sum() == 1


def test_the_ray_sum_of_a_layer_one_wavelength_thick_does_not_shingle():
    assert "no shingling" in BASE.extrema(np.linspace(3, 10, 57), 10, "rays").summary()


def test_the_deepest_trough_gives_the_onset_in_ray_theory_only():
    by_rays = BASE.onsets([3.5, 10, 100], 10, "rays").table
    periods = 10 * (by_rays["trough_s"] - by_rays["onset_s"])
    assert periods.tolist() == pytest.approx([1.86, 1.93, 2.02], abs=0.011)
    assert 10 * BASE.onsets(3.5, 10).table["error_s"][0] == pytest.approx(1.6, abs=0.05)


def test_offsets_at_which_the_reflection_cuts_the_arrival_short_are_noted():
    result = BASE.extrema(np.linspace(1.2, 1.7, 11), 70, "rays")
    assert "Up to 1.7 m the next event" in result.summary()
    assert not result.table["shingle"].any()


def test_the_real_arrival_falls_exponentially_and_not_as_a_power():
    rays, real = (
        BASE.amplitudes([3, 4, 5], 40, method).table["amplitude"].to_numpy()
        for method in ("rays", "full-wave")
    )
    steps = real[:-1] / real[1:]
    assert steps.min() > 3 * (4 / 3) ** 1.5
    assert steps[1] == pytest.approx(steps[0], rel=0.3)
    assert rays[-1] > 5 * real[-1]


def test_peak_amplitudes_have_the_reference_values():
    with pytest.warns(RefractionWarning, match="wavelengths thick"):
        table = BASE.amplitudes(3.5, [70, 40, 10], "rays").table
    assert table["amplitude"].tolist() == pytest.approx([0.02984, 0.007282, 0.02311], rel=1e-3)


@pytest.mark.parametrize(("offset", "expected"), [(10, 0.85), (100, 0.75)])
def test_amplitude_peaks_when_the_period_nears_the_delay_between_orders(offset, expected):
    table = BASE.amplitudes(offset, 10 / np.arange(0.5, 1.3, 0.05), "rays").table
    best = table["wavelength_over_thickness"][table["amplitude"].idxmax()]
    assert best == pytest.approx(expected, abs=0.051)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BASE.rays(1.0), "critical distance, 1.1547"),
        (lambda: BASE.orders([3], orders=0), "whole number"),
        (lambda: BASE.constants("density"), "one of velocity_ratio"),
        (lambda: BASE.constants(values=1.2), "between 0 and 1"),
        (lambda: BASE.onsets([3], -1), "frequency"),
        (lambda: ThinLayer(LAYER, HOST, 1, 0.1), "no faster"),
    ],
)
def test_impossible_diagnostics_are_refused(call, message):
    with pytest.raises(RefractionError, match=message):
        call()
