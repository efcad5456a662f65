"""Synthetic two-component records of a weathering layer, by elastic finite differences.

A staggered velocity-stress scheme with a free surface. It shares no code with the
package, so its head waves, multiples and surface waves are an outside test of the PPS picker.
"""

from dataclasses import dataclass

import numba
import numpy as np
import pandas as pd

CELL = 0.5  # m
SPONGE = 50  # cells
LENGTH = 300.0  # m
SPACING = 5.0  # m
SAMPLE_INTERVAL = 0.001  # s


@dataclass(frozen=True)
class Ground:
    """A layer of undulating thickness (m) and Vp/Vs on a uniform refractor."""

    thickness: float
    vp_vs: float
    weathering_velocity: float
    refractor_velocity: float
    frequency: float  # Hz
    buried: bool  # explosions just inside the refractor, or else vertical blows on the ground

    def depth(self, x: np.ndarray) -> np.ndarray:
        return self.thickness * (1 + 0.12 * np.sin(x / 37 + 1) + 0.05 * np.sin(x / 17))

    def ratio(self, x: np.ndarray) -> np.ndarray:
        return self.vp_vs * (1 + 0.05 * np.cos(x / 60))

    def time_depth(self, x: np.ndarray, shear: bool) -> np.ndarray:
        slowness = (self.ratio(x) if shear else 1.0) / self.weathering_velocity
        return self.depth(x) * np.sqrt(slowness**2 - self.refractor_velocity**-2)


def record_survey(ground: Ground, shots: int = 5) -> tuple[pd.DataFrame, np.ndarray]:
    """The geometry with the true time-depths, one row a trace, and the samples."""
    x = (np.arange(int(LENGTH / CELL) + 2 * SPONGE) - SPONGE) * CELL
    z = np.arange(int(2.5 * ground.thickness / CELL) + SPONGE)[:, None] * CELL
    in_layer = z < ground.depth(x)
    vp = np.where(in_layer, ground.weathering_velocity, ground.refractor_velocity)
    vs = vp / np.where(in_layer, ground.ratio(x), 1.8)
    density = np.where(in_layer, 1800.0, 2300.0)
    edge = np.maximum(np.maximum(-x, x - LENGTH), z - z[-SPONGE]).clip(0) / (SPONGE * CELL)
    substeps = int(np.ceil(SAMPLE_INTERVAL * ground.refractor_velocity / (0.65 * CELL)))
    step = SAMPLE_INTERVAL / substeps
    duration = LENGTH / ground.refractor_velocity + 3 * ground.time_depth(x, True).max() + 0.04
    phase = 2 * np.pi * ground.frequency * step * np.arange(int(duration / step))
    wavelet = np.sin(phase) * phase * np.exp(-phase / 2)
    mu = density * vs**2
    shear = 2 / (1 / mu + 1 / np.roll(mu, -1, axis=0))
    fields = [density * vp**2 - 2 * mu, mu, shear, 1 / density]
    medium = np.array([*(field * step / CELL for field in fields), np.exp(-0.04 * edge**2)], "f4")
    stations = np.arange(0, LENGTH + 1, SPACING)
    tables, records = [], []
    for number, place in enumerate(np.linspace(2.5, LENGTH - 2.5, shots).round() + 0.5, 1):
        depth = np.ceil(ground.depth(place) + 0.5) if ground.buried else 0.0
        cell = int(depth / CELL), int(place / CELL) + SPONGE
        traces = _propagate(medium, wavelet, *cell, (stations / CELL).astype(int) + SPONGE)
        records.append(traces[:, ::substeps])
        cover = min(depth, ground.depth(place))
        uphole = cover / ground.weathering_velocity + (depth - cover) / ground.refractor_velocity
        receivers = np.tile(stations, 2)
        columns = {
            "record": number,
            "source_x": place,
            "source_depth": depth,
            "uphole_s": uphole,
            "receiver_x": receivers,
            "component": np.repeat(["Z", "X"], len(stations)),
            "p_time_depth_s": ground.time_depth(receivers, False),
            "s_time_depth_s": ground.time_depth(receivers, True),
            "vp_vs": ground.ratio(receivers),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True), np.vstack(records)


@numba.njit(fastmath=True)
def _propagate(
    medium: np.ndarray, wavelet: np.ndarray, row: int, column: int, stations: np.ndarray
) -> np.ndarray:
    lame, mu, shear, buoyancy, damping = medium[0], medium[1], medium[2], medium[3], medium[4]
    rows, columns = mu.shape
    state = np.zeros((5, rows + 1, columns), np.float32)  # row 0 lies above the ground
    state += np.float32(1e-20)  # keeps slow subnormal numbers away
    vx, vz, xx, zz, xz = state[0], state[1], state[2], state[3], state[4]
    traces = np.zeros((2 * len(stations), len(wavelet)), np.float32)
    for step in range(len(wavelet)):
        for i in range(1, rows):
            b, d = buoyancy[i - 1], damping[i - 1]
            for j in range(1, columns - 1):
                push = xx[i, j + 1] - xx[i, j] + xz[i, j] - xz[i - 1, j]
                vx[i, j] = d[j] * (vx[i, j] + b[j] * push)
            for j in range(1, columns - 1):
                push = xz[i, j] - xz[i, j - 1] + zz[i + 1, j] - zz[i, j]
                vz[i, j] = d[j] * (vz[i, j] + b[j] * push)
        for i in range(1, rows):
            a, m, s, d = lame[i - 1], mu[i - 1], shear[i - 1], damping[i - 1]
            for j in range(1, columns - 1):
                along, down = vx[i, j] - vx[i, j - 1], vz[i, j] - vz[i - 1, j]
                xx[i, j] = d[j] * (xx[i, j] + a[j] * (along + down) + m[j] * (along + along))
                zz[i, j] = d[j] * (zz[i, j] + a[j] * (along + down) + m[j] * (down + down))
            for j in range(1, columns - 1):
                twist = vx[i + 1, j] - vx[i, j] + vz[i, j + 1] - vz[i, j]
                xz[i, j] = d[j] * (xz[i, j] + s[j] * twist)
        # The free surface: take the vertical stress out, and what it added to the horizontal.
        xx[1] -= zz[1] * lame[0] / (lame[0] + 2 * mu[0])
        zz[1] = 0
        xz[0] = -xz[1]
        if row:
            xx[row + 1, column] -= 1e6 * wavelet[step]
            zz[row + 1, column] -= 1e6 * wavelet[step]
        else:
            vz[1, column] += wavelet[step]
        traces[: len(stations), step] = -vz[1][stations]
        traces[len(stations) :, step] = vx[1][stations]
    return traces
