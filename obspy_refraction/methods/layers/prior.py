"""What is believed of the ground before the picks, and how rough the picks then say it is."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.methods.layers.model import Model
from obspy_refraction.methods.layers.normal import variances
from obspy_refraction.methods.layers.site import Grid

# The mean and the standard deviation of each unknown that has one value for a layer.
FLATNESS = 0.2, 0.5
CURVATURE = -2.0, 2.0
LOG_LIFT_SPREAD = 1.0
LOG_SLOWNESS_SPREAD = 0.35  # about the start
PINNED = 1e-4  # in place of a spread, for what the user has given
# First guesses at the change from node to node: of log slowness; and of depth, as a share of the
# geometric mean of the depth and the nodes' distance.
SLOWNESS_STEP, DEPTH_STEP = 0.03, 0.2
DETAIL_SPREAD, DETAIL_STEP = 0.3, 0.2  # of log slowness, free within the layers
REFRACTOR_STEP = 0.2  # the most: few picks would let its velocity stand in for its depth
ROUGH_PER_SCATTER, SLOWNESS_GUESSES = 3.0, (0.025, 0.15)
TERM_GUESS, TERM_PER_SCATTER = 0.002, 0.6  # of the mean time, and of the picks' scatter
GUESS_WEIGHT = 1.0  # in measured nodes; it holds the roughness of a field that no ray sees
FASTEST_GROWTH = 1.6  # of a step, in one iteration: long wavelengths are to be fitted first
TERM_TAILS = 4.0  # Student's degrees of freedom: a shot's trigger can be far off


@dataclass(frozen=True)
class Field:
    """Unknowns on a grid that change by about `step` from node to node."""

    at: slice
    grid: Grid
    step: float
    guess: float
    most: float = np.inf
    is_slowness: bool = True  # and free to vary


@dataclass(frozen=True)
class Prior:
    """A Gaussian over the model's unknowns, then the stations' terms."""

    centre: FloatArray
    anchor: FloatArray  # the precision of each unknown by itself
    stride: FloatArray  # the most that it should move in one iteration
    fields: tuple[Field, ...]
    is_source: BoolArray
    term_guess: float  # s

    @classmethod
    def around(cls, model: Model, is_source: BoolArray, time: float) -> "Prior":
        """For a start, and picks with this mean time (s)."""
        term_guess = TERM_GUESS * time
        site, parts, known = model.site, model.parts, len(model.unknowns)
        centre, anchor, stride = np.zeros((3, known + len(is_source)))
        fields = []
        for name, grid in (("log_slowness", site.factors), ("depth", site.depths)):
            for number, values in enumerate(getattr(model, name)):
                first = parts[name].start + number * grid.size
                at, size, step = slice(first, first + grid.size), LOG_SLOWNESS_SPREAD, SLOWNESS_STEP
                stride[at] = size
                if name == "depth":
                    size = max(float(model.depths[number].mean()), site.spacing / 4)
                    stride[at], step = size / 2, DEPTH_STEP * np.sqrt(size * grid.spacing)
                elif number == 0 and model.top_is_given:
                    size = step = PINNED
                centre[at], anchor[at] = values.mean(), size**-2 / grid.size
                is_refractor = name == "log_slowness" and number == model.layers - 1
                most = REFRACTOR_STEP if is_refractor else np.inf
                fields.append(Field(at, grid, step, step, most, step == SLOWNESS_STEP))
        if model.log_detail.size:
            at, (columns, levels) = parts["log_detail"], model.log_detail.shape
            anchor[at], stride[at] = DETAIL_SPREAD**-2, DETAIL_SPREAD
            fields.append(Field(at, Grid(1.0, (columns, levels)), DETAIL_STEP, SLOWNESS_STEP))
        uniform = model.is_uniform
        for name, mean, spread in (
            ("flatness", *FLATNESS),
            (
                "curvature",
                np.where(uniform, model.curvature, CURVATURE[0]),
                np.where(uniform, PINNED, CURVATURE[1]),
            ),
            ("log_lift", model.log_lift, LOG_LIFT_SPREAD),
        ):
            at, spread = parts[name], np.asarray(spread)
            centre[at], anchor[at], stride[at] = mean, spread**-2, spread / 1.5
        anchor[known:], stride[known:] = term_guess**-2, np.inf
        return cls(centre, anchor, stride, tuple(fields), is_source, term_guess)

    @cached_property
    def precision(self) -> csr_array:
        every = np.arange(len(self.anchor))
        entries = [(self.anchor, every, every)]
        for field in self.fields:
            rough, start = field.grid.roughness_entries, field.at.start
            entries.append((rough.data / field.step**2, rough.row + start, rough.col + start))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return coo_array((values, (rows, columns))).tocsr()

    @property
    def damping(self) -> FloatArray:
        """A precision that keeps a whole field, or a single unknown, within its stride."""
        damping = self.stride**-2.0
        for field in self.fields:
            damping[field.at] *= 10 / field.grid.size
        return damping

    def cost(self, unknowns: FloatArray) -> float:
        change = unknowns - self.centre
        return float(change @ (self.precision @ change)) / 2

    @property
    def log_determinant(self) -> float:
        spectrum = self.anchor.copy()
        for field in self.fields:
            spectrum[field.at] += field.grid.spectrum / field.step**2
        return float(np.log(spectrum).sum())

    def like(self, other: "Prior") -> "Prior":
        """With the roughness that `other` has learned for the same layers, on other grids."""
        fields = (
            replace(own, step=learned.step * np.sqrt(own.grid.spacing / learned.grid.spacing))
            for own, learned in zip(self.fields, other.fields, strict=False)
        )
        return replace(self, fields=(*fields, *self.fields[len(other.fields) :]))

    def learned(self, unknowns: FloatArray, spread: FloatArray) -> tuple["Prior", float]:
        """With the steps and terms' sizes that make the picks most probable (MacKay, 1992).

        Also returns how many of the unknowns the picks determine.
        """
        fields, determined = [], 0.0
        for field in self.fields:
            values, rough = unknowns[field.at], field.grid.roughness
            own = spread[field.at]
            unsure = variances(own, rough @ own).sum() / field.step**2 + self.anchor[
                field.at
            ] @ variances(own)
            free = max(field.grid.size - 1 - unsure, 0.0)
            step = _size(values @ (rough @ values), free, field.guess)
            fields.append(replace(field, step=min(step, FASTEST_GROWTH * field.step, field.most)))
            determined += free
        anchor, first = self.anchor.copy(), len(self.anchor) - len(self.is_source)
        for kind in (self.is_source, ~self.is_source):
            at = first + np.flatnonzero(kind)
            terms, unsure = unknowns[at], variances(spread[at])
            free = max(float(np.sum(1 - anchor[at] * unsure)), 0.0)
            share = anchor[at] / anchor[at].max()
            size = _size(share @ terms**2, free, self.term_guess)
            anchor[at] = TERM_TAILS / (TERM_TAILS * size**2 + terms**2)
            determined += free
        return replace(self, fields=tuple(fields), anchor=anchor), determined

    def expecting(self, scatter: float, time: float) -> "Prior":
        """The worse the picks fit, for their mean time (s), the rougher the ground is guessed."""
        guess = float(np.clip(ROUGH_PER_SCATTER * scatter / time, *SLOWNESS_GUESSES))
        fields = (replace(f, guess=guess) if f.is_slowness else f for f in self.fields)
        term_guess = max(TERM_GUESS * time, TERM_PER_SCATTER * scatter)
        return replace(self, fields=tuple(fields), term_guess=term_guess)

    def freeing(self, stations: BoolArray, terms: FloatArray) -> "Prior":
        """With room for these stations' terms."""
        anchor = self.anchor.copy()
        anchor[-len(terms) :][stations] = terms[stations] ** -2
        return replace(self, anchor=anchor)


def _size(squares: float, count: float, guess: float) -> float:
    return float(np.sqrt((squares + GUESS_WEIGHT * guess**2) / (count + GUESS_WEIGHT)))
