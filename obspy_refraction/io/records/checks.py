"""What is checked of every survey, once its geometry is settled."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.shots import has_repeats
from obspy_refraction.core.survey import AUXILIARY, GIVE_GEOMETRY, LIVE, TraceReader
from obspy_refraction.io.geometry.matching import describe_trace
from obspy_refraction.io.records.recording import (
    INTERVAL_RANGE_S,
    SET_APART,
    SHORTEST_RECORD,
    SHOT_LIMITS,
    Recording,
    provenance_of,
)
from obspy_refraction.io.text.columns import FOOT, KINDS

HIGH_GROUND = 20.0  # m; where all other elevations are beyond this, a zero is a missing one
SMALLEST_SURVEY = 0.5  # m; a smaller one whose coordinates could be angles is in degrees
SENSORS_AT_A_STATION = 4  # three geophones and a hydrophone
LONGEST_DELAY_S = 600.0
HIGHEST_GROUND = 11_000.0  # m, up or down; beyond any summit or trench
FASTEST_WAVE = 15_000.0  # m/s; above any P wave in the Earth
SOUND = 330.0  # m/s, in air; first breaks are seldom slower
STRAY = 10.0  # times the offset that nine traces in ten stay within
CHECKED_TRACES = 20  # fewer show no usual offset
MANY, MOST = 0.25, 0.8  # of the traces
UNIT_TOLERANCE = 0.02  # as a share; lengths whose ratio is this close to a foot differ in unit


def unplace_unused(table: pd.DataFrame) -> pd.DataFrame:
    """Auxiliary traces, and dead ones whose headers were cleared, must not become stations."""
    live = (table["status"] == LIVE).to_numpy()
    if live.all():
        return table
    unused = (table["status"] == AUXILIARY).to_numpy().copy()
    distance = np.nan_to_num(_distances(table))
    unused |= ~live & (distance > STRAY * (distance[live].max(initial=0) or np.inf))
    for kind in KINDS:
        z = table[f"{kind}_z"].to_numpy()
        unused |= ~live & (np.isnan(z) | ((z == 0) & z[live].all() & live.any()))
    for name in ("source_depth", "uphole_s"):
        values = table[name].to_numpy()
        unused |= ~live & (values == 0) & values[live].all() & live.any()
    return table.assign(**{f"{kind}_x": table[f"{kind}_x"].mask(unused) for kind in KINDS})


def check_survey(table: pd.DataFrame, reader: TraceReader) -> list[Doubt]:
    """Refuse times that cannot be, and doubt geometry that is unlikely."""
    interval, (shortest, longest) = table["sample_interval_s"].to_numpy(), INTERVAL_RANGE_S
    if (bad := ~((interval >= shortest) & (interval <= longest))).any():
        raise RefractionError(
            f"The sample interval of {describe_trace(table, int(bad.argmax()))} is "
            f"{interval[bad][0]:g} s. Give the true one in seconds (--sample-interval)."
        )
    live = (table["status"] == LIVE).to_numpy()
    placed = live & table["source_x"].notna().to_numpy() & table["receiver_x"].notna().to_numpy()
    doubts = _timing_doubts(table, live)
    if placed.any():
        doubts += _elevation_doubts(table, placed)
        doubts += _position_doubts(table, placed) or _sharing_doubts(table, placed)
        doubts += _reach_doubts(table, placed) + _shot_hole_doubts(table, placed)
    if provenance_of(reader).statics_applied:
        message = (
            "The headers say that statics were already applied (bytes 103-104, the textual "
            "header, or STATIC_CORRECTIONS), so times may not count from the shot. Use the records "
            "as they were before."
        )
        doubts.append(Doubt(message))
    return doubts


def require_positions(doubts: Iterable[Doubt]) -> None:
    """Refuse statics for a survey, or its picks, whose shots stand at made-up positions."""
    if SET_APART in doubts:
        raise RefractionError(
            "Missing geometry: the headers give offsets but no coordinates, and statics need to "
            f"know which shots share a receiver. {GIVE_GEOMETRY}"
        )


def unit_doubts(headers: pd.DataFrame, table: pd.DataFrame, length_unit: str | None) -> list[Doubt]:
    """Geometry is in metres whatever the headers' unit, which is easily overlooked."""
    old, new = _distances(headers), _distances(table)
    both = (old > 0) & (new > 0)

    def is_ratio(ratio: float) -> bool:
        return bool(np.isclose(new, ratio * old, UNIT_TOLERANCE)[both].sum() > MOST * both.sum())

    if is_ratio(1 / FOOT):
        cause = "its offsets are to those of the headers as feet are to metres"
    elif length_unit not in (None, "m") and not is_ratio(1):
        cause = f"--length-unit {length_unit} is only for the headers"
    else:
        return []
    message = (
        f"The geometry is read as metres unless it states a unit, and {cause}. If it is in another "
        "unit, say so in a table's headings, as in receiver_x_ft."
    )
    return [Doubt(message)]


