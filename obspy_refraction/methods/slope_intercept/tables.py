"""The tables of the slope-intercept method, and the doubts that they raise."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.doubts import MANY, weathering_doubts
from obspy_refraction.arrivals.grounded import Grounded
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.residuals import residual_table
from obspy_refraction.arrivals.sides import Segment
from obspy_refraction.arrivals.weathering import Weathering
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.picks import Picks
from obspy_refraction.methods.slope_intercept.layers import NO_P, ONE_SIDED, PINCHED, TOO_SLOW, Row

COLUMNS = [
    *("source_x", "source_y", "source_z", "source_depth", "distance", "direction", "phase"),
    *("layer", "velocity", "velocity_error", "depth", "depth_error", "vertical_depth", "dip_deg"),
    *("weathering_velocity", "time_depth_s", "apparent_velocity", "intercept_s", "rms_s"),
    *("first_offset", "last_offset", "fold", "opposite_distance", "note"),
]
NOT_PLANE = 0.1  # of its intercept; a branch whose picks miss it by more is not straight
MOSTLY = 0.5  # of the branches; where fewer lack a partner on their ground, the rest check them
STEEP_DIP = 20.0  # degrees; steeper than this is more often a change of velocity along the line


def layer_table(
    picks: Picks, rows: list[Row], weathering: Weathering, grounded: Grounded
) -> pd.DataFrame:
    table = pd.DataFrame(rows).sort_values(
        ["shot", "direction", "phase", "layer"], ignore_index=True
    )
    own_phase = (table["phase"] != "PPS") | (table["phase"] == "PPS").all()
    if not np.any((table["layer"] > 1) & (table["note"] != TOO_SLOW) & own_phase):
        refracted = table.loc[table["layer"] > 1, "apparent_velocity"].median()
        raise RefractionError(
            f"The refractor ({refracted:.0f} m/s, apparent) is no faster than its cover "
            f"({1 / np.median(weathering.slowness):.0f} m/s, {weathering.origin}), so it has no "
            "head wave and no depth. Check the weathering velocity and the branches."
        )
    stations = picks.layout.stations.rename(columns={axis: f"source_{axis}" for axis in "xyz"})
    table = grounded.restored(table, table["shot"].to_numpy()).join(stations, on="shot")
    table["weathering_velocity"] = 1 / weathering.slowness[table["shot"]]
    table["opposite_distance"] = table["opposite_shot"].map(stations["distance"])
    elastic = [name for name in ("vp_vs", "poissons_ratio") if name in table]
    return table.reindex(columns=[*COLUMNS[:-1], *elastic, COLUMNS[-1]])


def branch_residuals(picks: Picks, fitted: list[tuple[Arrivals, list[Segment]]]) -> pd.DataFrame:
    pieces = [
        (
            arrivals.rows[one.side.picks[one.members]],
            one.intercept + one.slope * one.side.offset[one.members],
            np.full(one.members.sum(), one.branch),
        )
        for arrivals, segments in fitted
        for one in segments
    ]
    return residual_table(picks, *map(np.concatenate, zip(*pieces, strict=True)))


def doubts_about(layers: list[Row], weathering: Weathering) -> Iterator[Doubt]:
    rows = pd.DataFrame(layers, columns=[*COLUMNS, "dip_from_ground", "unshared", "changing"])
    rows = rows[rows["layer"] > 1]
    unshared = rows["unshared"].isin([True])
    findings = {
        "have no reversed coverage, so their dip is unknown and their velocity and depth hold "
        "only if it is zero. Add shots from the other side.": rows["note"] == ONE_SIDED,
        "are no faster than their cover, and give no depth.": rows["note"] == TOO_SLOW,
        "leave no room for the layer above. Ask for fewer refractors.": rows["note"] == PINCHED,
        "are PPS without a P depth, and give no Vp/Vs.": rows["note"] == NO_P,
        "are far from straight, so the layers are not plane. Use the reciprocal method.": (
            rows["rms_s"] > NOT_PLANE * rows["intercept_s"].abs()
        ),
        f"dip by more than {STEEP_DIP:g} degrees against the ground, which may be a change of "
        "velocity instead.": rows["dip_from_ground"].abs() > STEEP_DIP,
        "cannot tell a dip from a change of velocity: that changes along them, or their reversed "
        "partners cover other ground. Use the reciprocal method, or the section command.": (
            rows["changing"].isin([True]) | (unshared & (unshared.mean() >= MOSTLY))
        ),
    }
    for text, found in findings.items():
        if found.any():
            severity = Severity.CAUTION if found.mean() > MANY else Severity.NOTE
            yield Doubt(f"{found.sum()} of {len(rows)} refracted branches {text}", severity)
    yield from weathering_doubts(weathering, rows["velocity"].median())
