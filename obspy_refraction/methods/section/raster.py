"""A fitted ground as a regular grid, with the density of its rays."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.line import Line
from obspy_refraction.methods.layers.fitting import Fit
from obspy_refraction.methods.layers.under import Under

ROWS, MOST_COLUMNS = 150, 4000
SHOWN_RAYS, POINTS_PER_SEGMENT = 6000, 6
SAMPLED = 0.02  # a node is unsampled with less ray than this share of the rays' usual density
RAY_WIDTH = 0.015  # of the longest offset: about how far a wave reaches beside its ray


def section_grid(
    fit: Fit, line: Line, bottom: float, water: tuple[float, float] | None
) -> VelocityGrid:
    """Down to the elevation `bottom`. `water` is the level (m) and velocity (m/s) of any lake."""
    site = fit.model.site
    length = float(site.stations[:, 0].max())
    x = np.linspace(0, length, min(round(4 * length / site.spacing), MOST_COLUMNS) + 1)
    points = np.column_stack([x, 0 * x])
    bed = site.fine.weights(points) @ site.ground
    surface = np.maximum(bed, water[0]) if water else bed
    low, high = bottom, surface.max()
    step = 10.0 ** math.floor(math.log10((high - low) / ROWS))
    step *= max(n for n in (1, 2, 5) if n * step <= (high - low) / ROWS)
    z = step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)
    depth = bed - z[:, None]
    velocity = 1 / Under(fit, points).slowness(depth.clip(0))
    coverage = _ray_density(fit, x, z)
    if water:
        velocity[depth < 0], coverage[depth < 0] = water[1], coverage.mean()
    velocity[z[:, None] > surface + 1e-9] = np.nan
    x = x + site.origin[0]
    east, north = line.to_map(x).T
    mapped = (east, north) if north.any() or not np.allclose(east, x) else (None, None)
    return VelocityGrid(x, z, velocity, np.where(np.isnan(velocity), 0, coverage), surface, *mapped)


def _ray_density(fit: Fit, x: FloatArray, z: FloatArray) -> FloatArray:
    """The length of ray in a square metre (1/m)."""
    site, count = fit.model.site, len(fit.observations.picks)
    stride = count // SHOWN_RAYS + 1
    rays = fit.observations.rays[:count:stride]
    u, level = fit.model.stack.paths(rays)
    along = rays[:, :1] + u * (rays[:, 3:4] - rays[:, :1]) / np.maximum(rays[:, 6:], 1e-6)
    share = (np.arange(POINTS_PER_SEGMENT)[:, None, None] + 0.5) / POINTS_PER_SEGMENT
    places = [(one[:, :-1] + share * np.diff(one)).ravel() for one in (level, along)]
    lengths = np.tile(np.hypot(np.diff(along), np.diff(level)).ravel(), POINTS_PER_SEGMENT)
    steps = np.array([z[1] - z[0], x[1] - x[0]])
    edges = [np.append(axis, axis[-1] + d) - d / 2 for axis, d in zip((z, x), steps, strict=True)]
    total = np.histogramdd(
        np.column_stack(places), edges, weights=lengths * stride / POINTS_PER_SEGMENT
    )[0]
    width = RAY_WIDTH * site.reach
    density = gaussian_filter(total, [width / 2, max(width, site.spacing)] / steps) / steps.prod()
    usual = np.sum(density**2) / density.sum()
    return np.where(density > SAMPLED * min(usual, np.percentile(density, 90)), density, 0.0)
