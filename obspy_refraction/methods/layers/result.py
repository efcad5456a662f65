"""The result of the layered inversion."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.grounded import Grounded
from obspy_refraction.arrivals.residuals import residual_table
from obspy_refraction.core.arrays import FloatArray, rms, robust_sigma
from obspy_refraction.core.errors import Doubt
from obspy_refraction.core.near_surface import NearSurface, layered_near_surface
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.result import span
from obspy_refraction.methods.delay_time import DelayTimeModel
from obspy_refraction.methods.layers.inversion import Inversion
from obspy_refraction.methods.layers.kinds import growth, kind_of, slow_layers
from obspy_refraction.methods.layers.stations import station_columns
from obspy_refraction.methods.layers.under import Under


@dataclass(frozen=True)
class Solved:
    """What the results of the statics and of the section are made from."""

    table: pd.DataFrame
    phase: str
    grounded: Grounded
    inversion: Inversion
    under: Under
    upholes: pd.DataFrame
    boreholes: pd.DataFrame
    doubts: list[Doubt]


class LayersModel(DelayTimeModel):
    """Layers with gradients under every station. It has all that a `DelayTimeModel` has.

    A layer's velocity in `table` is its vertical mean. `upholes` has a row for each level of each
    hole, with its `time_s`, the model's `predicted_s` and their difference, `mistie_s`.
    """

    def __init__(self, picks: Picks, found: Solved) -> None:
        self.picks, self.table, self.phase, self._found = picks, found.table, found.phase, found
        self.upholes, self.doubts = found.upholes, (*picks.doubts, *found.doubts)

    def near_surface(
        self, datum: FloatArray | None = None, replacement_velocity: float | None = None
    ) -> NearSurface:
        """A gradient in the refractor is stripped down to where it reaches the replacement."""
        if replacement_velocity is None:
            return super().near_surface()
        found = self._found
        under = replace(found.under, replacement=replacement_velocity)
        columns = found.grounded.restored(
            pd.DataFrame(station_columns(found.inversion, under, self.phase))
        )
        return layered_near_surface(self.table.assign(**columns.filter(like="vertical_time")))

    @cached_property
    def residuals(self) -> pd.DataFrame:  # type: ignore[override]
        """A large survey is fitted on some of its picks, so the rest are traced on first use."""
        fit = self._found.inversion.fit
        arrivals, fitted = fit.observations.arrivals, fit.observations.picks
        every = replace(fit.observations, picks=np.flatnonzero(arrivals.time > 0))
        predicted, _, times = every.predict(fit.model, fit.runner, derivatives=False)
        picks, count = every.picks, len(every.picks)
        predicted = (
            predicted[:count]
            + fit.terms[arrivals.source[picks]]
            + fit.terms[arrivals.receiver[picks]]
        )
        order = np.argsort(arrivals.offset[fitted])
        typical = (fit.errors[: len(fitted)] * np.sqrt(arrivals.trust[fitted]))[order]
        error = np.interp(arrivals.offset[picks], arrivals.offset[fitted][order], typical)
        weight = every.trust_in(
            (arrivals.time[picks] - predicted) * np.sqrt(arrivals.trust[picks]) / error
        )
        deep = self._found.under.is_in_bedrock(times.layer[:count], times.depth[:count])
        branch = np.where(
            deep, self.refractors, np.minimum(times.layer[:count], self.refractors - 1)
        )
        table = residual_table(self.picks, arrivals.rows[picks], predicted, branch, weight)
        return self._found.grounded.residuals(table)

    def _describe(self) -> list[str]:
        fit = self._found.inversion.fit
        residual = fit.residual[: len(fit.observations.picks)]
        lines = [
            f"Layered inversion of phase {self.phase}: {self.picks.layout.describe()}",
            f"model: {kind_of(fit)}{self._reason()}",
            *self._layers(),
            f"residuals: {1e3 * rms(residual):.2f} ms RMS, {1e3 * robust_sigma(residual):.2f} ms "
            f"robust; stations' own terms {1e3 * rms(fit.terms):.2f} ms RMS",
        ]
        if "vp_vs" in self.table:
            lines.append(f"Vp/Vs of the weathering: {span(self.table['vp_vs'], '.2f')}")
        if len(self.upholes):
            holes = 1e3 * self.upholes.groupby(["x", "y"])["mistie_s"].mean()
            lines.append(f"mis-ties of {len(holes)} holes: {span(holes, 'z.1f')} ms")
        return lines

    def _reason(self) -> str:
        search = self._found.inversion.search
        best, words = search.best, []
        if best.model.layers > self._found.inversion.untied.model.layers:
            return "; the holes ask for a layer that first arrivals do not show"
        simpler = [fit for fit in search.fits if fit.model.layers == best.model.layers - 1]
        if simpler:
            other = min(fit.scatter for fit in simpler)
            words.append(
                f"a layer less leaves {1e3 * other:.2g} ms of scatter against "
                f"{1e3 * best.scatter:.2g}"
            )
        if any(fit.model.layers > best.model.layers for fit in search.fits):
            words.append("a layer more is no clear gain")
        return "; " + ", and ".join(words) if words else ""

    def _layers(self) -> Iterator[str]:
        under, fit = self._found.under, self._found.inversion.fit
        bounds, seen = under.bounds, ~self.table["interpolated"].to_numpy()
        seen = seen if seen.any() else ~seen
        for layer, (top, base) in enumerate(pairwise(bounds)):
            name = f"refractor {layer}" if layer else "weathering"
            name = f"slow layer {layer}" if layer in slow_layers(fit) else name
            velocity = span(under.mean_velocity(top, base)[seen], ".0f")
            first, last = growth(under, layer)
            rising = (
                f", growing with depth from {first:.0f} to {last:.0f}" if last > 1.1 * first else ""
            )
            where = f", {span(top[seen], '.1f')} m deep" if layer else ""
            given = ", given" if layer == 0 and fit.model.top_is_given else ""
            yield f"{name}: {velocity} m/s{given}{rising}{where}"
