import json

import pytest
from waveform_makers import make_seg2, make_segy


def test_json_has_counts_units_geometry_and_doubts(run, tmp_path):
    path = make_segy(
        tmp_path / "a.sgy", trid=[1, 1, 1, 1, 2, 4], scalco=32, binary={3255: ("h", 2)}
    )
    facts = json.loads(run("info", path, "--json").stdout)
    assert [facts[key] for key in ("traces", "samples", "sample_interval_s")] == [6, 20, 0.001]
    assert [facts[key] for key in ("live", "dead", "auxiliary", "length_units")] == [
        4,
        1,
        1,
        ["ft"],
    ]
    assert facts["geometry"]["receiver_spacing"] == pytest.approx(3.048)
    assert [doubt["severity"] for doubt in facts["doubts"]] == ["serious"]


def test_text_shows_each_doubt_once(run, tmp_path):
    output = run("info", make_segy(tmp_path / "a.sgy", scalco=32, order="<")).output
    assert output.count("coordinate scalar 32") == 1
    assert "little-endian" in output
    assert "offset: 10 to 60 m" in output


def test_a_file_without_geometry_or_interval_is_still_shown(run, tmp_path):
    path = make_segy(tmp_path / "a.su", su=True, sx=0, gx=0, dt=0)
    facts = json.loads(run("info", path, "--json").stdout)
    assert [facts[key] for key in ("traces", "sample_interval_s", "geometry")] == [6, None, None]
    assert "--sample-interval" in run("info", path).output


def test_flags_give_a_spread_with_topography(run, tmp_path):
    paths = [make_seg2(tmp_path / f"{n}.dat", RECEIVER_LOCATION=None, DELAY=0.005) for n in (1, 2)]
    (tmp_path / "ground.txt").write_text("-10 100\n30 104\n")
    flags = ["--spacing", 4, "--shots", "-2,22", "--topography", tmp_path / "ground.txt"]
    ranges = json.loads(run("info", *paths, *flags, "--delay-sign", -1, "--json").stdout)["ranges"]
    assert ranges["offset"] == [-22, 22]
    assert ranges["receiver_z"] == pytest.approx([101, 103])
    assert ranges["first_sample_s"] == [-0.005, -0.005]


def test_flags_give_a_header_map(run, tmp_path):
    path = make_segy(tmp_path / "a.sgy", float185=95.5)
    assert "offset: 14.5 to 64.5 m" in run("info", path, "--header-map", "source_x=185:f4").output


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--header-map", "source_x"], "NAME=BYTE"),
        (["--header-map", "source_x=1,source_x=5"], "twice"),
        (["--geometry", "a.csv", "--spacing", "2"], "not both"),
        (["--geometry", "absent.csv"], "no such file"),
    ],
)
def test_bad_flags_get_a_message(run, tmp_path, flags, message):
    result = run("info", make_segy(tmp_path / "a.sgy"), *flags)
    assert result.exit_code == 1
    assert message in result.output
