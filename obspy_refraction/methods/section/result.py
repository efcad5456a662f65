"""A section with its bedrock."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from obspy_refraction.core.files import PathLike
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.result import span
from obspy_refraction.methods.layers.result import LayersModel
from obspy_refraction.methods.section.raster import section_grid

SHOWN_BELOW = 0.25  # of the depth of the deepest rays, or of the bedrock with its error
DEEPEST_RAYS = 500


class Section(LayersModel):
    """Layers under a line, and the bedrock among them.

    Attributes
    ----------
    table
        One row a station: `depth` (m, vertical, to bedrock), `depth_error` and `bedrock_z`; the
        velocities (m/s); shallower boundaries as `depth_1` and so on; and without boreholes,
        `depth_if_hidden_layer`.
    grid
        The velocities. Its `coverage` is the length of ray in a square metre (1/m).
    boreholes
        Each one's drilled `depth`, the `untied_depth` that first arrivals alone give, and the
        section's `predicted_depth`.
    """

    @cached_property
    def grid(self) -> VelocityGrid:
        under, grounded, stations = self._found.under, self._found.grounded, self.table
        ground = grounded.arrivals.stations.ground
        deepest = under.depth + 2 * stations["depth_error"].median()
        deepest = np.maximum(deepest, stations.get("depth_if_hidden_layer", 0.0))
        rays = under.fit.observations.rays[np.argsort(under.fit.times.depth)[-DEEPEST_RAYS:]]
        lowest = min(under.fit.model.stack.paths(rays)[1].min(), np.min(ground - deepest))
        water = None
        if grounded.height.max() > 0:
            water = float(stations["z"][grounded.height > 0].max()), grounded.water_velocity
        line = self.picks.layout.require_line("A section")
        return section_grid(under.fit, line, lowest - SHOWN_BELOW * (ground.min() - lowest), water)

    @property
    def bedrock(self) -> str:
        """What was taken for the bedrock."""
        under, drilled = self._found.under, len(self.boreholes)
        if under.boundary is None:
            return f"the contour of {under.contour_velocity:.0f} m/s, as no boundary is sharp"
        return (
            f"the boundary that {drilled} boreholes met"
            if drilled
            else "the deepest sharp boundary"
        )

    @property
    def boreholes(self) -> pd.DataFrame:
        return self._found.boreholes

    def write(self, path: PathLike, *, crs: str | None = None) -> None:
        """Save the stations (`.csv`; with a `crs`, `.geojson`), or else the grid."""
        if Path(path).suffix.lower() in (".csv", ".geojson"):
            super().write(path, crs=crs)
        else:
            self.grid.write(path)

    def _describe(self) -> list[str]:
        headline, *lines = super()._describe()
        receivers = self.table[self.table["kind"] == "receiver"]
        bedrock = [
            f"bedrock: {span(receivers['depth'], '.1f')} m deep, median error "
            f"{receivers['depth_error'].median():.2g} m; {self.bedrock}"
        ]
        if len(holes := self.boreholes):
            bedrock.append(
                "drilled less seismic depth: "
                f"{span(holes['depth'] - holes['untied_depth'], 'z.1f')} m before the tie, "
                f"{span(holes['depth'] - holes['predicted_depth'], 'z.1f')} m after"
            )
        return [headline.replace("Layered inversion", "Section"), *bedrock, *lines]
