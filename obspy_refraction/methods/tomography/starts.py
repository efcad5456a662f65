"""Starting models."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares

from obspy_refraction.arrivals.placed import PlacedArrivals
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError, require_positive
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.near_surface import NearSurfaceModel
from obspy_refraction.core.spatial import interpolation_matrix
from obspy_refraction.core.volume import VelocityVolume
from obspy_refraction.forward.eikonal.block import Block
from obspy_refraction.forward.eikonal.mesh import Mesh
from obspy_refraction.methods.delta_t_v.solving import mean_profile
from obspy_refraction.methods.slope_intercept.result import PlaneLayers

# Velocity is made to grow by this share over the mesh's depth: without a gradient no ray dives,
# and the ground below the refractor would never be tried.
DIVING_GRADIENT = 0.1
PROFILE_SMOOTHING_ROWS = 1.5  # the kinks of a mean profile would stay in the section
LAYER_BLUR_ROWS = 2.0
LAST_OFFSETS = 0.6  # of the longest; the slope beyond it caps the mean profile
LEAST_OVERLAP = 0.5  # of the line, with a grid that is given as the start


@dataclass(frozen=True)
class Start:
    """The velocity (m/s) at the mesh's nodes, and a few words on where it came from."""

    velocity: FloatArray
    origin: str
    layered: bool = False

    @property
    def reference(self) -> FloatArray:
        """What roughness is measured from. A sharp boundary in it could never move or fade."""
        if not self.layered:
            return self.velocity
        return np.exp(gaussian_filter1d(np.log(self.velocity), LAYER_BLUR_ROWS, mode="nearest"))


def starting_model(start: Any, arrivals: PlacedArrivals, mesh: Mesh | Block) -> Start:
    if isinstance(start, str):
        return _named(start, arrivals, mesh)
    if isinstance(start, tuple | list | np.ndarray) and np.shape(start) == (2,):
        top, bottom = map(float, start)
        require_positive(**{"the start's top velocity": top, "its bottom velocity": bottom})
        profile = np.interp(mesh.depth, mesh.depth[[0, -1]], [top, bottom])
        return Start(_everywhere(profile, mesh), f"a gradient from {top:g} to {bottom:g} m/s")
    grid = getattr(start, "grid", start)
    if isinstance(grid, VelocityGrid) and isinstance(mesh, Mesh):
        return Start(_from_grid(grid, mesh), "a given grid")
    if isinstance(grid, VelocityVolume) and isinstance(mesh, Block):
        return Start(_from_volume(grid, mesh), "a given volume")
    if isinstance(grid, VelocityVolume | VelocityGrid | PlaneLayers) and (
        isinstance(grid, VelocityVolume) or isinstance(mesh, Block)
    ):
        raise RefractionError(
            "A line starts from a section, and an area from a volume, but this start is of the "
            "other kind. Use another start."
        )
    if isinstance(start, PlaneLayers):
        return Start(
            _layered(*_plane_layers(start, arrivals, mesh), mesh), "a layered model", layered=True
        )
    if isinstance(start, NearSurfaceModel):
        return Start(
            _layered(*_station_layers(start, arrivals, mesh), mesh), "a layered model", layered=True
        )
    raise RefractionError(
        'start must be "delta-t-v", "gradient", the velocities at the top and the bottom, a '
        f"VelocityGrid or another method's result, but is a {type(start).__name__}."
    )


def _named(name: str, arrivals: PlacedArrivals, mesh: Mesh | Block) -> Start:
    if name not in ("delta-t-v", "gradient"):
        raise RefractionError(
            f'start must be "delta-t-v" or "gradient", but is {name!r}. For a file, pass '
            "read_grid(path)."
        )
    if arrivals.in_boreholes:
        velocity = float(np.median(arrivals.offset / arrivals.time))
        return Start(np.full(mesh.shape, velocity), "the mean velocity along straight paths")
    if arrivals.surface.water.any():
        return _flooded(name, arrivals, mesh)
    return _dry(name, arrivals, mesh)


def _flooded(name: str, arrivals: PlacedArrivals, mesh: Mesh | Block) -> Start:
    """The ground's start under the bed, and above it the velocity of the shortest paths."""
    dry, stations = _dry(name, arrivals, mesh), arrivals.picks.layout.stations
    bed = _along(stations.assign(water=arrivals.surface.water), "water", arrivals, mesh)
    water = arrivals.surface_velocity
    velocity = np.where(mesh.depth <= bed[..., None], water, np.maximum(dry.velocity, water))
    return Start(velocity, f"{dry.origin}, under {water:.0f} m/s")


def _dry(name: str, arrivals: PlacedArrivals, mesh: Mesh | Block) -> Start:
    profile = mean_profile(arrivals, mesh.depth) if name == "delta-t-v" else None
    if profile is None:
        return Start(
            _everywhere(_best_gradient(arrivals, mesh.depth), mesh), "the best-fitting gradient"
        )
    # The deepest profiles are those whose last slopes happened to be fast: keep to the line's own.
    profile = np.minimum(profile, arrivals.velocity_beyond(LAST_OFFSETS))
    smooth = gaussian_filter1d(np.log(profile), PROFILE_SMOOTHING_ROWS, mode="nearest")
    return Start(_everywhere(np.exp(smooth) * _diving(mesh), mesh), "the mean Delta-t-V profile")


