"""The picks of one phase, shot by shot, with a surface-consistent fit: what the checks work on."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray, robust_sigma
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.shots import shot_labels
from obspy_refraction.core.spatial import station_points
from obspy_refraction.picking.tracking.prediction import TimeFit, fit_times

LEAST_ERROR = 0.002  # of the median time: for picks that claim to be exact, or fit exactly


@dataclass(frozen=True)
class Shots:
    """Arrays have a value for each time, sorted by shot and then along the line."""

    picks: Picks
    shot_of_row: IntArray  # for each row of the picks' table; -1 if its shot has no time
    rows: IntArray  # in the picks' table
    shot: IntArray
    receiver: IntArray  # station
    time_s: FloatArray
    offset: FloatArray  # m, unsigned
    parts: list[slice]  # of each shot
    sources: IntArray  # each shot's station
    places: FloatArray  # of each station: its distance on a line, or x and y
    fit: TimeFit
    error_s: float  # of a typical pick

    @classmethod
    def of(cls, picks: Picks, phase: str | int | None, runner: Runner) -> "Shots":
        layout, table = picks.layout, picks.table
        rows = np.flatnonzero(picks.rows_of(phase))
        label = shot_labels(table, layout, rows)
        shot_of_row = pd.Index(np.sort(pd.unique(label[rows]))).get_indexer(label)
        rows = rows[
            np.argsort(
                shot_of_row[rows] * len(layout.stations) + layout.receiver[rows], kind="stable"
            )
        ]
        shot, receiver = shot_of_row[rows], layout.receiver[rows]
        time_s, offset = table["time_s"].to_numpy()[rows], np.abs(layout.offset[rows])
        stated = table["error_s"].iloc[rows].median()
        least = max(LEAST_ERROR * abs(float(np.median(time_s))), 1e-9)
        fit = fit_times(
            time_s, np.ones(len(rows)), offset, shot, receiver, 3 * np.fmax(stated, least), runner
        )
        if np.isnan(stated):
            stated = robust_sigma(np.diff(time_s - fit.predicted)) / np.sqrt(2)
        bounds = np.searchsorted(shot, np.arange(shot[-1] + 2))
        return cls(
            *(picks, shot_of_row, rows, shot, receiver, time_s, offset),
            parts=[slice(*ends) for ends in pairwise(bounds)],
            sources=layout.source[rows[bounds[:-1]]],
            places=station_points(layout),
            fit=fit,
            error_s=float(np.fmax(stated, least)),
        )

    def __len__(self) -> int:
        return len(self.parts)

    @property
    def uphole_s(self) -> FloatArray:
        return self.picks.layout.stations["uphole_s"].to_numpy()[self.sources]
