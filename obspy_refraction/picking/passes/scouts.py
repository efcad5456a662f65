"""On a survey of high fold, a sample of the shots guides the rest, which are then picked once.

The sample gives the curve of time against offset, and each receiver's delay and polarity. A shot's
own delay is found while it is picked. Any gather that leaves a doubt still gets both passes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from obspy_refraction.core.arrays import BoolArray, IntArray, robust_sigma
from obspy_refraction.picking.detection.evidence import Detection
from obspy_refraction.picking.settings import Settings
from obspy_refraction.picking.tracking.course import Guide, course_of
from obspy_refraction.picking.tracking.path import Course, best_path

FEWEST_TRACES = 50_000  # a smaller survey takes a second or two anyway
SCOUT_FOLD = 5  # traces of the sample at every receiver that has as many
KNOWN_WEIGHT, KNOWN_SHARE = 1.0, 0.97  # good picks at a receiver, and the receivers that have them
LEVEL_TRACES = 160  # nearest the shot. The outer half gives its delay
CLEAR_WORTH = 0.6  # mean evidence along their path: the other polarity could not beat it
MOST_LEVEL, MOST_SCATTER = 1.0, 0.2  # periods: the shot's delay, and its picks' scatter about that


def choose_scouts(receivers: Sequence[IntArray]) -> BoolArray:
    """Which gathers make the sample, given each one's receivers. All do, in a small survey."""
    chosen = np.ones(len(receivers), dtype=bool)
    if sum(map(len, receivers)) < FEWEST_TRACES:
        return chosen
    fold = np.zeros(max(own.max() for own in receivers) + 1, dtype=np.int64)
    # Steps of the golden ratio visit all parts of the survey evenly.
    for number in np.argsort(np.arange(len(receivers)) * 0.618034 % 1):
        chosen[number] = fold[receivers[number]].min() < SCOUT_FOLD
        fold[receivers[number]] += chosen[number]
    return chosen


def levelled(found: Detection, settings: Settings, guide: Guide) -> Guide | None:
    """The guide with the shot's own delay. None unless the near traces plainly follow it."""
    if guide.expected_s is None or guide.polarity is None or found.side.any():
        return None
    near = slice(LEVEL_TRACES)
    course = Course._make(part[near] for part in course_of(found, settings, Guide(guide.anchor_s)))
    places = found.places[near]
    signs = guide.polarity[places]
    path = best_path(found.evidence[near], found.earlier[near], signs, found.parents[near], course)
    lags = (path - found.zero[near]) * found.interval_s - guide.expected_s[places]
    lags = lags[len(lags) // 2 :]
    level = float(np.median(lags))
    follows = (
        found.worth(path, signs).mean() > CLEAR_WORTH
        and abs(level) < MOST_LEVEL * settings.period_s
        and robust_sigma(lags - level) < MOST_SCATTER * settings.period_s
    )
    return replace(guide, expected_s=guide.expected_s + level) if follows else None
