"""Exact first arrivals over flat layers, as answers from outside the solver."""

import numpy as np
import pandas as pd

from obspy_refraction import Picks

GROUND = 250.0


def first_arrivals(offset, velocities, thicknesses, shot_depth=0.0):
    """For a shot in the top layer."""
    times = [np.hypot(offset, shot_depth) / velocities[0]]
    for number, velocity in enumerate(velocities[1:], 1):
        per_metre = np.sqrt(np.array(velocities[:number]) ** -2.0 - velocity**-2.0)
        intercept = 2 * np.dot(thicknesses[:number], per_metre) - shot_depth * per_metre[0]
        times.append(intercept + np.abs(offset) / velocity)
    return np.min(times, axis=0)


def line_table(velocities=(800, 2700), thicknesses=(20,), *, shot_depth=0.0, noise=0.0, length=600):
    source, receiver = np.mgrid[2.5:length:30, 0 : length + 1 : 5].reshape(2, -1)
    time = first_arrivals(receiver - source, velocities, thicknesses, shot_depth)
    time += noise * np.random.default_rng(3).normal(size=time.size)
    return pd.DataFrame(
        {
            "source_x": source,
            "receiver_x": receiver,
            "source_z": GROUND,
            "receiver_z": GROUND,
            "source_depth": shot_depth,
            "time_s": time,
        }
    )


def line_picks(*arguments, **options):
    return Picks(line_table(*arguments, **options))


def static_errors_ms(statics, truth):
    """Source and receiver statics less the true ones, one a station."""
    errors = []
    for kind in ("source", "receiver"):
        true = truth.drop_duplicates([f"{kind}_x", f"{kind}_y"])
        found = statics.table[statics.table["kind"] == kind]
        apart = np.hypot(
            *(true[f"{kind}_{axis}"].to_numpy()[:, None] - found[axis].to_numpy() for axis in "xy")
        )
        assert apart.min(axis=1).max() < 0.1
        nearest = found["static_s"].to_numpy()[apart.argmin(axis=1)]
        errors.append(1e3 * (nearest - true[f"{kind}_static_s"].to_numpy()))
    return errors


def assert_statics_within(statics, truth, rms_ms, scatter_ms):
    for error in static_errors_ms(statics, truth):
        assert np.sqrt(np.mean(error**2)) < rms_ms
        assert error.std() < scatter_ms
