"""S time-depths and Vp/Vs: from PPS picks, or from a separate S survey of the line."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import MAD_TO_SIGMA, BoolArray, FloatArray, robust_sigma
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.picks import Picks
from obspy_refraction.methods.arrivals import Arrivals
from obspy_refraction.methods.converted_waves import LEAST_VP_VS, corrected_vp_vs, poissons_ratio
from obspy_refraction.methods.reciprocal.curves import along_line
from obspy_refraction.methods.reciprocal.fitting import Fit
from obspy_refraction.methods.reciprocal.pairs import PairedDepths
from obspy_refraction.methods.reciprocal.refractor import (
    DELAY_TIME,
    INTERPOLATED,
    RECIPROCAL,
    MappedRefractor,
)
from obspy_refraction.methods.reciprocal.stations import function_table
from obspy_refraction.methods.reciprocal.velocity import VelocityFunction

MANY = 0.1  # of the receivers
# A lone poor pick would spoil every pair on its side. This is 1.7 times the typical error.
LEAST_PAIRED_TRUST = 0.5
SAME_INTERFACE = 0.25  # P and S depths that differ by more than this share are of two interfaces
LEAST_RATIO_ERROR = 0.1  # of an interpolated S time-depth: Vp/Vs changes so much along most lines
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
    one_sided, scatter, fold = _delay_times(converted, usable, to_refractor)
    time_depth = np.where(paired.pairs > 0, paired.time_depth, one_sided)
    residual = (converted.time - to_refractor - time_depth[converted.receiver])[usable]
    sigma = float(
        np.fmax(robust_sigma(residual[fold[converted.receiver[usable]] > 1]), deepest.sigma)
    )
    error = np.where(paired.pairs > 0, paired.error(sigma), np.fmax(scatter, sigma))

    p_time_depth = np.maximum(deepest.time_depth, deepest.sigma)
    ratio = time_depth / p_time_depth
    # The ratio varies more smoothly than the time-depth, so it is what fills the gaps.
    whole_ratio = np.where(fold > 0, ratio, along_line(deepest.distance, ratio, deepest.distance))
    vp_vs = corrected_vp_vs(
        whole_ratio.clip(1.0), 1 / fit.layers.cover_slowness, 1 / fit.layers.slowness[-1]
    )
    method = np.select([paired.pairs > 0, fold > 0], [RECIPROCAL, DELAY_TIME], INTERPOLATED)
    columns = _columns(table, whole_ratio * p_time_depth, error, vp_vs, method)
    columns |= {"time_depth_ratio": whole_ratio, "s_fold": fold}
    residuals = pd.DataFrame(
        {"predicted_s": converted.time[usable] - residual, "residual_s": residual},
        index=converted.rows[usable],
    ).assign(branch=np.int8(fit.number))
    function = VelocityFunction.of(deepest.distance, *curves)
    functions = function_table(deepest, [function], "PPS") if function.is_usable else None
    return Shear(columns, _doubts(table, columns), residuals, functions)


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


def _delay_times(
    converted: Arrivals, usable: BoolArray, to_refractor: FloatArray
) -> tuple[FloatArray, FloatArray, np.ndarray]:
    """The median delay time at each station, its scatter, and the number of picks."""
    receiver, every = converted.receiver[usable], range(len(converted.stations.points))
    delay = pd.Series((converted.time - to_refractor)[usable])
    middle = delay.groupby(receiver).median().reindex(every).to_numpy()
    miss = (delay - middle[receiver]).abs().groupby(receiver).median().reindex(every).to_numpy()
    return middle, MAD_TO_SIGMA * miss, np.bincount(receiver, minlength=len(every))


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
    columns = _columns(table, time_depth, here("s_time_depth_error_s"), vp_vs, method)
    columns["s_depth"] = here("depth")
    columns["s_mean_velocity"] = here("depth") / here("vertical_time_s").clip(1e-9)
    columns["s_refractor_velocity"] = here("refractor_velocity")
    columns["refractor_vp_vs"] = table["refractor_velocity"].to_numpy() / here("refractor_velocity")
    doubts = _doubts(table, columns)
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


def _columns(
    table: pd.DataFrame,
    time_depth: FloatArray,
    error: FloatArray,
    vp_vs: FloatArray,
    method: np.ndarray,
) -> dict[str, np.ndarray]:
    measured = method != INTERPOLATED
    share = max(robust_sigma(vp_vs[measured] / np.median(vp_vs[measured]) - 1), LEAST_RATIO_ERROR)
    error = np.where(measured, error, np.hypot(np.median(error[measured]), share * time_depth))
    return {
        "s_time_depth_s": time_depth,
        "s_time_depth_error_s": error,
        "vp_vs": vp_vs,
        "poissons_ratio": poissons_ratio(vp_vs.clip(LEAST_VP_VS)),
        "s_vertical_time_s": vp_vs * table["vertical_time_s"].to_numpy(),
        "s_vertical_time_error_s": np.hypot(error, table["vertical_time_error_s"].to_numpy()),
        "s_method": method.astype(object),
    }


def _doubts(table: pd.DataFrame, columns: dict[str, np.ndarray]) -> list[Doubt]:
    receivers = (table["kind"] == "receiver").to_numpy()
    count, doubts = receivers.sum(), []
    if gaps := np.count_nonzero(receivers & (columns["s_method"] == INTERPOLATED)):
        doubts.append(
            Doubt(
                f"{gaps} of {count} receivers have no S pick from the refractor. Their S "
                "time-depths rest on the Vp/Vs of their neighbours (see s_method).",
                Severity.CAUTION if gaps > MANY * count else Severity.NOTE,
            )
        )
    if low := np.count_nonzero(receivers & (columns["vp_vs"] < LEAST_VP_VS)):
        doubts.append(
            Doubt(
                f"At {low} of {count} receivers Vp/Vs is below {LEAST_VP_VS:.2f}, which no solid "
                "has, and Poisson's ratio is set to -1. Check the P and S picks there.",
                Severity.SERIOUS if low > MANY * count else Severity.CAUTION,
            )
        )
    return doubts
