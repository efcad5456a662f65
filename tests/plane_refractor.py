"""Times over a plane refractor, from least-time searches and not from the methods' formulas."""

import numpy as np
import pandas as pd

from obspy_refraction import Picks

V1P, V1S, V2 = 1000.0, 400.0, 3000.0
DEPTH_AT_A = 10.0  # perpendicular, at x = 0
RECEIVERS = np.arange(0.0, 201.0, 5.0)


def depth_at(x, dip=0.0):
    return DEPTH_AT_A + np.asarray(x) * np.sin(np.radians(dip))


def _least(time, low, high):
    """The least value of a convex function, by ternary search."""
    for _ in range(60):
        first, second = (2 * low + high) / 3, (low + 2 * high) / 3
        left = time(first) < time(second)
        low, high = np.where(left, low, first), np.where(left, second, high)
    return time(low)


def head_wave(source, receiver, *, dip=0.0, shot_depth=0.0, up=V1P):
    """The time of the quickest path by way of the refractor, which comes `up` at this speed."""
    angle, receiver = np.radians(dip), np.asarray(receiver, dtype=float)
    start = source * np.cos(angle) + shot_depth * np.sin(angle)
    above = depth_at(source, dip) - shot_depth * np.cos(angle)
    end, height = receiver * np.cos(angle), depth_at(receiver, dip)
    length = np.abs(end - start)
    zero = np.zeros_like(length)
    if above <= 1e-9:
        return _least(
            lambda a: np.hypot(length - a, above) / V2 + np.hypot(a, height) / up, zero, length
        )
    legs = [
        _least(lambda a, h=h, v=v: np.hypot(a, h) / v - a / V2, zero, zero + 100)
        for h, v in ((above, V1P), (height, up))
    ]
    return length / V2 + sum(legs)


def plane_table(sources=(0, 200), receivers=RECEIVERS, *, dip=0.0, shot_depth=0.0, pps=False):
    """First arrivals, and PPS on request. A `shot_depth` of "base" puts shots on the refractor."""
    tables = []
    for source in sources:
        base = depth_at(source, dip) / np.cos(np.radians(dip))
        depth = base if shot_depth == "base" else shot_depth
        uphole = min(depth, base) / V1P + max(depth - base, 0) / V2
        geometry = {"source_x": source, "source_depth": depth, "uphole_s": uphole}
        geometry["receiver_x"] = receivers
        time = head_wave(source, receivers, dip=dip, shot_depth=depth)
        if depth < base:
            time = np.minimum(time, np.hypot(np.subtract(receivers, source), depth) / V1P)
        tables.append(pd.DataFrame({**geometry, "phase": "P", "time_s": time}))
        if pps:
            time = head_wave(source, receivers, dip=dip, shot_depth=depth, up=V1S)
            tables.append(pd.DataFrame({**geometry, "phase": "PPS", "time_s": time}))
    return pd.concat(tables, ignore_index=True)


def plane_picks(*arguments, **options):
    return Picks(plane_table(*arguments, **options))


def flat_layers(velocities, thicknesses, sources=(0, 200), receivers=RECEIVERS):
    """First arrivals over level layers, as a table."""
    source, receiver = (grid.ravel() for grid in np.meshgrid(sources, receivers, indexing="ij"))
    slowness = 1 / np.array(velocities, dtype=float)
    times = [
        np.abs(receiver - source) * one + 2 * np.sqrt(slowness[:n] ** 2 - one**2) @ thicknesses[:n]
        for n, one in enumerate(slowness)
    ]
    return pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": np.min(times, 0)})


def ragged_table(seed, kept, noise, buried):
    """A few shots anywhere, with only a share of their picks kept, and noise (s) on those."""
    random = np.random.default_rng(seed)
    sources = random.uniform(-30, 230, random.integers(1, 6)).round()
    table = plane_table(sources, shot_depth=12 * buried, pps=True)
    table = table.sample(frac=kept, random_state=seed)
    return table.assign(time_s=table["time_s"] + random.normal(0, noise, len(table)))
