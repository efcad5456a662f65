"""The ground under the stations, and the water that may lie on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, robust_sigma
from obspy_refraction.core.curve import Curve
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.core.picks import Picks
from obspy_refraction.forward.layered.stations import SHALLOWEST_WATER, has_water, place_stations

WATER_VELOCITY = 1500.0  # m/s, where no model gives it
WATER_WAVE_PICKS = 5  # the fewest within a water depth of an instrument that show the wave
WATER_WAVE_SCATTER = 0.05  # of the depth, among the depths that those picks give


@dataclass(frozen=True)
class Ground:
    """Depths (m) below elevation zero. Stations are rows of x and depth, one for each pick."""

    surface: Curve  # of the solid ground: the sea floor where there is water
    sources: FloatArray
    receivers: FloatArray
    sea_level: Curve | None = None
    water_velocity: float = WATER_VELOCITY

    def under_water(
        self, rows: np.ndarray, velocity: float
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For rays of this apparent velocity: the x and depth of their ends on the ground, each as
        two rows, and the time (s) that they spend in the water."""
        x, depth = np.stack([self.sources[rows], self.receivers[rows]]).transpose(2, 0, 1)
        if self.sea_level is None:
            return x, depth, np.zeros(len(rows))
        angle = np.arcsin(self.water_velocity / velocity)
        inwards = np.sign(x[::-1] - x) * np.tan(angle) * (self.surface(x) > depth + 1e-3)
        water = np.zeros(x.shape)
        for _ in range(3):  # the depth that counts is the one where the ray meets the floor
            water = (self.surface(x + inwards * water) - depth).clip(0)
        return (
            x + inwards * water,
            depth + water,
            water.sum(axis=0) / self.water_velocity / np.cos(angle),
        )


def ground_of(
    picks: Picks,
    curves: pd.DataFrame,
    model: LayeredModel | None,
    water_depth: Any,
    sea_floor: str | None,
) -> tuple[Ground, list[Doubt]]:
    """The ground from a model, a water depth, the direct water wave or the stations' elevations."""
    if model is not None and water_depth is not None:
        raise RefractionError("Give the water layer once: either a model or a water_depth.")
    layout = picks.layout
    doubts: list[Doubt] = []
    x = layout.stations["distance"].to_numpy()
    if model is None and water_depth is None and sea_floor != "none":
        water_depth, doubts = _water_from_picks(picks, curves)
    if water_depth is not None:
        model = _sea(x, water_depth)
    if model is None:
        if sea_floor not in (None, "none"):
            raise RefractionError(
                "sea_floor needs the depth of the water: give a model or water_depth."
            )
        ground = -layout.stations.groupby("distance")["z"].max()
        depth = (layout.stations["source_depth"] - layout.stations["z"]).to_numpy()
        points, surface = (
            np.column_stack([x, depth]),
            Curve(ground.index.to_numpy(), ground.to_numpy()),
        )
        return Ground(surface, points[layout.source], points[layout.receiver]), doubts
    sources, receivers, placing = place_stations(model, picks, sea_floor)
    depth, top, bottom = model._at_nodes
    surface = Curve(model._nodes, depth[0])
    if not has_water(model):
        return Ground(surface, sources, receivers), placing
    floor, speed = Curve(model._nodes, depth[1]), float((top[0] + bottom[0]).mean() / 2)
    return Ground(floor, sources, receivers, surface, speed), doubts + placing


def _sea(x: FloatArray, water_depth: Any) -> LayeredModel:
    """Water on a half-space, whose velocity plays no part."""
    deepest = float(np.max(np.atleast_2d(np.asarray(water_depth, dtype=float))[-1]))
    if not SHALLOWEST_WATER <= deepest < np.inf:
        raise RefractionError(
            f"water_depth is in metres, positive down, and must reach {SHALLOWEST_WATER:g} m, "
            f"but reaches {deepest:g}. Was it given in km?"
        )
    return LayeredModel([x.min(), x.max()], [0, water_depth, 2 * deepest], [WATER_VELOCITY, 2000])


def _water_from_picks(picks: Picks, curves: pd.DataFrame) -> tuple[FloatArray | None, list[Doubt]]:
    """The sea floor through instruments that lie on it, if the picks show that they do."""
    stations = picks.layout.stations
    kind = stations["kind"].value_counts().idxmin()
    instruments, others = (stations[(stations["kind"] == kind) == is_] for is_ in (True, False))
    if others["z"].abs().max() < SHALLOWEST_WATER < -instruments["z"].median():
        depths, origin = -instruments.groupby("distance")["z"].mean(), "their elevations"
    elif not picks.layout.has_elevations:
        found = curves.groupby(f"{kind}_x")[["offset", "time"]].apply(_water_wave_depth)
        depths, origin = found.dropna(), "the direct water wave"
        if 2 * len(depths) < len(found):
            return None, []
    else:
        return None, []
    message = (
        f"The {kind}s lie under {depths.min():.0f} to {depths.max():.0f} m of water, judged from "
        f"{origin} at {len(depths)} of them, and the sea floor was drawn straight between those. "
        "For the true floor give a model (--model); on land, set sea_floor to none (--sea-floor)."
    )
    return np.array([depths.index, depths]), [Doubt(message, Severity.CAUTION)]


def _water_wave_depth(gather: pd.DataFrame) -> float:
    """The depth for which the nearest picks follow t = hypot(offset, depth) / 1500, or NaN."""
    path = WATER_VELOCITY * gather["time"].to_numpy()
    offset, least = gather["offset"].to_numpy(), path.min()
    near = (offset < least) & (path < 1.05 * np.hypot(offset, least))
    if near.sum() < WATER_WAVE_PICKS or not offset.min() < 0.2 * least < offset[near].max() / 2:
        return np.nan
    depths = np.sqrt((path[near] ** 2 - offset[near] ** 2).clip(0))
    depth = float(np.median(depths))
    fits = robust_sigma(depths - depth) < WATER_WAVE_SCATTER * depth
    return depth if fits and depth >= SHALLOWEST_WATER else np.nan
