"""A DataFrame that stands in for a file: the same headings and units are understood."""

from collections.abc import Iterable

import pandas as pd

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.layout import numeric_column
from obspy_refraction.io.text.columns import UNITS, Schema, to_si


def standard_frame(
    frame: pd.DataFrame, name: str, schema: Schema, *, required: Iterable[str] = ()
) -> pd.DataFrame:
    """A copy in SI units and with standard column names, indexed by row from 1."""
    table = frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    found = [schema.identify(str(heading)) for heading in frame.columns]
    # A column with the standard name keeps it from any other.
    found = [
        column if column and (heading == column[0] or column[0] not in frame) else None
        for heading, column in zip(frame.columns, found, strict=True)
    ]
    table.columns = pd.Index(
        [column[0] if column else heading for heading, column in zip(frame, found, strict=True)]
    )
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise RefractionError(f"{name}: two columns stand for {twice}. Remove or rename one.")
    if missing := [column for column in required if column not in table]:
        raise RefractionError(
            f"{name} has no column {' or '.join(missing)}: it has "
            f"{', '.join(map(str, frame.columns)) or 'none'}."
        )
    if table.empty:
        raise RefractionError(f"{name} has no rows.")
    for column, unit in filter(None, found):
        if (kind := schema.kinds[column]) in UNITS:
            try:
                table[column] = to_si(numeric_column(table, column).to_numpy(), kind, unit)
            except RefractionError as error:
                raise RefractionError(f"{name}: {error}") from error
    return table
