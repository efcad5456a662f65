from contextlib import nullcontext

import numpy as np
import pandas as pd
import pyproj
import pytest
from waveform_makers import make_segy, messages, ramp

from obspy_refraction import RefractionError, RefractionWarning, read_survey

pytestmark = pytest.mark.filterwarnings("error::obspy_refraction.RefractionWarning")
OFFSETS = 10 * np.arange(1, 7)


@pytest.fixture
def read(tmp_path):
    def read(data=None, options=None, **fields):
        return read_survey(make_segy(tmp_path / "a.sgy", data, **fields), **(options or {}))

    return read


def test_each_scalar_scales_its_own_fields(read):
    survey = read(
        **{"scalco": -100, "sx": 10050, "gx": 10050 + 100 * OFFSETS, "offset": OFFSETS},
        **{"scalel": 10, "selev": 12, "gelev": 13, "sdepth": 1},
        **{"sctime": -10, "delrt": -105, "sut": 72},
        binary={3501: ("B", 1)},
    )
    names = ["source_x", "receiver_x", "source_z", "receiver_z", "source_depth"]
    assert survey.table[names].iloc[0].tolist() == [100.5, 110.5, 120, 130, 10]
    assert survey.table[["first_sample_s", "uphole_s"]].iloc[0].tolist() == pytest.approx(
        [-0.0105, 0.0072]
    )


def test_feet_become_metres_unless_the_user_knows_better(read):
    feet = {"binary": {3255: ("h", 2)}, "gelev": 10, "selev": 10, "offset": OFFSETS}
    survey = read(**feet)
    np.testing.assert_allclose(survey.layout.offset, 0.3048 * OFFSETS)
    np.testing.assert_allclose(survey.table["receiver_z"], 3.048)
    np.testing.assert_allclose(read(options={"length_unit": "m"}, **feet).layout.offset, OFFSETS)


@pytest.mark.parametrize(("stated", "factor"), [(32, 1), (100, 100), (0, 100), (10, 1)])
def test_a_scalar_that_the_offsets_refute_is_ignored(read, stated, factor):
    with pytest.warns(
        RefractionWarning, match=f"scalar {stated} .* ignored.*reproduces the offsets"
    ):
        survey = read(scalco=stated, sx=100 * factor, gx=(100 + OFFSETS) * factor, offset=OFFSETS)
    np.testing.assert_allclose(survey.layout.offset, OFFSETS)


def test_offsets_in_centimetres_do_not_overrule_the_scalar(read):
    with pytest.warns(RefractionWarning, match="100 times as long.*--coordinate-scalar"):
        survey = read(scalco=-100, sx=10000, gx=10000 + 100 * OFFSETS, offset=100 * OFFSETS)
    np.testing.assert_allclose(survey.layout.offset, OFFSETS)


def test_an_odd_scalar_stands_when_offsets_confirm_it_or_the_user_does(read):
    halves = {"scalco": -2, "sx": 200, "gx": 200 + 2 * OFFSETS}
    np.testing.assert_allclose(read(offset=OFFSETS, **halves).layout.offset, OFFSETS)
    np.testing.assert_allclose(
        read(options={"coordinate_scalar": -2}, **halves).layout.offset, OFFSETS
    )
    with pytest.warns(RefractionWarning, match="a guess"):
        read(**halves)


def test_an_odd_elevation_scalar_is_ignored(read):
    with pytest.warns(RefractionWarning, match="--elevation-scalar"):
        assert set(read(scalel=32, gelev=400, selev=400).table["receiver_z"]) == {400}


@pytest.mark.parametrize(
    ("unit", "scalar", "longitude", "latitude", "step"),
    [
        (2, -100, -2_700_000, 18_180_000, 360),
        (3, -10000, -75_000, 505_000, 10),
        (4, -100, -7_300_000, 50_300_000, 360),
    ],
)
def test_angles_are_projected_to_their_utm_zone(read, unit, scalar, longitude, latitude, step):
    north = latitude + step * np.arange(1, 7)
    with pytest.warns(RefractionWarning, match="only to 11 m") if unit == 3 else nullcontext():
        survey = read(counit=unit, scalco=scalar, sx=longitude, sy=latitude, gx=longitude, gy=north)
    true = [
        pyproj.Geod(ellps="WGS84").inv(-7.5, 50.5, -7.5, 50.5 + n / 1e3)[2] for n in range(1, 7)
    ]
    np.testing.assert_allclose(np.abs(survey.layout.offset), true, rtol=5e-4)
    assert "EPSG:32629" in messages(survey)


def test_a_projection_in_feet_still_gives_metres(read):
    place = {"counit": 3, "scalco": -10000, "sx": -1_180_000, "gx": -1_180_000, "sy": 340_000}
    with pytest.warns(RefractionWarning, match="only to 11 m"):
        survey = read(options={"projection": "EPSG:2229"}, gy=340_000 + OFFSETS, **place)
    assert abs(survey.layout.offset[0]) == pytest.approx(110.9, abs=0.1)


def test_lengths_that_are_marked_as_angles_are_shown_up_by_the_offsets(read):
    with pytest.warns(RefractionWarning, match="--coordinate-unit"):
        np.testing.assert_allclose(read(counit=2, offset=OFFSETS).layout.offset, OFFSETS)


def test_degrees_that_are_marked_as_lengths_are_called_out(read):
    with pytest.warns(RefractionWarning, match="--coordinate-unit degrees"):
        read(scalco=-10000, sx=75_000, gx=75_000, sy=505_000, gy=505_000 + OFFSETS)


