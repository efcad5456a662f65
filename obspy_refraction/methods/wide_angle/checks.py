"""Which boundary is the reflector, and the reasons to doubt the one that was found."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, robust_sigma
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.methods.wide_angle import elements
from obspy_refraction.methods.wide_angle.analysis import START_UNCERTAINTY
from obspy_refraction.methods.wide_angle.passes import Pass

MANY = 0.25  # share of picks or elements from which a fault spoils the whole result
FEW = 0.1  # share of picks up to which losses to fold and rejection are ordinary
UNRESOLVED = 0.25  # of the starting velocity's assumed uncertainty
# A fit is poor beyond this many stated errors or, without any, this share of the median time.
POOR_FIT, POOR_FIT_SHARE = 3.0, 0.01
FAR_FROM_START = 0.1  # share by which the velocity may differ from the model's without remark

REMEDIES = {
    elements.LOW_FOLD: " A longer element_length (--element-length) would keep more.",
    elements.TOO_EARLY: " Give a shallower datum.",
}


def require_datum_inside(model: LayeredModel, datum: float, stations: FloatArray) -> None:
    base = model._at_nodes.depth[-1].max()
    if not (np.isfinite(datum) and datum > max(model._at_nodes.depth[0].max(), stations.max())):
        hint = " It must be in metres, not km." if 0 < 1e3 * datum < base else ""
        raise RefractionError(
            f"The datum at {datum:g} m must lie below the model's surface and below every shot "
            f"and receiver; depths are positive down.{hint}"
        )
    if 1e3 * datum < base:
        raise RefractionError(
            f"A datum at {datum:g} m in a model {base:g} m deep looks like km. "
            f"Give {1e3 * datum:g}."
        )


def choose_reflector(
    model: LayeredModel,
    datum: float,
    named: int | None,
    flat: float | None,
    misfit: Callable[[int], float],
) -> int:
    """The first boundary below the datum; where some cross it, the one that fits the picks best."""
    if flat is not None and not datum < flat < np.inf:
        hint = " It must be in metres, not km." if 1e3 * flat > datum > 100 * flat else ""
        raise RefractionError(
            f"The datum at {datum:g} m is not above the starting reflector at {flat:g} m. "
            f"Give a deeper start_depth or a shallower datum.{hint}"
        )
    depths = model._at_nodes.depth
    reaching = [n for n in range(2, len(depths) + 1) if depths[n - 1].max() > datum]
    if named is not None:
        if named == 1 or (model.depth(named, model._nodes).max() <= datum and flat is None):
            raise RefractionError(
                f"The datum at {datum:g} m is below the reflector, boundary {named}, all along the "
                "line. Give a shallower datum, or name a deeper boundary."
            )
        return named
    if not reaching:
        raise RefractionError(
            f"The datum at {datum:g} m is below the reflector: the model's deepest boundary "
            f"reaches only {depths[-1].max():g} m. Give a shallower datum."
        )
    crossing = sum(depths[n - 1].min() < datum for n in reaching)
    return min(reaching[: crossing + 1], key=misfit) if crossing else reaching[0]


def doubts_about(last: Pass, stable: bool, passes: int, datum: float) -> list[Doubt]:
    doubts = _unused_picks(last.reason) + _at_the_datum(last.table, datum) + _velocity(last)
    if not stable:
        message = (
            f"The reflector still moved by {last.change:.0f} m RMS in the last of {passes} "
            "iterations. Allow more (--max-iterations), or smooth it more (--smoothing-length)."
        )
        doubts.append(Doubt(message))
    return doubts


def doubts_about_fit(
    picks: pd.DataFrame, residuals: FloatArray, shallower: float, boundary: int
) -> list[Doubt]:
    """`shallower` is the misfit (s) of reflections from the last `boundary` above the datum."""
    scatter, stated = robust_sigma(residuals), picks["error_s"][picks["error_s"] > 0].median()
    limit = POOR_FIT * stated if stated > 0 else POOR_FIT_SHARE * picks["time_s"].median()
    doubts = []
    if scatter > limit:
        message = (
            f"The picks miss the times traced through the result by {1e3 * scatter:.0f} ms, where "
            f"{1e3 * limit:.0f} ms would be the most to expect. Check the phase, and the model "
            "above the datum."
        )
        doubts.append(Doubt(message, Severity.SERIOUS))
    if shallower < 1.5 * scatter:
        message = (
            f"Boundary {boundary}, which is above the datum, fits the picks to "
            f"{1e3 * shallower:.0f} ms as it stands: the datum is probably below the reflector. "
            "Give a shallower datum."
        )
        doubts.append(Doubt(message, Severity.SERIOUS))
    return doubts


def _unused_picks(reasons: np.ndarray) -> list[Doubt]:
    doubts = []
    for reason, count in pd.Series(reasons[reasons != ""]).value_counts().items():
        share = count / reasons.size
        ordinary = reason in (elements.LOW_FOLD, elements.REJECTED)
        severity = Severity.NOTE if ordinary and share <= FEW else Severity.CAUTION
        if share > MANY and reason == elements.TOO_EARLY:
            severity = Severity.SERIOUS
        remedy = REMEDIES.get(str(reason), "") if severity else ""
        doubts.append(
            Doubt(f"{count} of {reasons.size} picks were not used: {reason}.{remedy}", severity)
        )
    return doubts


def _at_the_datum(table: pd.DataFrame, datum: float) -> list[Doubt]:
    placed = table["element_depth"] <= datum
    if not placed.any():
        return []
    message = (
        f"{placed.sum()} of {len(table)} elements, between x = {table['x'][placed].min():.0f} and "
        f"{table['x'][placed].max():.0f} m, came out above the datum and were placed on it. "
        "The datum may be below the reflector there: give a shallower one."
    )
    lasting = (table["depth"] <= datum).any() or placed.mean() > FEW
    severity = Severity.CAUTION if lasting else Severity.NOTE
    return [Doubt(message, Severity.SERIOUS if placed.mean() > MANY else severity)]


def _velocity(last: Pass) -> list[Doubt]:
    doubts, alone = [], last.table["shots"] < 2
    if 2 * last.velocity_error / last.velocity > UNRESOLVED * START_UNCERTAINTY or alone.all():
        message = (
            f"Too little fold to resolve the velocity below the datum: {alone.sum()} of "
            f"{alone.size} elements are seen from one shot only, and it needs "
            "different offsets on the same elements. The depths lean on the starting velocity."
        )
        doubts.append(Doubt(message))
    elif alone.any():
        message = (
            f"{alone.sum()} of {alone.size} elements are seen from one shot only. Where there are "
            "many together, their depth leans on the velocity found elsewhere."
        )
        doubts.append(Doubt(message, Severity.NOTE))
    if abs(last.velocity / last.basis.reference - 1) > FAR_FROM_START:
        message = (
            f"The velocity below the datum came out at {last.velocity:.0f} m/s, far from the "
            f"starting {last.basis.reference:.0f} m/s. Check that the picks are of this reflector."
        )
        doubts.append(Doubt(message))
    return doubts
