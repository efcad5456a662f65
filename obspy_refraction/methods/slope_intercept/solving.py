"""The slope-intercept method, from picks to its result."""

from collections.abc import Sequence

import numpy as np

from obspy_refraction.arrivals.branches import DIRECT, UNUSED, check_branch_options
from obspy_refraction.arrivals.doubts import gradient_doubts
from obspy_refraction.arrivals.grounded import Grounded
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.sides import Segment, Side, found_branches, sides_of
from obspy_refraction.arrivals.strays import strays
from obspy_refraction.arrivals.weathering import Weathering
from obspy_refraction.core.arrays import IntArray
from obspy_refraction.core.errors import Doubt, RefractionError, require_positive, warn_of
from obspy_refraction.core.layout import numeric_column
from obspy_refraction.core.picks import Picks, PicksLike, as_picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.slope_intercept.layers import (
    Partners,
    Row,
    converted_row,
    key_of,
    line_row,
    refractor_rows,
)
from obspy_refraction.methods.slope_intercept.planar import Stack
from obspy_refraction.methods.slope_intercept.result import PlaneLayers
from obspy_refraction.methods.slope_intercept.tables import (
    branch_residuals,
    doubts_about,
    layer_table,
)
from obspy_refraction.methods.slope_intercept.top_layer import weathering_from_lines


def slope_intercept(
    picks: PicksLike,
    *,
    phase: str | int | None = None,
    weathering_velocity: float | None = None,
    s_weathering_velocity: float | None = None,
    refractors: int | None = None,
    crossovers: Sequence[float] | None = None,
    layer_column: str | None = None,
    workers: int | None = None,
) -> PlaneLayers:
    """Velocities, depths and dips of plane layers, from the slopes and intercepts of branches.

    Each side of each shot is split into straight branches. A branch and the opposing one over the
    same ground give the refractor's true velocity and dip, and the intercept gives its depth under
    the shot, buried or not. This is exact for plane layers of any dip that get faster with depth.
    PPS picks beside the P picks add Vp/Vs (Hearn and Meulenbroek, 2011). For one level layer::

        time = offset / v2 + 2 depth sqrt(1/v1**2 - 1/v2**2)

    Parameters
    ----------
    picks
        `Picks`, their table or their file.
    phase
        "P" by default, or the only phase that there is. "PPS" alone needs both velocities below.
    weathering_velocity
        m/s. By default it comes from direct arrivals and uphole times, or else is assumed.
    s_weathering_velocity
        m/s. With it, PPS branches give depths of their own.
    refractors
        1 to 3. By default, as many as most of the long branches show.
    crossovers
        The offset (m) from which each refractor is the first arrival, for all shots.
    layer_column
        A column of the picks that gives each pick's layer: 1 for the direct wave, 2 for the first
        refractor and so on, and empty to leave it out.
    workers
        The number of threads; by default one a core.

    Returns
    -------
    PlaneLayers
        With a `table` of the branches, and the `residuals`.

    Examples
    --------
    10 m of 1000 m/s on a refractor of 3000 m/s:

    >>> from obspy_refraction import Picks
    >>> import pandas as pd
    >>> source, receiver = np.mgrid[0:101:100, 0:101:5].reshape(2, -1)
    >>> time = np.minimum(abs(receiver - source) / 1000, 0.018856 + abs(receiver - source) / 3000)
    >>> table = pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time})
    >>> layers = slope_intercept(Picks(table)).table
    >>> layers.groupby("layer")[["velocity", "depth"]].mean().round().values.tolist()
    [[1000.0, 0.0], [3000.0, 10.0]]
    """
    picks = as_picks(picks)
    require_positive(
        weathering_velocity=weathering_velocity, s_weathering_velocity=s_weathering_velocity
    )
    check_branch_options(refractors, crossovers)
    if layer_column is not None and (refractors or crossovers is not None):
        raise RefractionError("Give the layer column, or refractors or crossovers, but not both.")
    picks.layout.require_line("The slope-intercept method")
    phase = picks.phase_name(phase)
    rows = picks.rows_of(phase)
    if phase == "PPS" and not (weathering_velocity and s_weathering_velocity):
        raise RefractionError(
            "PPS picks alone give a depth only with both velocities of the weathering. Give "
            "--weathering-velocity and --s-weathering-velocity, or use them beside the P picks."
        )
    grounded = Grounded.of(picks, rows, "The slope-intercept method")
    arrivals = grounded.arrivals
    sides = _sides(picks, arrivals, screened=layer_column is None)
    if layer_column is not None:
        given = _given_layers(picks, layer_column)[arrivals.rows]
        branches = [given[side.picks] for side in sides]
    elif crossovers is not None or phase == "PPS":
        limits = [0.0] if crossovers is None else crossovers
        branches = [np.searchsorted(limits, arrivals.offset[s.picks], side="right") for s in sides]
    else:
        branches = found_branches(sides, refractors, Runner(workers))
    segments = _segments(arrivals, sides, branches)
    direct = np.concatenate([s.picks[b == DIRECT] for s, b in zip(sides, branches, strict=True)])
    weathering = weathering_from_lines(arrivals, direct, segments, weathering_velocity)
    fitted = [(arrivals, segments)]
    if phase == "PPS":
        layers = _converted_rows(arrivals, segments, {}, weathering, s_weathering_velocity)
    else:
        layers, deepest = _first_arrival_rows(arrivals, segments, weathering, phase)
        if phase == "P" and "PPS" in picks.phases:
            converted = Arrivals.of(picks, picks.rows_of("PPS"))
            later = _converted_segments(picks, converted, deepest)
            layers += _converted_rows(converted, later, deepest, weathering, s_weathering_velocity)
            fitted.append((converted, later))
    table = layer_table(picks, layers, weathering, grounded)
    doubts = [*grounded.doubts, *doubts_about(layers, weathering)]
    if "direct" in weathering.origin:
        doubts += gradient_doubts(arrivals, direct)
    if len(fitted) > 1 and not fitted[1][1]:
        doubts.append(Doubt("No shot has two PPS picks beyond its P crossover: there is no Vp/Vs."))
    warn_of(doubts)
    residuals = grounded.residuals(branch_residuals(picks, fitted))
    return PlaneLayers(table, residuals, picks, phase, weathering.origin, (*picks.doubts, *doubts))


