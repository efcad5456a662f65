"""Putting picks that were made elsewhere on the geometry of a survey."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity, warn_of
from obspy_refraction.core.layout import GEOMETRY_COLUMNS
from obspy_refraction.core.picks import COLUMN_ORDER, Picks
from obspy_refraction.core.spatial import filled, station_points
from obspy_refraction.core.survey import LIVE, Survey
from obspy_refraction.picking.given.matching import (
    SAME_STATION,
    components_of,
    match_rows,
    on_traces,
)

PICK_COLUMNS = ["time_s", "error_s", "quality", "reason", "manual"]


def picks_on_survey(picks: Picks, survey: Survey) -> Picks:
    """Picks with a row for every trace, and the survey's geometry where it has any.

    Rows that match no trace are kept if they share its coordinates, so that the picks of a whole
    line can serve some of its records.
    """
    picks = on_traces(picks, survey)
    tables, doubts = [], list(picks.doubts)
    matched = np.zeros(len(picks), dtype=bool)
    moved = retimed = 0
    for phase in picks.phases:
        row = match_rows(survey, picks, phase)
        wanted = survey.table["component"].isin(components_of(survey, phase)).to_numpy()
        wanted = (row >= 0) | (wanted & (phase != "PPS"))
        matched[row[row >= 0]] = True
        moved += _count_moved(picks, survey, row)
        retimed += _count_retimed(picks, survey, row)
        tables.append(_rows_for_traces(picks, survey, row).assign(phase=phase)[wanted])
    timed = picks.table["time_s"].notna().to_numpy()
    if not (matched & timed).any():
        raise RefractionError(
            "No pick matches a trace by file and trace, by record and channel, or by position. "
            "Check that the picks are those of these records, in the same coordinates."
        )
    new = []
    if moved:
        new.append(
            Doubt(
                f"{moved} picks have offsets other than those of their traces, whose geometry was "
                "used. If the picks have the right positions, also give them as the geometry.",
                Severity.SERIOUS,
            )
        )
    if retimed:
        new.append(
            Doubt(
                f"{retimed} picks were made with another first_sample_s than their traces have, "
                "as after a trigger correction. The statics leave that shift out: to retime the "
                "traces too, also give the picks as the geometry."
            )
        )
    if (spare := timed & ~matched).any():
        shared = not moved and _share_coordinates(picks, survey)
        tables += [picks.table[spare]] if shared else []
        fate = "were used all the same" if shared else "were left out"
        severity = Severity.NOTE if shared else Severity.CAUTION
        new.append(Doubt(f"{spare.sum()} picks match no trace, and {fate}.", severity))
    warn_of(new)
    return Picks(pd.concat(tables), [*survey.doubts, *doubts, *new])


def picks_in_headers(survey: Survey, phase: str) -> Picks | None:
    """The first breaks that were read from the trace headers, if any field was named for them."""
    if "first_break_s" not in survey.table:
        return None
    traces, offset = survey.table, survey.layout.offset
    time = traces["first_break_s"].where((traces["first_break_s"] > 0) & np.isfinite(offset))
    wanted = traces["component"].isin(components_of(survey, phase)) & (traces["status"] == LIVE)
    if time[wanted].isna().all():
        raise RefractionError(
            "The header field of the first breaks is empty in every live trace. Check its byte in "
            "--header-map, or leave first_break out to have them picked."
        )
    reason = np.where(time.isna(), "no pick in the headers", "")
    table = traces.filter(COLUMN_ORDER).assign(time_s=time, phase=phase, reason=reason)[wanted]
    end = traces["first_sample_s"] + traces["samples"] * traces["sample_interval_s"]
    if (time / end)[wanted].median() > 1:
        raise RefractionError(
            f"The first breaks in the headers lie at typically {time.median():.4g} s, but the "
            f"traces end at {end.median():.4g} s. Check their byte and type in --header-map."
        )
    note = Doubt(f"{table['time_s'].count()} picks were read from the headers.", Severity.NOTE)
    return Picks(table, [note])


def count_in_place(picks: Picks, survey: Survey) -> int:
    """How many picks match a trace that has their offset."""
    rows = [match_rows(survey, picks, phase) for phase in picks.phases]
    return sum(int((row >= 0).sum()) - _count_moved(picks, survey, row) for row in rows)


def _rows_for_traces(picks: Picks, survey: Survey, row: IntArray) -> pd.DataFrame:
    found = picks.table.reindex(row).set_axis(survey.table.index)
    table = survey.table.filter(COLUMN_ORDER).assign(**found[PICK_COLUMNS])
    table["reason"] = table["reason"].where(row >= 0, "not among the given picks")
    if picks.layout.has_elevations and not survey.layout.has_elevations and (row >= 0).any():
        for kind in ("source", "receiver"):
            table[f"{kind}_z"] = _station_values(survey, kind, found[f"{kind}_z"])
    for name in ("source_depth", "uphole_s"):
        if not table[name].any() and found[name].any():
            table[name] = found[name].groupby(survey.layout.source).transform("max")
    return table


def _station_values(survey: Survey, kind: str, values: pd.Series) -> FloatArray:
    """Values known on some traces, for all: by station, and interpolated to the other stations."""
    layout = survey.layout
    station = getattr(layout, kind)
    known = values.groupby(station).first().reindex(layout.stations.index).to_numpy()
    return layout.per_row(filled(station_points(layout), known, np.isfinite(known)), station)


def _count_moved(picks: Picks, survey: Survey, row: IntArray) -> int:
    ours, theirs = survey.layout.offset[row >= 0], picks.layout.offset[row[row >= 0]]
    slack = 2 * SAME_STATION * survey.layout.spacing + 0.05 * np.abs(ours)  # crooked lines
    return int(np.count_nonzero(np.abs(np.abs(ours) - np.abs(theirs)) > slack))


def _count_retimed(picks: Picks, survey: Survey, row: IntArray) -> int:
    if "first_sample_s" not in picks.table:
        return 0
    theirs = picks.table["first_sample_s"].to_numpy(dtype=float)[row[row >= 0]]
    traces = survey.table[row >= 0]
    return int(((traces["first_sample_s"] - theirs).abs() > traces["sample_interval_s"] / 2).sum())


def _share_coordinates(picks: Picks, survey: Survey) -> bool:
    ours, theirs = survey.layout, picks.layout
    same_kind = (ours.stations["y"].any(), ours.has_elevations <= theirs.has_elevations)
    near = abs(ours.stations["x"].median() - theirs.stations["x"].median())
    return same_kind == (theirs.stations["y"].any(), True) and near <= np.ptp(theirs.stations["x"])


def geometry_of_stream(picks: Picks, survey: Survey) -> pd.DataFrame | None:
    """The geometry that picks were made with, if they were made on every trace of this Stream."""
    keys = ["file", "trace", "record", "channel"]
    if not set(keys) <= set(picks.table) or len(picks) < len(survey):
        return None
    rows = picks.table.drop_duplicates("trace").sort_values("trace")
    if len(rows) != len(survey) or (rows["file"] != "").any():
        return None
    ours, theirs = (table[keys[1:]].to_numpy(dtype=float) for table in (survey.table, rows))
    if not np.array_equal(ours, theirs, equal_nan=True):
        return None
    return rows.filter([*GEOMETRY_COLUMNS, "component", "first_sample_s"]).reset_index(drop=True)