def test_the_header_map_finds_geometry_at_other_bytes(read):
    options = {"header_map": {"receiver_x": 181, "source_x": "185:f4"}}
    survey = read(options=options, sx=0, gx=0, scalco=-10, at181=10 * OFFSETS, float185=2.5)
    np.testing.assert_allclose(survey.layout.offset, OFFSETS - 2.5)


@pytest.mark.parametrize("entry", [{"sx": 181}, {"source_x": 238}, {"source_x": "181:f2"}])
def test_a_bad_header_map_is_refused(read, entry):
    with pytest.raises(RefractionError, match="header map"):
        read(options={"header_map": entry})


def shots(sources, spreads):
    """Three shots of six channels, with offsets but no coordinates."""
    source, receiver = np.repeat(sources, 6), np.concatenate(spreads)
    headers = {"fldr": np.repeat([1, 2, 3], 6), "tracf": np.tile(np.arange(1, 7), 3)}
    return headers | {"sx": 0, "gx": 0, "offset": receiver - source}, source, receiver


def test_offsets_alone_place_a_single_shot(read):
    survey = read(sx=0, gx=0, offset=OFFSETS - 30)
    np.testing.assert_allclose(survey.layout.offset, OFFSETS - 30)


def test_offsets_alone_place_shots_into_a_fixed_spread(read):
    headers, source, _ = shots([0, 35, 70], [OFFSETS] * 3)
    with pytest.warns(RefractionWarning, match="spread never moved"):
        np.testing.assert_allclose(read(ramp(18), **headers).table["source_x"], source - 10)


def test_cdp_numbers_place_the_shots_of_a_rolling_spread(read):
    headers, source, receiver = shots([0, 20, 50], [OFFSETS, OFFSETS + 20, OFFSETS + 50])
    with pytest.warns(RefractionWarning, match="CDP numbers"):
        survey = read(ramp(18), cdp=100 + (source + receiver) / 10, **headers)
    np.testing.assert_allclose(survey.table["receiver_x"], receiver)


def test_shots_that_nothing_places_share_no_station(read):
    headers, *_ = shots([0, 20, 50], [OFFSETS, OFFSETS + 20, OFFSETS + 50])
    with pytest.warns(RefractionWarning, match="statics and sections do not"):
        survey = read(ramp(18), **headers)
    np.testing.assert_allclose(survey.layout.offset, headers["offset"])
    assert len(survey.layout.stations) == 21


@pytest.mark.parametrize("known", ["sx", "gx"])
def test_offsets_complete_the_end_that_has_no_coordinates(read, known):
    headers, source, receiver = shots([5, 35, 70], [OFFSETS] * 3)
    survey = read(ramp(18), **headers | {known: source if known == "sx" else receiver})
    np.testing.assert_allclose(survey.table[["source_x", "receiver_x"]].T, [source, receiver])


def test_a_split_spread_without_signs_is_called_out(read):
    with pytest.warns(RefractionWarning, match="without signs|share their position"):
        assert "without signs" in messages(read(sx=0, gx=0, offset=np.abs(OFFSETS - 35)))


@pytest.mark.parametrize("source", [0, 100])
def test_headers_of_zeros_are_missing_geometry(read, source):
    survey = read(sx=source, gx=0)
    assert "Missing geometry" in survey.summary()
    with pytest.raises(RefractionError, match="Missing geometry: 6 of 6"):
        _ = survey.layout


def test_one_position_for_all_traces_is_called_out(read):
    with pytest.warns(RefractionWarning, match="same source and receiver position"):
        read(gx=1)


def test_a_station_at_the_origin_is_a_station(read):
    assert read(sx=0, gx=OFFSETS - 10).layout.offset.tolist() == [0, 10, 20, 30, 40, 50]


def test_a_zero_among_map_coordinates_is_missing(read):
    east = np.where(OFFSETS == 30, 0, 500_000 + OFFSETS)
    with pytest.raises(RefractionError, match=r"1 of 6 traces.*trace 3 of a\.sgy"):
        _ = read(sx=500_000, gx=east).layout


def test_auxiliary_and_cleared_dead_traces_are_no_stations(read):
    survey = read(trid=[4, 1, 2, 2, 1, 1], gx=[999, 120, 0, 140, 150, 160])
    assert survey.table["status"].tolist()[:4] == ["auxiliary", "live", "dead", "dead"]
    assert survey.layout.stations["x"].tolist() == [100, 120, 140, 150, 160]
    assert [gather.rows.tolist() for gather in survey.gathers()] == [[1, 4, 5]]


def test_trace_codes_give_components(read):
    survey = read(trid=[12, 13, 14, 16, 17, 11])
    assert survey.table["component"].tolist()[:5] == ["Z", "Y", "X", "T", "R"]
    assert survey.table["status"].iloc[5] == "auxiliary"  # a hydrophone beside a geophone


@pytest.mark.parametrize("depth", [8058, -3, [1, 5, 2, 7, 3, 9]])
def test_values_that_no_shot_hole_has_are_ignored(read, depth):
    with pytest.warns(RefractionWarning, match="source_depth"):
        assert not read(sdepth=depth).table["source_depth"].any()


def test_elevations_left_at_zero_on_high_ground_are_called_out(read):
    with pytest.warns(RefractionWarning, match="elevation of zero"):
        read(gelev=300)


def test_only_a_table_that_gives_all_positions_settles_doubts_about_them(read):
    table = pd.DataFrame({"record": 1, "channel": range(1, 7), "first_sample_s": 0.0})
    with pytest.warns(RefractionWarning, match="scalar 32"):
        doubted = read(options={"geometry": table}, scalco=32)
    table = table.assign(source_x=100, receiver_x=100 + OFFSETS)
    assert not read(options={"geometry": table}, scalco=32).doubts
    assert not read_survey(doubted, table).doubts
