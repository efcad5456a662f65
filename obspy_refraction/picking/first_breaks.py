"""First breaks of a whole survey."""

from typing import Any

import numpy as np

from obspy_refraction.core.files import PathLike
from obspy_refraction.core.picks import COLUMN_ORDER, Picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import Survey
from obspy_refraction.picking.gather import Arrivals, pick_gather, read_traces
from obspy_refraction.picking.matching import components_of
from obspy_refraction.picking.settings import Settings


def pick_first_breaks(
    survey: Any,
    *,
    phase: str = "P",
    guide: Picks | None = None,
    feature: str = "onset",
    correct_triggers: bool = False,
    workers: int | None = None,
    client: Any = None,
    checkpoint: PathLike | None = None,
) -> Picks:
    """Pick the first arrival on every trace of a `Survey` or an ObsPy `Stream`."""
    if not isinstance(survey, Survey):
        from obspy_refraction.io.surveys import read_survey

        survey = read_survey(survey)
    if phase == "PPS":
        from obspy_refraction.picking.converted import pick_converted_waves

        return pick_converted_waves(survey, pick_first_breaks(survey, workers=workers))
    components = components_of(survey, phase)
    gathers = list(survey.gathers(components))
    offset = float(np.nanmedian(np.abs(survey.layout.offset)))
    sample = [(gather, read_traces(gather)) for gather in gathers[:: -(-len(gathers) // 4)]]
    period = max(0.025, 8 * gathers[0].sample_interval_s)
    for _ in range(2):
        trials = {
            sign: Arrivals(
                *np.hstack([pick_gather(*one, Settings(period, offset, sign)) for one in sample])
            )
            for sign in (1, -1)
        }
        polarity = min(trials, key=lambda sign: np.nanmedian(trials[sign].precursor))
        period = 4 * float(np.nanmedian(trials[polarity].rise_s))
    settings = Settings(period, offset, polarity)
    found = np.full((len(Arrivals._fields), len(survey)), np.nan)
    outcomes = Runner(workers).map(
        lambda one: pick_gather(one, read_traces(one), settings), gathers
    )
    for gather, outcome in zip(gathers, outcomes, strict=True):
        found[:, gather.rows] = outcome
    arrivals = Arrivals(*found)
    good = (arrivals.support > 0.3) & (arrivals.reversal < 0.05)
    table = survey.table[[name for name in COLUMN_ORDER if name in survey.table]].assign(
        phase=phase,
        time_s=np.where(good, arrivals.time_s, np.nan),
        error_s=np.where(good, period * (0.02 + 0.1 * arrivals.noise), np.nan),
        quality=np.where(good, arrivals.evidence, np.nan),
        reason=np.where(good, "", "no arrival above the noise"),
    )
    return Picks(table[survey.table["component"].isin(components)])
