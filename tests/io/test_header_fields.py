"""Each field that changes a position, time, unit or component is used, or draws a doubt."""

import struct

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from waveform_makers import extension, field, make_seg2, make_segy, obspy_read, ramp, samples_of

from obspy_refraction import RefractionError, RefractionWarning, read_survey
from obspy_refraction.io.records.output import write_segy

pytestmark = pytest.mark.filterwarnings("error::obspy_refraction.RefractionWarning")

REVISION_2 = {3501: ("B", 2), 3297: ("i", 0x01020304)}
FEET, METRES = {3255: ("h", 2)}, {3255: ("h", 1)}
OFFSETS = 10 * np.arange(1, 7)
# File 1, format 8058, day 123 of 2021 at 10:20:30.
SEG_D = bytes.fromhex("0001 8058 000000000000 21 2123 102030 13") + bytes(range(256)) * 20


@pytest.mark.parametrize("order", [1, -1])
def test_files_in_feet_and_metres_become_one_in_metres(tmp_path, order):
    lengths = dict.fromkeys(["gelev", "selev", "gdel", "sdel", "swdep", "gwdep", "wevel"], 1000)
    paths = [
        make_segy(tmp_path / "ft.sgy", binary=FEET, swevel=5000, **lengths),
        make_segy(tmp_path / "m.sgy", binary=METRES, swevel=5000, fldr=2, **lengths),
    ][::order]
    read_survey(paths).write(out := tmp_path / "out.sgy")
    for trace, metres in zip([0, 6][::order], [0.3048, 1], strict=True):
        assert field(out, "scalel", trace) == -100
        for name in lengths.keys() - {"wevel"}:
            assert field(out, name, trace) == round(100_000 * metres)
        speeds = [field(out, name, trace) for name in ("wevel", "swevel")]
        assert speeds == [round(1000 * metres), round(5000 * metres)]


def test_a_file_without_a_unit_among_files_in_feet_is_doubted(tmp_path):
    paths = [make_segy(tmp_path / "a.sgy", binary=FEET), make_segy(tmp_path / "b.sgy", fldr=2)]
    with pytest.warns(RefractionWarning, match=r"b\.sgy states no unit"):
        read_survey(paths)


@pytest.mark.parametrize(
    ("strings", "component"),
    [
        ({"RECEIVER": "SV_HORIZONTAL_GEOPHONE"}, "X"),
        ({"receiver": "sh_horizontal_geophone 6"}, "Y"),
        ({"RECEIVER": "Geophone SH"}, "Y"),
        ({"RECEIVER": "HORIZONTAL_X"}, "X"),
        ({"RECEIVER": "VERTICAL_GEOPHONE 1"}, "Z"),
        ({"RECEIVER": "Mark L-28"}, "Z"),
        ({"Registration_Direction": "l"}, "X"),
    ],
)
def test_seg2_names_the_component_in_any_letter_case(tmp_path, strings, component):
    path = make_seg2(tmp_path / "1.sg2", **strings)
    assert read_survey(path).components == read_survey(obspy_read(path)).components == [component]


def test_seg2_elevations_count_from_the_datum(tmp_path):
    path = make_seg2(tmp_path / "1.sg2", SOURCE_LOCATION="100 0 -10", DATUM=1000, UNITS="feet")
    elevations = read_survey(path).table[["source_z", "receiver_z"]].iloc[0]
    assert elevations.tolist() == pytest.approx([990 * 0.3048, 304.8])


def test_a_seg2_receiver_gather_keeps_its_receiver(tmp_path):
    path = make_seg2(tmp_path / "1.sg2", RECEIVER_LOCATION=70, SOURCE_LOCATION=list(OFFSETS))
    assert read_survey(path).layout.offset.tolist() == [60, 50, 40, 30, 20, 10]


def test_a_hydrophone_beside_a_geophone_is_auxiliary(tmp_path):
    sensors = ["HYDROPHONE", "VERTICAL_GEOPHONE"] * 3
    path = make_seg2(tmp_path / "1.sg2", RECEIVER=sensors, RECEIVER_LOCATION=[5, 5, 7, 7, 9, 11])
    assert read_survey(path).table["status"].tolist() == ["auxiliary", "live"] * 2 + ["live"] * 2


@pytest.mark.parametrize(
    ("make", "fields", "words"),
    [
        (make_seg2, {"RECEIVER": "HORIZONTAL_GEOPHONE"}, "no known direction.*cross-line"),
        (make_seg2, {"REGISTRATION_DIRECTION": "Q"}, "no known direction.*vertical"),
        (make_seg2, {"SKEW": 0.002}, "SKEW of over a sample"),
        (make_seg2, {"RECEIVER_GEOMETRY": "1 2.5 0 0"}, "RECEIVER_GEOMETRY"),
        (make_seg2, {"STATIC_CORRECTIONS": "-0.004"}, "not three numbers"),
        (make_seg2, {"TRACE_SORT": "cdp_stack"}, "stacked"),
        (make_seg2, {"TRACE_TYPE": "RADAR_DATA"}, "RADAR_DATA"),
        (make_seg2, {"DATUM": "WGS84"}, "DATUM that is no number"),
        (make_seg2, {"TRIGGER_SAMPLE_NO": 5, "FIRST_SAMPLE_NO": 0}, "TRIGGER_SAMPLE_NO"),
        (make_seg2, {"RECEIVER_LOCATION": [5, 5, 5, 11, 11, 11]}, "4 traces share their position"),
        (make_segy, {"gwdep": 12}, "water depth"),
        (make_segy, {"gut": 5}, "buried receiver"),
        (make_segy, {"mute": 40}, "mute"),
        (make_segy, {"corr": 1, "slen": 8000}, "not correlated"),
        (make_segy, {"offset": OFFSETS, "gx": [110, 120, 330, 140, 150, 160]}, "channel 3: 230 m"),
    ],
)
def test_what_is_not_used_draws_a_doubt(tmp_path, make, fields, words):
    with pytest.warns(RefractionWarning, match=words):
        read_survey(make(tmp_path / "a", **fields))


