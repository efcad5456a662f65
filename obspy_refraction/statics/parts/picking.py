"""Picking one part, of whose picks only a sample comes back."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import Survey
from obspy_refraction.io.records.segy.parts import Part
from obspy_refraction.methods.layers.inversion import FINAL_FOLDS
from obspy_refraction.picking.first_breaks import pick_calibrated
from obspy_refraction.picking.settings import Settings
from obspy_refraction.statics.parts.scanning import Reading, rows_among

FAR = 2.0  # times the usual offset: no trace has a smaller chance, so every station keeps many
COLUMNS = [
    *("file", "trace", "record", "channel", "component"),
    *("source_x", "source_y", "source_z", "source_depth", "uphole_s"),
    *("receiver_x", "receiver_y", "receiver_z"),
    *("phase", "time_s", "error_s", "quality", "polarity", "reason"),
]


@dataclass(frozen=True)
class Picking:
    """What all parts are picked with, so that their times are read off the same lobe alike."""

    reading: Reading
    calibration: tuple[Settings, float]
    stack_blows: bool

    def sample(self, task: tuple[Part, pd.Series, Path]) -> tuple[pd.DataFrame, list[Doubt]]:
        """For a part, the fold of all the survey's stations, and the part's checkpoint."""
        part, fold, checkpoint = task
        survey, runner = self.reading.survey(part), Runner(self.reading.workers)
        table, doubts = pick_calibrated(
            survey, self.reading.phase, self.calibration, self.stack_blows, runner, checkpoint
        )
        return table.loc[_is_kept(survey, fold)[table.index], COLUMNS], doubts


def _is_kept(survey: Survey, fold: pd.Series) -> np.ndarray:
    """As many traces at each station as a fit may ask for, and more of the near ones."""
    layout, placed = survey.layout, survey.layout.source >= 0
    own = fold.to_numpy()[rows_among(fold.index, survey)]
    share = max(FINAL_FOLDS) / np.minimum(own[layout.source], own[layout.receiver])
    distance = np.abs(layout.offset)
    chance = pd.util.hash_array(survey.table["trace"].to_numpy()) / 2**64
    usual = max(float(np.median(distance[placed])), layout.spacing)
    return placed & (chance * np.minimum(distance / usual, FAR) <= share)