def check_delays(recording: Recording, table: pd.DataFrame) -> None:
    """Some recorders write a pre-trigger as a positive delay, which makes every time too late."""
    delay, distance = recording.table["first_sample_s"].to_numpy(), _distances(table)
    late = (distance > 0) & (distance < SOUND * delay) & (delay < LONGEST_DELAY_S)
    late &= ((table["status"] == LIVE) & (table["samples"] >= SHORTEST_RECORD)).to_numpy()
    if late.any():
        recording.doubt(
            f"{late.sum()} traces start {delay[late].max():g} s after their shot, when even sound "
            "in air has passed. If that delay is a pre-trigger, reverse it with --delay-sign, or "
            "give first_sample_s in a geometry table (--geometry).",
            about="first_sample_s",
        )


def _distances(table: pd.DataFrame) -> FloatArray:
    return np.hypot(*((table[f"receiver_{a}"] - table[f"source_{a}"]).to_numpy() for a in "xy"))


def _timing_doubts(table: pd.DataFrame, live: BoolArray) -> list[Doubt]:
    doubts = []
    interval, first = (table[n].to_numpy()[live] for n in ("sample_interval_s", "first_sample_s"))
    if interval.size and np.ptp(interval) > 0:
        low, high = 1e3 * interval.min(), 1e3 * interval.max()
        message = f"Sample intervals run from {low:g} to {high:g} ms; each is a gather of its own."
        doubts.append(Doubt(message, Severity.NOTE))
    last = first + interval * table["samples"].to_numpy()[live]
    if (bad := ~((last > 0) & (first < LONGEST_DELAY_S)) & (last != first)).any():
        message = (
            f"{bad.sum()} traces end before their shot or start long after it, the first with a "
            f"delay of {first[bad][0]:g} s. Give first_sample_s in a geometry table (--geometry)."
        )
        doubts.append(Doubt(message, Severity.SERIOUS))
    return doubts


def _elevation_doubts(table: pd.DataFrame, placed: BoolArray) -> list[Doubt]:
    source, receiver = (np.abs(table[f"{kind}_z"].to_numpy()[placed]) for kind in KINDS)
    if (highest := max(source.max(), receiver.max())) > HIGHEST_GROUND:
        message = (
            f"Elevations reach {highest:g} m, as no ground does. Give them with --topography or "
            "--geometry, or see --length-unit and, for SEG-Y, --elevation-scalar."
        )
        return [Doubt(message, Severity.SERIOUS)]
    zero = (source == 0) | (receiver == 0)
    others = min(z.min(where=z > 0, initial=np.inf) for z in (source, receiver))
    if not (zero.any() and HIGH_GROUND < others < np.inf):
        return []
    message = (
        f"{zero.sum()} traces have a source or receiver elevation of zero, first "
        f"{describe_trace(table, int(np.flatnonzero(placed)[zero.argmax()]))}, while all others "
        f"are at least {others:g} m from it. Give elevations with --topography or --geometry."
    )
    return [Doubt(message, Severity.SERIOUS)]


def _reach_doubts(table: pd.DataFrame, placed: BoolArray) -> list[Doubt]:
    """A wrong scalar or interval shows as traces that end before anything can have arrived."""
    distance = _distances(table)[placed]
    end = (table["first_sample_s"] + table["sample_interval_s"] * table["samples"]).to_numpy()[
        placed
    ]
    early = (end > 0) & (distance > FASTEST_WAVE * end)
    early &= table["samples"].max() >= SHORTEST_RECORD
    if 2 * early.sum() <= len(early):
        return _stray_doubts(table, placed, distance, early)
    message = (
        f"{early.sum()} traces end before any wave can arrive: typically after "
        f"{np.median(end[early]):.3g} s, at an offset of {np.median(distance[early]):.6g} m. See "
        "--sample-interval, --length-unit and, for SEG-Y, --coordinate-scalar, or give a geometry "
        "table (--geometry)."
    )
    return [Doubt(message, Severity.SERIOUS)]


