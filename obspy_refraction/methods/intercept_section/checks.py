"""The forward check of a section, and the reasons to doubt it."""

from itertools import pairwise

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import rms
from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.core.picks import Picks
from obspy_refraction.forward.layered.arrivals import NOT_ASKED, Arrivals, Request, arrivals_of
from obspy_refraction.forward.layered.codes import parse_codes
from obspy_refraction.forward.layered.tracer import Tracer
from obspy_refraction.methods.intercept_section.envelopes import Level
from obspy_refraction.methods.intercept_section.ground import Ground
from obspy_refraction.methods.intercept_section.tangents import NEAR, REACH

MOST_CHECKED = 8000  # picks; an even sample of more gives the same RMS much sooner
POOR_FIT = 0.05  # RMS residual over RMS time, beyond which the depths should not be used
CROSSING = 0.1  # of its depth, by which an isoline may rise above a slower one without remark
SPARSE = 0.25  # share of the bins under which a level is only a local finding


def forward_check(
    picks: Picks,
    curves: pd.DataFrame,
    ground: Ground,
    model: LayeredModel,
    deepest: Level,
    below_zone: int,
    workers: int | None,
) -> tuple[Arrivals, list[Doubt]]:
    """Trace the first arrivals that do not dive far below the deepest level."""
    reach = deepest.curve("offset")(deepest.reduced.x) * (
        NEAR**0.5 if deepest.wave == "diving" else REACH
    )
    checked = curves["first"] & (deepest.reduced.offset <= reach)
    deeper, stride = (curves["first"] & ~checked).sum(), checked.sum() // MOST_CHECKED + 1
    checked &= checked.cumsum() % stride == 0
    codes = parse_codes("first", len(model.velocities))
    groups = [
        (picks.table.index.isin(curves.index[checked & (curves["delayed"] == late)]), codes[start:])
        for late, start in ((False, 0), (True, below_zone))
    ]
    ends = [
        np.column_stack([x, np.maximum(depth, model.depth(1, x))])
        for x, depth in (ground.sources.T, ground.receivers.T)
    ]
    arrivals = arrivals_of(
        Request(Tracer.between(model, ends[0], ends[1], workers), ends[0], ends[1], groups), picks
    )
    doubts = []
    if stride > 1:
        message = (
            f"The forward check took one first arrival in {stride}; model.trace gives them all."
        )
        doubts.append(Doubt(message, Severity.NOTE))
    if deeper:
        message = (
            f"{deeper} first arrivals go below the deepest level, and are not in the forward check."
        )
        doubts.append(Doubt(message, Severity.NOTE))
    lost = arrivals.table["reason"][~arrivals.table["reason"].isin(["", NOT_ASKED])]
    doubts += [
        Doubt(f"{count} first arrivals have no ray in the forward check: {reason}.")
        for reason, count in lost.value_counts().items()
    ]
    if arrivals.rms > POOR_FIT * rms(curves["time"][checked]):
        message = (
            f"The depth section misses the first arrivals by {1e3 * arrivals.rms:.4g} ms RMS. Add "
            "levels, slow ones above all, and check for a water layer or for later phases among "
            "the first arrivals."
        )
        doubts.append(Doubt(message, Severity.SERIOUS))
    return arrivals, doubts


def doubts_about(levels: list[Level], table: pd.DataFrame) -> list[Doubt]:
    doubts = []
    if missing := [f"{level.velocity:g}" for level in levels if level.envelope.empty]:
        doubts.append(
            Doubt(
                f"The apparent velocity never passes through {', '.join(missing)} m/s, "
                "so no isoline is drawn there."
            )
        )
    for level in levels:
        if 0 < len(level.envelope) < SPARSE * level.bins:
            message = (
                f"{level.velocity:g} m/s is reached in only {len(level.envelope)} of {level.bins} "
                "bins; elsewhere the model merely continues that isoline."
            )
            doubts.append(Doubt(message))
    if crossing := _crossings(table):
        message = (
            f"At {crossing} of {len(table)} points an isoline lies above a slower one, and the "
            "model joins them there. Shallow structure may be the cause: see remove_above "
            "(--remove-above)."
        )
        doubts.append(
            Doubt(message, Severity.CAUTION if crossing > CROSSING * len(table) else Severity.NOTE)
        )
    return doubts


def _crossings(table: pd.DataFrame) -> int:
    lines = [line for _, line in table.groupby("velocity")]
    count = 0
    for slow, fast in pairwise(lines):
        above = np.interp(fast["x"], slow["x"], slow["depth"], left=np.nan, right=np.nan)
        count += int((fast["depth"] < (1 - CROSSING) * above).sum())
    return count
