"""The writer, reader and ObsPy form of each core type. ObsPy itself loads only when needed."""

import os
from typing import Any

import pandas as pd

from obspy_refraction.core import handover
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.result import Result
from obspy_refraction.core.survey import Survey
from obspy_refraction.core.volume import VelocityVolume
from obspy_refraction.io.geometry.holes import read_boreholes, read_upholes
from obspy_refraction.io.models import netcdf, segy
from obspy_refraction.io.models.grids import write_grid, write_volume
from obspy_refraction.io.models.layered_models import read_layered_model, write_layered_model
from obspy_refraction.io.models.results import write_result
from obspy_refraction.io.picks.files import read_picks, write_picks
from obspy_refraction.io.records.output import write_survey
from obspy_refraction.io.records.surveys import read_survey


@handover.save.register(Result)
def _save_table(result: Result, path: PathLike, crs: str | None = None) -> None:
    write_result(result.table, path, crs)


@handover.save.register(Picks)
def _save_picks(picks: Picks, path: PathLike, format: str | None = None) -> None:
    write_picks(picks, path, format)


@handover.to_catalog.register(Picks)
def _catalog(picks: Picks) -> Any:
    from obspy_refraction.io.picks.catalog import picks_to_catalog

    return picks_to_catalog(picks)


@handover.to_stream.register(Survey)
def _stream(survey: Survey) -> Any:
    from obspy_refraction.io.records.stream_headers import survey_to_stream

    return survey_to_stream(survey)


handover.save.register(Survey, write_survey)
handover.save.register(VelocityGrid, write_grid)
handover.save.register(VelocityVolume, write_volume)
handover.to_dataset.register(VelocityVolume, netcdf.to_dataset)
handover.save.register(LayeredModel, write_layered_model)
handover.to_dataset.register(VelocityGrid, netcdf.to_dataset)
handover.to_stream.register(VelocityGrid, segy.to_stream)
handover.load_survey.register(object, read_survey)
handover.load_picks.register(str | os.PathLike, read_picks)
handover.load_layered_model.register(str | os.PathLike, read_layered_model)
handover.load_upholes.register(str | os.PathLike | pd.DataFrame, read_upholes)
handover.load_boreholes.register(str | os.PathLike | pd.DataFrame, read_boreholes)
