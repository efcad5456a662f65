import json

import numpy as np
import pandas as pd
import pyproj
import pytest
from obspy import Catalog, Inventory, Stream, Trace, UTCDateTime
from obspy.core.event import Event, Origin
from obspy.core.inventory import Channel, Network, Station
from waveform_makers import assert_same_traces, messages, samples_of

from obspy_refraction import RefractionError, RefractionWarning, read_survey

pytestmark = pytest.mark.filterwarnings("error::obspy_refraction.RefractionWarning")
START = UTCDateTime(2024, 5, 31, 14)
LATITUDES = 50 + 0.001 * np.arange(1, 5)
SHOTS = pd.DataFrame(
    {
        "time": [START + 5.0013, START + 12.5],
        "longitude": 9.0,
        "latitude": [50.0, 50.005],
        "source_z": 100,
    }
)
WINDOW = (-0.1, 1.0)


def recording(station, delta=0.004):
    """Each sample holds its own time in seconds, so a cut shows where it came from."""
    stats = {"network": "XX", "station": f"S{station}", "channel": "DPZ", "delta": delta}
    return Trace(np.arange(0, 20, delta, dtype=np.float32), stats | {"starttime": START})


@pytest.fixture
def stream():
    return Stream([recording(station) for station in range(4)])


@pytest.fixture
def inventory():
    stations = [
        Station(
            f"S{n}", latitude, 9, 100 + n, [Channel("DPZ", "", latitude, 9, 100 + n, 0, dip=-90)]
        )
        for n, latitude in enumerate(LATITUDES)
    ]
    return Inventory([Network("XX", stations)])


def assert_timed_from_the_shot(survey):
    for gather in survey.gathers():
        shot = SHOTS["time"][survey.table["record"][gather.rows[0]] - 1] - START
        times = gather.first_sample_s[:, None] + gather.sample_interval_s * np.arange(100)
        np.testing.assert_allclose(gather.read()[:, :100], shot + times, atol=2e-6)


def test_gathers_are_cut_at_the_shots_with_true_offsets(stream, inventory):
    survey = read_survey(stream, inventory=inventory, shot_times=SHOTS)
    assert_timed_from_the_shot(survey)
    true = [pyproj.Geod(ellps="WGS84").inv(9, 50, 9, latitude)[2] for latitude in LATITUDES]
    np.testing.assert_allclose(np.abs(survey.layout.offset[:4]), true, rtol=5e-4)
    assert survey.table["receiver_z"].tolist() == [100, 101, 102, 103] * 2
    assert "cut from -0.13 to 1.3 s" in messages(survey)


def test_a_catalog_gives_what_a_table_gives(stream, inventory):
    origins = [Origin(time=t, longitude=x, latitude=y, depth=-z) for t, x, y, z in SHOTS.to_numpy()]
    catalog = Catalog([Event(origins=[origin]) for origin in origins])
    surveys = [read_survey(stream, inventory=inventory, shot_times=s) for s in (catalog, SHOTS)]
    assert_same_traces(*surveys)
    origins[1].depth = 0
    with pytest.warns(RefractionWarning, match="1 shot has no elevation"):
        assert (
            read_survey(stream, inventory=inventory, shot_times=catalog).table["source_z"][4] == 103
        )


def test_pieces_are_joined_and_gaps_make_dead_traces(stream, inventory):
    joined, broken, masked = stream[:3]
    stream[:3] = []
    stream += Stream([joined.slice(START + 5.504), joined.slice(None, START + 5.5)])
    stream += Stream([broken.slice(None, START + 5.5), broken.slice(START + 5.6)])
    stream += masked.slice(None, START + 12.6) + masked.slice(START + 12.7)
    with pytest.warns(RefractionWarning, match=r"2 traces have a gap.*XX\.S1\.\.DPZ for shot 1"):
        survey = read_survey(stream, inventory=inventory, shot_times=SHOTS, window=WINDOW)
    assert np.flatnonzero(survey.table["status"] == "dead").tolist() == [1, 6]
    np.testing.assert_array_equal(samples_of(survey)[0], samples_of(survey)[3])


def test_mixed_sample_rates_are_gathers_of_their_own(stream, inventory):
    stream[3] = recording(3, delta=0.002)
    survey = read_survey(stream, inventory=inventory, shot_times=SHOTS, window=WINDOW)
    assert [len(gather.rows) for gather in survey.gathers()] == [1, 3, 1, 3]
    assert "from 2 to 4 ms" in messages(survey)
    assert_timed_from_the_shot(survey)


def test_a_recording_may_start_just_before_the_shot(stream, inventory):
    survey = read_survey(stream.trim(START + 5), inventory=inventory, shot_times=SHOTS)
    assert survey.table["first_sample_s"][0] == -0.0013
    assert_timed_from_the_shot(survey)


def test_sensors_that_point_down_are_turned_up(stream, inventory):
    inventory[0][1][0].dip = 90
    samples = samples_of(read_survey(stream, inventory=inventory, shot_times=SHOTS))
    np.testing.assert_array_equal(samples[1], -samples[0])


def test_unknown_channels_and_missed_shots_are_named(stream, inventory):
    inventory[0][2][0].end_date = START
    with pytest.warns(RefractionWarning) as caught:
        survey = read_survey(stream.trim(None, START + 10), inventory=inventory, shot_times=SHOTS)
    assert len(caught) == 2
    assert "first XX.S2..DPZ" in messages(survey)
    assert "first shot 2 at 2024-05-31T14:00:12.5" in messages(survey)
    assert survey.table["channel"].tolist() == [1, 2, 4]


@pytest.mark.parametrize(
    ("shots", "message"),
    [
        (SHOTS.assign(time=[START + 3600, START + 3700]), "UTC"),
        (SHOTS.assign(time=["05/06/2024 14:00:05", "x"]), "shot 1: the time must be written"),
        (SHOTS.assign(time=["2024-05-31 14:00", "x"]), "shot 1: the time must be written"),
        (SHOTS.assign(time=START), "repeats"),
        (SHOTS.assign(latitude=[50, None]), "shot 2 has no"),
        (SHOTS.drop(columns="latitude"), "longitude and latitude"),
        (SHOTS.rename(columns={"longitude": "x", "latitude": "y"}), "--projection"),
        (None, "--shot-times"),
    ],
)
def test_unusable_shots_are_refused(stream, inventory, shots, message):
    with pytest.raises(RefractionError, match=message):
        read_survey(stream, inventory=inventory, shot_times=shots)


def test_the_command_reads_miniseed_stationxml_and_a_table(run, stream, inventory, tmp_path):
    for trace in stream:
        trace.write(str(tmp_path / f"{trace.id}.mseed"), format="MSEED")
    inventory.write(str(tmp_path / "stations.xml"), format="STATIONXML")
    (tmp_path / "shots.csv").write_text(
        "Shot time;Lon;Lat;Elevation\n2024-05-31T16:00:05,0013+02:00;9,0;50,0;100\n"
    )
    flags = ["--inventory", tmp_path / "stations.xml", "--shot-times", tmp_path / "shots.csv"]
    result = run("info", tmp_path / "*.mseed", *flags, "--window", "0,1", "--json")
    facts = json.loads(result.stdout)
    assert (facts["traces"], facts["samples"], facts["first_sample_s"]) == (4, 251, -0.0013)
    assert (facts["crs"], facts["files"]) == ("EPSG:32632", 4)
