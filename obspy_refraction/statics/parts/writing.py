"""Writing the traces of one part, with the statics of their stations."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.runner import Runner
from obspy_refraction.io.records.output import only_file, patch_traces
from obspy_refraction.io.records.segy.parts import Part
from obspy_refraction.io.records.segy.patching import Patch, Tally
from obspy_refraction.statics.parts.scanning import Reading, rows_among
from obspy_refraction.statics.traces import station_values


@dataclass(frozen=True)
class Writing:
    """The options are those of `write_statics`."""

    reading: Reading
    apply: bool
    time_scalar: int | None
    headers: dict[str, int] | None

    def write(self, task: tuple[Part, pd.DataFrame, Path]) -> Tally:
        """For a part, the table of all stations by their keys, and the unfinished output."""
        part, stations, output = task
        survey = self.reading.survey(part)
        if ((rows := rows_among(stations.index, survey)) < 0).any():
            raise RefractionError(
                f"A station of traces {part.first + 1} to {part.stop} has no trace among those "
                "that were solved. Add --save-picks, with which all are."
            )
        own = stations.iloc[rows]
        values = station_values(survey, own, np.ones(len(survey), dtype=bool))
        shift = values["source_static"] + values["receiver_static"] if self.apply else None
        patch = Patch.of(survey, pd.DataFrame(values), shift, self.time_scalar, self.headers)
        try:
            file = only_file(survey) or part.file
            return patch_traces(file, output, patch, Runner(self.reading.workers), label=None)
        except RefractionError as error:
            raise RefractionError(f"Counting from trace {part.first + 1}: {error}") from error
