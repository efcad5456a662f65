"""Weathering layers over a refractor, all of which may vary over the map."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.medium import LEAST_VP_VS
from obspy_refraction.forward.synthetic.least_time import least_times

Field = float | Callable[[FloatArray, FloatArray], ArrayLike]

STEPS_PER_STATION = 4  # the raster resolves anything that the receivers can
FEWEST_STEPS = 400  # across the survey, for sparse receivers
MOST_NODES = 1_500_000  # bounds the raster's memory
MARGIN_DEPTHS = 1.0  # rays leave a steep refractor up to this many depths beyond a station
TRACES_PER_TASK = 20_000
SLOPE_STEP = 0.01  # m, for the refractor's dip


@dataclass(frozen=True)
class LayeredGround:
    """Layers that grow faster downwards, under topography: a model for `synthesize`.

    Each value is a number, or a function of arrays `x` and `y` (m).

    Parameters
    ----------
    velocities
        Of P (m/s), from the top layer to the deepest refractor.
    thicknesses
        Vertical (m), of each layer above the deepest.
    elevation
        Of the ground (m). By default the layout's own elevations, or zero.
    vp_vs
        In every layer above the deepest.

    Examples
    --------
    >>> ground = LayeredGround([800, 2700], [lambda x, y: 20 + 5 * np.sin(x / 100)], elevation=230)
    """

    velocities: Sequence[Field]
    thicknesses: Sequence[Field]
    elevation: Field | None = None
    vp_vs: Field = 2.5

    def __post_init__(self) -> None:
        layers, thicknesses = np.size(self.velocities), np.size(self.thicknesses)  # type: ignore[arg-type]
        if layers < 2 or thicknesses != layers - 1 or np.ndim(self.thicknesses) != 1:  # type: ignore[arg-type]
            raise RefractionError(
                "Give a list of two or more velocities, and a list of thicknesses with one entry "
                f"less; found {layers} and {thicknesses}."
            )

    def _surface(self, x: FloatArray, y: FloatArray) -> FloatArray:
        return values_of(self.elevation or 0.0, x, y, "elevation")

    def _layers(self, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The elevation of each layer's top and its velocity, as `[layer, ...]`, and Vp/Vs."""
        thickness = np.array([values_of(h, x, y, "a thickness") for h in self.thicknesses])
        velocity = np.array([values_of(v, x, y, "a velocity") for v in self.velocities])
        vp_vs = values_of(self.vp_vs, x, y, "vp_vs")
        for bad, rule in (
            ((thickness < 0).any(axis=0), "A thickness cannot be negative"),
            (velocity[0] <= 0, "Velocities must be above zero"),
            (
                (np.diff(velocity, axis=0) <= 0).any(axis=0),
                "Each layer must be faster than the one above (a VelocityGrid need not be)",
            ),
            (vp_vs <= LEAST_VP_VS, f"vp_vs must be above {LEAST_VP_VS:.3f}"),
        ):
            if bad.any():
                raise RefractionError(
                    f"{rule}: see x = {x[bad][0]:.8g} m, y = {y[bad][0]:.8g} m. "
                    "The model must hold under the survey and a little beyond."
                )
        depth = np.concatenate([np.zeros_like(thickness[:1]), thickness.cumsum(axis=0)])
        return self._surface(x, y) - depth, velocity, vp_vs

    def _under(self, stations: pd.DataFrame, replacement_velocity: float | None) -> pd.DataFrame:
        """The truth under each station, the weathering ending at the deepest refractor."""
        x, y, depth = (stations[name].to_numpy() for name in ("x", "y", "source_depth"))
        top, velocity, vp_vs = self._layers(x, y)
        level = top[0] - depth
        below = -np.diff(np.minimum(top, level), axis=0)
        above = -np.diff(np.maximum(top, level), axis=0, append=level[None])
        slope = [
            (self._layers(x + dx, y + dy)[0][-1] - top[-1]) / SLOPE_STEP
            for dx, dy in SLOPE_STEP * np.eye(2)
        ]
        perpendicular = below / np.sqrt(1 + slope[0] ** 2 + slope[1] ** 2)
        slowness, along = 1 / velocity[:-1], 1 / velocity[-1]
        p_delay, s_delay = (
            (perpendicular * np.sqrt((ratio * slowness) ** 2 - along**2)).sum(axis=0)
            for ratio in (1.0, vp_vs)
        )
        return pd.DataFrame(
            {
                "uphole_s": (above / velocity).sum(axis=0),
                "depth": top[0] - top[-1],
                "weathering_velocity": velocity[0],
                "refractor_velocity": velocity[-1],
                "vp_vs": vp_vs,
                "p_time_depth_s": p_delay,
                "s_time_depth_s": s_delay,
                "base_z": np.minimum(top[-1], level),
                "vertical_time_s": (below * slowness).sum(axis=0),
            }
        )

    def _arrivals(self, layout: Layout, converted: bool, runner: Runner) -> dict[str, FloatArray]:
        """Times `[row, branch]` by phase. The branches of P are the layers, from the top."""
        points = layout.stations[["x", "y"]].to_numpy()
        raster, origin, step, margin = self._raster(points, layout.spacing)
        places = np.column_stack([points - origin, layout.stations["source_depth"]]) / step
        count = len(layout.source)
        tasks = (
            np.hstack([places[layout.source[rows]], places[layout.receiver[rows], :2]])
            for rows in (slice(at, at + TRACES_PER_TASK) for at in range(0, count, TRACES_PER_TASK))
        )
        trace = partial(least_times, raster, margin=margin, waves=1 + converted)
        total = -(-count // TRACES_PER_TASK)
        times = np.concatenate(list(runner.map(trace, tasks, total=total, label="Tracing")))
        return dict(zip(("P", "PPS"), times.transpose(1, 0, 2), strict=False))

    def _raster(
        self, points: FloatArray, spacing: float
    ) -> tuple[FloatArray, FloatArray, float, int]:
        """The model as `least_times` takes it, its origin and step (m), and its margin (steps)."""
        top = self._layers(*points.T)[0]
        reach = MARGIN_DEPTHS * float((top[0] - top[-1]).max())
        extent = np.ptp(points, axis=0) + max(2 * reach, spacing)
        step = min(spacing / STEPS_PER_STATION, extent.max() / FEWEST_STEPS)
        step = max(step, (extent.prod() / MOST_NODES) ** 0.5, 10 * extent.max() / MOST_NODES)
        margin = int(reach / step) + 2
        origin = points.min(axis=0) - (margin + 1) * step
        counts = (np.ptp(points, axis=0) / step).astype(int) + 2 * margin + 4
        x, y = np.meshgrid(*(origin[axis] + step * np.arange(counts[axis]) for axis in range(2)))
        top, velocity, vp_vs = self._layers(x, y)
        return np.stack([*top / step, *step / velocity, vp_vs], axis=-1), origin, step, margin


def values_of(field: Field, x: FloatArray, y: FloatArray, name: str) -> FloatArray:
    """A number or a function of position, at each of the positions."""
    given = field(x, y) if callable(field) else field
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), x.shape)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise RefractionError(
            f"Expected {name} as a finite number, or as a function that gives one for each x and y."
        )
    return values
