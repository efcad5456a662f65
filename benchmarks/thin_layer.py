"""Speed and accuracy of the thin layer's two methods: python benchmarks/thin_layer.py

Times are CPU seconds, so they do not depend on the number of threads.
"""

import os
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from obspy_refraction import Medium, thin_layer_response
from obspy_refraction.forward.thin_layer.coefficients import (
    HOST_P,
    LAYER_P,
    LAYER_S,
    family_amplitude,
    scatter,
)

# Spencer's base model, with a depth of 1,000 m and a host of 1,000 m/s: its unit of time is 1 s.
HOST, LAYER = Medium(1000, 1000 / 3**0.5, 2000), Medium(2000, 2000 / 3**0.5, 2400)
DEPTH, THICKNESS, INTERCEPT = 1000.0, 100.0, 3**0.5
ORDER_DELAY = 0.1 * 0.5**0.5  # s
WAVELENGTHS = (7, 4, 1)  # in the layer


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    began = time.process_time()
    for _ in range(repeats):
        result = function()
    return (time.process_time() - began) / repeats, result


def gather(method: str, offsets: np.ndarray, wavelengths: float, **options: Any) -> np.ndarray:
    options = {"sample_interval": 0.002, "duration": 5.0} | options
    arguments = HOST, LAYER, DEPTH, THICKNESS, offsets, 10 * wavelengths
    return np.array(thin_layer_response(*arguments, method=method, **options), dtype=float)


def gathers() -> None:
    print("100 traces from 50 to 5,000 m, 2,500 samples each")
    offsets = np.linspace(50, 5000, 100)
    for method in ("rays", "full-wave"):
        gather(method, offsets[:2], 1, dip=5)  # compiles
    for wavelengths, dip in ((7, 0), (1, 0), (7, 5)):
        rays, full = (
            timed(partial(gather, method, offsets, wavelengths, dip=dip))[0]
            for method in ("rays", "full-wave")
        )
        print(
            f"  {wavelengths} wavelengths thick, dip {dip}: rays {rays:.2f} s, "
            f"full wave {full:.2f} s, ratio {full / rays:.0f}"
        )


def enumerated(matrix: np.ndarray, n: int, m: int) -> complex:
    """Every ordering of the legs, all at once."""
    shear = np.array(list(combinations(range(1, n + m + 1), m)))
    waves = np.full((len(shear), n + m + 2), LAYER_P)
    waves[:, [0, -1]] = HOST_P
    np.put_along_axis(waves, shear, LAYER_S, axis=1)
    return matrix[waves[:, 1:], waves[:, :-1]].prod(axis=1).sum()


def series() -> None:
    print("A family's amplitude: the series against enumeration of its rays")
    velocity, p = np.array([HOST.vp, HOST.vs, LAYER.vp, LAYER.vs]) / HOST.vp, 0.3 + 0j
    matrix = np.empty((4, 4), dtype=complex)
    scatter(p, np.sqrt(velocity**-2 - p**2), velocity, LAYER.density / HOST.density, matrix)
    family_amplitude(matrix, HOST_P, HOST_P, 1, 1)  # compiles
    for n, m in ((6, 2), (6, 6), (10, 10), (300, 300)):
        quick, value = timed(partial(family_amplitude, matrix, HOST_P, HOST_P, n, m), 5000)
        line = f"  {n} P and {m} S legs: {1e6 * quick:.1f} microseconds"
        if n + m <= 20:
            slow, expected = timed(partial(enumerated, matrix, n, m), 3)
            line += f", {slow / quick:.0f} times quicker, differs by {abs(value - expected):.0e}"
        print(line)


def misfit(traces: np.ndarray, reference: np.ndarray, window: np.ndarray) -> np.ndarray:
    error, size = (
        np.linalg.norm(part * window, axis=1) for part in (traces - reference, reference)
    )
    return error / size


def accuracy() -> None:
    x, after = np.array([2, 2.5, 3, 3.5, 5]), 0.0005 * np.arange(-40, 1241)
    next_event = np.where(x > 2 * 3**0.5, x * 0.75**0.5 + 1, np.hypot(x, 2)) - x / 2 - INTERCEPT
    options = {"sample_interval": 0.0005, "duration": 0.0005 * len(after)}
    options |= {"start": INTERCEPT + after[0], "reduction_velocity": LAYER.vp}
    archive = (
        Path(os.environ.get("REFRACTION_DATA", ".")).parent / "methods/thin_layer_fullwave.npz"
    )
    print(f"Misfit in the refracted arrival, at offsets of {x} depths")
    for row, wavelengths in enumerate(WAVELENGTHS):
        end = np.minimum(0.4 / wavelengths + 3 * ORDER_DELAY, next_event)
        window = (after >= 0) & (after <= end[:, None])
        rays, full = (gather(m, DEPTH * x, wavelengths, **options) for m in ("rays", "full-wave"))
        print(
            f"  {wavelengths} wavelengths, rays against full wave:",
            misfit(rays, full, window).round(2),
        )
        if archive.exists():
            for name, traces in (("full_wave", full), ("ray_sum", rays)):
                worst = misfit(traces, np.load(archive)[name][row, : len(x)], window).max()
                print(f"    {name} against the independent traces: at most {100 * worst:.2f} %")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The ray sum")
    np.set_printoptions(suppress=True)
    gathers()
    series()
    accuracy()
