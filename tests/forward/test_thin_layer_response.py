import warnings

import numpy as np
import obspy
import pytest
from thin_layer_model import FIELD_MODEL, HOST, LAYER, misfit, samples, solid

import obspy_refraction as refraction
from obspy_refraction import Medium, RefractionError, RefractionWarning, thin_layer_response

UNIT = 0.25  # s, of the field model
SMALL = {**FIELD_MODEL, "offsets": [300, 1500], "frequency": 20}
SMALL |= {"sample_interval": 0.002, "duration": 1.2}
quiet = pytest.mark.filterwarnings("ignore:The ray sum is outside its range")


def response(**changes):
    return samples(thin_layer_response(**SMALL | changes))


def both_methods(*arguments, **options):
    return [
        samples(thin_layer_response(HOST, LAYER, 1, *arguments, method, **options))
        for method in ("rays", "full-wave")
    ]


@quiet
@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize(
    ("method", "name", "count"), [("full-wave", "full_wave", 5), ("rays", "ray_sum", 7)]
)
def test_traces_match_the_stored_ones_within_two_percent(data, row, method, name, count):
    path = data.parent / "methods" / "thin_layer_fullwave.npz"
    if not path.exists():
        pytest.skip("the stored traces are absent")
    stored = np.load(path)
    after = stored["time_after_onset"]
    traces = response(
        offsets=500 * stored["offset"][:count],
        frequency=1 / (UNIT * stored["t_d"][row]),
        sample_interval=UNIT * 0.0005,
        duration=UNIT * 0.0005 * len(after),
        method=method,
        start=UNIT * (np.sqrt(3) + after[0]),
        reduction_velocity=4000,
    )
    window = (after >= 0) & (after <= stored["window_end"][row, :count, None])
    assert misfit(traces * window, stored[name][row, :count] * window).max() < 0.02


@quiet
def test_the_complete_reflection_agrees_inside_and_beyond_the_critical_distance():
    rays, exact = both_methods(0.1, [0, 0.5, 2], 70, 0.001, 1.2, start=1.9)
    assert misfit(rays, exact).max() < 0.02


@quiet
@pytest.mark.parametrize(
    "options",
    [
        {"component": "X", "receiver_wave": "both"},
        {"receiver_depth": 2.5, "receiver_wave": "both"},
        {"receiver_depth": 1.3, "receiver_wave": "both"},
        {"source_depth": 1.3, "receiver_wave": "both"},
        {"source_depth": 2.4, "receiver_depth": 1.3},
        {"dip": 10, "receiver_wave": "both"},
    ],
    ids=str,
)
def test_the_methods_agree_for_a_thick_layer_wherever_its_ends_are(options):
    rays, exact = both_methods(0.6, [-0.35, 0.3, 0.4], 25, 0.004, 3.8, **options)
    assert misfit(rays, exact).max() < 0.1


@quiet
def test_the_methods_converge_with_frequency_for_a_shear_source():
    options = {"source_wave": "S", "receiver_wave": "both", "component": "X", "start": 2.6}
    low, high = (misfit(*both_methods(0.6, [0.3], f, 0.002, 1.2, **options)) for f in (25, 75))
    assert high < 0.4 * low < 0.04


@quiet
def test_the_shear_head_wave_agrees():
    # It arrives at 7.93, and the top reflection at 8.25.
    rays, exact = both_methods(5, [8], 20, 0.005, 0.28, start=7.9)
    assert misfit(rays, exact)[0] < 0.1


@pytest.mark.parametrize("component", "ZX")
@pytest.mark.parametrize("wave", "PS")
def test_a_layer_like_its_host_passes_the_exact_direct_wave(wave, component):
    options = {"source_wave": wave, "receiver_wave": "both", "component": component}
    options |= {"receiver_depth": 2.0, "dip": 15, "direct_wave": True}
    twin, sampling = solid(1.00001, 0.25, 1), ([-1.5, 0.4, 1.0], 2, 0.02, 7)
    through = thin_layer_response(HOST, twin, 1, 0.4, *sampling, **options)
    direct = thin_layer_response(HOST, twin, 30, 0.4, *sampling, **options)
    # Amplitudes are in units that go with the depth.
    assert misfit(samples(through), samples(direct) / 30**1.5).max() < 0.002


