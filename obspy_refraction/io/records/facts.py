"""What was read, for people and for scripts."""

from typing import Any

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import RefractionError, worst_first
from obspy_refraction.core.layout import GEOMETRY_COLUMNS
from obspy_refraction.core.survey import AUXILIARY, DEAD, LIVE, Survey
from obspy_refraction.io.records.recording import provenance_of


def survey_facts(survey: Survey) -> dict[str, Any]:
    """Plain values for JSON, in SI. Where traces differ, `ranges` has the least and the most."""
    table, provenance = survey.table, provenance_of(survey.reader)
    timing = ["samples", "sample_interval_s", "first_sample_s"]
    return {
        "files": len(survey.reader.paths),
        "formats": provenance.formats,
        "traces": len(table),
        **{name: int((table["status"] == name).sum()) for name in (LIVE, DEAD, AUXILIARY)},
        "samples": int(table["samples"].max()),
        **{name: next(iter(table[name].mode()), None) for name in timing[1:]},
        "components": survey.components,
        "length_units": provenance.length_units,
        "crs": provenance.crs,
        "statics_applied": provenance.statics_applied,
        "geometry": _geometry(survey),
        "ranges": {name: _range(table[name]) for name in timing} | _geometry_ranges(survey),
        "doubts": [
            {"severity": doubt.severity.name.lower(), "message": doubt.message}
            for doubt in worst_first(survey.doubts)
        ],
    }


def survey_text(survey: Survey) -> str:
    """The survey's summary, with its formats, units and the range of its geometry."""
    facts = survey_facts(survey)
    units = ", ".join(facts["length_units"]) or "not stated, so metres"
    files = f"{facts['files']} file{'s' * (facts['files'] != 1)}"
    lines = [f"read from {files}: {'; '.join(facts['formats'])}"]
    lines.append(f"unit of length in the headers: {units}")
    for name, ends in _geometry_ranges(survey).items():
        if ends and any(ends):
            unit = "s" if name.endswith("_s") else "m"
            lines.append(f"{name}: {ends[0]:.10g} to {ends[1]:.10g} {unit}")
    if facts["geometry"] and not facts["geometry"]["has_elevations"]:
        lines.append("no elevations: the ground is taken as flat, at zero")
    summary = survey.summary().splitlines()
    described = len(survey._describe())
    return "\n".join([*summary[:described], *(f"  {line}" for line in lines), *summary[described:]])


def _geometry(survey: Survey) -> dict[str, Any] | None:
    try:
        layout = survey.layout
    except RefractionError:
        return None
    stations = layout.stations["kind"].value_counts()
    return {
        "layout": "line" if layout.is_line else "3-D",
        "shots": int(survey.shots.max() + 1),
        "source_stations": int(stations["source"]),
        "receiver_stations": int(stations["receiver"]),
        "receiver_spacing": layout.spacing,
        "has_elevations": layout.has_elevations,
    }


def _geometry_ranges(survey: Survey) -> dict[str, list[float] | None]:
    table = survey.table
    placed = table["source_x"].notna() & table["receiver_x"].notna()
    ranges = {name: _range(table[name][placed]) for name in GEOMETRY_COLUMNS}
    offset = pd.Series(survey.layout.offset if _geometry(survey) else np.nan)
    return ranges | {"offset": _range(offset.round(3))}


def _range(values: pd.Series) -> list[float] | None:
    return [values.min().item(), values.max().item()] if values.notna().any() else None
