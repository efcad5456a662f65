"""Statics from a near-surface model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError, Severity, require_positive, warn_of
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.near_surface import NearSurfaceModel
from obspy_refraction.core.spatial import running_mean, station_points
from obspy_refraction.io.records.checks import require_positions
from obspy_refraction.statics.datum import (
    Datum,
    check_datum,
    datum_elevations,
    spread_length,
    typical_refractor_velocity,
)
from obspy_refraction.statics.result import Statics

ROCK_VP_VS = 3**0.5  # a Poisson solid: assumed below the weathering, where PPS tells nothing
PLAUSIBLE_REPLACEMENT = 4.0  # times faster or slower than the refractor
PLAUSIBLE_STATIC_S = 1.0


def compute_statics(
    model: NearSurfaceModel,
    datum: Datum = None,
    replacement_velocity: float | None = None,
    *,
    s_replacement_velocity: float | None = None,
    smoothing_length: float | None = None,
) -> Statics:
    """The time shifts that move every shot and receiver to a datum, without the weathering.

    static = -(vertical time through the weathering + (base elevation - datum) / replacement
    velocity), and corrected time = recorded time + static. This holds for reflections that cross
    the weathering almost vertically.

    Parameters
    ----------
    model
        From `invert_layers`, `solve_delay_times`, `reciprocal_method` or `invert_tomography`.
    datum
        An elevation (m), or "floating" for the smoothed ground. By default it is flat, at the
        whole metre at or below the lowest station.
    replacement_velocity
        m/s. By default the refractor's median velocity.
    s_replacement_velocity
        m/s, for S receiver statics. By default the replacement velocity over the root of 3.
    smoothing_length
        The length (m) of the running mean that makes a floating datum and the long-wavelength
        statics. By default that of the spread.

    Returns
    -------
    Statics
        A row for each source and receiver, with its static and that static's error.

    Examples
    --------
    15 m at 600 m/s, then 25 m down to the datum at 1000 m/s:

    >>> from obspy_refraction import Picks, solve_delay_times
    >>> source, receiver = np.mgrid[0:201:50, 0:201:5].reshape(2, -1)
    >>> time = np.minimum(abs(receiver - source) / 600, 0.04 + abs(receiver - source) / 1000)
    >>> table = pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time})
    >>> model = solve_delay_times(Picks(table.assign(source_z=240, receiver_z=240)))
    >>> round(float(compute_statics(model, datum=200).table["static_s"].mean()), 4)
    -0.05
    """
    if not isinstance(model, NearSurfaceModel):
        raise RefractionError(
            "Statics need the result of invert_layers, solve_delay_times, reciprocal_method or "
            f"invert_tomography, not a {type(model).__name__}."
        )
    check_statics_options(datum, replacement_velocity, s_replacement_velocity, smoothing_length)
    require_positions(model.picks.doubts)
    layout = model.picks.layout
    length = smoothing_length or spread_length(layout.offset, layout.spacing)
    elevation = datum_elevations(layout, datum, length)
    near = model.near_surface(elevation, replacement_velocity)
    velocity = replacement_velocity or typical_refractor_velocity(near)
    below = near.base_z - elevation

    table = layout.stations.assign(**near.details).assign(
        weathering_velocity=near.weathering_velocity,
        refractor_velocity=near.refractor_velocity,
        depth=near.depth,
        datum=elevation,
        static_s=-(near.p.time + below / velocity),
        static_error_s=near.p.error,
    )
    table["long_static_s"] = _long_wavelengths(layout, table["static_s"], length)
    table["short_static_s"] = table["static_s"] - table["long_static_s"]
    s_velocity = None
    if near.s is not None:
        s_velocity = s_replacement_velocity or velocity / ROCK_VP_VS
        receiver = table["kind"] == "receiver"
        table["s_static_s"] = np.where(receiver, -(near.s.time + below / s_velocity), np.nan)
        table["s_static_error_s"] = np.where(receiver, near.s.error, np.nan)

    doubts = [
        *_assumptions(datum, replacement_velocity, s_replacement_velocity, s_velocity),
        *_implausible(layout, table, velocity),
    ]
    warn_of(doubts)
    return Statics(
        table=table,
        model=model,
        datum="floating" if datum == "floating" else float(elevation[0]),
        replacement_velocity=float(velocity),
        s_replacement_velocity=s_velocity,
        smoothing_length=length,
        doubts=tuple(dict.fromkeys([*model.picks.doubts, *model.doubts, *doubts])),
    )


def check_statics_options(
    datum: Datum,
    replacement_velocity: float | None,
    s_replacement_velocity: float | None,
    smoothing_length: float | None,
) -> None:
    check_datum(datum)
    require_positive(
        replacement_velocity=replacement_velocity,
        s_replacement_velocity=s_replacement_velocity,
        smoothing_length=smoothing_length,
    )


def _long_wavelengths(layout: Layout, statics: pd.Series, length: float) -> np.ndarray:
    """Sources and receivers are smoothed apart, since buried shots have statics of their own."""
    points, smooth = station_points(layout), np.empty(len(statics))
    for rows in layout.stations.groupby("kind").indices.values():
        smooth[rows] = running_mean(points[rows], statics.to_numpy()[rows], length)
    return smooth


def _assumptions(
    datum: Datum, velocity: float | None, given_s_velocity: float | None, s_velocity: float | None
) -> Iterator[Doubt]:
    if datum is None:
        yield Doubt("No datum was given, so it lies flat at the lowest station.", Severity.NOTE)
    if velocity is None:
        yield Doubt(
            "No replacement velocity was given, so the refractor's median is used.", Severity.NOTE
        )
    if s_velocity and not given_s_velocity:
        yield Doubt(
            f"The S replacement velocity is assumed to be {s_velocity:.0f} m/s, as PPS does not "
            "measure it. Give it if it is known.",
            Severity.NOTE,
        )


def _implausible(layout: Layout, table: pd.DataFrame, velocity: float) -> Iterator[Doubt]:
    if not layout.has_elevations:
        off_ground = bool(table["datum"].any())
        yield Doubt(
            "The stations have no elevations, so the ground is taken as flat at 0 m"
            + (f", and the datum as {table['datum'].iloc[0]:g} m from it" if off_ground else "")
            + ". Give elevations for statics that include the topography.",
            Severity.SERIOUS if off_ground else Severity.NOTE,
        )
    elif zeros := _placeholder_elevations(table["z"].to_numpy()):
        yield Doubt(
            f"{zeros} stations have an elevation of exactly 0, far from the others: their statics "
            "are wrong if that is a placeholder. Give their elevations in a geometry table.",
            Severity.SERIOUS,
        )
    refractor = float(table["refractor_velocity"].median())
    if max(velocity / refractor, refractor / velocity) > PLAUSIBLE_REPLACEMENT:
        yield Doubt(
            f"The replacement velocity, {velocity:g} m/s, is far from the refractor's "
            f"{refractor:.0f} m/s. Check that it is in m/s.",
            Severity.SERIOUS,
        )
    if large := np.count_nonzero(table["static_s"].abs() > PLAUSIBLE_STATIC_S):
        yield Doubt(
            f"{large} statics exceed {PLAUSIBLE_STATIC_S:g} s. Check that the datum is in metres, "
            "and from the same level as the elevations."
        )


def _placeholder_elevations(elevation: np.ndarray) -> int:
    """How many elevations are zero, if zero is further from the rest than they are wide."""
    real = elevation[elevation != 0]
    apart = np.abs(real).min() > max(np.ptp(real), 10.0)  # m: more than a bank or a ditch
    return len(elevation) - len(real) if apart else 0