def test_the_direct_wave_has_the_stated_form_and_an_explosion_first_pushes_outwards():
    options = {"offsets": [0], "receiver_depth": -250, "duration": 0.4, "direct_wave": True}
    trace = response(**options, cavity_radius=5, pressure=4e6)[0]
    x = np.clip(20 * (0.002 * np.arange(200) - 250 / 2000), 0, 4)
    pulse = np.sin(np.pi * x / 4) ** 2 * np.cos(2 * np.pi * x)
    integral = sum(
        np.sin(2 * np.pi * rate * x) / (share * 2 * np.pi * rate)
        for rate, share in ((1, 2), (1.25, -4), (0.75, -4))
    )
    period, distance = 0.05 / UNIT, 0.5
    expected = period**-0.5 * (pulse / distance + period * integral / distance**2)
    assert misfit(trace, expected * 4e6 * 0.01**1.5 / (2000 * 2000)) < 1e-3
    assert not response(**options | {"direct_wave": False}).any()


@quiet
def test_the_head_wave_of_a_dipping_layer_comes_at_the_textbook_time():
    x, dip, critical = np.array([-2500, 2500]), np.radians(6), np.radians(30)
    options = {"frequency": 200, "sample_interval": 0.0001, "method": "rays", "duration": 1.3}
    traces = np.abs(response(offsets=x, dip=6, **options))
    expected = (
        np.abs(x) * np.sin(critical + np.sign(x) * dip) / 2000 + 1000 * np.cos(critical) / 2000
    )
    onsets = 0.0001 * (traces > 1e-9).argmax(axis=1)
    assert onsets == pytest.approx(expected, abs=0.0003)


def test_the_full_wave_is_silent_until_the_head_wave():
    trace = response(offsets=[1500])[0]
    assert 0.002 * np.flatnonzero(trace)[0] == pytest.approx(0.375 + UNIT * np.sqrt(3), abs=0.002)


def test_source_and_receiver_can_change_places():
    options = {"offsets": [900], "component": "X"}
    forward = response(source_depth=100, receiver_depth=900, **options)
    backward = response(source_depth=950, receiver_depth=150, **options)  # the mirror image
    assert misfit(forward, backward)[0] < 1e-3


@pytest.mark.parametrize("method", ["rays", "full-wave"])
@quiet
def test_a_wavelet_given_as_samples_acts_like_the_named_one(method):
    x = 20 * 0.002 * np.arange(76)
    given = response(wavelet=np.sin(np.pi * x / 3) ** 2 * np.cos(2 * np.pi * x), method=method)
    named = response(cycles=3, method=method)
    assert misfit(given / np.abs(given).max(), named / np.abs(named).max()).max() < 0.005


def test_a_trace_does_not_depend_on_its_window_its_neighbours_or_the_threads():
    whole = response(workers=1)
    assert np.array_equal(whole, response(workers=2))
    part = response(offsets=[1500], start=0.4, reduction_velocity=3750, duration=0.2)
    assert misfit(part[0], whole[1, 400:500]) < 1e-3


@quiet
def test_the_ray_sum_stays_finite_at_the_critical_distance():
    critical = 1000 / np.sqrt(3)
    traces = response(offsets=critical + np.array([-1e-6, 0, 1e-6, 1]), method="rays")
    assert np.abs(traces).max() < 3 * np.abs(response(offsets=[critical])).max()


