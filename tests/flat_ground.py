"""First arrivals over ground that changes only with depth, as head waves on very thin layers."""

import numpy as np
import pandas as pd

STEP = 0.05
DEPTHS = np.arange(STEP / 2, 60, STEP)


def first_arrivals(velocity, offset):
    slowness = 1 / velocity(DEPTHS)
    turns = np.flatnonzero(slowness < np.append(np.inf, np.minimum.accumulate(slowness)[:-1]))
    delays = [2 * STEP * np.sqrt(slowness[:n] ** 2 - slowness[n] ** 2).sum() for n in turns]
    return (np.multiply.outer(offset, slowness[turns]) + delays).min(axis=-1)


def vertical_time(velocity, depth):
    return STEP * np.sum(1 / velocity(DEPTHS[depth > DEPTHS]))


def line_picks(velocity, noise=0.0003, seed=0, length=141):
    source, receiver = (grid.ravel() for grid in np.mgrid[-1.0 : length + 2 : 12, 0.0:length:3])
    time = first_arrivals(velocity, abs(receiver - source))
    time += np.random.default_rng(seed).normal(0, noise, time.size)
    table = pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time})
    return table.assign(source_z=100.0, receiver_z=100.0)


def layers(*pairs):
    """From (base depth, velocity) pairs; a velocity may be a function of the depth."""

    def velocity(depth):
        speeds = [speed(depth) if callable(speed) else speed for _, speed in pairs]
        return np.select([depth < base for base, _ in pairs], speeds)

    return velocity


UNIFORM = layers((8, 600.0), (99, 2800.0))
COMPACTING = layers((14, lambda depth: 350 * (1 + depth) ** 0.35), (99, 2800.0))
WATER_TABLE = layers((4, 450.0), (18, 1500.0), (99, 2800.0))
HIDDEN = layers((7, 500.0), (11, 1300.0), (99, 2800.0))
SLOW = layers((2, 400.0), (5, 1400.0), (13, 700.0), (99, 2800.0))
