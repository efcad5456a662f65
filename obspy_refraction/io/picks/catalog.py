"""Picks as an ObsPy `Catalog`, and back.

QuakeML has no place for local coordinates or for a trace without a pick, and rounds times to
microseconds. Each `Pick` therefore carries its whole row as JSON in `extra`, and each `Event` the
rows that have no time.
"""

import hashlib
import json
from typing import Any

import numpy as np
import pandas as pd
from obspy import Catalog, UTCDateTime, read_events
from obspy.core.event import Comment, Event, Origin, Pick, QuantityError, WaveformStreamID

from obspy_refraction.core.arrays import rows_by_label
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike, atomic_output
from obspy_refraction.core.picks import Picks
from obspy_refraction.io.picks.common import Parsed

NAMESPACE = "urn:obspy-refraction:picks:1"
SHOT_TIME = UTCDateTime(0)  # picks count from the shot, whose date they do not know
TIME_RESOLUTION_S = 1.5e-6  # a pick that differs by more from its row was moved by the user
PLACEHOLDERS = "The time and the epicentre are placeholders: picks count from the shot."

Row = tuple[int, dict[str, Any]]  # the place in the table, and the cells


def picks_to_catalog(picks: Picks) -> Catalog:
    """An `Event` for each shot, with a `Pick` for each time. `read_picks` turns it back."""
    table = picks.table
    cells = table.astype(object).where(table.notna(), None).to_dict("records")
    texts = [json.dumps(row, default=_plain) for row in enumerate(cells)]
    prefix = "smi:local/refraction/" + hashlib.sha256("".join(texts).encode()).hexdigest()[:16]
    keys = [picks.layout.source, *(table[name] for name in ("record", "file") if name in table)]
    shot = table.groupby(keys, dropna=False, observed=True).ngroup().to_numpy()
    station = picks.layout.receiver - (picks.layout.stations["kind"] == "source").sum() + 1
    events = []
    for number, rows in enumerate(rows_by_label(shot), 1):
        event = _event(f"{prefix}/shot/{number}")
        unpicked = [texts[row] for row in rows if cells[row]["time_s"] is None]
        if unpicked:
            event.extra = _extra("unpicked", f"[{', '.join(unpicked)}]")
        event.picks = [
            _pick(f"{prefix}/pick/{row + 1}", cells[row], texts[row], station[row])
            for row in rows
            if cells[row]["time_s"] is not None
        ]
        events.append(event)
    return Catalog(events, resource_id=prefix)


def catalog_to_table(catalog: Catalog, source: PathLike = "The Catalog") -> Parsed:
    """The table behind a Catalog of `picks_to_catalog`, with any changes to its `Pick` objects."""
    rows: list[Row] = []
    try:
        for event in catalog:
            rows += [_row(pick, event, source) for pick in event.picks]
            rows += [(int(place), dict(cells)) for place, cells in _stored(event, "unpicked") or []]
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        raise RefractionError(f"{source}: the data stored with its picks is damaged.") from error
    if not rows:
        raise RefractionError(f"{source} holds no picks.")
    if len({place for place, _ in rows}) == len(rows):  # not so in the sum of two catalogs
        rows.sort(key=lambda row: row[0])
    table = pd.DataFrame([cells for _, cells in rows])
    empty = table.columns[table.isna().all()]
    return table.astype(dict.fromkeys(empty, float)), []


def write_quakeml(picks: Picks, path: PathLike) -> None:
    catalog = picks_to_catalog(picks)
    with atomic_output(path) as partial:
        catalog.write(str(partial), format="QUAKEML", nsmap={"refraction": NAMESPACE})


def read_quakeml(path: PathLike) -> Parsed:
    try:
        with open(path, "rb") as file:  # ObsPy would take a name for a glob or an address
            catalog = read_events(file, format="QUAKEML")
    except Exception as error:  # ObsPy raises the bare class, too
        raise RefractionError(f"{path} cannot be read as QuakeML: {error}") from error
    return catalog_to_table(catalog, path)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.number | np.bool_) else str(value)


def _extra(name: str, text: str) -> dict[str, dict[str, str]]:
    return {name: {"value": text, "namespace": NAMESPACE}}


def _stored(holder: Event | Pick, name: str) -> Any:
    entry = getattr(holder, "extra", {}).get(name)
    return json.loads(entry["value"]) if entry and entry["namespace"] == NAMESPACE else None


def _event(name: str) -> Event:
    comment = Comment(text=PLACEHOLDERS, force_resource_id=False)
    origin = Origin(
        resource_id=f"{name}/origin", time=SHOT_TIME, latitude=0, longitude=0, comments=[comment]
    )
    return Event(
        resource_id=name,
        event_type="anthropogenic event",
        origins=[origin],
        preferred_origin_id=origin.resource_id,
    )


def _pick(name: str, cells: dict[str, Any], text: str, station: int) -> Pick:
    pick = Pick(
        resource_id=name,
        time=SHOT_TIME + cells["time_s"],
        time_errors=QuantityError(uncertainty=cells["error_s"]),
        waveform_id=WaveformStreamID("", f"R{station}", "", str(cells.get("component") or "")),
        phase_hint=cells["phase"],
        evaluation_mode="manual" if cells["manual"] else "automatic",
    )
    pick.extra = _extra("row", text)
    return pick


def _row(pick: Pick, event: Event, source: PathLike) -> Row:
    stored = _stored(pick, "row")
    origin = next(
        (origin for origin in event.origins if origin.resource_id == event.preferred_origin_id),
        event.origins[0] if event.origins else None,
    )
    if stored is None or origin is None:
        raise RefractionError(
            f"{source}: pick {pick.resource_id} has no shot time, or no source and receiver "
            "positions. Only events made from refraction picks can be read back; put others in "
            "a table with source_x, receiver_x and time_s."
        )
    place, cells = int(stored[0]), dict(stored[1])
    time = (pick.time.ns - origin.time.ns) / 1e9
    if abs(time - cells["time_s"]) > TIME_RESOLUTION_S:
        cells["time_s"] = time
    if pick.evaluation_status == "rejected":
        cells |= {"time_s": None, "reason": "rejected"}
    cells["error_s"] = pick.time_errors.uncertainty if pick.time_errors else None
    cells["phase"] = pick.phase_hint or cells["phase"]
    cells["manual"] = pick.evaluation_mode == "manual"
    return place, cells