def test_the_stream_writes_to_segy_and_feeds_the_picker(tmp_path):
    x = np.arange(700, 1400, 25.0)
    options = {"thickness": 600, "offsets": x, "frequency": 40, "wavelet": "causal"}
    with warnings.catch_warnings(action="ignore"):
        stream = thin_layer_response(
            **SMALL | options | {"sample_interval": 0.001, "method": "rays"}
        )
    stream.write(tmp_path / "layer.sgy", format="SEGY")
    assert np.array_equal(samples(obspy.read(tmp_path / "layer.sgy")), samples(stream))
    assert refraction.read_survey(tmp_path / "layer.sgy").table["receiver_x"].tolist() == list(x)
    picked = refraction.pick_first_breaks(stream).table["time_s"]
    assert np.nanmedian(np.abs(picked - (x / 4000 + UNIT * np.sqrt(3)))) < 0.004
    assert picked.count() > 0.8 * len(x)


@pytest.mark.parametrize("scale", [1e-4, 60])
def test_laboratory_and_crustal_models_give_the_same_traces(scale):
    sizes = ("depth", "thickness", "offsets", "sample_interval", "duration")
    scaled = {name: scale * np.array(SMALL[name]) for name in sizes} | {"frequency": 20 / scale}
    stream = thin_layer_response(**SMALL | scaled)
    assert misfit(samples(stream), response()).max() < 1e-4
    interval = refraction.read_survey(stream).table["sample_interval_s"][0]
    assert interval == pytest.approx(0.002 * scale)


def test_reduced_traces_keep_their_exact_start():
    stream = thin_layer_response(**SMALL, start=0.3, reduction_velocity=4100)
    first = refraction.read_survey(stream).table["first_sample_s"]
    assert first.tolist() == pytest.approx([0.3 + 300 / 4100, 0.3 + 1500 / 4100], abs=1e-9)


@pytest.mark.parametrize(
    ("frequency", "offset", "message"),
    [
        (70, 0.5, None),
        (70, 2, None),
        (70, 5, None),
        (70, 7, "so far out"),
        (40, 3.5, "4 wavelengths thick"),
        (70, 1.15, "near the critical distance"),
        (2, 0, "within 5 wavelengths"),
    ],
)
def test_the_ray_sum_warns_outside_its_range(frequency, offset, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        thin_layer_response(HOST, LAYER, 1, 0.1, [offset], frequency, 0.002, 5, "rays")
    messages = [str(entry.message) for entry in caught if entry.category is RefractionWarning]
    assert any(message in text for text in messages) if message else not messages


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((2000, 2000, 2000), "S must be slower"),
        ((2000, 1900, 2000), "below 1732"),
        ((1500, 0, 1000), "only solids"),
        ((2000, 1000, -1), "density"),
        ((np.nan, 1000, 2000), "vp"),
    ],
)
def test_impossible_media_are_refused(values, message):
    with pytest.raises(RefractionError, match=message):
        Medium(*values)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"layer": FIELD_MODEL["host"]}, "no faster than its host"),
        ({"layer": (4000, 2000, 2400)}, "Medium"),
        ({"thickness": 0}, "thickness"),
        ({"offsets": []}, "offsets"),
        ({"offsets": [np.nan]}, "offsets"),
        ({"method": "fd"}, "full-wave, rays"),
        ({"frequency": 200}, "aliased"),
        ({"duration": 0.001}, "fewer than two samples"),
        ({"dip": 90}, "degrees"),
        ({"source_depth": 500}, "exactly on a face"),
        ({"offsets": [0], "direct_wave": True}, "infinite at the source"),
        ({"pressure": 1e6}, "both"),
        ({"cycles": 1}, "cycles"),
        ({"wavelet": [0, 0]}, "not all zero"),
        ({"duration": 1e9}, "GB of memory"),
        ({"duration": 1e9, "method": "rays"}, "GB of memory"),
        ({"frequency": 1e4, "sample_interval": 1e-5, "duration": 10}, "hours"),
        ({"offsets": [1e12]}, "GB of memory"),
    ],
)
def test_impossible_requests_are_refused(changes, message):
    with pytest.raises(RefractionError, match=message):
        response(**changes)
