"""Synthetic crustal lines, and the two real ones."""

from functools import cache

import numpy as np
import pandas as pd

import obspy_refraction as refraction
from obspy_refraction import LayeredModel, Picks

KM = 1000.0
BAMFORD_X = np.arange(90, 411, 2.0) * KM
BAMFORD_SHOTS = np.array([100, 120, 140, 190, 310, 360, 380, 400]) * KM


def spread(shots, receivers, nearest=0.0, furthest=np.inf):
    """A table of every shot and receiver within a range of offsets, with no times yet."""
    receiver, shot = (axis.ravel() for axis in np.meshgrid(receivers, shots))
    offset = np.abs(receiver - shot)
    kept = (offset >= nearest) & (offset <= furthest)
    return pd.DataFrame({"source_x": shot[kept], "receiver_x": receiver[kept], "time_s": np.nan})


def timed(model, table, rays="first", **options):
    """The table with the model's times in it."""
    arrivals = model.trace(Picks(table), rays, **options)
    return table.assign(time_s=arrivals.table["predicted_s"].to_numpy())


def noisy(table, sigma, seed):
    noise = np.random.default_rng(seed).normal(0, sigma, len(table))
    return Picks(table.assign(time_s=(table["time_s"] + noise).abs(), error_s=sigma))


def isoline_misses(line, model):
    """The depths of one level of a section, less those at which a model first reaches it."""
    depths = np.arange(0, 60 * KM, 50)
    reached = model.velocity(line["x"], depths[:, None]) >= line["velocity"].to_numpy()
    return -line["z"] - depths[reached.argmax(axis=0)]


def bamford_moho(x):
    return 32 * KM - 5 * KM * _upwarp(x)


def _upwarp(x):
    return np.where(np.abs(x - 250 * KM) < 120 * KM, np.cos(np.pi * (x - 250 * KM) / 240e3) ** 2, 0)


def bamford_model(moho=None):
    """A basin over an upwarped crust. The lower crust's velocity depends on depth alone."""
    x = BAMFORD_X
    basin = np.interp(x, np.array([220, 222, 278, 280]) * KM, [0, 3 * KM, 3 * KM, 0])
    conrad = 18 * KM - 3 * KM * _upwarp(x)
    moho = bamford_moho(x) if moho is None else np.broadcast_to(moho, x.shape)
    top, bottom = (6500 + 100 * (depth - 15 * KM) / (17 * KM) for depth in (conrad, moho))
    return LayeredModel(
        x, [0, basin, conrad, moho, 50 * KM], [4500, 6100, top, 8000], [None, None, bottom, None]
    )


@cache
def bamford_times():
    table = spread(BAMFORD_SHOTS, np.arange(140, 360.1, 2.5) * KM, 80 * KM, 220 * KM)
    return timed(bamford_model(), table, "3.2")


def graben_model():
    """Sediments of 1 to 5 km on a basement, in which the 7 and 8 km/s isolines are flat."""
    x = np.array([0, 190, 210, 390, 410, 600]) * KM
    floor = np.array([1, 1, 5, 5, 1, 1]) * KM
    return LayeredModel(x, [0, floor, 8 * KM, 68 * KM], [4000, 6000, 6000], [None, None, 10000])


@cache
def graben_times():
    stations = np.arange(0, 601, 2) * KM
    return timed(graben_model(), spread(stations[::5], stations, 1.0, 220 * KM))


@cache
def land_line(data):
    folder = data / "crustal" / "land-line"
    return refraction.read_picks(folder / "tx7.in"), refraction.read_layered_model(
        folder / "v7_0.in"
    )


@cache
def obs_line(data):
    folder = data / "crustal" / "obs-line"
    picks = refraction.read_picks(str(folder / "tx_*.in"))
    return picks, refraction.read_layered_model(folder / "v.in")
