"""From the straight branches of all shots to a table of the layers under each."""

import math
from typing import Any

import numpy as np

from obspy_refraction.arrivals.doubts import CLEARLY
from obspy_refraction.arrivals.shear import corrected_vp_vs, poissons_ratio
from obspy_refraction.arrivals.sides import Segment, Side
from obspy_refraction.methods.slope_intercept.planar import (
    NoSuchLayerError,
    Stack,
    converted_depth,
    converted_refractor,
)

Row = dict[str, Any]
ONE_SIDED = "no reversed coverage: dip unknown, taken as that of the ground"
TOO_SLOW = "no faster than its cover"
PINCHED = "the layer above has no thickness here"
NO_P = "no P branch to compare with"
LEAST_SHARED = 0.3  # of the shorter of two reversed branches, to count as over the same ground
VELOCITY_CHANGE = 0.08  # a smaller relative change along a branch moves no depth by much


class Partners:
    """Finds, for a branch, others of its refractor that ran over the same ground."""

    def __init__(self, segments: list[Segment]) -> None:
        self.segments = segments
        self.branch = np.array([segment.branch for segment in segments])
        self.direction = np.array([segment.side.direction for segment in segments])
        self.start, self.end = np.reshape([segment.extent for segment in segments], (-1, 2)).T

    def nearest(self, segment: Segment, branch: int, direction: int) -> Segment | None:
        candidates = np.flatnonzero((self.branch == branch) & (self.direction == direction))
        if not candidates.size:
            return None
        start, end = segment.extent
        shared = np.minimum(end, self.end) - np.maximum(start, self.start)
        whole = np.maximum(end, self.end) - np.minimum(start, self.start)
        return self.segments[candidates[(shared / whole)[candidates].argmax()]]


def line_row(segment: Segment, phase: str) -> Row:
    side, offset = segment.side, segment.side.offset[segment.members]
    return {
        "shot": side.shot,
        "direction": "forward" if side.direction > 0 else "reverse",
        "phase": phase,
        "layer": segment.branch + 1,
        "first_offset": offset[0] * math.cos(side.ground_dip),
        "last_offset": offset[-1] * math.cos(side.ground_dip),
        "fold": len(offset),
        "apparent_velocity": 1 / segment.slope if segment.slope else math.nan,
        "intercept_s": segment.intercept,
        "rms_s": segment.misfit,
        "opposite_shot": -1,
        "note": "",
    }


def refractor_rows(
    own: dict[int, Segment], partners: Partners, top: Stack, velocity_error: float, phase: str
) -> list[Row]:
    """Strip the layers under one side of a shot into `top`, which has only the weathering.

    A layer that this side did not record is taken from the nearest side that did.
    """
    rows, deepest, failed = [], own[max(own)], False
    way = deepest.side.direction
    for branch in range(1, deepest.branch + 1):
        segment = (
            own.get(branch)
            or partners.nearest(deepest, branch, way)
            or partners.nearest(deepest, branch, -way)
        )
        if segment is None:
            continue
        opposite = partners.nearest(segment, branch, -segment.side.direction)
        try:
            if not failed:
                top.add(segment.slope, (opposite or segment).slope, segment.intercept)
        except NoSuchLayerError:
            failed = True
        if branch in own:
            found = {"note": TOO_SLOW} if failed else _layer(segment, opposite, top, velocity_error)
            rows.append(line_row(segment, phase) | found)
    return rows


def _layer(segment: Segment, opposite: Segment | None, stack: Stack, velocity_error: float) -> Row:
    velocity, sine = stack.velocities[-1], stack.velocities[0] / stack.velocities[-1]
    row = _refractor(segment, opposite, velocity, stack.dips[-1], stack.depth)
    timing = segment.intercept_error * stack.depth_per_second
    row["depth_error"] = math.hypot(timing, stack.thicknesses[0] * velocity_error / (1 - sine**2))
    row["time_depth_s"] = stack.time_depth
    return row | ({"note": PINCHED} if stack.thicknesses[-1] == 0 else {})


