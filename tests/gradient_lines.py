"""Picks with analytic times, for the methods that make velocity sections."""

import numpy as np
import pandas as pd

from obspy_refraction import Picks

TOP, GRADIENT = 500.0, 50.0  # m/s, and m/s for each metre of depth


def gradient_time(distance):
    return 2 / GRADIENT * np.arcsinh(GRADIENT * np.abs(distance) / (2 * TOP))


def line_table(length=96, shot_step=12, step=3, slope=0.0):
    """Shots on geophones, on a plane slope. Velocity grows at right angles to it."""
    source, receiver = np.mgrid[0 : length + 1 : shot_step, 0 : length + 1 : step].reshape(2, -1)
    time = gradient_time((receiver - source) * np.hypot(1, slope))
    table = pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time})
    return table.assign(source_z=100 + slope * source, receiver_z=100 + slope * receiver)


def noisy(table, sigma, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, len(table))
    return table.assign(time_s=table["time_s"] + noise * (table["time_s"] > 0))


def gradient_picks(**line):
    return Picks(line_table(**line))


def two_layer_table(thickness=8.0, slow=600.0, fast=2400.0):
    table = line_table(length=120)
    offset = (table["receiver_x"] - table["source_x"]).abs()
    head_wave = offset / fast + 2 * thickness * np.sqrt(slow**-2 - fast**-2)
    return table.assign(time_s=np.minimum(offset / slow, head_wave))


def gradient_miss(grid, slope=0.0, shift=0.0):
    """The worst relative error of a section under the middle of the line, to 18 m down."""
    x, depth = np.meshgrid(np.arange(36.0, 61, 4), np.arange(1.0, 19))
    found = grid.sample(x + shift, 100 + slope * x - depth)
    return np.abs(found / (TOP + GRADIENT * depth / np.hypot(1, slope)) - 1).max()
