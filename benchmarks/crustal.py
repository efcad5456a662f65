"""The crustal figures of docs/measured.md: rays, wide-angle reflections and intercept times.

    REFRACTION_DATA=path/to/data python benchmarks/crustal.py

The real lines are compared with the models that their authors made by ray tracing. Times are CPU
seconds, after compilation.
"""

import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import obspy_refraction as refraction
from obspy_refraction import LayeredModel, Picks
from obspy_refraction.core.arrays import rms
from obspy_refraction.forward.layered import tracer

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import crustal_models as models

LAND_RAYS = {"1": ["1.1", "2.1", "3.1"], "2": "4.2", "3": "5.2", "5": "5.3"}
OBS_RAYS = {"1": "1.1", "5": ["4.1", "5.1", "6.1", "7.1"], "8": "7.2"}
TRIALS = 20


@contextmanager
def step(title: str) -> Iterator[None]:
    print(f"\n{title}")
    start = time.process_time()
    yield
    print(f"  {time.process_time() - start:.1f} s")


def forward(name: str, picks: Picks, model: LayeredModel, rays: dict) -> None:
    with step(f"Rays through the {name}'s model"):
        arrivals = model.trace(picks, rays)
    print(arrivals.fit.round(3).to_string())
    some = picks.select(np.arange(len(picks)) % (len(picks) // 5000 + 1) == 0)
    usual, nodes = model.trace(some, rays).residuals["predicted_s"], tracer.SEARCH_NODES
    tracer.SEARCH_NODES = 2 * nodes
    change = 1e3 * (model.trace(some, rays).residuals["predicted_s"] - usual).abs().dropna()
    tracer.SEARCH_NODES = nodes
    print(
        f"  a search twice as fine changes 99% of the times by under {change.quantile(0.99):.0f} "
        f"ms, and the worst by {change.max():.0f} ms"
    )


def bamford() -> None:
    times, start = models.bamford_times(), models.bamford_model(30e3)
    found = []
    with step(f"Bamford's experiment, synthetic, {TRIALS} trials with 0.1 s of noise"):
        for seed in range(TRIALS):
            picks = models.noisy(times, 0.1, seed)
            result = refraction.invert_wide_angle(picks, start, 20e3, start_velocity=6500)
            table = result.table[result.table["x"].between(180e3, 320e3)]
            misses = table[["depth", "element_depth"]].sub(models.bamford_moho(table["x"]), axis=0)
            found.append([result.velocity, result.velocity_error, *misses.apply(rms)])
    velocity, error, smooth, single = np.array(found).T
    print(
        f"  velocity {velocity.mean():.0f} m/s (true 6555), scatter {velocity.std():.0f}, stated "
        f"error {error.mean():.0f}, worst miss {np.abs(velocity - 6555).max():.0f}\n"
        f"  Moho {smooth.mean():.0f} m RMS (worst {smooth.max():.0f}), "
        f"single elements {single.mean():.0f} m"
    )


def moho(title: str, picks: Picks, model: LayeredModel, **options: float) -> None:
    with step(title):
        result = refraction.invert_wide_angle(picks, model, **options)  # type: ignore[arg-type]
    misses = result.table["depth"] - model.depth(result.boundary, result.table["x"])
    print(result.summary())
    print(f"  {rms(misses):.0f} m RMS from the model's Moho, {misses.abs().max():.0f} m at most")


def isolines(name: str, picks: Picks, model: LayeredModel, velocities: list[float]) -> None:
    with step(f"Intercept-time section of the {name}"):
        section = refraction.intercept_section(picks, velocities, model=model)
    for velocity, line in section.table.groupby("velocity"):
        misses = models.isoline_misses(line, model)
        print(
            f"  {velocity:.0f} m/s: {len(line)} points, the model's at a median "
            f"{(-line['z'] - misses).median():.0f} m; median miss {misses.median():.0f} m, "
            f"RMS {rms(misses):.0f} m"
        )
    print(f"  forward check {1e3 * section.rms:.0f} ms RMS")


def main() -> None:
    warnings.simplefilter("ignore", refraction.RefractionWarning)
    bamford()
    data = Path(os.environ["REFRACTION_DATA"])
    land, obs = models.land_line(data), models.obs_line(data)
    forward("land line", *land, LAND_RAYS)
    forward("ocean-bottom line", *obs, OBS_RAYS)
    flat = {"phase": 3, "datum_depth": 28000, "start_depth": 39000}
    moho("The land line's Moho", *land, **flat)
    moho("The same from a uniform lower crust", *land, **flat, start_velocity=6400)
    deep = {"phase": 8, "datum_depth": 17000, "reflector": 8, "start_depth": 26000}
    moho("The ocean-bottom line's Moho, through several layers", *obs, **deep)
    isolines("land line", *land, [5500, 6000, 7000, 7900])
    isolines("ocean-bottom line", *obs, [3000, 4000, 5000, 6000, 6500, 7000, 7500])


if __name__ == "__main__":
    main()
