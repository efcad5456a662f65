"""Rays between pairs of points in a layered model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray, rows_by_label
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.layered.bending import bend_rays
from obspy_refraction.forward.layered.cells import ALONG_BOTTOM, BOTTOM, TOP, X, pack
from obspy_refraction.forward.layered.codes import REFLECTED, RayCode
from obspy_refraction.forward.layered.legs import add_leg, leg_times
from obspy_refraction.forward.layered.polyline import CROSSING, HEAD, MOST_SEGMENTS, TURNING

SEARCH_NODES = 321  # along each boundary; the search costs the square of this
# Of several kinds of ray, only those are bent whose guess is this close to the earliest: a share
# of the time, plus a share of the time from one node to the next at the lowest velocity.
CONTENDER_SHARE, CONTENDER_NODES = 0.004, 0.15

OUTSIDE = "the shot or the receiver is outside the model"
BELOW = "the shot or the receiver is below the ray's layer"
NO_RAY = "no such ray: inside the critical distance, or its layer is pinched out"

Leg = tuple[int, int, int]


@dataclass
class Rays:
    """One entry for each pair of points. Where there is no ray, `reason` says why."""

    time: FloatArray
    code: np.ndarray
    reflection: FloatArray  # (n, 2) x and depth
    diffracted: BoolArray
    reason: np.ndarray
    paths: np.ndarray  # each None, or (vertices, 3): x, depth and time

    @classmethod
    def missing(cls, count: int) -> "Rays":
        text = partial(np.full, count, dtype=object)
        nothing = np.full(count, np.nan), np.full((count, 2), np.nan)
        return cls(nothing[0], text(""), nothing[1], np.zeros(count, bool), text(""), text(None))


class Tracer:
    """Least-time rays of a given kind, for points between `left` and `right` (m)."""

    def __init__(
        self, model: LayeredModel, left: float, right: float, workers: int | None = None
    ) -> None:
        self.model, self.runner, self.cells = model, Runner(workers), pack(model)
        margin = min(model._thickness, max(right - left, model._thickness / 2))  # for dips
        left, right = np.clip([left - margin, right + margin], *model.extent)
        left, right = (left, right) if left < right else model.extent
        self.x = np.linspace(left, right, SEARCH_NODES)
        self.spacing = float(self.x[1] - self.x[0])
        self._depths = model._columns(self.x).depth
        self._slowest = 1 / model._at_nodes.top.min()
        self._legs: dict[Leg, FloatArray] = {}

    @classmethod
    def between(
        cls, model: LayeredModel, sources: FloatArray, receivers: FloatArray, workers: int | None
    ) -> "Tracer":
        """A tracer for these points, given as rows of x and depth."""
        x = np.concatenate([sources[:, 0], receivers[:, 0]])
        return cls(model, float(np.nanmin(x)), float(np.nanmax(x)), workers)

    def change_from(self, layer: int, model: LayeredModel) -> None:
        """Go on with a model that is the same above `layer` (from 0), keeping that work."""
        self.model, self.cells, self._depths = model, pack(model), model._columns(self.x).depth
        self._legs = {leg: times for leg, times in self._legs.items() if leg[0] < layer}

    def trace(
        self,
        sources: FloatArray,
        receivers: FloatArray,
        codes: Sequence[RayCode],
        paths: bool = False,
    ) -> Rays:
        """The earliest ray among `codes` for each pair of points, given as rows of x and depth."""
        if len(np.unique(receivers[:, 0])) < len(np.unique(sources[:, 0])):
            rays = self.trace(receivers, sources, codes, paths)  # fewer searches, by reciprocity
            for row in np.flatnonzero(np.isfinite(rays.time) & paths):
                rays.paths[row] = rays.paths[row][::-1] * [1, 1, -1] + [0, 0, rays.time[row]]
            return rays
        rays = Rays.missing(len(sources))
        ends = np.stack([sources, receivers], axis=1)
        layer, highest = self._layers_of(ends)
        rays.reason[:] = np.where(highest.max(axis=1) > max(codes).layer, BELOW, NO_RAY)
        rays.reason[(layer < 0).any(axis=1)] = OUTSIDE
        rows = np.flatnonzero(rays.reason == NO_RAY)
        self._prepare(codes)
        nodes = np.rint((np.nan_to_num(ends[..., 0]) - self.x[0]) / self.spacing).astype(np.int64)
        nodes = nodes.clip(0, self.x.size - 1)
        keys = np.column_stack([nodes[:, 0], layer, highest.max(axis=1)])[rows]
        labels = np.ravel_multi_index(tuple(keys.T), (self.x.size, *[len(self.cells)] * 3))

        def trace_fan(fan: IntArray) -> None:
            possible = [code for code in codes if code.layer >= highest[fan[0]].max()]
            self._trace_fan(rays, fan, ends[fan], nodes[fan], layer[fan[0]], possible, paths)

        list(self.runner.map(trace_fan, [rows[group] for group in rows_by_label(labels)]))
        rays.reason[np.isfinite(rays.time)] = ""
        return rays

    def _layers_of(self, ends: FloatArray) -> tuple[IntArray, IntArray]:
        """The lowest and the highest layer that hold each point; -1 outside the model."""
        x, depth = ends[..., 0], ends[..., 1]
        boundaries = self.model._columns(x).depth
        slack, (left, right) = 2 * self.model._pinched, self.model.extent
        within = (x >= left - slack) & (x <= right + slack)
        within &= (depth >= boundaries[0] - slack) & (depth <= boundaries[-1] + slack)
        lowest = (depth >= boundaries[1:-1] - slack).sum(axis=0)
        return np.where(within, lowest, -1), (depth > boundaries[1:-1] + slack).sum(axis=0)

    def _prepare(self, codes: Sequence[RayCode]) -> None:
        """Work out the times of the legs that these rays can have."""
        needed = {tuple(leg) for code in codes for leg in code.route(0, 0).tolist()}
        new = sorted(leg for leg in needed - set(self._legs) if leg[1:] != (CROSSING, TOP))
        for leg, times in zip(new, self.runner.map(self._leg_times, new), strict=True):
            self._legs[leg] = times
            if leg[1] == CROSSING:
                self._legs[leg[0], CROSSING, TOP] = np.ascontiguousarray(times.T)

    def _leg_times(self, leg: Leg) -> FloatArray:
        layer, kind, ends_on = leg
        if kind == HEAD:
            along = np.interp(self.x, self.cells[0, :, X], self.cells[layer, :, ALONG_BOTTOM])
            return np.abs(along - along[:, None]) + np.diag(np.full(along.size, np.inf))
        start, end = self._depths[layer], self._depths[layer + (ends_on == BOTTOM)]
        return leg_times(self.cells, layer, self.x, start, end, kind == TURNING)

    def _trace_fan(
        self,
        rays: Rays,
        rows: IntArray,
        ends: FloatArray,
        nodes: IntArray,
        layers: IntArray,
        codes: Sequence[RayCode],
        paths: bool,
    ) -> None:
        """Fill in the rays of sources that share a node and a layer."""
        routes = [code.route(*np.minimum(layers, code.layer)) for code in codes]
        searched: dict[tuple[Leg, ...], tuple[FloatArray, IntArray]] = {}
        guesses = [self._guess(route, ends[..., 0], nodes, searched) for route in routes]
        guessed = np.array([times for times, _ in guesses])
        # The search starts and ends on the top of a layer, however deep in it the points are.
        tops = np.array([self._depths[route[[0, -1], 0], nodes] for route in routes])
        doubt = np.abs(ends[..., 1] - tops).sum(axis=2) * self._slowest
        limit = (guessed + doubt).min(axis=0) * (1 + CONTENDER_SHARE)
        limit += CONTENDER_NODES * self.spacing * self._slowest
        contenders = guessed - doubt <= limit
        for turn in (
            contenders,
            ~contenders,
        ):  # the others get their turn where no contender exists
            wanted = np.isnan(rays.time[rows])
            for code, route, (_, joints), due in zip(codes, routes, guesses, turn, strict=True):
                chosen = wanted & due
                if chosen.any():
                    self._bend(rays, rows[chosen], code, route, joints[chosen], ends[chosen], paths)

    def _guess(
        self,
        route: IntArray,
        x: FloatArray,
        nodes: IntArray,
        searched: dict[tuple[Leg, ...], tuple[FloatArray, IntArray]],
    ) -> tuple[FloatArray, FloatArray]:
        """The time and the joints of the quickest chain of legs to each receiver."""
        source, last = nodes[0, 0], self.x.size - 1
        times = np.where(np.arange(last + 1) == source, 0.0, np.inf)
        legs = tuple(map(tuple, route.tolist()))
        for count, leg in enumerate(legs, 1):
            if legs[:count] not in searched:
                searched[legs[:count]] = add_leg(times, self._legs[leg])
            times = searched[legs[:count]][0]
        # A receiver on the source's node borrows the ray of the next node on its side.
        side = np.where(x[:, 1] < x[:, 0], -1, 1)
        side = np.where((source + side < 0) | (source + side > last), -side, side)
        chain = [np.where(nodes[:, 1] == source, source + side, nodes[:, 1])]
        for count in range(len(legs), 0, -1):
            chain.append(searched[legs[:count]][1][chain[-1]])
        joints = self.x[np.column_stack(chain[::-1])]
        shift = x - joints[:, [0, -1]]
        share = ((joints - joints[:, :1]) / (joints[:, -1:] - joints[:, :1])).clip(0, 1)
        joints += shift[:, :1] + share * np.diff(shift, axis=1)
        slowness = np.abs(np.gradient(np.where(np.isinf(times), 0.0, times), self.spacing))
        further = np.abs(x[:, 1] - x[:, 0]) - np.abs(chain[0] - source) * self.spacing
        return times[chain[0]] + further * slowness[chain[0]].clip(max=self._slowest), joints.clip(
            *self.model.extent
        )

    def _bend(
        self,
        rays: Rays,
        rows: IntArray,
        code: RayCode,
        route: IntArray,
        joints: FloatArray,
        ends: FloatArray,
        keep_paths: bool,
    ) -> None:
        """Bend guesses of one kind, and keep those that are earlier than what is known."""
        paths = np.full((len(rows) * keep_paths, len(route) * MOST_SEGMENTS + 1, 3), np.nan)
        depths = np.ascontiguousarray(ends[..., 1])
        times, diffracted = bend_rays(self.cells, route, joints, depths, self.spacing, paths)
        earlier = np.flatnonzero(times < np.nan_to_num(rays.time[rows], nan=np.inf))
        won = rows[earlier]
        rays.time[won], rays.diffracted[won] = times[earlier], diffracted[earlier]
        rays.code[won], rays.reflection[won] = str(code), np.nan
        if code.wave == REFLECTED:
            x = joints[earlier, route[:, 0].argmax() + 1]
            rays.reflection[won] = np.column_stack([x, self.model.depth(code.layer + 2, x)])
        for row, path in zip(won, paths[earlier], strict=True) if keep_paths else ():
            rays.paths[row] = path[np.isfinite(path[:, 2])]
