"""S time-depths and Vp/Vs: from PPS picks, or from a separate S survey of the line."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.doubts import MANY
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.shear import (
    DELAY_TIME,
    INTERPOLATED,
    converted_columns,
    receiver_delays,
    shear_columns,
    shear_doubts,
)
from obspy_refraction.core.arrays import FloatArray, robust_sigma
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.picks import Picks
from obspy_refraction.methods.reciprocal.curves import along_line
from obspy_refraction.methods.reciprocal.fitting import Fit
from obspy_refraction.methods.reciprocal.pairs import PairedDepths
from obspy_refraction.methods.reciprocal.refractor import RECIPROCAL, MappedRefractor
from obspy_refraction.methods.reciprocal.stations import function_table
from obspy_refraction.methods.reciprocal.velocity import VelocityFunction

# A lone poor pick would spoil every pair on its side. This is 1.7 times the typical error.
LEAST_PAIRED_TRUST = 0.5
SAME_INTERFACE = 0.25  # P and S depths that differ by more than this share are of two interfaces
OFF_LINE_SPACINGS = 5.0  # an S station further than this from the P line is not on it


@dataclass(frozen=True)
class Shear:
    """What S waves add to a P solution."""

    columns: dict[str, np.ndarray]
    doubts: list[Doubt]
    residuals: pd.DataFrame | None = None  # indexed by row of the picks
    function: pd.DataFrame | None = None


def converted_shear(fit: Fit, picks: Picks, table: pd.DataFrame) -> Shear:
    """PPS shares the path of PPP down and along the refractor, and so its reciprocal time."""
    deepest, converted = fit.refractor, Arrivals.of(picks, picks.rows_of("PPS"))
    usable = converted.offset >= _crossovers(fit, converted)
    if not usable.any():
        reason = f"None of the {len(usable)} PPS picks lies beyond the P crossover distance"
        return Shear({}, [Doubt(f"{reason}, so there are no S time-depths.", Severity.SERIOUS)])
    curves = deepest.curves_of(converted, usable & (converted.trust >= LEAST_PAIRED_TRUST))
    paired = PairedDepths.of(
        curves, deepest.corrections, deepest.reciprocal.mean, fit.settings.runner
    )
    to_refractor = _time_to_refractor(fit, converted)
    one_sided, scatter, fold = receiver_delays(
        converted, converted.receiver[usable], (converted.time - to_refractor)[usable]
    )
    time_depth = np.where(paired.pairs > 0, paired.time_depth, one_sided)
    residual = (converted.time - to_refractor - time_depth[converted.receiver])[usable]
    sigma = float(
        np.fmax(robust_sigma(residual[fold[converted.receiver[usable]] > 1]), deepest.sigma)
    )
    error = np.where(paired.pairs > 0, paired.error(sigma), np.fmax(scatter, sigma))

    p_time_depth = np.maximum(deepest.time_depth, deepest.sigma)
    method = np.select([paired.pairs > 0, fold > 0], [RECIPROCAL, DELAY_TIME], INTERPOLATED)
    points, cover = converted.stations.points, 1 / fit.layers.cover_slowness
    columns = converted_columns(table, points, cover, p_time_depth, time_depth, error, method)
    columns["s_fold"] = fold
    residuals = pd.DataFrame(
        {"predicted_s": converted.time[usable] - residual, "residual_s": residual},
        index=converted.rows[usable],
    ).assign(branch=np.int8(fit.number))
    function = VelocityFunction.of(deepest.distance, *curves)
    functions = function_table(deepest, [function], "PPS") if function.is_usable else None
    return Shear(columns, shear_doubts(table, columns), residuals, functions)


def _crossovers(fit: Fit, converted: Arrivals) -> FloatArray:
    """For each PPS pick, the offset from which its shot's P picks come from the refractor."""
    used = fit.branch == fit.number
    sides = _sides(fit.refractor, fit.arrivals)[used]
    nearest = pd.Series(fit.arrivals.offset[used]).groupby(sides).min()
    return nearest.reindex(_sides(fit.refractor, converted)).fillna(np.inf).to_numpy()


