"""The shots of a multicomponent survey, each with its P times and radial traces."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.layout import STATION_RESOLUTION
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.survey import Gather, Survey
from obspy_refraction.picking.converted.matching import (
    LEAD,
    PERIOD,
    WAVELET,
    HeadWave,
    Match,
    aligned,
    first_period,
    pilot_wavelet,
)
from obspy_refraction.picking.converted.rotation import (
    RadialGather,
    inline_angles,
    radial_gather,
    sensor_turn,
)

SAMPLED_SHOTS = 12  # enough to settle a value for the whole survey
LEAST_SHARE = 0.3  # of the radial motion; a lone sensor that records less is broadside
EARLY_PERIODS = 4  # after the P pick, the horizontal motion is still P and PPS, and so radial


@dataclass(frozen=True)
class Shot:
    """What is needed to match one shot. The vertical traces are optional."""

    radial: RadialGather
    p_time: FloatArray  # at each radial trace, s
    vertical: Gather | None
    vertical_time: FloatArray
    head_wave: HeadWave

    @property
    def side(self) -> IntArray:
        """1 where the sensor points towards the shot, else 0."""
        return (np.cos(self.radial.bearing) < 0).astype(np.int64)

    def weight(self, period: float) -> FloatArray:
        """How much each radial trace counts in its receiver's stack."""
        share = self.radial.share
        clearance = self.head_wave.clearance(self.radial.first.offset, period)
        return np.where(np.isfinite(self.p_time) & (share >= LEAST_SHARE), clearance * share, 0.0)

    def period(self) -> float:
        if self.vertical is None:
            return first_period(self.radial.first, self.radial.read(), self.p_time)
        return first_period(self.vertical, self.vertical.read(), self.vertical_time)

    def match(self, period: float, lags: int, polarity: FloatArray | float = 1.0) -> Match:
        """The radial traces against the P wavelet, at `lags` steps from the P pick."""
        times = (np.arange(lags + WAVELET - 1) - LEAD) * period / PERIOD
        traces = aligned(self.radial.first, self.radial.read(), self.p_time, times)
        if self.vertical is None:
            pilot = pilot_wavelet(traces, self.weight(period))
        else:
            heads = aligned(
                self.vertical, self.vertical.read(), self.vertical_time, times[:WAVELET]
            )
            pilot = pilot_wavelet(heads, self.head_wave.clearance(self.vertical.offset, period))
        return Match.of(traces * np.reshape(polarity, (-1, 1)), pilot)


def guide_times(survey: Survey, picks: Picks) -> pd.DataFrame:
    """For each trace, `time_s` and `error_s` of the P pick of the same shot and receiver."""
    table = picks.table[picks.rows_of("P")]
    places = ["source_x", "source_y", "receiver_x", "receiver_y"]
    # Record numbers tell repeated shots apart, where the picks have them.
    keys = [[*places, "record"], places] if "record" in table else [places]
    guide = pd.DataFrame(np.nan, index=survey.table.index, columns=["time_s", "error_s"])
    for names in keys:
        known = _keys(table, names).join(table[list(guide)]).groupby(names).median()
        guide = guide.fillna(_keys(survey.table, names).join(known, on=names)[list(guide)])
    if guide["time_s"].isna().all():
        raise RefractionError(
            "No P pick lies at a source and receiver position of these traces. "
            "Give the picks of this survey, with the same geometry, or none."
        )
    return guide


def _keys(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    return (table[names].apply(pd.to_numeric, errors="coerce") / STATION_RESOLUTION).round()


def shots_of(survey: Survey, p_time: FloatArray) -> list[Shot]:
    """The shots that have radial traces and a P head wave."""
    groups: dict[tuple[int, float], dict[str, Gather]] = {}
    for gather in survey.gathers():
        groups.setdefault((gather.shot, gather.sample_interval_s), {})[gather.component] = gather
    inline = inline_angles(survey.layout)
    buried = (survey.table["source_depth"] > 0).to_numpy()
    shots = []
    for gathers in groups.values():
        radial = radial_gather(gathers, survey.layout, inline)
        if radial is None:
            continue
        rows = radial.first.rows
        head_wave = HeadWave.of(radial.first.offset, p_time[rows], buried[rows[0]])
        vertical = gathers.get("Z")
        if vertical is not None and np.isnan(p_time[vertical.rows]).all():
            vertical = None
        if head_wave is not None:
            vertical_time = p_time[rows if vertical is None else vertical.rows]
            shots.append(Shot(radial, p_time[rows], vertical, vertical_time, head_wave))
    return shots


def sample_of(shots: list[Shot]) -> list[Shot]:
    return shots[:: max(1, len(shots) // SAMPLED_SHOTS)]


def oriented(shots: list[Shot], period: float) -> list[Shot]:
    """Shots with their X and Y sensors turned as the data show; a 3-D layout does not say how."""
    paired = [shot for shot in shots if _has_x_and_y(shot)]
    if not paired:
        return shots
    lags = np.arange(EARLY_PERIODS * PERIOD) * period / PERIOD
    pieces = []
    for shot in sample_of(paired):
        radial, whole = shot.radial, shot.radial.partner >= 0
        first, second = (aligned(radial.first, s, shot.p_time, lags) for s in radial.read_pair())
        pieces.append((first[whole], second[whole], radial.bearing[whole]))
    turn, hand = sensor_turn(*(np.concatenate(arrays) for arrays in zip(*pieces, strict=True)))

    def turned(radial: RadialGather) -> RadialGather:
        return replace(radial, bearing=radial.bearing - turn, handedness=hand)

    return [replace(s, radial=turned(s.radial)) if _has_x_and_y(s) else s for s in shots]


def _has_x_and_y(shot: Shot) -> bool:
    return shot.radial.first.component == "X" and shot.radial.second is not None