def _best_gradient(arrivals: PlacedArrivals, depth: FloatArray) -> FloatArray:
    """The linear gradient whose times fit the line's curve, level below its deepest ray."""
    offset, time = (values[1:] for values in arrivals.trend)
    reach, mean = offset[-1], offset[-1] / time[-1]

    def misfit(logs: FloatArray) -> FloatArray:
        top, gradient = np.exp(logs) * [mean, mean / reach]
        return (2 / gradient * np.arcsinh(gradient * offset / (2 * top)) - time) / time[-1]

    logs = least_squares(misfit, [-0.5, 1.0], bounds=([-3, -3], [1, 4])).x
    top, gradient = np.exp(logs) * [mean, mean / reach]
    turning = np.hypot(top, gradient * reach / 2)
    return np.minimum(top + gradient * depth, turning * (1 + DIVING_GRADIENT * depth / depth[-1]))


def _from_volume(volume: VelocityVolume, mesh: Block) -> FloatArray:
    nodes = np.broadcast_arrays(mesh.z, mesh.y[:, None], mesh.x[:, None, None])
    inside = [
        (n >= a[0]) & (n <= a[-1])
        for n, a in zip(nodes, (volume.z, volume.y, volume.x), strict=True)
    ]
    if (inside[1] & inside[2]).mean() < LEAST_OVERLAP or not inside[0].any():
        raise RefractionError(
            f"The starting volume ({volume._describe()[1]}) does not lie under the stations. Its "
            "x and y must be theirs, and its z elevation."
        )
    return volume._extended(nodes[2], nodes[1], nodes[0])


def _from_grid(grid: VelocityGrid, mesh: Mesh) -> FloatArray:
    overlap = min(grid.x[-1], mesh.x[-1]) - max(grid.x[0], mesh.x[0])
    apart = grid.z[0] >= mesh.surface.max() or grid.z[-1] <= mesh.z.min()
    if apart or (grid.x.size > 1 and overlap < LEAST_OVERLAP * np.ptp(mesh.x)):
        raise RefractionError(
            f"The starting grid (x {grid.x[0]:g} to {grid.x[-1]:g} m, z {grid.z[0]:g} to "
            f"{grid.z[-1]:g} m) does not lie under the line (x {mesh.x[0]:g} to {mesh.x[-1]:g} m, "
            f"ground at {mesh.surface.min():g} to {mesh.surface.max():g} m). Its x must be "
            "distance along the line, and its z elevation."
        )
    return grid._extended(mesh.x[:, None], mesh.z)


def _station_layers(
    model: NearSurfaceModel, arrivals: PlacedArrivals, mesh: Mesh | Block
) -> tuple[FloatArray, FloatArray]:
    """The refractors' depths, and the velocities above and below them, at each column."""
    near, stations = model.near_surface(), model.picks.layout.stations
    shallow = near.details.filter(regex=r"^refractor_velocity_\d$")
    depths = [
        *(near.details[f"depth_{name[-1]}"].to_numpy() for name in shallow.columns),
        near.depth,
    ]
    velocities = [near.weathering_velocity, *shallow.to_numpy().T, near.refractor_velocity]

    def spread(layers: list[FloatArray]) -> FloatArray:
        return np.array([_along(stations.assign(value=v), "value", arrivals, mesh) for v in layers])

    return spread(depths), spread(velocities)


def _plane_layers(
    model: PlaneLayers, arrivals: PlacedArrivals, mesh: Mesh | Block
) -> tuple[FloatArray, FloatArray]:
    """The depths and velocities of the layers under the shots, joined from shot to shot."""
    table = model.table[model.table["phase"] == model.phase]
    table = table.rename(columns={"source_x": "x", "source_y": "y"})
    solved = table[table["layer"] > 1].dropna(subset=["depth", "velocity", "weathering_velocity"])
    if solved.empty:
        raise RefractionError("The starting layers have no refractor. Use another start.")
    layers = [rows for _, rows in solved.groupby("layer")]
    depths = [_along(rows, "depth", arrivals, mesh) for rows in layers]
    velocities = [_along(rows, "velocity", arrivals, mesh) for rows in layers]
    weathering = _along(solved, "weathering_velocity", arrivals, mesh)
    return np.maximum.accumulate(depths), np.array([weathering, *velocities])


def _along(
    table: pd.DataFrame, name: str, arrivals: PlacedArrivals, mesh: Mesh | Block
) -> FloatArray:
    """A column of a table of map points, at the mesh's columns."""
    if isinstance(mesh, Block):
        columns = np.stack(np.meshgrid(mesh.x, mesh.y, indexing="ij"), axis=-1).reshape(-1, 2)
        weights = interpolation_matrix(table[["x", "y"]].to_numpy(), columns)
        return (weights @ table[name].to_numpy()).reshape(mesh.shape[:2])
    line = arrivals.picks.layout.require_line("Tomography")
    means = table[name].groupby(line.project(table[["x", "y"]].to_numpy())[0]).mean()
    return np.interp(mesh.x, means.index, means)


def _layered(depths: FloatArray, velocities: FloatArray, mesh: Mesh | Block) -> FloatArray:
    """Layers, with a row of values each. A node takes the mean slowness of the depths it spans."""
    tops = np.append(0.0, np.cumsum(mesh.heights)[:-1])
    slowness = np.tile(1 / velocities[-1][..., None], mesh.depth.size)
    for depth, jump in zip(depths, -np.diff(1 / velocities, axis=0), strict=True):
        slowness += jump[..., None] * np.clip((depth[..., None] - tops) / mesh.heights, 0, 1)
    return _diving(mesh) / slowness


def _diving(mesh: Mesh | Block) -> FloatArray:
    return 1 + DIVING_GRADIENT * mesh.depth / mesh.depth[-1]


def _everywhere(profile: FloatArray, mesh: Mesh | Block) -> FloatArray:
    return np.tile(profile, (*mesh.shape[:-1], 1))
