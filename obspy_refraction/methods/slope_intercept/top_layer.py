"""The weathering's velocity, from direct arrivals and from the holes of buried shots."""

from dataclasses import replace

import numpy as np

from obspy_refraction.arrivals.branches import DIRECT
from obspy_refraction.arrivals.direct_wave import (
    assumed_weathering,
    given_weathering,
    shots_with_direct_wave,
    weathering_of,
)
from obspy_refraction.arrivals.head_waves import vertical_slowness
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.sides import Segment
from obspy_refraction.arrivals.weathering import Weathering, uphole_slowness
from obspy_refraction.core.arrays import IntArray

HOLE_ROUNDS = 6  # how far a shot lies in the refractor and its intercept depend on each other


def weathering_from_lines(
    arrivals: Arrivals, direct: IntArray, segments: list[Segment], given: float | None
) -> Weathering:
    """From the arrivals `direct` and the uphole times, unless its velocity (m/s) is `given`."""
    stations = arrivals.stations
    if known := given_weathering(arrivals, given):
        return known
    first: dict[int, list[Segment]] = {hole: [] for hole in stations.holes.tolist()}
    for segment in segments:
        if segment.branch == DIRECT + 1 and segment.side.shot in first:
            first[segment.side.shot].append(segment)
    in_holes = [_above(stations.shot_depth[n], stations.uphole[n], first[n]) for n in first]
    direct = direct[shots_with_direct_wave(arrivals, None)[direct]]
    steepest = np.median([one.slope for one in segments if one.branch > DIRECT])
    return weathering_of(arrivals, direct, np.array(in_holes)) or assumed_weathering(
        arrivals, float(steepest)
    )


def _above(depth: float, uphole: float, lines: list[Segment]) -> float:
    """The weathering's slowness (s/m) in a hole, which may reach into the refractor."""
    slowness, level = uphole / depth, lines
    for _ in range(HOLE_ROUNDS if lines else 0):
        # Too large a time-depth errs towards plain depth over uphole time; too small runs away.
        time_depth = float(np.mean([line.intercept + line.intercept_error for line in level]))
        slope = float(np.mean([line.slope for line in level]))
        slowness = float(uphole_slowness(*np.array([depth, uphole, time_depth, slope])))
        if not slowness > max(uphole / depth, slope):
            break
        per_metre = float(vertical_slowness(1 / slowness, slope))
        thickness = time_depth / per_metre
        sideways = thickness * slope / per_metre
        level = [_levelled(line, depth - thickness, sideways, slope) for line in lines]
    return slowness


def _levelled(line: Segment, below: float, sideways: float, slowness: float) -> Segment:
    """The line without the climb from `below` (m) the refractor's top, which lifts its intercept.

    `sideways` (m) is the part of the offset that the ray covers in the weathering.
    """
    run = np.maximum(line.side.offset - sideways, 0.0)
    side = replace(line.side, time=line.side.time - (np.hypot(run, below) - run) * slowness)
    return Segment.of(side, line.branch, line.members) or line