def _refractor(
    segment: Segment, opposite: Segment | None, velocity: float, dip: float, depth: float
) -> Row:
    from_level = segment.side.direction * dip + segment.side.ground_dip
    other_error = opposite.slope_error if opposite else math.sqrt(3) * segment.slope_error
    return {
        "velocity": velocity,
        "velocity_error": velocity**2 * math.hypot(segment.slope_error, other_error) / 2,
        "dip_deg": math.degrees(from_level) if opposite else math.nan,
        "depth": depth,
        "vertical_depth": depth / math.cos(from_level),
        "opposite_shot": opposite.side.shot if opposite else -1,
        "note": "" if opposite else ONE_SIDED,
        "dip_from_ground": math.degrees(dip) if opposite else math.nan,
        "unshared": opposite is not None and _differ_over_other_ground(segment, opposite),
        "changing": opposite is not None and _velocity_changes(segment, opposite),
    }


def _shared(one: Segment, other: Segment) -> tuple[float, float]:
    return max(one.extent[0], other.extent[0]), min(one.extent[1], other.extent[1])


def _differ_over_other_ground(one: Segment, other: Segment) -> bool:
    """Whether the two slopes, which are read as a dip, may as well be two velocities."""
    first, last = _shared(one, other)
    if last - first >= LEAST_SHARED * min(np.ptp(one.extent), np.ptp(other.extent)):
        return False
    noise = CLEARLY * math.hypot(one.slope_error, other.slope_error)
    return abs(one.slope - other.slope) > max(noise, VELOCITY_CHANGE * one.slope)


def _velocity_changes(one: Segment, other: Segment) -> bool:
    """Over the same ground, the mean of two reversed slopes is the slowness whatever the dip."""
    first, last = _shared(one, other)
    change = variance = 0.0
    for sign, low, high in ((1, first, (first + last) / 2), (-1, (first + last) / 2, last)):
        for line in (one, other):
            within = line.members & (line.side.place >= low) & (line.side.place <= high)
            half = Segment.of(line.side, line.branch, within) if within.sum() > 2 else None
            if half is None:
                return False
            change, variance = change + sign * half.slope, variance + half.slope_error**2
    return abs(change) > max(CLEARLY * variance**0.5, VELOCITY_CHANGE * (one.slope + other.slope))


def converted_row(
    segment: Segment,
    partners: Partners,
    p_row: Row | None,
    top: Stack,
    s_velocity: float | None,
) -> Row:
    """A PPS branch. Beside its P branch it gives Vp/Vs; with a known S velocity, a depth."""
    row, p_velocity = line_row(segment, "PPS"), top.velocities[0]
    opposite = partners.nearest(segment, segment.branch, -segment.side.direction)
    depth = math.nan
    if p_row is not None and p_row.get("time_depth_s", 0.0) > 0:
        row["time_depth_s"] = p_row["time_depth_s"] + segment.intercept - p_row["intercept_s"]
        ratio = max(row["time_depth_s"] / p_row["time_depth_s"], 1.0)
        row["vp_vs"] = float(corrected_vp_vs(ratio, p_velocity, p_row["velocity"]))
        row["poissons_ratio"] = float(poissons_ratio(row["vp_vs"]))
        depth, row["depth_error"] = p_row["depth"], p_row["depth_error"]
    elif s_velocity is None:
        return row | {"note": NO_P}
    try:
        upward = s_velocity or p_velocity / row["vp_vs"]
        velocity, dip = converted_refractor(upward, segment.slope, (opposite or segment).slope)
        if s_velocity is not None:
            depth = converted_depth(segment.intercept, p_velocity, upward, velocity, top.shot_depth)
            row["depth_error"] = depth * segment.intercept_error / abs(segment.intercept)
    except NoSuchLayerError:
        return row | {"note": TOO_SLOW}
    return row | _refractor(segment, opposite, velocity, dip, depth)


def key_of(side: Side) -> tuple[int, int]:
    return side.shot, side.direction