def _stray_doubts(
    table: pd.DataFrame, placed: BoolArray, distance: FloatArray, unreached: BoolArray
) -> list[Doubt]:
    usual = np.quantile(distance, 0.9) if len(distance) >= CHECKED_TRACES else 0
    stray = unreached | (distance > STRAY * (usual or np.inf))
    if not stray.any():
        return []
    first = int(stray.argmax())
    reason = "no wave covers within the trace" if unreached[first] else "is far beyond the others"
    message = (
        f"{stray.sum()} traces have a stray position, first "
        f"{describe_trace(table, int(np.flatnonzero(placed)[first]))}, whose offset of "
        f"{distance[first]:.6g} m {reason}. Correct it in a geometry table (--geometry)."
    )
    return [Doubt(message, Severity.SERIOUS)]


def _sharing_doubts(table: pd.DataFrame, placed: BoolArray) -> list[Doubt]:
    """Channels of one record at one place are mostly a geophone's unnamed components."""
    names = ["file", "record", "component", "source_x", "source_y", "source_depth"]
    names += [f"receiver_{axis}" for axis in "xyz"]
    sensor = pd.util.hash_pandas_object(table[names], index=False)[placed]
    if not has_repeats(sensor.to_numpy()):
        return []
    channels = pd.DataFrame({"sensor": sensor, "channel": table["channel"][placed]})
    shared = channels.drop_duplicates()["sensor"].duplicated()
    if not shared.any():
        return []
    message = (
        f"{shared.sum()} traces share their position and component with another channel of their "
        f"record, first {describe_trace(table, int(shared.idxmax()))}. If the geophones have "
        "several components, give a geometry table (--geometry) with the columns channel and "
        "component; if they stand apart, give their positions."
    )
    return [Doubt(message, Severity.SERIOUS if shared.mean() > MANY else Severity.CAUTION)]


def _shot_hole_doubts(table: pd.DataFrame, placed: BoolArray) -> list[Doubt]:
    """The readers drop such values from headers, so these came from the geometry."""
    depth, uphole = (table[name].to_numpy()[placed] for name in ("source_depth", "uphole_s"))
    faults = {
        "a negative source_depth. Depths are positive down": depth < 0,
        f"an uphole_s that is negative or above {SHOT_LIMITS['uphole_s']:g} s. For milliseconds, "
        "name the column uphole_ms": (uphole < 0) | (uphole > SHOT_LIMITS["uphole_s"]),
    }
    return [
        Doubt(f"The geometry gives {bad.sum()} traces {fault}.", Severity.SERIOUS)
        for fault, bad in faults.items()
        if bad.any()
    ]


def _position_doubts(table: pd.DataFrame, placed: BoolArray) -> list[Doubt]:
    source_x, source_y, x, y = (table[f"{k}_{a}"].to_numpy()[placed] for k in KINDS for a in "xy")
    remedy = "Give a geometry table (--geometry)."
    extent = np.hypot(np.ptp(x), np.ptp(y))
    if 0 < extent < SMALLEST_SURVEY and np.abs(x).max() <= 360 and 0 < np.abs(y).max() <= 90:
        message = (
            f"The receivers span only {extent:.3g} m: their coordinates look like longitudes and "
            "latitudes. If they are, say so with --coordinate-unit degrees, for SEG-Y headers or "
            "a geometry table."
        )
        return [Doubt(message, Severity.SERIOUS)]
    if np.ptp(source_x) > 0 or np.ptp(source_y) > 0:
        return []
    if extent == 0 and len(x) > SENSORS_AT_A_STATION:
        message = f"All {len(x)} traces have the same source and receiver position. {remedy}"
        return [Doubt(message, Severity.SERIOUS)]
    records = len(table.loc[placed, ["file", "record"]].drop_duplicates())
    if records <= 2 or (records == len(x) and extent > 0):  # or a file for each geophone
        return []
    message = (
        f"All {records} records have their shot at x = {source_x[0]:g} m. Unless they are repeats "
        f"or the receivers moved, that is a placeholder. {remedy}"
    )
    return [Doubt(message)]
