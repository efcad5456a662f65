"""What the editor asks of the picker: predicted times, and a gather picked again."""

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.survey import Gather
from obspy_refraction.picking.first_breaks import repick_gather
from obspy_refraction.picking.tracking.prediction import fit_times
from obspy_refraction.plot.editor.edits import EDITED, Edits

FEWEST_OFFSETS = 3  # with a pick, to predict from
TOLERANCE_SAMPLES = 2  # a misfit below this is never an outlier


def predicted_times(edits: Edits, traces: IntArray) -> FloatArray:
    """A surface-consistent fit to the picks on `traces`, which come shot by shot."""
    survey, time = edits.survey, edits.column("time_s", traces)
    offset, known = np.abs(survey.layout.offset[traces]), np.isfinite(time)
    if len(np.unique(offset[known])) < FEWEST_OFFSETS:
        return np.full(len(traces), np.nan)
    tolerance = TOLERANCE_SAMPLES * survey.table["sample_interval_s"].median()
    shot, receiver = survey.shots[traces], survey.layout.receiver[traces]
    return fit_times(time, known.astype(float), offset, shot, receiver, tolerance).predicted


def pick_again(edits: Edits, gather: Gather, feature: str, *, keep_given: bool) -> int:
    """Pick a gather anew as one step, led by its manual picks. Returns how many traces that was.

    With `keep_given`, times that have no quality also stay and lead: they are not the picker's.
    """
    if edits.phase == "PPS":
        raise RefractionError(
            "PPS is picked from the whole survey: save, and run pick --phase PPS --picks FILE."
        )
    time, quality, kept = (edits.column(n, gather.rows) for n in ("time_s", "quality", "manual"))
    if keep_given:
        kept = kept | (np.isfinite(time) & np.isnan(quality))
    if kept.all():
        return 0
    phase = "S" if edits.phase == "S" else "P"
    guide = np.where(kept, time, np.nan)
    found = repick_gather(edits.survey, gather, guide, phase=phase, feature=feature)[~kept]
    edits.change(gather.rows[~kept], {name: found[name].to_numpy() for name in EDITED})
    return len(found)
