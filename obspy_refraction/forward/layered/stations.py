"""Where the shots and the receivers of some picks lie in a layered model."""

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity, require_choice
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.core.picks import Picks

WATER_VELOCITIES = 1430.0, 1560.0  # m/s, from a cold lake to the deep sea
SHALLOWEST_WATER = 50.0  # m at its deepest; a thinner layer of that velocity is likelier wet soil
SEA_FLOOR_CHOICES = ("sources", "receivers", "both", "none")
# A station above the surface by more than this share of the model's thickness is doubted.
ABOVE_SURFACE = 0.005


def has_water(model: LayeredModel) -> bool:
    """Whether the top layer is a sea or a lake: level, and of the velocity of water."""
    depth, top, bottom = model._at_nodes
    wet = depth[1] - depth[0] > model._pinched
    if len(top) < 2 or (depth[1] - depth[0]).max() < SHALLOWEST_WATER:
        return False
    velocities = np.concatenate([top[0, wet], bottom[0, wet]])
    low, high = WATER_VELOCITIES
    return bool(low <= velocities.min() and velocities.max() <= high and np.ptp(depth[0, wet]) < 1)


def place_stations(
    model: LayeredModel, picks: Picks, sea_floor: str | None = None
) -> tuple[FloatArray, FloatArray, list[Doubt]]:
    """Rows of x and depth (m) for the source and for the receiver of each pick, and any doubts."""
    layout = picks.layout
    layout.require_line("A layered model")
    if sea_floor is not None:
        require_choice("sea_floor", sea_floor, SEA_FLOOR_CHOICES)
    stations = layout.stations
    x, kind = stations["distance"].to_numpy(), stations["kind"].to_numpy() + "s"
    _refuse_another_place(model, x)
    surface, doubts = model.depth(1, x), []
    if layout.has_elevations:
        depth = 0.0 - stations["z"].to_numpy()
        doubts += _above_surface(surface - depth, ABOVE_SURFACE * model._thickness)
    else:
        depth = surface
        if sea_floor is None and has_water(model):
            sea_floor = min(SEA_FLOOR_CHOICES[:2], key=lambda side: (kind == side).sum())
            message = (
                f"Layer 1 is water and the picks have no elevations, so the {sea_floor}, being "
                "fewer, were put on the sea floor. If that is wrong, set sea_floor (--sea-floor)."
            )
            doubts.append(Doubt(message, Severity.NOTE))
    if sea_floor is not None:
        depth = np.where((kind == sea_floor) | (sea_floor == "both"), model.depth(2, x), depth)
    depth = np.maximum(depth, surface) + stations["source_depth"].to_numpy()
    sources, receivers = (
        np.column_stack([layout.per_row(x, station), layout.per_row(depth, station)])
        for station in (layout.source, layout.receiver)
    )
    return sources, receivers, doubts


def _refuse_another_place(model: LayeredModel, x: FloatArray) -> None:
    left, right = model.extent
    if ((x >= left) & (x <= right)).mean() < 0.1 or np.ptp(x) < 2e-3 * (right - left):
        raise RefractionError(
            f"The stations lie from {x.min():.6g} to {x.max():.6g} m along the line, but the model "
            f"runs from {left:.6g} to {right:.6g} m. Both must be in metres, not km, "
            "and count from the same point."
        )


def _above_surface(height: FloatArray, tolerance: float) -> list[Doubt]:
    if height.max() <= tolerance:
        return []
    return [
        Doubt(
            f"{(height > tolerance).sum()} stations lie above the model's surface, by up to "
            f"{height.max():.4g} m, and were lowered onto it. A model's depths count down from "
            "elevation zero: check that it shares its datum with the picks."
        )
    ]
