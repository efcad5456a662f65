"""The project's own pick table: CSV with a header, which holds everything."""

import re

import pandas as pd

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.picks import Picks, trace_keys
from obspy_refraction.io.picks.common import Formatted, Parsed, Reading, blank_missing
from obspy_refraction.io.text.columns import KINDS, LENGTH, PICKS, PICKS_WITHOUT_X, plain_name
from obspy_refraction.io.text.table_header import known_columns
from obspy_refraction.io.text.table_output import csv_pieces
from obspy_refraction.io.text.tables import parse_table

REQUIRED = ("source_x", "receiver_x", "time_s")
_RECORD = re.compile(r"(shot|source|record|ffid|fldr|gather)(_?(no|nr|number|id))?")


def recognises(head: str) -> bool:
    known = known_columns(head, PICKS)
    by_trace = "time_s" in known and known & {"trace", "channel"}
    return bool(by_trace or known & {"source_x", "receiver_x"} or has_positions(head))


def has_positions(head: str) -> bool:
    known = known_columns(head, PICKS_WITHOUT_X)
    return all(known & {f"{kind}_x", f"{kind}_longitude"} for kind in KINDS)


def parse(text: str, reading: Reading) -> Parsed:
    units = {name: reading.length_unit for name, kind in PICKS.kinds.items() if kind == LENGTH}
    units |= dict.fromkeys(["time_s", "error_s"], reading.time_unit)
    known = known_columns(text, PICKS)
    by_trace = known & {"trace", "channel"} and not has_positions(text)
    required = ["time_s"] if by_trace or has_positions(text) else REQUIRED
    schema = PICKS if known >= set(REQUIRED) else PICKS_WITHOUT_X
    table = parse_table(text, reading.source, schema, required=required, units=units)
    table = reading.projector.in_metres(table, str(reading.source))
    if by_trace:
        table = _with_trace_keys(table, reading.source)
    # Zero is a time in the project's own tables, and marks a missing pick in other programs'.
    marks = table["time_s"].where(table["time_s"] <= 0 if by_trace else table["time_s"] < 0)
    doubts = blank_missing(table, marks.to_numpy(), reading.source)
    return table, doubts + PICKS.misspellings(table.columns, reading.source)


def compose(picks: Picks, target: PathLike) -> Formatted:
    return csv_pieces(picks.table), []


def _with_trace_keys(table: pd.DataFrame, source: PathLike) -> pd.DataFrame:
    """Other programs say shot for record, and trace for the channel within one."""
    if not {"file", "record"} & set(table):
        shots = [name for name in table if _RECORD.fullmatch(plain_name(name))]
        table = table.rename(columns=dict.fromkeys(shots[:1], "record"))
    if "record" in table and not {"file", "channel"} & set(table):
        if table.drop_duplicates(["record", "trace"])["trace"].duplicated().any():
            table = table.rename(columns={"trace": "channel"})
        else:
            table = table.assign(channel=table["trace"])  # it may count either way
    if not trace_keys(table):
        raise RefractionError(
            f"{source} needs the columns source_x and receiver_x, or record and channel, or file "
            f"and trace, but has {', '.join(table.columns)}."
        )
    return table