def test_options_for_segy_are_not_ignored_without_a_word(tmp_path):
    path = make_seg2(tmp_path / "1.sg2")
    for source in (path, obspy_read(path)):
        with pytest.warns(RefractionWarning, match="--coordinate-scalar and --header-map had no"):
            read_survey(source, coordinate_scalar=-10, header_map={"source_x": 181})


def test_a_stray_coordinate_is_named_and_an_absurd_one_refused(tmp_path):
    def read(x, **fields):
        gx = [110, 120, x, 140, 150, 160]
        return read_survey(make_segy(tmp_path / "a.sgy", ramp(6, 200), gx=gx, **fields))

    with pytest.warns(RefractionWarning, match="stray position, first trace 3 of a.sgy"):
        far, absurd = read(500_000), read(1e9)
    assert far.layout.offset.max() == 499_900
    with pytest.raises(RefractionError, match=r"exceeds 1e\+08 m, first trace 3"):
        _ = absurd.layout
    assert len(read(1e9, trid=[1, 1, 2, 1, 1, 1]).layout.stations) == 6


def test_the_datums_of_the_extension_are_renewed_where_they_are_in_use(tmp_path):
    binary, old = REVISION_2 | FEET | {3507: ("H", 1)}, extension({65: ("d", 120.0)})
    path = make_segy(tmp_path / "a.sgy", binary=binary, extension=lambda _: old)
    datums = pd.DataFrame({"source_datum": [30.48] * 6, "receiver_datum": 30.48})
    write_segy(read_survey(path), out := tmp_path / "out.sgy", datums)
    assert struct.unpack_from(">2d", out.read_bytes(), 3600 + 240 + 64) == pytest.approx((100, 0))


@given(
    counts=st.lists(st.integers(1, 3), min_size=6, max_size=6) | st.just([1] * 6),
    trailer=st.sampled_from([b"", b"((SEG: EndText))", b"words".ljust(6400)]),
    samples=st.sampled_from([20, 100, 200]),
    promised=st.sampled_from([0, 6]),
    order=st.sampled_from("<>"),
)
def test_traces_have_their_own_count_of_extensions_before_any_trailers(
    tmp_path_factory, counts, trailer, samples, promised, order
):
    folder, data = tmp_path_factory.mktemp("f"), ramp(6, samples)
    path = make_segy(
        folder / "a.sgy",
        data,
        order=order,
        binary=REVISION_2 | {3507: ("H", 3), 3513: ("Q", promised), 3529: ("i", -1)},
        extension=lambda row: extension({157: ("H", counts[row])}, counts[row], order),
        trailer=trailer + bytes(-len(trailer) % 3200),
    )
    survey = read_survey(path)
    assert survey.layout.offset.tolist() == OFFSETS.tolist()
    np.testing.assert_array_equal(samples_of(survey), data)
    write_segy(survey, folder / "out.sgy", shift=[-0.002] * 6)
    with pytest.warns(RefractionWarning, match="already applied"):
        np.testing.assert_array_equal(
            samples_of(read_survey(folder / "out.sgy"))[:, :-2], data[:, 2:]
        )


@pytest.mark.parametrize(
    ("stored", "place"),
    [
        ({"at233": 2000 * OFFSETS}, 233),
        ({"at233": 2 * OFFSETS}, "233"),
        ({"float185": OFFSETS / 500}, "185:f4"),
        ({"at233": 20 * OFFSETS}, "233:ms/10"),
        ({"mute": 2 * OFFSETS + 10}, "113:i2:samples"),
    ],
)
def test_first_breaks_are_read_from_the_headers_in_seconds(tmp_path, stored, place):
    stored = {name: values * (OFFSETS != 30) for name, values in stored.items()}
    path = make_segy(tmp_path / "a.sgy", ramp(6, 200), delrt=-10, **stored)
    for source in (path, obspy_read(path)):
        times = read_survey(source, header_map={"first_break": place}).table["first_break_s"]
        np.testing.assert_allclose(times, [0.02, 0.04, np.nan, 0.08, 0.1, 0.12], atol=1e-8)


@pytest.mark.parametrize(("values", "words"), [(0, "No live trace"), (20 * OFFSETS, "the unit")])
def test_header_values_that_are_no_first_breaks_are_refused(tmp_path, values, words):
    with pytest.raises(RefractionError, match=words):
        path = make_segy(tmp_path / "a.sgy", ramp(6, 200), at233=values)
        read_survey(path, header_map={"first_break": 233})


@pytest.mark.parametrize("label", [b"", b"   1SD2.1RECORD".ljust(128)])
@pytest.mark.parametrize("command", [["info"], ["convert", "out.sgy"]])
def test_seg_d_is_named_with_the_way_to_convert_it(run, tmp_path, label, command):
    (tmp_path / "00000001").write_bytes(label + SEG_D)
    result = run(command[0], tmp_path / "00000001", *(tmp_path / name for name in command[1:]))
    assert "is SEG-D" in result.stderr
    assert "segdread" in result.stderr
