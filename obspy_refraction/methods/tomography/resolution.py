"""How far a section can be trusted: a checkerboard test, and its spread over resampled picks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.area import VolumeRaster
from obspy_refraction.arrivals.mesh import Raster
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, require_positive
from obspy_refraction.core.grid import GriddedResult, VelocityGrid
from obspy_refraction.core.result import Result
from obspy_refraction.core.volume import VelocityVolume
from obspy_refraction.forward.eikonal.block import Block
from obspy_refraction.methods.tomography.fitting import Fit, fit, refit
from obspy_refraction.methods.tomography.problem import Problem

ITERATIONS = 12  # at most, for each repeated inversion
RECOVERED = 0.5  # the correlation from which a row of squares counts as resolved


@dataclass(repr=False, eq=False)
class Checkerboard(Result):
    """The relative change of velocity that was `imposed` on the nodes of `grid`, and `recovered`.

    `size` is the width and the height (m) of a square. `table` has, for each row of squares that
    rays reach, its `top_depth` and `base_depth` (m), the `correlation` of the two patterns and
    the `recovery`: the share of the amplitude that came back.
    """

    grid: VelocityGrid | VelocityVolume
    imposed: FloatArray
    recovered: FloatArray
    size: tuple[float, float]
    amplitude: float
    table: pd.DataFrame
    doubts: Sequence[Doubt] = ()

    def _describe(self) -> list[str]:
        return [
            f"Checkerboard of {self.size[0]:.3g} by {self.size[1]:.3g} m and {self.amplitude:.0%}",
            *(
                f"{top:.3g} to {base:.3g} m deep: correlation {correlation:.2f}, {recovery:.0%} of "
                f"the amplitude{'' if correlation >= RECOVERED else ' (not resolved)'}"
                for top, base, correlation, recovery in self.table.to_numpy()
            ),
        ]


@dataclass(repr=False, eq=False)
class Spread(GriddedResult):
    """The section, with the standard deviation over resampled picks as `grid.velocity_error`."""

    grid: Any  # a VelocityGrid, or under an area a VelocityVolume
    resamples: int
    doubts: Sequence[Doubt] = ()

    @property
    def table(self) -> pd.DataFrame:
        return self.grid.table

    def _describe(self) -> list[str]:
        sampled = self.table.query("coverage > 0")
        median, high = (sampled["velocity_error"] / sampled["velocity"]).quantile([0.5, 0.95])
        return [
            f"Spread over {self.resamples} resamplings of the picks",
            f"where rays pass: median {median:.1%} of the velocity, and under {high:.1%} in 95 %",
        ]


def checkerboard(
    problem: Problem,
    solution: Fit,
    raster: Raster | VolumeRaster,
    grid: VelocityGrid | VelocityVolume,
    size: tuple[float, float],
    amplitude: float,
    seed: int,
) -> Checkerboard:
    require_positive(width=size[0], height=size[1], amplitude=amplitude)
    if amplitude >= 1:
        raise RefractionError(f"amplitude is a share, such as 0.1 for 10 %, but is {amplitude}.")
    mesh, bounds, model = problem.mesh, problem.bounds, solution.state.model
    along = np.sign(np.sin(np.pi * (mesh.x - mesh.x[0]) / size[0]))
    if isinstance(mesh, Block):
        along = np.outer(along, np.sign(np.sin(np.pi * (mesh.y - mesh.y[0]) / size[0])))
    down = np.where(np.sin(np.pi * mesh.depth / size[1]) < 0, -1, 1)
    pattern, velocity = amplitude * along[..., None] * down, bounds.velocity(model)
    noise = np.random.default_rng(seed).standard_normal(problem.time.size) / np.sqrt(problem.weight)
    time = problem.shots.times(1 / (velocity * (1 + pattern))) + solution.level * noise
    test = replace(problem, time=time, reference=model)
    found = refit(test, model, solution, ITERATIONS)
    imposed, recovered = raster.of(pattern), raster.of(bounds.velocity(found) / velocity - 1)
    table = _recovery(grid, imposed, recovered, size[1])
    return Checkerboard(grid, imposed, recovered, size, amplitude, table)


def resample(
    problem: Problem,
    solution: Fit,
    raster: Raster | VolumeRaster,
    grid: VelocityGrid | VelocityVolume,
    count: int,
    seed: int,
) -> Spread:
    if count < 2:
        raise RefractionError(f"A spread needs two resamples or more, not {count}.")
    random, size = np.random.default_rng(seed), problem.time.size
    velocities = []
    for _ in range(count):
        drawn = np.bincount(random.integers(size, size=size), minlength=size)
        again = replace(problem, weight=problem.weight * drawn)
        # From the start again, so that the spread also shows where the iterations may end up.
        found = fit(again, problem.start, solution.smoothing, 2 * ITERATIONS)
        velocities.append(problem.bounds.velocity(found.state.model))
    spread = np.std(np.log(velocities), axis=0, ddof=1)
    return Spread(replace(grid, velocity_error=grid.velocity * raster.of(spread)), count)


def _recovery(
    grid: VelocityGrid | VelocityVolume, imposed: FloatArray, recovered: FloatArray, height: float
) -> pd.DataFrame:
    sampled = np.asarray(grid.coverage) > 0
    level = (np.add.outer(-grid.z, grid._ground()).clip(0) // height)[sampled]
    put, got = imposed[sampled], recovered[sampled]
    sums = pd.DataFrame({"pp": put**2, "pg": put * got, "gg": got**2}).groupby(level).sum()
    top = sums.index.to_numpy() * height
    return pd.DataFrame(
        {
            "top_depth": top,
            "base_depth": top + height,
            "correlation": (sums["pg"] / np.sqrt(sums["pp"] * sums["gg"])).fillna(0.0).to_numpy(),
            "recovery": (sums["pg"] / sums["pp"]).fillna(0.0).to_numpy(),
        }
    )
