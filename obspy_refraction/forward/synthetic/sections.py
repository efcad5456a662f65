"""A `VelocityGrid` or a `LayeredModel` as the ground under a line."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.line import Line
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.eikonal.grids import first_arrival_times

COLUMN_STEPS = 2000  # in the vertical integrals under a station


@dataclass(frozen=True)
class Section:
    """Gives what `LayeredGround` gives. The weathering is what is slower than the replacement."""

    model: VelocityGrid | LayeredModel
    grid: VelocityGrid
    line: Line
    has_elevations: bool  # the layout's own, which may put stations on a sea floor

    @classmethod
    def under(cls, model: VelocityGrid | LayeredModel, layout: Layout) -> "Section":
        line = layout.require_line("A survey over a section")
        grid = model.to_grid() if isinstance(model, LayeredModel) else model
        if grid.map_x is not None and grid.map_y is not None and layout.stations["y"].any():
            line = Line(np.column_stack([grid.map_x, grid.map_y]), grid.x)
        section = cls(model, grid, line, layout.has_elevations)
        along = section._distance(layout.stations["x"].to_numpy(), layout.stations["y"].to_numpy())
        slack = 1e-6 * np.ptp(grid.x)
        if along.min() < grid.x[0] - slack or along.max() > grid.x[-1] + slack:
            raise RefractionError(
                f"The stations lie from {along.min():.6g} to {along.max():.6g} m along the line, "
                f"but the model runs from {grid.x[0]:.6g} to {grid.x[-1]:.6g} m. Shorten or move "
                "the layout."
            )
        return section

    def _distance(self, x: FloatArray, y: FloatArray) -> FloatArray:
        return self.line.project(np.column_stack([x, y]))[0]

    def _surface(self, x: FloatArray, y: FloatArray) -> FloatArray:
        if isinstance(self.model, LayeredModel):
            return -self.model.depth(1, self._distance(x, y))
        return np.interp(self._distance(x, y), self.grid.x, self.grid._ground())

    def _velocity(self, along: FloatArray, z: FloatArray) -> FloatArray:
        along, z = np.broadcast_arrays(along[:, None], z)
        nearest = self.grid._extended(along, z)
        if isinstance(self.model, VelocityGrid):
            return nearest
        exact = self.model.velocity(along, -z)
        return np.where(np.isnan(exact), nearest, exact)

    def _under(self, stations: pd.DataFrame, replacement_velocity: float | None) -> pd.DataFrame:
        """The truth under each station, down to where the replacement velocity is first reached."""
        x, y, top, depth = (stations[name].to_numpy() for name in ("x", "y", "z", "source_depth"))
        along, level = self._distance(x, y), top - depth
        fast = replacement_velocity or float(round(np.nanmedian(self.grid.velocity)))
        share = (np.arange(COLUMN_STEPS) + 0.5) / COLUMN_STEPS

        def column(upper: FloatArray, lower: FloatArray) -> FloatArray:
            return self._velocity(along, upper[:, None] + share * (lower - upper)[:, None])

        base = np.full(len(top), self.grid.z[0])
        reached = column(top, base) >= fast
        base = np.where(
            reached.any(axis=1), top + reached.argmax(axis=1) / COLUMN_STEPS * (base - top), base
        )
        base_z = np.minimum(base, level)
        slowness = 1 / column(level, base_z)
        delay = np.sqrt(np.maximum(slowness**2 - fast**-2.0, 0))
        return pd.DataFrame(
            {
                "uphole_s": depth * (1 / column(top, level)).mean(axis=1),
                "depth": top - base,
                "weathering_velocity": self._velocity(along, top[:, None])[:, 0],
                "refractor_velocity": fast,
                "vp_vs": np.nan,
                "p_time_depth_s": (level - base_z) * delay.mean(axis=1),
                "s_time_depth_s": np.nan,
                "base_z": base_z,
                "vertical_time_s": (level - base_z) * slowness.mean(axis=1),
            }
        )

    def _arrivals(self, layout: Layout, converted: bool, runner: Runner) -> dict[str, FloatArray]:
        """First arrivals as `LayeredGround` gives them, with no separate direct wave."""
        if converted:
            raise RefractionError(
                "Horizontal components need S velocities, which a section does not have. "
                'Use the component "Z", or a LayeredGround.'
            )
        stations = layout.stations
        along = self._distance(stations["x"].to_numpy(), stations["y"].to_numpy())
        points = np.column_stack([along, stations["z"] - stations["source_depth"]])
        time = np.full(len(layout.source), np.nan)
        if isinstance(self.model, LayeredModel):
            time = self._traced(self.model, points[layout.source], points[layout.receiver], runner)
        if (missing := np.isnan(time)).any():
            shots = int(layout.receiver.min())
            times = first_arrival_times(
                self.grid, points[:shots], points[shots:], workers=runner.workers
            )
            time[missing] = times[layout.source[missing], layout.receiver[missing] - shots]
        return {"P": np.column_stack([np.full(len(time), np.nan), time])}

    @staticmethod
    def _traced(
        model: LayeredModel, sources: FloatArray, receivers: FloatArray, runner: Runner
    ) -> FloatArray:
        ends: dict[str, Any] = {"source_x": sources[:, 0], "source_z": sources[:, 1]}
        ends |= {"receiver_x": receivers[:, 0], "receiver_z": receivers[:, 1], "time_s": 0.0}
        rays = model.trace(Picks(pd.DataFrame(ends)), sea_floor="none", workers=runner.workers)
        return rays.table["predicted_s"].to_numpy(copy=True)
