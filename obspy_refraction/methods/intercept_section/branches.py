"""What kind of wave each branch is, judged from how it meets the envelopes."""

from typing import Any

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray, rows_by_label
from obspy_refraction.methods.intercept_section.envelopes import Level

TOUCHING = 0.05  # of the intercept time, or
TOUCHING_NOISE = 2.0  # standard deviations of a pick: within this, a branch touches an envelope
DEPARTING = 0.2  # of the intercept time: a reflection further off belongs to another boundary
CURVED = 0.8  # a reflection leaves less than this share of the variance about a straight line
FEWEST_PICKS = 4
FURTHEST_CRITICAL = 2.0  # factor by which the critical offset may lie outside the branch
COLUMNS = [
    *("source_x", "side", "phase", "wave", "picks", "velocity", "x", "departure_s"),
    *("critical_offset", "boundary_velocity", "far_velocity"),
]
Row = dict[str, Any]


def classify(
    curves: pd.DataFrame, levels: list[Level], width: float, noise: float
) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each meeting of a branch with an envelope, and the kind of wave of each pick."""
    first, delayed = curves["first"].to_numpy(), curves["delayed"].to_numpy()
    waves = np.where(delayed, "delayed", np.where(first, "first", "later")).astype(object)
    gaps = [_above_envelope(level, width) for level in levels]
    heads = curves[["source_x", "side", "phase"]].to_numpy()
    found: list[Row] = []
    for rows in rows_by_label(2 * curves["branch"].to_numpy() + first):
        meetings = []
        if len(rows) >= FEWEST_PICKS and first[rows[0]]:
            for level, gap in zip(levels, gaps, strict=True):
                meetings += _refraction(level, gap, rows, noise, waves)
        elif len(rows) >= FEWEST_PICKS:
            meetings = _reflection(levels, gaps, rows, waves)
        head = dict(zip(COLUMNS, heads[rows[0]], strict=False))
        unmatched = {"wave": "delayed" if delayed[rows[0]] else "unclassified", "picks": len(rows)}
        found += [head | meeting for meeting in meetings or [unmatched]]
    return pd.DataFrame(found, columns=COLUMNS), waves


def _above_envelope(level: Level, width: float) -> FloatArray:
    """Each pick's reduced time less the envelope's; NaN away from where that is known."""
    x, known = level.reduced.x, level.envelope["x"].to_numpy()
    after = np.searchsorted(known, x)
    away = np.minimum(
        *(np.abs(x - known[index.clip(0, known.size - 1)]) for index in (after - 1, after))
    )
    reach = max(1.5 * width, level.envelope["offset"].median() / 4)
    return np.where(away <= reach, level.reduced.time - level.curve()(x), np.nan)


def _refraction(
    level: Level, gap: FloatArray, rows: IntArray, noise: float, waves: np.ndarray
) -> list[Row]:
    """Head waves lie along the envelope, and diving waves touch it from below."""
    reduced = level.reduced
    tolerance = np.maximum(TOUCHING * (reduced.time[rows] - gap[rows]), TOUCHING_NOISE * noise)
    touching = rows[np.abs(gap[rows]) <= tolerance]
    if touching.size < (FEWEST_PICKS if level.wave == "head" else 1) or level.wave == "crossover":
        return []
    waves[touching] = level.wave
    closest = touching[gap[touching].argmax()]
    meeting = {"wave": level.wave, "picks": touching.size, "velocity": level.velocity}
    return [meeting | {"x": reduced.x[closest], "departure_s": gap[closest]}]


def _reflection(
    levels: list[Level], gaps: list[FloatArray], rows: IntArray, waves: np.ndarray
) -> list[Row]:
    """A retrograde branch touches, from above, the envelope of its boundary's own velocity."""
    tried = [
        (level, meeting)
        for level, gap in zip(levels, gaps, strict=True)
        if np.isfinite(gap[rows]).any() and (meeting := _critical_point(level, rows))
    ]
    if not tried:
        return []
    level, meeting = min(
        tried, key=lambda pair: abs(pair[1]["departure_s"]) / pair[0].curve()(pair[1]["x"])
    )
    beyond = level.reduced.offset[rows] >= meeting["critical_offset"]
    waves[rows] = np.where(beyond, "overcritical", "subcritical")
    return [meeting]


def _critical_point(level: Level, rows: IntArray) -> Row | None:
    """Where the hyperbola through a branch has the level's slope, if that is near the envelope."""
    reduced, velocity = level.reduced.select(rows), level.velocity
    offset, time = reduced.offset, reduced.raw + reduced.offset / velocity
    spread = offset**2 - np.mean(offset**2)
    if not (offset.min() > 0 and spread.any()):
        return None
    slope = spread @ time**2 / (spread @ spread)
    vertical = np.mean(time**2 - slope * offset**2)
    if not (vertical > 0 and slope * velocity**2 > 1):
        return None
    off_hyperbola = time - np.sqrt(vertical + slope * offset**2)
    off_line = time - np.polyval(np.polyfit(offset, time, 1), offset)
    if not off_hyperbola.var() < CURVED * off_line.var():  # as with a converted refraction
        return None
    cosine = np.sqrt(1 - 1 / (slope * velocity**2))
    critical = np.sqrt(vertical) / (slope * velocity * cosine)
    x = reduced.x[np.abs(offset - critical).argmin()]
    intercept = level.curve()(x)
    departure = np.sqrt(vertical) * cosine - intercept
    within = offset.min() / FURTHEST_CRITICAL <= critical <= offset.max() * FURTHEST_CRITICAL
    if not (within and abs(departure) <= DEPARTING * intercept):
        return None
    # With another velocity below the boundary, the envelope is that of the crossover instead.
    lever = critical - level.curve("onset")(x)
    usable = level.wave != "diving" and lever < -0.2 * critical
    return {
        "wave": "reflection",
        "picks": rows.size,
        "velocity": velocity,
        "x": x,
        "departure_s": departure,
        "critical_offset": critical,
        "boundary_velocity": 1 / (1 / velocity + departure / lever) if usable else np.nan,
        "far_velocity": time[-1] / (slope * offset[-1]),
    }
