"""A survey of high fold, on which a sample of the shots guides the rest."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from shot_records import PERIOD, records

from obspy_refraction import pick_first_breaks
from obspy_refraction.picking.passes import scouts, survey

pytestmark = pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")

LINE = records(sources=[(x, 0.0) for x in np.arange(2.5, 240, 5)])
SHOT = LINE.table["source_x"].rank(method="dense").to_numpy(dtype=int) - 1
TRACES = len(SHOT)


@pytest.fixture(autouse=True)
def _small_surveys_too(monkeypatch):
    monkeypatch.setattr(scouts, "FEWEST_TRACES", 0)


def test_every_receiver_gets_its_fold_from_few_shots():
    spreads = [np.arange(first, first + 100) for first in range(300)]
    chosen = scouts.choose_scouts(spreads)
    fold = np.bincount(np.concatenate(spreads))
    sampled = np.bincount(np.concatenate([spreads[n] for n in np.flatnonzero(chosen)]))
    assert (sampled >= np.minimum(fold, scouts.SCOUT_FOLD)).all()
    assert chosen.mean() < 0.3


def test_most_gathers_are_read_once_and_picked_as_well(monkeypatch):
    once, twice = LINE.survey, LINE.survey
    quick = np.abs(LINE.errors_ms(pick_first_breaks(once)))
    monkeypatch.setattr(scouts, "FEWEST_TRACES", np.inf)
    thorough = np.abs(LINE.errors_ms(pick_first_breaks(twice)))
    assert twice.reader.traces_read - once.reader.traces_read > 0.6 * TRACES
    assert quick.max() < 1.0
    assert quick.mean() < thorough.mean() + 0.02


@pytest.mark.parametrize("late", [-3, -0.5, 0.5, 1, 3])
@pytest.mark.parametrize("sign", [1, -1])
def test_shots_with_a_trigger_error_or_reversed_keep_their_own_times(late, sign):
    chosen = scouts.choose_scouts([np.arange(48)] * (SHOT.max() + 1))
    odd = np.isin(SHOT, np.flatnonzero(~chosen)[::10])
    start = records(sources=[(x, 0.0) for x in np.arange(2.5, 240, 5)], first_sample=-0.1)
    line = start.with_samples(start.samples * np.where(odd, sign, 1)[:, None])
    line = line.with_columns(first_sample_s=-0.1 + odd * abs(late) * PERIOD * (late > 0))
    if late < 0:  # the other shots are late instead, since nothing is sought before time zero
        line = line.with_columns(first_sample_s=-0.1 - ~odd * late * PERIOD)
    shift = line.table["first_sample_s"].to_numpy() + 0.1
    assert (
        np.quantile(np.abs(line.errors_ms(pick_first_breaks(line.survey)) - 1e3 * shift)[odd], 0.95)
        < 1
    )


def test_job_interrupted_among_the_other_shots_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "TASK_SAMPLES", 1)
    (tmp_path / "line.sgy").write_bytes(b"samples")
    first, second = LINE.survey, LINE.survey
    first.reader.paths = second.reader.paths = (tmp_path / "line.sgy",)
    first.reader.fails_after = TRACES
    with pytest.raises(KeyboardInterrupt):
        pick_first_breaks(first, workers=1, checkpoint=tmp_path / "saved")
    resumed = pick_first_breaks(second, workers=1, checkpoint=tmp_path / "saved")
    assert second.reader.traces_read < TRACES
    assert_frame_equal(resumed.table, pick_first_breaks(LINE.survey).table, check_exact=True)
