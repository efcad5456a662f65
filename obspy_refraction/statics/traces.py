"""The statics of each trace of a survey."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.spatial import interpolation_matrix, nearest_distance, station_points
from obspy_refraction.core.survey import AUXILIARY, LIVE, Survey
from obspy_refraction.picking.given.matching import SAME_STATION, components_of, match_rows
from obspy_refraction.statics.result import Statics

SAME_HEIGHT = 0.51  # m; headers may round elevations and depths to whole metres
CARRIED = [
    *("static_s", "s_static_s", "datum", "weathering_velocity", "refractor_velocity"),
    *("p_time_depth_s", "s_time_depth_s", "vp_vs", "z", "depth"),
]


def trace_values(survey: Survey, statics: Statics) -> tuple[pd.DataFrame, list[Doubt]]:
    """One row a trace, in SI, and new doubts. NaN on auxiliary traces and those with no static."""
    phase, layout = _phase(statics), survey.layout
    stations, doubts = _at_stations(survey, statics)
    own = survey.table["component"].isin(_own_components(survey, statics)).to_numpy()
    present = stations.filter([*statics.table, "s_static_s", "s_time_depth_s"])
    values = station_values(survey, present, own)
    values["first_break"] = _picked_times(survey, statics, phase)
    if "vp_vs" in statics.table:
        values["vp_vs"] = layout.per_row(stations["vp_vs"].to_numpy(), layout.receiver)
        values["pps_time"] = _picked_times(survey, statics, "PPS")
    without = np.isnan(values["receiver_static"])
    for name in values.keys() & {"first_break", "vp_vs", "pps_time"}:
        values[name][without] = np.nan
    doubts += _lacking_doubts(survey, without & (layout.source >= 0), phase)
    return pd.DataFrame(values, copy=False), doubts


def station_values(survey: Survey, stations: pd.DataFrame, own: BoolArray) -> dict[str, FloatArray]:
    """What each trace has from its stations. Those not of the solved wave's `own` have S's."""
    layout = survey.layout

    def at(name: str, station: np.ndarray) -> FloatArray:
        return layout.per_row(stations[name].to_numpy(), station)

    def by_wave(name: str, shear: str) -> FloatArray:
        values = at(name, layout.receiver)
        return values if own.all() else np.where(own, values, at(shear, layout.receiver))

    time_depth = "p_time_depth_s" if "p_time_depth_s" in stations else "s_time_depth_s"
    values = {
        "source_static": at("static_s", layout.source),
        "receiver_static": by_wave("static_s", "s_static_s"),
        "time_depth": by_wave(time_depth, "s_time_depth_s"),
        "weathering_velocity": at("weathering_velocity", layout.receiver),
        "subweathering_velocity": at("refractor_velocity", layout.receiver),
        "source_datum": at("datum", layout.source),
        "receiver_datum": at("datum", layout.receiver),
    }
    without = np.isnan(values["receiver_static"]) | (survey.table["status"] == AUXILIARY).to_numpy()
    for column in values.values():
        column[without] = np.nan
    return values


def _phase(statics: Statics) -> str:
    phases = statics.picks.phases
    return getattr(statics.model, "phase", None) or (phases[0] if len(phases) == 1 else "P")


def _own_components(survey: Survey, statics: Statics) -> list[str]:
    """The components that record the wave which the statics were solved for."""
    table, phase = statics.picks.table, _phase(statics)
    if "component" in table and len(picked := table["component"][table["phase"] == phase].dropna()):
        picked = set(picked.unique())
        if "Z" in picked:
            return ["Z"]
        return [name for name in survey.components if name != "Z"]
    if phase != "S" and "s_static_s" in statics.table:
        return ["Z"]
    return components_of(survey, "S" if phase == "S" else "P")


def _picked_times(survey: Survey, statics: Statics, phase: str) -> FloatArray:
    times = statics.picks.table["time_s"].to_numpy()
    return np.append(times, np.nan)[match_rows(survey, statics.picks, phase)]


def _lacking_doubts(survey: Survey, lacking: BoolArray, phase: str) -> Iterator[Doubt]:
    lacking = lacking & (survey.table["status"] == LIVE).to_numpy()
    if lacking.any():
        names = ", ".join(sorted(survey.table["component"][lacking].unique()))
        message = (
            f"{lacking.sum()} traces of component {names} were left without statics: those of "
            f"{phase} do not hold for them. Horizontal traces need PPS or S picks."
        )
        yield Doubt(message, Severity.SERIOUS)


def _at_stations(survey: Survey, statics: Statics) -> tuple[pd.DataFrame, list[Doubt]]:
    """The statics' columns at the survey's own stations, which are found by position."""
    layout, solved = survey.layout, statics.picks.layout
    known = statics.table.reindex(columns=CARRIED).astype(float)
    ours, theirs = _common_points(layout, solved)
    # Depth tells apart the shots of one hole.
    ours_3d, theirs_3d = (
        np.column_stack([points, side.stations["source_depth"] * 0.01])
        for points, side in ((ours, layout), (theirs, solved))
    )
    row, found = np.zeros(len(ours), dtype=int), np.zeros(len(ours), dtype=bool)
    for kind, here in layout.stations.groupby("kind").indices.items():
        there = np.flatnonzero(solved.stations["kind"] == kind)
        distance, nearest = KDTree(theirs_3d[there]).query(ours_3d[here])
        row[here], found[here] = there[nearest], distance <= SAME_STATION * solved.spacing
    stations = known.iloc[row].reset_index(drop=True)
    doubts = list(_height_doubts(layout.stations[found], solved.stations.iloc[row[found]]))
    if not found.all():
        stations.loc[~found] = _interpolated(layout, ~found, ours, theirs, statics).to_numpy()
        message = f"{(~found).sum()} stations of the traces had no statics, and were interpolated."
        doubts.append(Doubt(message))
    return stations, doubts


def _common_points(layout: Layout, solved: Layout) -> tuple[FloatArray, FloatArray]:
    """Both sets of stations in one frame: picks may have only distances along a mapped line."""
    ours, theirs = (side.stations[["x", "y"]].to_numpy() for side in (layout, solved))
    if layout.is_line and ours[:, 1].any() and not theirs[:, 1].any():
        choices = ours[:, :1], station_points(layout)
        theirs = theirs[:, :1]
        ours = min(choices, key=lambda points: np.median(nearest_distance(theirs, points)))
    return ours, theirs


def _height_doubts(ours: pd.DataFrame, theirs: pd.DataFrame) -> Iterator[Doubt]:
    for name, words in (("z", "elevations"), ("source_depth", "shot depths")):
        differs = np.abs(ours[name].to_numpy() - theirs[name].to_numpy()) > SAME_HEIGHT
        if ours[name].any() and differs.any():
            message = (
                f"The statics of {differs.sum()} stations were computed for other {words} than "
                "the traces have. Give the traces and the picks the same geometry."
            )
            yield Doubt(message, Severity.SERIOUS)


def _interpolated(
    layout: Layout, wanted: BoolArray, ours: FloatArray, theirs: FloatArray, statics: Statics
) -> pd.DataFrame:
    """The weathering of the receivers nearby, under a station's own elevation and shot depth."""
    away = nearest_distance(theirs, ours[wanted])
    if away.max() > statics.smoothing_length or wanted.all():
        raise RefractionError(
            f"{wanted.sum()} of the {len(wanted)} stations of these traces are not among those of "
            f"the statics, and lie up to {away.max():.6g} m from them. Check that both are of one "
            "survey, with the same geometry."
        )
    receivers = (statics.table["kind"] == "receiver").to_numpy()
    weights = interpolation_matrix(theirs[receivers], ours[wanted])
    known = statics.table[receivers].reindex(columns=CARRIED).to_numpy(dtype=float)
    near = pd.DataFrame(weights @ known, columns=CARRIED)
    stations = layout.stations[wanted].reset_index(drop=True)
    higher = stations["z"] - near["z"] if layout.has_elevations else 0.0
    in_weathering = np.minimum(stations["source_depth"], near["depth"])
    below_weathering = stations["source_depth"] - in_weathering
    near["static_s"] += in_weathering / near["weathering_velocity"]
    near["static_s"] += (below_weathering - higher) / statics.replacement_velocity
    near["s_static_s"] -= higher / (statics.s_replacement_velocity or np.nan)
    return near
