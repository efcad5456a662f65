"""Vertical times through a velocity section, for statics."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter

from obspy_refraction.arrivals.placed import PlacedArrivals
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.grid import bracket
from obspy_refraction.core.near_surface import NearSurface, VerticalTime
from obspy_refraction.forward.eikonal.block import Block
from obspy_refraction.forward.eikonal.mesh import Mesh
from obspy_refraction.methods.tomography.fitting import Fit, Objective
from obspy_refraction.methods.tomography.problem import Problem

# The refractor's velocity and the rays' reach are judged within this share of the longest offset,
# which carries them out to the ends of the line, where no ray is deep.
NEIGHBOURHOOD = 0.25
WEATHERED = 0.9  # of the refractor's velocity; slower ground is always stripped
RAYS_ABOVE_FLOOR = 0.9  # of the ray length; the few deeper rays constrain little
VELOCITY_CLASSES = 100  # of a volume's histograms: each is about 2 % wide
# Models drawn around the solution: their number gives the errors to a fifth.
ERROR_SAMPLES, ERROR_TOLERANCE, ERROR_ITERATIONS, ERROR_CAUTION = 16, 1e-3, 60, 0.01


class Columns:
    """The slowness under each station, and the depths that matter for its static."""

    def __init__(
        self, arrivals: PlacedArrivals, problem: Problem, fit: Fit, ray_length: FloatArray
    ) -> None:
        self._arrivals, self._problem, self._fit = arrivals, problem, fit
        self._depth = problem.mesh.depth
        self._to_stations = problem.mesh.at_places(arrivals.stations[:, :-1])
        velocity = problem.bounds.velocity(fit.state.model)
        self._slowness = self._under(1 / velocity)
        mesh, radius = problem.mesh, NEIGHBOURHOOD * arrivals.offset.max()
        if isinstance(mesh, Block):
            refractor, floor = _reach_over_area(mesh, velocity, ray_length, radius)
        else:
            refractor, floor = _reach(mesh, velocity, ray_length, radius)
        self._refractor, self._floor = self._under(refractor), self._under(floor)
        self._weathered = self._first_depth(WEATHERED * self._refractor)

    def near_surface(self, datum: FloatArray | None) -> NearSurface:
        arrivals, layout = self._arrivals, self._arrivals.picks.layout
        ground, top = arrivals.heights(), arrivals.stations[:, -1]
        base = np.maximum(self._weathered, top)
        if datum is not None:
            base = np.maximum(base, np.minimum(ground - datum, self._floor))
        slowness, p = self._slowness, 1 / self._refractor[:, None]
        # The one layer that has the same vertical time and ends half way up in log velocity.
        depth = self._first_depth(np.sqrt(self._refractor / slowness[:, 0]))
        excess = self._integral(np.maximum(slowness - p, 0), 0 * top, self._weathered)
        mean_slowness = np.where(
            depth > 0, p[:, 0] + excess / np.maximum(depth, 1e-9), slowness[:, 0]
        )
        ends = np.append(layout.source[arrivals.rows], layout.receiver[arrivals.rows])
        fold = np.bincount(ends, minlength=top.size)
        spread = np.std([self._integral(change, top, base) for change in self._changes], axis=0)
        least = self._fit.level**2 / (1 + fold)  # the variance of a station's mean time
        error = np.sqrt(spread**2 + self._blur(top, base) ** 2 + least)
        time_depth = self._integral(self._delay, 0 * top, self._weathered)
        return NearSurface(
            base_z=ground - base,
            p=VerticalTime(self._integral(slowness, top, base), error),
            depth=depth,
            weathering_velocity=1 / mean_slowness,
            refractor_velocity=self._refractor,
            details=pd.DataFrame(
                {"p_time_depth_s": time_depth, "fold": fold, "interpolated": fold == 0}
            ),
        )

    @cached_property
    def _delay(self) -> FloatArray:
        """The vertical slowness of the refractor's head wave."""
        return np.sqrt(np.maximum(self._slowness**2 - self._refractor[:, None] ** -2, 0))

    @cached_property
    def _changes(self) -> list[FloatArray]:
        """Changes of slowness that pick noise and the smoothing leave open, to first order."""
        problem, fit = self._problem, self._fit
        objective = Objective(problem, fit.state, fit.stiffness, fit.level)
        equations, random = objective.equations(ERROR_CAUTION), np.random.default_rng(0)
        derivative = problem.bounds.slowness_derivative(fit.state.model)
        changes = []
        for _ in range(ERROR_SAMPLES):
            noise = random.standard_normal(problem.time.size) / np.sqrt(objective.weight)
            pull = equations.back_projected(noise) + objective.roughness.noise(random).ravel()
            change = equations.solve(fit.level * pull, ERROR_TOLERANCE, ERROR_ITERATIONS)
            changes.append(self._under(derivative * change.reshape(derivative.shape)))
        return changes

    def _blur(self, top: FloatArray, base: FloatArray) -> FloatArray:
        """How much longer the vertical time is in a uniform layer with the same time-depth.

        First breaks barely tell a sharp refractor from a gradual one. The truth lies between.
        """
        p = 1 / self._refractor[:, None]
        excess = np.maximum(self._slowness - p, 0)
        sharp = np.sqrt(excess / (excess + 2 * p)).max(axis=1, keepdims=True) * self._delay
        return self._integral(sharp - excess, top, base) / 3**0.5

    def _under(self, values: FloatArray) -> FloatArray:
        """Values of the mesh's columns, at the stations."""
        sideways = len(self._problem.mesh.shape) - 1
        return self._to_stations @ values.reshape(-1, *values.shape[sideways:])

    def _integral(self, values: FloatArray, top: FloatArray, base: FloatArray) -> FloatArray:
        """Of values that are linear between the rows, from one depth to another at each station."""
        sums = cumulative_trapezoid(values, self._depth, initial=0)
        station = np.arange(top.size)

        def down_to(depth: FloatArray) -> FloatArray:
            row, share = bracket(self._depth, depth)
            upper, lower = values[station, row], values[station, row + 1]
            part = share * np.diff(self._depth)[row] * (upper + share * (lower - upper) / 2)
            return sums[station, row] + part

        return down_to(base) - down_to(top)

    def _first_depth(self, velocity: FloatArray) -> FloatArray:
        """Where each station's ground first reaches a velocity, or else its own greatest."""
        least = np.minimum.accumulate(self._slowness, axis=1)
        target = np.maximum(1 / velocity, least[:, -1])
        row, station = (least <= target[:, None]).argmax(axis=1), np.arange(target.size)
        above = np.maximum(row - 1, 0)
        upper, lower = self._slowness[station, above], self._slowness[station, row]
        share = (upper - target) / np.maximum(upper - lower, 1e-30) * (row > 0)
        return self._depth[above] + share * (self._depth[row] - self._depth[above])


