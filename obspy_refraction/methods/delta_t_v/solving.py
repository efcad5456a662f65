"""The Delta-t-V method (Gebrande 1985, 1986; Rohdewald): velocity with depth at each midpoint."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.grounded import borehole_error
from obspy_refraction.arrivals.line import LineArrivals
from obspy_refraction.arrivals.mesh import Raster, mesh_under
from obspy_refraction.arrivals.placed import PlacedArrivals
from obspy_refraction.arrivals.residuals import residual_table
from obspy_refraction.core.arrays import FloatArray, rms
from obspy_refraction.core.errors import (
    Doubt,
    RefractionError,
    Severity,
    require_choice,
    require_positive,
    warn_of,
)
from obspy_refraction.core.picks import PicksLike, as_picks
from obspy_refraction.forward.eikonal.shots import Shots
from obspy_refraction.methods.delta_t_v.result import DeltaTV
from obspy_refraction.methods.delta_t_v.section import Profiles, Stripping
from obspy_refraction.methods.delta_t_v.stacking import Curves, default_width, stack_curves

VELOCITY_HEADROOM = 1.5  # a slope faster than this, times the far offsets' velocity, is noise
PROFILES_FOR_A_MEAN = 40  # neighbouring stacks overlap, so more add nothing
POOR_FIT = 0.15  # residuals over the median time
MANY_WILD = 0.01  # of the picks; a few strays among good ones change nothing
CHOICES = {
    "topographic_correction": ("surface-consistent", "plane", "none"),
    "slopes": ("refit", "keep"),
    "interface": ("mean", "minimum"),
}


def delta_t_v(
    picks: PicksLike,
    *,
    phase: str | int | None = None,
    topographic_correction: str = "surface-consistent",
    weathering_velocity: float | None = None,
    stack_width: float | None = None,
    weighted: bool = True,
    fit_curves: bool = False,
    slopes: str = "refit",
    regression_points: int = 3,
    max_velocity: float | None = None,
    interface: str = "mean",
    workers: int | None = None,
) -> DeltaTV:
    """Velocity with depth under each midpoint of a line, with no picks assigned to refractors.

    Each offset of a midpoint's travel-time curve gives one layer with a constant gradient, which
    is then stripped from the longer offsets. It holds where the ground changes little over an
    offset; elsewhere the section is a first look, and a start for `invert_tomography`.

    The method is Gebrande's (1985, 1986). A ray of offset D and time t that turns at velocity B
    gives the layer's top velocity b, and its thickness::

        (t / D) sqrt(B**2 - b**2) = arccosh(B / b)
        thickness = (D / 2) sqrt((B - b) / (B + b))

    Parameters
    ----------
    picks
        `Picks`, their table or their file.
    phase
        The picks to use: "P" by default, or the only phase that there is.
    topographic_correction
        "surface-consistent" moves stations to a running mean of the ground, "plane" to a dipping
        plane through each stack's stations; or "none".
    weathering_velocity
        m/s, for that correction and for buried shots. By default that of the shortest paths.
    stack_width
        The length of line (m) whose midpoints are stacked. By default two shot spacings.
    weighted
        Weight the k-th neighbouring midpoint by 1 / sqrt(1 + k).
    fit_curves
        Replace each curve by its least-squares piecewise-linear fit, with slopes that never grow.
        That steadies noisy picks, but hides velocity inversions.
    slopes
        "refit" measures each slope on the stripped curve, which is steadier on noisy picks;
        "keep" reuses that of the stacked curve, which is more accurate on clean ones.
    regression_points
        The odd number of points over which a slope is measured.
    max_velocity
        m/s; faster slopes are skipped. By default 1.5 times the velocity of the far offsets.
    interface
        Give a layer boundary the "mean" or the "minimum" of the velocities that meet there.
    workers
        The number of threads; by default one a core.

    Returns
    -------
    DeltaTV
        With the `grid`, a `table` of the layers, and the `residuals`.

    Examples
    --------
    A gradient, v = 500 + 50 z:

    >>> from obspy_refraction import Picks
    >>> source, receiver = np.mgrid[0:121:10, 0:121:2].reshape(2, -1)
    >>> time = np.arcsinh(abs(receiver - source) / 20) / 25
    >>> picks = Picks(pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time}))
    >>> float(delta_t_v(picks).grid.sample(60, -10).round(-2))
    1000.0
    """
    picks = as_picks(picks)
    _check(
        regression_points,
        topographic_correction=topographic_correction,
        slopes=slopes,
        interface=interface,
    )
    require_positive(
        weathering_velocity=weathering_velocity, stack_width=stack_width, max_velocity=max_velocity
    )
    arrivals = LineArrivals.of(picks, phase, "Delta-t-V")
    if arrivals.in_boreholes:
        raise borehole_error("Delta-t-V")
    width = stack_width or default_width(arrivals)
    velocity = weathering_velocity or arrivals.surface_velocity
    fastest = max_velocity or VELOCITY_HEADROOM * arrivals.deep_velocity

    curves = stack_curves(arrivals, width, weighted, topographic_correction, velocity)
    stripping = Stripping(slopes, int(regression_points), fit_curves, float(fastest), interface)
    profiles = Profiles.of(curves, stripping)
    if not profiles.layers:
        raise RefractionError(
            "No midpoint's travel times bend towards a velocity that grows with depth and stays "
            f"below {fastest:.0f} m/s. Widen the stack, raise max_velocity, or use tomography."
        )

    table, mesh = profiles.table(), mesh_under(arrivals)
    section, coverage = profiles.section(mesh)
    shots = Shots(mesh, arrivals.sources, arrivals.receivers, workers)
    predicted = shots.times(1 / section) + arrivals.detour
    depth = mesh.depth[: np.searchsorted(mesh.depth, table["depth"].max()) + 1]
    doubts = [*arrivals.doubts, *_doubts(arrivals, table, predicted)]
    warn_of(doubts)
    return DeltaTV(
        picks,
        table,
        Raster(mesh, picks.layout.require_line("Delta-t-V")).grid(section, coverage),
        _curve_table(curves),
        pd.DataFrame({"depth": depth, "velocity": profiles.mean(depth)}),
        residual_table(picks, arrivals.rows, predicted),
        width,
        (*picks.doubts, *doubts),
        [
            f"stacks {width:.3g} m wide, {'weighted' if weighted else 'unweighted'}; topographic "
            f"correction {topographic_correction}, at {velocity:.0f} m/s",
            f"slopes: {slopes}, over {regression_points} points, up to {fastest:.0f} m/s",
        ],
    )


def mean_profile(arrivals: PlacedArrivals, depth: FloatArray) -> FloatArray | None:
    """The 1-D velocity (m/s) at some depths (m), with the defaults; None if there is none."""
    if isinstance(arrivals, LineArrivals):
        width, velocity = default_width(arrivals), arrivals.surface_velocity
        curves = stack_curves(arrivals, width, True, "surface-consistent", velocity)
    else:  # an area is one stack
        offset, time = (values[None, 1:] for values in arrivals.trend)
        zero, ones = np.zeros(1), np.ones_like(time)
        curves = Curves(zero, zero, zero, offset, time, ones, ones)
    stripping = Stripping("refit", 3, False, VELOCITY_HEADROOM * arrivals.deep_velocity, "mean")
    profiles = Profiles.of(curves, stripping, every=max(curves.x.size // PROFILES_FOR_A_MEAN, 1))
    return profiles.mean(depth) if profiles.layers else None


def _check(regression_points: int, **choices: str) -> None:
    for name, choice in choices.items():
        require_choice(name, choice, CHOICES[name])
    if regression_points < 3 or regression_points % 2 != 1:
        raise RefractionError(
            f"regression_points must be an odd number from 3 up, but is {regression_points}."
        )


def _curve_table(curves: Curves) -> pd.DataFrame:
    known = np.isfinite(curves.time)
    return pd.DataFrame(
        {
            "x": curves.x[np.nonzero(known)[0]],
            "offset": curves.offset[known],
            "time_s": curves.time[known],
            "fold": curves.fold[known].round().astype(int),
        }
    )


def _doubts(arrivals: LineArrivals, table: pd.DataFrame, predicted: FloatArray) -> Iterator[Doubt]:
    if wild := int(arrivals.wild.sum()):
        yield Doubt(
            f"{wild} of {arrivals.time.size} picks lie far from all others at their offset, and "
            "were not stacked.",
            Severity.CAUTION if wild > MANY_WILD * arrivals.time.size else Severity.NOTE,
        )
    if inverted := table["x"][table["inversion"]].nunique():
        yield Doubt(
            f"Velocity inversions are indicated under {inverted} midpoints. Noise and gaps in the "
            "offsets give them too, and first breaks fix neither their velocity nor thickness.",
            Severity.NOTE,
        )
    misfit = rms((arrivals.time - predicted)[~arrivals.wild])
    if misfit > POOR_FIT * np.median(arrivals.time):
        yield Doubt(
            f"The section misses the picks by {1e3 * misfit:.3g} ms: the ground changes too fast "
            "for one profile a midpoint. Use tomography."
        )
