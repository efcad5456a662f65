"""A section with its bedrock, from the picks of a line."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, Severity, warn_of
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.picks import PicksLike, as_picks
from obspy_refraction.methods.layers.result import Solved
from obspy_refraction.methods.layers.solving import Request, solve
from obspy_refraction.methods.section.blind_zone import hidden_extra
from obspy_refraction.methods.section.result import Section

MOST_DETAIL = 6000  # unknowns, for velocity that varies freely in the layers


def invert_section(
    picks: PicksLike,
    boreholes: PathLike | pd.DataFrame | None = None,
    *,
    phase: str | int | None = None,
    bedrock_velocity: float | None = None,
    upholes: PathLike | pd.DataFrame | None = None,
    refractors: int | None = None,
    max_offset: float | None = None,
    workers: int | None = None,
) -> Section:
    """The depth to bedrock along a line, its error, and the velocities around it.

    It is the inversion of `invert_layers`: layers with sharp bases, whose velocity may grow with
    depth and change along the line. Bedrock is the deepest sharp boundary, or a contour of velocity
    where the ground has none. First arrivals cannot see a thin or a slow layer; boreholes can.

    Parameters
    ----------
    picks
        `Picks`, a table or a pick file, of P or S first arrivals on a line.
    boreholes
        A table or its path, with `x`, optionally `y`, and `depth` (m) to bedrock. The section is
        tied to them, with a hidden or slow layer if they ask for one.
    phase
        The picks to use: "P" by default, or the only phase that there is.
    bedrock_velocity
        m/s; the contour that stands for bedrock where there is no sharp boundary. By default
        three quarters of the velocity that the deepest rays reach.
    upholes, refractors, max_offset, workers
        As in `invert_layers`.

    Returns
    -------
    Section
        `.table` has the stations, with `depth` (m, vertical) and `depth_error`; `.grid` the
        velocities (m/s).

    Examples
    --------
    10 m of 1000 m/s on bedrock of 3000 m/s:

    >>> source, receiver = np.mgrid[0:201:25, 0:201:5].reshape(2, -1)
    >>> time = np.minimum(abs(receiver - source) / 1000, 0.018856 + abs(receiver - source) / 3000)
    >>> table = pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time})
    >>> section = invert_section(table)
    >>> round(section.table["depth"].median()), float(section.grid.sample(100, -12).round(-2))
    (10, 3000.0)
    """
    picks = as_picks(picks)
    picks.layout.require_line("A section")
    found = solve(
        picks,
        Request(phase, upholes, boreholes, bedrock_velocity, None, refractors, max_offset, workers),
        MOST_DETAIL,
    )
    table, under = found.table, found.under
    table = table.assign(bedrock_z=table["z"] - table["depth"])
    if under.boundary is not None and boreholes is None:
        top, base = under.tops[under.boundary : under.boundary + 2]
        cover = 1 / under.slowness_in(under.boundary, base)
        extra = hidden_extra(base - top, cover, 1 / under.refractor_slowness)
        table["depth_if_hidden_layer"] = table["depth"] + extra
    found = replace(found, table=table)
    found = replace(found, doubts=[*found.doubts, *_doubts(found, bedrock_velocity)])
    warn_of(found.doubts)
    return Section(picks, found)


def _doubts(found: Solved, bedrock_velocity: float | None) -> Iterator[Doubt]:
    table, under = found.table, found.under
    if "depth_if_hidden_layer" in table:
        extra = (table["depth_if_hidden_layer"] - table["depth"]).median()
        yield Doubt(
            f"A layer too thin to give a first arrival could put the bedrock up to {extra:.2g} m "
            f"deeper than {table['depth'].median():.3g} m, and a slow layer would make it "
            "shallower. The errors leave both out; a borehole (--boreholes) settles it.",
            Severity.NOTE,
        )
    if under.boundary is not None:
        if bedrock_velocity:
            yield Doubt(
                "The ground has a sharp boundary, so the bedrock velocity was not used.",
                Severity.NOTE,
            )
        return
    if short := np.count_nonzero(under.depth >= under.floor):
        yield Doubt(
            f"Under {short} of {len(table)} stations the rays do not reach "
            f"{under.contour_velocity:.0f} m/s, so the bedrock lies deeper than the depth given. "
            "Shoot longer offsets.",
            Severity.SERIOUS,
        )
    if not (bedrock_velocity or len(found.boreholes)):
        yield Doubt(
            f"Velocity grows with depth and has no sharp boundary, so the contour of "
            f"{under.contour_velocity:.0f} m/s stands for bedrock. Choose it with "
            "--bedrock-velocity."
        )
