"""The project's own pick table: CSV with a header, which holds everything."""

from obspy_refraction.core.files import PathLike
from obspy_refraction.core.picks import Picks
from obspy_refraction.io.picks.common import Formatted, Parsed, Reading, blank_missing
from obspy_refraction.io.text.columns import LENGTH, PICKS
from obspy_refraction.io.text.table_header import known_columns
from obspy_refraction.io.text.table_output import csv_pieces
from obspy_refraction.io.text.tables import parse_table

REQUIRED = ("source_x", "receiver_x", "time_s")


def recognises(head: str) -> bool:
    return bool(known_columns(head, PICKS) & {"source_x", "receiver_x"})


def parse(text: str, reading: Reading) -> Parsed:
    units = {name: reading.length_unit for name, kind in PICKS.kinds.items() if kind == LENGTH}
    units |= dict.fromkeys(["time_s", "error_s"], reading.time_unit)
    table = parse_table(text, reading.source, PICKS, required=REQUIRED, units=units)
    negative = table["time_s"].where(table["time_s"] < 0).to_numpy()  # here, zero is a time
    doubts = blank_missing(table, negative, reading.source)
    return table, doubts + PICKS.misspellings(table.columns, reading.source)


def compose(picks: Picks, target: PathLike) -> Formatted:
    return csv_pieces(picks.table), []