def _time_to_refractor(fit: Fit, converted: Arrivals) -> FloatArray:
    """The source's delay and the time along the refractor, as each branch's P picks give it."""
    deepest, first = fit.refractor, fit.arrivals
    used = fit.branch == fit.number
    early = pd.Series(fit.residual[used]).groupby(_sides(deepest, first)[used]).median()
    own = early.reindex(_sides(deepest, converted)).fillna(0.0).to_numpy()
    return deepest.predict(converted) - deepest.time_depth[converted.receiver] + own


def _sides(refractor: MappedRefractor, arrivals: Arrivals) -> np.ndarray:
    forward = refractor.distance[arrivals.receiver] > refractor.distance[arrivals.source]
    return 2 * arrivals.source + forward


def surveyed_shear(fit: Fit, picks: Picks, table: pd.DataFrame, s_table: pd.DataFrame) -> Shear:
    """Compare a P solution with the solution `s_table` of S head waves (SSS) on the same line.

    Over one refractor, Vp/Vs is the ratio of the vertical times, whatever its depth.
    """
    layout, distance = picks.layout, fit.refractor.distance
    known = s_table[(s_table["kind"] == "receiver") & ~s_table["interpolated"]]
    at, beside = layout.require_line("Vp/Vs").project(known[["x", "y"]].to_numpy())
    reach = max(layout.spacing, float(np.median(np.diff(np.sort(at)))))
    covered = np.abs(distance - along_line(at, at, distance)) <= reach / 2
    receivers = covered & (table["kind"] == "receiver").to_numpy()
    if not receivers.any() or np.median(beside) > OFF_LINE_SPACINGS * reach:
        raise RefractionError(
            "The receivers of the S survey do not lie on the line of the P survey. "
            "Give both in the same coordinates."
        )

    def here(name: str) -> FloatArray:
        return along_line(at, known[name].to_numpy(), distance)

    p_time = fit.layers.vertical_time(np.zeros(len(distance))).clip(fit.refractor.sigma)
    ratio = np.where(covered, here("vertical_time_s") / p_time, np.nan)
    vp_vs = np.where(covered, ratio, along_line(distance, ratio, distance))
    time_depth = vp_vs * p_time * here("s_time_depth_s") / here("vertical_time_s").clip(1e-9)
    method = np.where(covered, "S survey", INTERPOLATED)
    columns = shear_columns(table, time_depth, here("s_time_depth_error_s"), vp_vs, method)
    columns["s_depth"] = here("depth")
    columns["s_mean_velocity"] = here("depth") / here("vertical_time_s").clip(1e-9)
    columns["s_refractor_velocity"] = here("refractor_velocity")
    columns["refractor_vp_vs"] = table["refractor_velocity"].to_numpy() / here("refractor_velocity")
    doubts = shear_doubts(table, columns)
    p_depth, s_depth = table["depth"].to_numpy()[receivers], here("depth")[receivers]
    apart = np.abs(p_depth - s_depth) > SAME_INTERFACE * np.maximum(p_depth, s_depth)
    if apart.mean() > MANY:
        alone = np.median(vp_vs[receivers]) * np.median(p_depth) / max(np.median(s_depth), 1e-9)
        doubts.append(
            Doubt(
                f"At {apart.sum()} of {len(apart)} receivers the P and S depths differ by over "
                f"{SAME_INTERFACE:.0%}, so they may be two interfaces (P alone sees a water "
                "table), and vp_vs there is not that of one layer. The mean velocities above "
                f"each give {alone:.2f}.",
                Severity.SERIOUS if apart.mean() > 0.5 else Severity.CAUTION,
            )
        )
    return Shear(columns, doubts)
