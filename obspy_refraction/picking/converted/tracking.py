"""Following the PPS lag from receiver to receiver, on their stacks over all shots.

Waves slower than the head wave come at another lag for each shot, and fade in these stacks.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree
from scipy.spatial import KDTree

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.picking.converted.matching import PERIOD, Match, chance_score

NEIGHBOURS = 7  # receivers, itself included, that vouch for a lag or a polarity
LEAST_LAG = 2 * PERIOD // 5  # steps; any sooner, and PPS cannot be told from P
JUMP_COST = 1.0  # for a whole period between neighbours: the score of one perfect receiver
PRIOR_WEIGHT = 0.5  # traces' worth of silence, so that one poor trace does not make a stack
SHADOW = 0.6  # share of an event's score that is taken from all later ones, its likely multiples
OPPOSED = -0.3  # a correlation between stacks below this shows opposite polarities
LEAK_SIGNIFICANCE = 4.0  # standard errors by which the leaked P must show its sign
# A lag is believed where its neighbourhood scores this many times what noise would, and no less
# than the floor, since crossing waves do not fade as fast as noise does.
SIGNIFICANCE = 1.6
LEAST_SCORE = 0.15
NEAR_WEIGHT = 0.25  # traces lighter than this are too near the shot to be believed on their own


@dataclass(frozen=True)
class Track:
    """What the stacks say of each station."""

    lag: IntArray  # steps
    polarity: FloatArray  # (2, stations): for shots behind the sensor, and ahead of it
    believed: BoolArray
    already_radial: bool  # the traces had been flipped across the shot before
    reversed_sensors: int


class Stacks:
    """Sums of scores at each station, kept apart for the two sides of the shot."""

    def __init__(self, stations: int, lags: int) -> None:
        self.score = np.zeros((2, stations, lags))
        self.leak = np.zeros((2, stations))
        self.leak_squares = 0.0
        self.weight = np.zeros(stations)
        self.weight_squares = np.zeros(stations)

    def add(self, side: IntArray, station: IntArray, weight: FloatArray, match: Match) -> None:
        np.add.at(self.score, (side, station), weight[:, None] * match.score)
        np.add.at(self.leak, (side, station), weight * match.leak)
        np.add.at(self.weight, station, weight)
        np.add.at(self.weight_squares, station, weight**2)
        self.leak_squares += float(np.sum((weight * match.leak) ** 2))

    def track(self, points: FloatArray) -> Track:
        """The lag and polarity of every station, at (stations, 2) map `points`."""
        live = np.flatnonzero(self.weight > 0)
        count = min(NEIGHBOURS, len(live))
        near = KDTree(points[live]).query(points[live], k=count)[1].reshape(len(live), count)
        sides = self._side_signs()
        stack = np.tensordot(sides, self.score[:, live], 1)
        leak = sides @ self.leak[:, live]
        signs = _sensor_signs(stack, leak, near)
        stack *= signs[:, None]
        tree = _tree(points[live], near)
        scaled = stack / (self.weight[live, None] + PRIOR_WEIGHT)
        paths = {sign: best_lags(_shadowed(sign * scaled), *tree) for sign in (1, -1)}
        # PPS starts the way that P does on the radial trace, whatever the polarity convention.
        sign = int(np.sign(leak @ signs))
        if abs(leak @ signs) <= LEAK_SIGNIFICANCE * np.sqrt(self.leak_squares):
            sign = max(paths, key=lambda sign: paths[sign][1])
        lag = np.full(len(points), LEAST_LAG, dtype=np.int64)
        lag[live] = paths[sign][0]
        polarity, believed = np.ones(len(points)), np.zeros(len(points), dtype=bool)
        polarity[live] = sign * signs
        score = sign * stack[np.arange(len(live)), lag[live]]
        noise = chance_score(lag[live]) * np.sqrt(self.weight_squares[live] + NEAR_WEIGHT**2)
        needed = np.maximum(SIGNIFICANCE * noise, LEAST_SCORE * self.weight[live])
        believed[live] = np.median((score / needed)[near], axis=1) >= 1
        reversed_sensors = int((believed[live] & (signs < 0)).sum())
        return Track(lag, np.outer(sides, polarity), believed, sides[1] < 0, reversed_sensors)

    def _side_signs(self) -> FloatArray:
        """Undo the flip across the shot when the two sides show that it was not needed."""
        behind, ahead = self.score
        size = np.linalg.norm(behind, axis=1) @ np.linalg.norm(ahead, axis=1)
        opposed = np.vdot(behind, ahead) < OPPOSED * size and self.leak.sum(axis=1).prod() < 0
        return np.array([1.0, -1.0 if opposed else 1.0])


def _sensor_signs(stack: FloatArray, leak: FloatArray, near: IntArray) -> FloatArray:
    """-1 for a sensor planted backwards: both its P and its PPS oppose its neighbours'."""
    around = stack[near].sum(axis=1) - stack
    size = np.linalg.norm(stack, axis=1) * np.linalg.norm(around, axis=1)
    opposed = (stack * around).sum(axis=1) < OPPOSED * size
    return np.where(opposed & (leak * np.median(leak[near], axis=1) < 0), -1.0, 1.0)


def _shadowed(score: FloatArray) -> FloatArray:
    """The scores, less a share of the best one that comes a period or more earlier."""
    earlier = np.maximum.accumulate(score[:, LEAST_LAG:-PERIOD].clip(0), axis=1)
    return score - SHADOW * np.pad(earlier, ((0, 0), (LEAST_LAG + PERIOD, 0)))


def _tree(points: FloatArray, near: IntArray) -> tuple[IntArray, IntArray]:
    """The stations, parents first, and the parent of each (-1 for a root) in the shortest tree."""
    start, end = np.repeat(np.arange(len(near)), near.shape[1]), near.ravel()
    # The added metre keeps stations at one place joined: a length of zero would mean no edge.
    lengths = np.hypot(*(points[start] - points[end]).T) + 1.0
    edges = start.astype(np.int32), end.astype(np.int32)  # older SciPy takes no wider indices
    tree = minimum_spanning_tree(coo_array((lengths, edges), shape=(len(near),) * 2))
    roots = np.unique(connected_components(tree, directed=False)[1], return_index=True)[1]
    orders, parent = [], np.full(len(near), -1, dtype=np.int64)
    for root in roots:
        order, previous = breadth_first_order(tree, root, directed=False)
        parent[order[1:]] = previous[order[1:]]
        orders.append(order)
    return np.concatenate(orders), parent


def best_lags(score: FloatArray, order: IntArray, parent: IntArray) -> tuple[IntArray, float]:
    """The lags with the greatest total score less the cost of their jumps, and that total.

    Dynamic programming on a tree, which serves a line and an area alike.
    """
    total = score[:, LEAST_LAG:].copy()
    ramp = np.arange(total.shape[1]) * JUMP_COST / PERIOD
    for node in order[::-1]:
        if parent[node] >= 0:
            from_below = np.maximum.accumulate(total[node] + ramp) - ramp
            from_above = np.maximum.accumulate((total[node] - ramp)[::-1])[::-1] + ramp
            total[parent[node]] += np.maximum(from_below, from_above)
    lag = np.zeros(len(total), dtype=np.int64)
    for node in order:
        cost = np.abs(ramp - ramp[lag[parent[node]]]) if parent[node] >= 0 else 0.0
        lag[node] = np.argmax(total[node] - cost)
    return lag + LEAST_LAG, float(total[parent < 0].max(axis=1).sum())