def _reach(
    mesh: Mesh, velocity: FloatArray, ray_length: FloatArray, radius: float
) -> tuple[FloatArray, FloatArray]:
    """Around each column, the velocity (m/s) that carries the rays and the depth (m) they reach."""
    found = np.full((2, mesh.x.size), np.nan)
    for column, x in enumerate(mesh.x):
        near = slice(*np.searchsorted(mesh.x, [x - radius, x + radius]))
        rays = ray_length[near] * (1 - np.abs(mesh.x[near, None] - x) / radius)
        if rays.sum() > 0:
            speeds = velocity[near].ravel()
            order = np.argsort(speeds)
            # Weighted by velocity too: the way down and up through the weathering is long.
            passed = np.cumsum((rays.ravel() * speeds)[order])
            deeper = np.cumsum(rays.sum(axis=0))
            found[0, column] = speeds[order[np.searchsorted(passed, passed[-1] / 2)]]
            found[1, column] = np.interp(RAYS_ABOVE_FLOOR * deeper[-1], deeper, mesh.depth)
    known = np.isfinite(found[0])
    refractor, floor = (np.interp(mesh.x, mesh.x[known], values[known]) for values in found)
    return refractor, floor


def _reach_over_area(
    mesh: Block, velocity: FloatArray, ray_length: FloatArray, radius: float
) -> tuple[FloatArray, FloatArray]:
    """The same, from histograms, which can be summed over a neighbourhood at once."""

    def quantile(amounts: FloatArray, values: FloatArray, share: float) -> FloatArray:
        sigma = radius / 6**0.5 / np.array(mesh.steps)  # as wide as the line's triangle
        around = gaussian_filter(amounts, sigma, mode="constant", axes=(0, 1))
        passed = np.cumsum(around + 1e-9 * amounts.mean(axis=(0, 1)), axis=-1)
        passed = passed.reshape(-1, values.size)
        found = [np.interp(share * sums[-1], sums, values) for sums in passed]
        return np.reshape(found, mesh.shape[:2])

    edges = np.geomspace(0.999 * velocity.min(), 1.001 * velocity.max(), VELOCITY_CLASSES + 1)
    column = np.arange(mesh.surface.size).reshape(*mesh.shape[:2], 1)
    cell = VELOCITY_CLASSES * column + np.searchsorted(edges, velocity) - 1
    carried = np.bincount(
        cell.ravel(), (ray_length * velocity).ravel(), VELOCITY_CLASSES * column.size
    )
    refractor = quantile(carried.astype(float).reshape(*mesh.shape[:2], -1), edges[1:], 0.5)
    return refractor, quantile(ray_length, mesh.depth, RAYS_ABOVE_FLOOR)