def _sides(picks: Picks, arrivals: Arrivals, screened: bool) -> list[Side]:
    sides = sides_of(picks, arrivals, ~strays(arrivals) if screened else arrivals.time > 0)
    if not sides:
        raise RefractionError("No pick lies away from its shot and after it. Check the geometry.")
    return sides


def _given_layers(picks: Picks, name: str) -> IntArray:
    if name not in picks.table:
        raise RefractionError(f"The picks have no column {name}, only {list(picks.table.columns)}.")
    layer = numeric_column(picks.table, name).fillna(0.0)
    if (bad := (layer % 1 != 0) | (layer < 0) | (layer > len(layer))).any():
        raise RefractionError(
            f"Row {bad.argmax() + 1} of the picks: {name} must count layers from 1, "
            f"but is {layer[bad].iloc[0]:g}."
        )
    return layer.to_numpy().astype(np.int64) - 1


def _segments(arrivals: Arrivals, sides: list[Side], branches: list[IntArray]) -> list[Segment]:
    clear = arrivals.clear_of_shot
    lines = (
        Segment.of(side, int(name), (branch == name) & clear[side.picks])
        for side, branch in zip(sides, branches, strict=True)
        for name in np.unique(branch[branch != UNUSED])
    )
    segments = [segment for segment in lines if segment is not None]
    if not any(segment.branch > DIRECT for segment in segments):
        raise RefractionError(
            "The picks show no refracted branch, or fewer than were asked for; a refractor no "
            "faster than its cover gives none. Check the geometry and the picks, give other "
            "crossovers, or use tomography."
        )
    return segments


def _top(arrivals: Arrivals, weathering: Weathering, side: Side) -> Stack:
    return Stack([1 / weathering.slowness[side.shot]], arrivals.stations.shot_depth[side.shot])


def _first_arrival_rows(
    arrivals: Arrivals, segments: list[Segment], weathering: Weathering, phase: str
) -> tuple[list[Row], dict[tuple[int, int], Row]]:
    """A row for each branch; and by side, the row of the line's deepest refractor."""
    by_side: dict[tuple[int, int], dict[int, Segment]] = {}
    rows, deepest = [], {}
    for segment in segments:
        if segment.branch == DIRECT:
            velocity = 1 / weathering.slowness[segment.side.shot]
            top = {"velocity": velocity, "velocity_error": velocity * weathering.relative_error}
            top |= dict.fromkeys(["depth", "depth_error", "vertical_depth", "time_depth_s"], 0.0)
            dip = {"dip_deg": np.degrees(segment.side.ground_dip)}
            rows.append(line_row(segment, phase) | top | dip)
        else:
            by_side.setdefault(key_of(segment.side), {})[segment.branch] = segment
    partners = Partners(segments)
    for key, own in by_side.items():
        stack = _top(arrivals, weathering, own[max(own)].side)
        rows += refractor_rows(own, partners, stack, weathering.relative_error, phase)
        if max(own) == partners.branch.max():
            deepest[key] = rows[-1]
    return rows, deepest


def _converted_segments(
    picks: Picks, converted: Arrivals, deepest: dict[tuple[int, int], Row]
) -> list[Segment]:
    """PPS lines over the offsets at which the deepest refractor is the first arrival."""
    lines = [
        Segment.of(
            side, row["layer"] - 1, converted.offset[side.picks] >= row["first_offset"] - 1e-6
        )
        for side in sides_of(picks, converted, ~strays(converted))
        if (row := deepest.get(key_of(side)))
    ]
    return [line for line in lines if line is not None]


def _converted_rows(
    arrivals: Arrivals,
    segments: list[Segment],
    deepest: dict[tuple[int, int], Row],
    weathering: Weathering,
    s_velocity: float | None,
) -> list[Row]:
    partners = Partners(segments)
    if s_velocity is not None and any(segment.branch > DIRECT + 1 for segment in segments):
        raise RefractionError("An S velocity gives PPS depths under one layer only. Leave it out.")
    return [
        converted_row(
            one,
            partners,
            deepest.get(key_of(one.side)),
            _top(arrivals, weathering, one.side),
            s_velocity,
        )
        for one in segments
        if one.branch > DIRECT
    ]
