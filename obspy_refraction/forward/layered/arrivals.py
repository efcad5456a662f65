"""The times that a layered model predicts for some picks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import BoolArray, FloatArray, rms
from obspy_refraction.core.errors import Doubt, RefractionError, Severity, warn_of
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.core.picks import PHASE_NAMES, Picks
from obspy_refraction.core.result import Result
from obspy_refraction.forward.layered.codes import RayCode, parse_codes
from obspy_refraction.forward.layered.stations import place_stations
from obspy_refraction.forward.layered.tracer import Rays, Tracer

RayChoice = str | Sequence[str] | Mapping[Any, str | Sequence[str]]
NOT_ASKED = "no ray code was given for its phase"
PICK_COLUMNS = ["source_x", "receiver_x", "offset", "phase", "time_s", "error_s"]


@dataclass(frozen=True)
class Request:
    """Which rays are wanted between which points, row for row with the picks."""

    tracer: Tracer
    sources: FloatArray
    receivers: FloatArray
    groups: list[tuple[BoolArray, tuple[RayCode, ...]]]

    def trace(self, wanted: BoolArray, paths: bool = False) -> Rays:
        rays = Rays.missing(len(wanted))
        rays.reason[:] = NOT_ASKED
        for group, codes in self.groups:
            rows = group & wanted
            found = self.tracer.trace(self.sources[rows], self.receivers[rows], codes, paths)
            for name, values in vars(found).items():
                getattr(rays, name)[rows] = values
        return rays


@dataclass(repr=False, eq=False)
class Arrivals(Result):
    """Calculated times, row for row with `picks.table`.

    Beside the picks' own columns, `table` has `predicted_s`, `residual_s` (picked - predicted),
    `ray` (its code), `reflection_x` and `reflection_depth` (m), `diffracted` (the path creeps
    along a boundary, into a shadow), and the `reason` why a row has no ray.
    """

    table: pd.DataFrame
    picks: Picks
    model: LayeredModel
    doubts: Sequence[Doubt]
    _request: Request

    @property
    def residuals(self) -> pd.DataFrame:
        return self.table[["predicted_s", "residual_s"]]

    @property
    def rms(self) -> float:
        """Root mean square residual (s)."""
        return rms(self.table["residual_s"])

    @property
    def fit(self) -> pd.DataFrame:
        """For each phase: `picks`, `traced`, `rms_s`, the RMS of its `error_s`, `chi_squared`."""
        table = self.table[(self.table["reason"] != NOT_ASKED) & self.table["time_s"].notna()]
        rows = [
            (
                *(phase, len(part), part["residual_s"].count()),
                *(rms(part["residual_s"]), rms(part["error_s"])),
                rms(part["residual_s"] / part["error_s"]) ** 2,
            )
            for phase, part in table.groupby("phase")
        ]
        names = ["phase", "picks", "traced", "rms_s", "error_s", "chi_squared"]
        return pd.DataFrame(rows, columns=names).set_index("phase")

    def paths(self, rows: ArrayLike | None = None) -> list[FloatArray | None]:
        """The rays of some rows (all by default): vertices of x, depth and time, or None."""
        chosen = np.arange(len(self.table))[slice(None) if rows is None else np.asarray(rows)]
        wanted = np.isin(np.arange(len(self.table)), chosen)
        return list(self._request.trace(wanted, paths=True).paths[np.atleast_1d(chosen)])

    def _describe(self) -> list[str]:
        lines = [f"Rays: {self.table['predicted_s'].count()} traced through the layered model"]
        for phase, row in self.fit.iterrows():
            line = f"phase {phase}: {row['traced']:.0f} of {row['picks']:.0f} picks"
            if row["traced"]:
                line += f", RMS {1e3 * row['rms_s']:.3g} ms"
            if np.isfinite(row["chi_squared"]):
                line += f", stated errors {1e3 * row['error_s']:.3g} ms"
                line += f", chi-squared {row['chi_squared']:.2f}"
            lines.append(line)
        return lines


@handover.trace_rays.register(LayeredModel)
def trace_picks(
    model: LayeredModel,
    picks: Picks,
    rays: RayChoice,
    *,
    sea_floor: str | None = None,
    workers: int | None = None,
) -> Arrivals:
    """See `LayeredModel.trace`."""
    sources, receivers, doubts = place_stations(model, picks, sea_floor)
    groups = _groups(picks, rays, len(model.velocities))
    request = Request(
        Tracer.between(model, sources, receivers, workers), sources, receivers, groups
    )
    arrivals = arrivals_of(request, picks, doubts)
    warn_of(arrivals.doubts)
    arrivals.doubts = (*picks.doubts, *arrivals.doubts)
    return arrivals


def arrivals_of(request: Request, picks: Picks, doubts: Sequence[Doubt] = ()) -> Arrivals:
    """Trace the rays, and count those that are missing among the doubts."""
    found = request.trace(np.ones(len(picks), dtype=bool))
    table = picks.table[PICK_COLUMNS].assign(
        predicted_s=found.time,
        residual_s=picks.table["time_s"] - found.time,
        ray=found.code,
        reflection_x=found.reflection[:, 0],
        reflection_depth=found.reflection[:, 1],
        diffracted=found.diffracted,
        reason=found.reason,
    )
    return Arrivals(table, picks, request.tracer.model, (*doubts, *_missing(table)), request)


def _groups(
    picks: Picks, rays: RayChoice, layers: int
) -> list[tuple[BoolArray, tuple[RayCode, ...]]]:
    if not isinstance(rays, Mapping):
        return [(np.ones(len(picks), dtype=bool), parse_codes(rays, layers))]
    groups = []
    for phase, codes in rays.items():
        name = PHASE_NAMES.get(str(phase).lower(), str(phase))
        rows = (picks.table["phase"] == name).to_numpy()
        if not rows.any():
            known = ", ".join(picks.table["phase"].unique())
            raise RefractionError(f"There are no picks of phase {name}, only of {known}.")
        groups.append((rows, parse_codes(codes, layers)))
    return groups


def _missing(table: pd.DataFrame) -> list[Doubt]:
    doubts = [
        Doubt(
            f"{count} of {len(table)} picks have no ray: {reason}.",
            Severity.NOTE if reason == NOT_ASKED else Severity.CAUTION,
        )
        for reason, count in table["reason"][table["reason"] != ""].value_counts().items()
    ]
    if table["diffracted"].any():
        message = (
            f"{table['diffracted'].sum()} rays reach their receiver only by diffraction along a "
            "boundary; ray theory has a shadow there."
        )
        doubts.append(Doubt(message, Severity.NOTE))
    return doubts
