import io
import subprocess
import sys

import numpy as np
import obspy
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from obspy.io.quakeml.core import _validate
from table_samples import RECEIVER_X, TEMPLATES, TIME_S, quietly, saved

from obspy_refraction import Picks, RefractionError, read_picks
from obspy_refraction.io.picks import event_plugins

PLUGINS = {
    "REFRACTION_CSV": "picks.csv",
    "SGT": "picks.sgt",
    "SEISIMAGER": "picks.vs",
    "RAYINVR": "tx.in",
}
DETECTORS = [event_plugins.CSV, event_plugins.SGT, event_plugins.VS, event_plugins.TX]


@pytest.fixture
def picks():
    return read_picks(TEMPLATES / "picks.csv")


def times_in(catalog):
    return [pick.time - event.origins[0].time for event in catalog for pick in event.picks]


def test_catalog_has_an_event_a_shot_and_a_pick_a_time(picks):
    catalog = picks.to_catalog()
    assert [len(event.picks) for event in catalog] == [4, 4]
    assert_allclose(times_in(catalog), TIME_S)
    pick = catalog[1].picks[2]
    assert (pick.phase_hint, pick.time_errors.uncertainty) == ("P", 0.0005)
    assert (pick.waveform_id.station_code, pick.evaluation_mode) == ("R3", "automatic")


def test_round_trip_through_valid_quakeml_loses_nothing(picks, tmp_path):
    table = picks.table.iloc[[8, 3, 5, 0, 7, 1, 6, 2, 4]]
    table = table.assign(time_s=table["time_s"] / 7, manual=table["trace"] == 2, snr=np.nan)
    picks = Picks(table.assign(note="<a>&\x01 ü ", count=2**60, phase=["03", "S", "PPS"] * 3))
    picks.to_catalog().write(tmp_path / "obspy.xml", format="QUAKEML")
    picks.write(tmp_path / "ours.xml")
    assert _validate(str(tmp_path / "ours.xml"))
    for source in (obspy.read_events(tmp_path / "obspy.xml"), tmp_path / "ours.xml"):
        pd.testing.assert_frame_equal(read_picks(source).table, picks.table, check_exact=True)


def test_changes_made_in_obspy_come_back(picks):
    catalog = picks.to_catalog()
    first, second = catalog[0].picks[:2]
    first.time += 0.002
    first.phase_hint, first.evaluation_mode = "S", "manual"
    second.evaluation_status = "rejected"
    del catalog[0].picks[2]
    table = read_picks(catalog).table
    assert table.loc[0, ["time_s", "phase", "manual"]].tolist() == [0.012, "S", True]
    assert table["reason"][1] == "rejected"
    assert table["receiver_x"].tolist() == [0, 10, *RECEIVER_X[3:], 40]


def test_foreign_or_damaged_catalog_is_refused(picks, tmp_path):
    catalog = picks.to_catalog()
    catalog[0].picks[0].extra["row"]["value"] = "[0, {"
    with pytest.raises(RefractionError, match="damaged"):
        read_picks(catalog)
    del catalog[0].picks[0].extra
    with pytest.raises(RefractionError, match="no source and receiver"):
        read_picks(catalog)
    with pytest.raises(RefractionError, match="cannot be read as QuakeML"):
        read_picks(saved(tmp_path, "<q:quakeml><event"))


@pytest.mark.parametrize("plugin", PLUGINS)
def test_obspy_detects_reads_and_writes_the_format(plugin, tmp_path):
    catalog = obspy.read_events(TEMPLATES / PLUGINS[plugin])
    assert catalog[0]._format == plugin
    assert_allclose(times_in(catalog), TIME_S)
    catalog.write(tmp_path / "out", format=plugin.lower())
    catalog.write(buffer := io.BytesIO(), format=plugin)
    assert buffer.getvalue() == (tmp_path / "out").read_bytes()
    buffer.seek(0)
    assert_allclose(times_in(obspy.read_events(buffer)), TIME_S)


def test_plain_columns_are_read_by_name_with_options(tmp_path):
    path = saved(tmp_path, "0 10 12.5\n")
    with quietly():
        catalog = obspy.read_events(path, format="REFRACTION_COLUMNS", time_unit="ms")
    assert times_in(catalog) == [0.0125]


def test_detectors_leave_other_files_alone(tmp_path):
    for format in ("QUAKEML", "ZMAP", "JSON"):
        obspy.read_events().write(tmp_path / format, format=format)
    closed = io.BytesIO()
    closed.close()
    others = [saved(tmp_path, bytes(range(256))), TEMPLATES / "geometry.csv", *tmp_path.iterdir()]
    for other in [*others, tmp_path, tmp_path / "absent", closed, None, 3.5]:
        assert [detector.is_format(other) for detector in DETECTORS] == [False] * 4


@pytest.mark.parametrize("modules", ["obspy, {}", "{}, obspy"])
def test_plugin_imports_before_or_after_obspy_and_detects_without_pandas(modules):
    script = (
        f"import sys, {modules.format('obspy_refraction.io.picks.event_plugins as plugins')}\n"
        "assert not plugins.SGT.is_format(sys.executable) and 'pandas' not in sys.modules\n"
        f"print(len(obspy.read_events({str(TEMPLATES / 'picks.sgt')!r})))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout.strip(), done.returncode) == ("2", 0), done.stderr
