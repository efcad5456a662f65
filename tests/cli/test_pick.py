import obspy
import pandas as pd
import pytest
from shot_records import records

from obspy_refraction import RefractionError, pick_first_breaks, read_picks, synthesize
from obspy_refraction.forward.synthetic import LayeredGround, line_layout

LINE = records(interval=0.002)


@pytest.fixture
def line(tmp_path):
    LINE.survey.write(tmp_path / "line.sgy")
    return tmp_path / "line.sgy"


def test_picks_and_figure_are_written_and_the_checkpoint_removed(run, line, tmp_path):
    result = run("pick", line, "-o", tmp_path / "picks.csv", "--plot", tmp_path / "picks.png")
    assert "384 times" in result.output
    assert abs(LINE.errors_ms(read_picks(tmp_path / "picks.csv"))).max() < 1.5
    assert {path.name for path in tmp_path.iterdir()} == {"line.sgy", "picks.csv", "picks.png"}


def test_own_picks_and_the_feature_reach_the_picker(run, line, tmp_path):
    own, output = tmp_path / "own.csv", tmp_path / "picks.csv"
    own.write_text("source_x,receiver_x,time_s\n2.5,100,0.0747\n")
    run("pick", line, "--picks", own, "--feature", "peak", "--workers", 1, "-o", output)
    table = read_picks(output).table
    assert table["time_s"][table["manual"]].tolist() == [0.0747]
    assert (table["time_s"] - LINE.truth).median() == pytest.approx(0.0055, abs=0.001)


def test_triggers_are_reported_or_corrected(run, line, tmp_path):
    table = LINE.table[["record", "channel", "source_x", "receiver_x"]]
    table.assign(first_sample_s=0.05 * (table["record"] == 3)).to_csv(
        tmp_path / "g.csv", index=False
    )
    words = ["pick", line, "--geometry", tmp_path / "g.csv", "-o", tmp_path / "picks.csv"]
    assert "Warning: 1 of 8 shots have a gross trigger error" in run(*words).output
    assert "gross" not in run(*words, "--overwrite", "--correct-triggers").output
    assert abs(LINE.errors_ms(read_picks(tmp_path / "picks.csv"))).max() < 1.5


@pytest.mark.parametrize("names", [["picks.doc"], ["line.sgy"], ["picks.csv", "--plot", "a.doc"]])
def test_bad_outputs_are_refused_before_any_work(run, line, tmp_path, monkeypatch, names):
    monkeypatch.chdir(tmp_path)
    assert run("pick", line, "-o", *names).exit_code == 1
    assert [path.name for path in tmp_path.iterdir()] == ["line.sgy"]


def test_converted_waves_come_with_p_and_keep_own_picks(run, tmp_path):
    ground = LayeredGround([800, 2700], [15])
    layout = line_layout(48, shot_every=12)
    synthesize(ground, layout, components="ZX").write(tmp_path / "line.sgy")
    words = ["pick", tmp_path / "line.sgy", "--phase", "pps", "-o"]
    run(*words, tmp_path / "first.csv")
    own = pd.read_csv(tmp_path / "first.csv").query("phase == 'PPS'").iloc[[30]].assign(time_s=0.2)
    own.to_csv(tmp_path / "own.csv", index=False)
    run(*words, tmp_path / "picks.csv", "--picks", tmp_path / "own.csv")
    picks = read_picks(tmp_path / "picks.csv")
    assert picks.phases == ["P", "PPS"]
    manual = picks.table[picks.table["manual"]]
    assert manual[["phase", "time_s"]].to_numpy().tolist() == [["PPS", 0.2]]


def test_a_stream_is_picked_and_left_unchanged(line):
    stream = obspy.read(line, unpack_trace_headers=True)
    before = stream.copy()
    assert abs(LINE.errors_ms(pick_first_breaks(stream))).max() < 1.5
    assert all((one.data == other.data).all() for one, other in zip(stream, before, strict=True))
    with pytest.raises(RefractionError):
        pick_first_breaks(obspy.Stream())
