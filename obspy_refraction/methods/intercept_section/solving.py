"""Velocity isolines from all the travel-time curves of a profile (Pavlenkova, 1982)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core.curve import Curve
from obspy_refraction.core.errors import RefractionError, require_choice, require_positive, warn_of
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layered_model import (
    LayeredModel,
    as_layered_model,
    require_metres_per_second,
)
from obspy_refraction.core.picks import Picks, PicksLike, as_picks
from obspy_refraction.methods.intercept_section import checks, depths
from obspy_refraction.methods.intercept_section.branches import classify
from obspy_refraction.methods.intercept_section.curves import curves_of, with_delayed
from obspy_refraction.methods.intercept_section.envelopes import Level, level_of, reduce
from obspy_refraction.methods.intercept_section.ground import Ground, ground_of
from obspy_refraction.methods.intercept_section.layers import model_of
from obspy_refraction.methods.intercept_section.low_velocity import find_zones
from obspy_refraction.methods.intercept_section.result import InterceptSection

COVERS = ("auto", "gradient", "layered", "uniform")
CORRECTIONS = ("ray-angle", "paper")
MOST_BINS = 300  # by default; the method cannot resolve more along one line


def intercept_section(
    picks: PicksLike,
    velocities: ArrayLike,
    *,
    phase: str | int | Sequence[str | int] | None = None,
    model: LayeredModel | PathLike | None = None,
    water_depth: Any = None,
    sea_floor: str | None = None,
    remove_above: float | None = None,
    cover_correction: str = "ray-angle",
    cover_velocity: float | None = None,
    low_velocity: float | None = None,
    cover: str = "auto",
    bin_width: float | None = None,
    max_offset: ArrayLike | None = None,
    workers: int | None = None,
) -> InterceptSection:
    """Isolines of velocity, in intercept time and in depth, after Pavlenkova (1982).

    Each curve is reduced by a velocity and plotted at its midpoints; the envelope of the first
    arrivals is that velocity's intercept time. The depths are approximate, about 5% shallow in a
    smooth gradient, and are meant as a start for ray tracing. With m the mean velocity above the
    isoline of v::

        depth = intercept / (2 sqrt(1/m**2 - 1/v**2))

    Parameters
    ----------
    picks
        `Picks`, a table of them, or a pick file.
    velocities
        The levels (m/s) whose isolines are wanted.
    phase
        The phase or phases of the first arrivals; by default those that are mostly earliest.
    model
        A `LayeredModel` or a `v.in`, of which only the surface and any water layer are used.
    water_depth
        Instead of a model: a depth (m), or a pair `(x, depths)`. Without either, water is
        recognised from the direct wave through it, or from the instruments' elevations.
    sea_floor
        See `LayeredModel.trace`.
    remove_above
        A level (m/s) whose cover is replaced by that velocity for the deeper levels.
    cover_correction
        For that, "ray-angle", or the "paper"'s, which takes the whole delay out.
    cover_velocity
        Of that cover (m/s); by default the level's mean velocity.
    low_velocity
        Assumed in a low-velocity zone (m/s); by default 0.89 of the level above it.
    cover
        How depths are found: with the paper's mean velocity for a "gradient", by stripping the
        "layered" cover that the curves' straight pieces show, with a "uniform" cover's own
        velocity, or ("auto") as suits the shape of the curves at each level.
    bin_width
        Of the midpoint bins (m); by default half the shot spacing.
    max_offset
        The furthest offset (m) to use, for all velocities or for each; by default twice that at
        which the level is first reached.
    workers
        Threads to use; all cores by default. The result is the same.

    Returns
    -------
    InterceptSection
        A `table` with `x`, `intercept_s` and `depth` (m) for each level, and a layered `model`.

    Examples
    --------
    >>> from obspy_refraction import Picks
    >>> shot, receiver = np.meshgrid(np.arange(0, 101e3, 10e3), np.arange(0, 101e3, 1e3))
    >>> offset = np.abs(receiver - shot).ravel()
    >>> table = pd.DataFrame({"source_x": shot.ravel(), "receiver_x": receiver.ravel()})
    >>> table["time_s"] = np.minimum(offset / 4000, offset / 6000 + 1.8634)  # 5 km of 4000 m/s
    >>> section = intercept_section(Picks(table), [6000])
    >>> section.table[["intercept_s", "depth"]].median().round(1).tolist()
    [1.9, 5000.0]
    """
    picks = as_picks(picks)
    limits = _limits(velocities, max_offset, remove_above)
    _check(cover, cover_correction, remove_above, cover_velocity, low_velocity)
    picks.layout.require_line("The intercept-time method")
    width = _bin_width(picks, bin_width)
    curves, noise, doubts = curves_of(picks, phase)
    layers = None if model is None else as_layered_model(model)
    ground, placing = ground_of(picks, curves, layers, water_depth, sea_floor)
    _require_faster_than_water(min(limits), ground)
    zones, delayed, slow = find_zones(curves, ground, np.array(list(limits)), noise, low_velocity)
    curves = with_delayed(curves, delayed)

    def draw(velocity: float, shallow: Curve | None = None) -> Level:
        usable = curves["first"].to_numpy() & ~(delayed & (velocity <= zones["velocity"].max()))
        reduced = reduce(curves, ground, velocity, noise, shallow)
        level = level_of(reduced, usable, velocity, width, noise, limits[velocity])
        # The correction holds for the level's own rays, and not for those that show its cover.
        return level if shallow is None else replace(level, covers=[])

    levels = [draw(velocity) for velocity in limits if velocity <= (remove_above or np.inf)]
    chosen = []
    if deeper := list(limits)[len(levels) :]:
        above = levels[-1]
        replaced = _cover_velocity(above, ground, cover, cover_velocity)
        for velocity in deeper:
            levels.append(draw(velocity, _shallow(above, replaced, velocity, cover_correction)))
        chosen = [
            f"cover of {replaced:.0f} m/s replaced by {remove_above:g} m/s ({cover_correction})"
        ]
    drawn = [level for level in levels if len(level.envelope)]
    if not drawn:
        raise RefractionError(_no_level(levels[-1], curves))

    table = pd.concat([depths.isoline(level, ground, cover) for level in drawn], ignore_index=True)
    branches, waves = classify(curves, drawn, width, noise)
    isolines, below_zone = model_of(drawn, table, zones, ground, width)
    arrivals, misfits = checks.forward_check(
        picks, curves, ground, isolines, drawn[-1], below_zone, workers
    )
    doubts += placing + slow + misfits + checks.doubts_about(levels, table)
    warn_of(doubts)
    kinds = pd.Series(waves, curves.index, name="wave").reindex(picks.table.index, fill_value="")
    return InterceptSection(
        *(table, picks, branches, kinds, zones, isolines, arrivals, width),
        *((*picks.doubts, *doubts), drawn, curves, ground.surface, chosen),
    )


def _limits(
    velocities: ArrayLike, max_offset: ArrayLike | None, remove_above: float | None
) -> dict[float, float | None]:
    """The furthest offset for each level, in order of velocity."""
    levels = np.asarray(velocities, dtype=float).ravel()
    if not levels.size:
        raise RefractionError("Give at least one velocity, in m/s.")
    require_metres_per_second("velocities", levels)
    offsets: list[float | None] = [None] * levels.size
    if max_offset is not None:
        offsets = np.asarray(max_offset, dtype=float).ravel().tolist()
        if len(offsets) not in (1, levels.size):
            raise RefractionError(
                f"Give one max_offset, or one for each of the {levels.size} velocities."
            )
        offsets *= levels.size // len(offsets)
    for offset in offsets:
        require_positive(max_offset=offset)
    limits = dict(zip(levels.tolist(), offsets, strict=True))
    if remove_above is not None:
        require_metres_per_second("remove_above", remove_above)
        limits.setdefault(float(remove_above), None)
    return dict(sorted(limits.items()))


def _check(
    cover: str,
    correction: str,
    remove_above: float | None,
    cover_velocity: float | None,
    low_velocity: float | None,
) -> None:
    require_choice("cover", cover, COVERS)
    require_choice("cover_correction", correction, CORRECTIONS)
    for name, velocity in {"cover_velocity": cover_velocity, "low_velocity": low_velocity}.items():
        if velocity is not None:
            require_metres_per_second(name, velocity)
    if cover_velocity is not None and not cover_velocity < (remove_above or 0):
        raise RefractionError("cover_velocity needs remove_above, and must be lower than it.")


def _bin_width(picks: Picks, given: float | None) -> float:
    """Half the spacing of the sparser stations, so that every offset falls in every bin."""
    require_positive(bin_width=given)
    stations = picks.layout.stations
    length = float(np.ptp(stations["distance"]))
    if given is not None:
        if given < 1e-4 * length:
            raise RefractionError(f"bin_width must be in metres, but {given:g} looks like km.")
        return float(given)
    steps = [np.diff(np.unique(part)) for _, part in stations.groupby("kind")["distance"]]
    spacing = max(float(np.median(step)) if step.size else 2 * length for step in steps)
    return max(spacing / 2, length / MOST_BINS)


def _require_faster_than_water(velocity: float, ground: Ground) -> None:
    if ground.sea_level is not None and velocity <= 1.05 * ground.water_velocity:
        raise RefractionError(
            f"The levels lie under the sea floor, so must be faster than the water's "
            f"{ground.water_velocity:.0f} m/s; {velocity:g} is not."
        )


def _cover_velocity(level: Level, ground: Ground, cover: str, given: float | None) -> float:
    if level.envelope.empty:
        raise RefractionError(
            f"The structure above {level.velocity:g} m/s cannot be removed, since the apparent "
            "velocity never passes through that level. Choose another for remove_above."
        )
    return given or float(depths.isoline(level, ground, cover)["mean_velocity"].median())


def _shallow(above: Level, cover: float, velocity: float, correction: str) -> Curve:
    """The intercept time of the shallow structure, as it is taken out for a deeper level."""
    intercepts = above.curve()
    if correction == "paper":
        return intercepts
    factor = depths.ray_angle_factor(cover, above.velocity, velocity)
    return Curve(intercepts.x, factor * intercepts.values)


def _no_level(level: Level, curves: pd.DataFrame) -> str:
    slowness = level.reduced.slowness[curves["first"]]
    slowness = slowness[slowness > 0]
    if not slowness.size:
        return "No branch has two picks at different offsets, so there are no curves to reduce."
    low, high = 1 / np.percentile(slowness, [95, 5])
    return (
        "The first arrivals pass through none of the velocities: most of their apparent "
        f"velocities lie from {low:.0f} to {high:.0f} m/s. Choose levels in that range, and give "
        "any max_offset in metres."
    )
