"""What is fitted: picks, times up holes and drilled depths, and what a model makes of them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array, eye_array, hstack, vstack

from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.core.arrays import MAD_TO_SIGMA, BoolArray, FloatArray, IntArray
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.spatial import interpolation_matrix
from obspy_refraction.forward.soft_layers.stack import VERTICAL, Times
from obspy_refraction.methods.layers.blocks import Blocks
from obspy_refraction.methods.layers.model import Model
from obspy_refraction.methods.layers.site import Site

TAILS, SURE_TAILS = 4.0, 25.0  # Student's degrees of freedom: of picks, and of what is trusted
OFFSET_CLASSES = 6  # each has its own scatter
LEAST_CLASS = 25  # picks; a smaller class leans on the scatter of all
LEAST_RESCALING = 0.85  # Student's scale of Gaussian noise, over its standard deviation
# A station's term is the delay of slow ground that the layers miss. A vertical ray loses this share
# of it, if that ground has about a quarter of the refractor's velocity.
VERTICAL_SHARE = 0.75
UPHOLE_ERROR_S = 0.001  # its levels share the error of the trigger and the geophone's plant
BOREHOLE_ERROR = 0.02  # of the depth


@dataclass(frozen=True)
class Holes:
    """Times (s) or depths (m) measured at `depth` under (x, y) `points` of the site."""

    points: FloatArray = field(default_factory=lambda: np.empty((0, 2)))
    depth: FloatArray = field(default_factory=lambda: np.empty(0))
    value: FloatArray = field(default_factory=lambda: np.empty(0))
    is_shot: BoolArray = field(default_factory=lambda: np.empty(0, dtype=bool))

    def __len__(self) -> int:
        return len(self.depth)

    def on(self, site: Site, shift: FloatArray) -> "Holes":
        """Those that lie under a site whose origin is `shift` before that of the points."""
        points, margin = self.points + shift, site.reach / 4
        kept = np.all((points > -margin) & (points < site.stations.max(axis=0) + margin), axis=1)
        return Holes(points[kept], self.depth[kept], self.value[kept], self.is_shot[kept])

    def joined(self, other: "Holes") -> "Holes":
        return Holes(
            *(
                np.concatenate(pair)
                for pair in zip(vars(self).values(), vars(other).values(), strict=True)
            )
        )


def vertical_rays(points: FloatArray, upper: FloatArray, lower: FloatArray) -> FloatArray:
    return np.column_stack([points, upper, points, lower, np.full(len(points), VERTICAL)])


def boundary_depths(
    model: Model, boundary: int, points: FloatArray
) -> tuple[FloatArray, csr_array]:
    """A boundary's depth (m) under the points, and its derivatives by the model's unknowns."""
    weights, layers = model.site.fine.weights(points), model.layers
    tops = model.chain[boundary + 1 : model.site.fine.size * layers : layers]
    return weights @ model.depths[boundary], -(weights @ tops)


@dataclass(frozen=True)
class Observations:
    """The `picks` among the arrivals, then the upholes, then the boreholes."""

    arrivals: Arrivals
    picks: IntArray
    stations: FloatArray  # points of the site
    upholes: Holes
    boreholes: Holes
    least_error: float = 0.0  # s; a flexible model can fit a few picks better than they are
    bedrock: int = 1  # the boundary that the boreholes met, counted from the last

    def __len__(self) -> int:
        return len(self.picks) + len(self.upholes) + len(self.boreholes)

    @cached_property
    def values(self) -> FloatArray:
        parts = self.arrivals.time[self.picks], self.upholes.value, self.boreholes.value
        return np.concatenate(parts)

    @cached_property
    def rays(self) -> FloatArray:
        arrivals, holes = self.arrivals, self.upholes
        ends = np.column_stack([self.stations, arrivals.stations.shot_depth])
        source, receiver = arrivals.source[self.picks], arrivals.receiver[self.picks]
        picks = np.column_stack([ends[source], ends[receiver], arrivals.offset[self.picks]])
        return np.vstack([picks, vertical_rays(holes.points, 0 * holes.depth, holes.depth)])

    @cached_property
    def terms(self) -> csr_array:
        """Which stations' terms each observation holds.

        A hole has those of the receivers beside it; a shot's hole, less that of the ground below.
        """
        arrivals, count, stations = self.arrivals, len(self.picks), len(self.stations)
        ends = np.column_stack([arrivals.source[self.picks], arrivals.receiver[self.picks]])
        rows = [
            csr_array(
                (
                    np.ones(2 * count),
                    ends.ravel().astype(np.int32),
                    2 * np.arange(count + 1, dtype=np.int32),
                ),
                (count, stations),
            )
        ]
        if holes := self.upholes:
            is_source = arrivals.stations.is_source
            shots = diags_array(holes.is_shot.astype(float)) @ self._beside(is_source)
            rows.append(VERTICAL_SHARE * (self._beside(~is_source) - shots))
        return vstack([*rows, csr_array((len(self.boreholes), stations))], format="csr")

    def _beside(self, kind: BoolArray) -> csr_array:
        """Weights from the stations of a kind to the upholes."""
        axes = slice(self.arrivals.stations.points.shape[1])
        near = interpolation_matrix(self.stations[kind, axes], self.upholes.points[:, axes])
        return near @ eye_array(len(kind), format="csr")[np.flatnonzero(kind)]

    @cached_property
    def sure(self) -> BoolArray:
        """What is never taken for an outlier: picks by hand, and holes."""
        return np.append(
            self.arrivals.manual[self.picks], np.ones(len(self) - len(self.picks), bool)
        )

    @cached_property
    def classes(self) -> IntArray:
        """Of offset, for the picks. They widen outwards."""
        offset = self.arrivals.offset[self.picks]
        return (OFFSET_CLASSES * np.sqrt(offset / offset.max() * 0.999)).astype(np.int64)

    def thinned(self, most: int) -> "Observations":
        """With about `most` picks. Near ones are few and tell most, so they are kept first."""
        arrivals, picks = self.arrivals, self.picks
        if len(picks) > 1.2 * most:
            counts = np.bincount(self.classes)
            totals = np.minimum.outer(np.sort(counts), counts).sum(axis=1)
            quota = np.interp(most, [0, *totals], [0, *np.sort(counts)])
            # Irrational steps spread the choice evenly, whatever the order of the picks.
            chance = (arrivals.source[picks] * 0.414214 + arrivals.receiver[picks] * 0.618034) % 1
            picks = picks[(chance * counts[self.classes] < quota) | arrivals.manual[picks]]
        keys = arrivals.time, arrivals.receiver, arrivals.source
        return replace(self, picks=picks[np.lexsort([key[picks] for key in keys])])

    @cached_property
    def tails(self) -> FloatArray:
        return np.where(self.sure, SURE_TAILS, TAILS)

    def trust_in(self, sigmas: FloatArray) -> FloatArray:
        """Near 1 for the first observations if they fit, and near 0 for outliers."""
        return 1 / (1 + sigmas**2 / self.tails[: len(sigmas)])

    def predict(
        self, model: Model, runner: Runner | None, derivatives: bool = True
    ) -> tuple[FloatArray, csr_array, Times]:
        """Without the stations' terms. The derivatives are by the unknowns, then by those."""
        chain, terms = (model.chain, self.terms) if derivatives else (None, None)
        times = model.stack.trace(self.rays, chain, runner, terms)
        values, rows = times.time, times.derivatives
        if self.boreholes:
            depth, holes = self._drilled(model)
            values = np.append(values, depth)
            rows = vstack([rows, holes], format="csr") if derivatives else None
        return values, rows, times

    def predict_in_blocks(
        self, model: Model, runner: Runner, derivatives: bool
    ) -> tuple[FloatArray, Blocks | None, Times]:
        """The same for a large fit."""
        rows, times = Blocks.traced(model, self.rays, self.terms, runner, derivatives)
        values = times.time
        if self.boreholes:
            depth, holes = self._drilled(model)
            values, rows = np.append(values, depth), rows.with_rows(holes)
        return values, rows if derivatives else None, times

    def _drilled(self, model: Model) -> tuple[FloatArray, csr_array]:
        boundary = model.layers - 1 - self.bedrock
        depth, by_unknowns = boundary_depths(model, boundary, self.boreholes.points)
        return depth, hstack([by_unknowns, self.terms[len(self.rays) :]], format="csr")

    def errors(self, residual: FloatArray, freedom: float, site: Site) -> FloatArray:
        """One standard deviation of each, from the residuals and the share of them left free."""
        arrivals, count = self.arrivals, len(self.picks)
        root = np.sqrt(arrivals.trust[self.picks])
        size = MAD_TO_SIGMA * np.abs(residual[:count]) * root / np.sqrt(freedom)
        classes = pd.Series(size).groupby(self.classes)
        own = (classes.size() / (classes.size() + LEAST_CLASS)).to_numpy()
        scatter = np.sqrt(own * classes.median().to_numpy() ** 2 + (1 - own) * np.median(size) ** 2)
        picks = (
            np.hypot(np.maximum(scatter, self.least_error), arrivals.least_sigma)[
                np.searchsorted(classes.size().index, self.classes)
            ]
            / root
        )
        boreholes = BOREHOLE_ERROR * self.boreholes.depth + 0.01 * site.spacing
        return np.concatenate([picks, np.full(len(self.upholes), UPHOLE_ERROR_S), boreholes])

    def misfit(self, residual: FloatArray, errors: FloatArray) -> float:
        """Minus the log of the residuals' likelihood, with each class's errors at their best.

        The medians behind `errors` jitter by more than two kinds of ground may differ.
        """
        count, sizes = len(self.picks), np.maximum(np.bincount(self.classes), 1)
        floor = np.hypot(self.least_error, self.arrivals.least_sigma)
        least = LEAST_RESCALING * floor / np.sqrt(self.arrivals.trust[self.picks])
        errors = errors.copy()
        for _ in range(4):
            squares = (residual[:count] / errors[:count]) ** 2
            pulls = np.bincount(self.classes, (TAILS + 1) * squares / (TAILS + squares))
            scale = np.sqrt((pulls + LEAST_CLASS / 5) / (sizes + LEAST_CLASS / 5))
            errors[:count] = np.maximum(errors[:count] * scale[self.classes], least)
        return self.cost(residual, errors) + float(np.log(errors).sum())

    def cost(self, residual: FloatArray, errors: FloatArray) -> float:
        return float((self.tails + 1) / 2 @ np.log1p((residual / errors) ** 2 / self.tails))
