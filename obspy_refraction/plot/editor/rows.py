"""A row of picks for every trace that can be edited, in the coordinates of the other rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import IntArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.spatial import filled, station_points
from obspy_refraction.core.survey import LIVE, Survey
from obspy_refraction.picking.given.matching import components_of, match_rows
from obspy_refraction.plot.wiggles import as_picked

KEYS = ["file", "trace", "record", "channel", "component", "first_sample_s"]
STATION_COLUMNS = ["x", "y", "z", "source_depth", "uphole_s"]


class Rows(NamedTuple):
    survey: Survey  # on the picks' time axis
    table: pd.DataFrame  # that of the picks, followed by blank rows
    row: IntArray  # each trace's, or -1 if it cannot be edited


def rows_for_traces(survey: Survey, picks: Picks, phase: str) -> Rows:
    matches = {name: match_rows(survey, picks, name) for name in picks.table["phase"].unique()}
    anchors = np.max(list(matches.values()), axis=0)
    if (anchors < 0).all():
        raise RefractionError(
            "No pick matches a trace by file and trace, by record and channel, or by position. "
            "Check that the picks are those of these records, in the same coordinates."
        )
    survey = as_picked(survey, picks, anchors)
    row = matches.get(phase, np.full(len(survey), -1))
    component = survey.table["component"]
    components = component[row >= 0].unique() if (row >= 0).any() else components_of(survey, phase)
    wanted = (component.isin(components) & (survey.table["status"] == LIVE)).to_numpy()
    new = np.flatnonzero(wanted & (row < 0))
    if not new.size:
        return Rows(survey, picks.table, row)
    row[new] = len(picks) + np.arange(new.size)
    blank = survey.table.iloc[new].filter([key for key in KEYS if key in picks.table])
    stations = _stations_as_picked(survey, picks, anchors)
    for kind, columns in (("source", STATION_COLUMNS), ("receiver", STATION_COLUMNS[:3])):
        station = getattr(survey.layout, kind)[new]
        for name in columns:
            blank[f"{kind}_{name}" if len(name) == 1 else name] = stations[name].to_numpy()[station]
    blank = blank.assign(phase=phase, reason="", manual=False)
    return Rows(survey, pd.concat([_able_to_have_gaps(picks.table), blank], ignore_index=True), row)


def _able_to_have_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """Whole numbers and flags in the user's own columns must not turn into floats."""
    kinds = {"i": "Int64", "b": "boolean"}
    own = table.dtypes.drop([*KEYS, "manual"], errors="ignore")
    return table.astype({name: kinds[d.kind] for name, d in own.items() if d.kind in kinds})


def _stations_as_picked(survey: Survey, picks: Picks, row: IntArray) -> pd.DataFrame:
    """The survey's stations as the picks place them: often by distance, or with elevations."""
    ours, theirs = survey.layout, picks.layout
    traces = np.flatnonzero((row >= 0) & (ours.source >= 0))
    partner = np.full(len(ours.stations), -1)
    partner[ours.source[traces]] = theirs.source[row[traces]]
    partner[ours.receiver[traces]] = theirs.receiver[row[traces]]
    known = partner >= 0
    own = ours.stations[STATION_COLUMNS].copy()
    own.loc[:, ~theirs.stations[STATION_COLUMNS].any()] = 0.0
    if not known.any():
        return own
    given = theirs.stations[STATION_COLUMNS].iloc[partner].set_axis(own.index)
    if ours.is_line and not theirs.stations["y"].any():
        choices = own["x"], ours.stations["distance"], -ours.stations["distance"]
        own["x"] = min(choices, key=lambda x: np.ptp((given["x"] - x)[known]))
    for axis in "xyz":
        own[axis] += filled(station_points(ours), (given[axis] - own[axis]).to_numpy(), known)
    own.loc[known] = given[known]
    return own
