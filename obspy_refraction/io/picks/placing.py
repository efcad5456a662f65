"""Positions for picks from a geometry table or SPS files, with no records at hand."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.layout import GEOMETRY_COLUMNS, complete_geometry
from obspy_refraction.core.picks import lacks_positions, trace_keys
from obspy_refraction.core.survey import LIVE
from obspy_refraction.io.geometry.applying import Geometry, apply_geometry
from obspy_refraction.io.geometry.table_degrees import Projector
from obspy_refraction.io.picks.checks import check_units

_XS = ["source_x", "receiver_x"]


def with_geometry(
    table: pd.DataFrame,
    geometry: Geometry,
    sps_revision: str | None = None,
    name: str = "The picks",
    doubt_units: bool = True,
    projector: Projector | None = None,
) -> tuple[pd.DataFrame, list[Doubt]]:
    """A table of picks with the geometry's values. Rows that it cannot place are left out."""
    if isinstance(geometry, Mapping):
        raise RefractionError(
            "A regular spread needs the records, since picks may skip channels. Give the records, "
            "or a geometry table."
        )
    stand_ins = {
        **{"file": "", **dict.fromkeys(["trace", "record", "channel"], np.nan)},
        **{"component": "Z", "first_sample_s": np.nan, **dict.fromkeys(_XS, np.nan)},
    }
    added = {key: value for key, value in stand_ins.items() if key not in table}
    traces = complete_geometry(table.assign(**added, status=LIVE))
    # The phases of one trace must not pass for traces that repeat their numbers.
    trace = (
        traces.groupby(trace_keys(table) or GEOMETRY_COLUMNS, dropna=False, sort=False)
        .ngroup()
        .to_numpy()
    )
    first = np.unique(trace, return_index=True)[1]
    placed, doubts = apply_geometry(
        traces.iloc[first].reset_index(drop=True),
        geometry,
        sps_revision=sps_revision,
        projector=projector,
    )
    columns = list(placed.filter(regex="^(source_([xyz]|depth)|receiver_[xyz]|uphole_s)$"))
    result = table.assign(**{key: placed[key].to_numpy()[trace] for key in columns})
    lost = result[_XS].isna().any(axis=1)
    if lost.all():
        raise RefractionError("The geometry gives no pick both source_x and receiver_x.")
    if count := (lost & result["time_s"].notna()).sum():
        doubts.append(Doubt(f"{count} picks have no position in the geometry, and were left out."))
    if doubt_units and lacks_positions(table):
        doubts += check_units(result[~lost], name)
    return result[~lost], doubts
