"""A fitted ground as a table of stations, with errors that cover the other kinds that fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, eye_array

from obspy_refraction.arrivals.head_waves import vertical_slowness
from obspy_refraction.core.arrays import FloatArray, IntArray, robust_sigma
from obspy_refraction.methods.layers.fitting import Fit
from obspy_refraction.methods.layers.inversion import Inversion
from obspy_refraction.methods.layers.observations import VERTICAL_SHARE
from obspy_refraction.methods.layers.under import Under, sharp_boundaries

# No model has every feature of real ground. These shares of the weathering's excess time, of the
# depth, and of the picks' scatter are errors that no number of picks removes.
MODEL_TIME_ERROR, MODEL_DEPTH_ERROR, SHARED_SCATTER = 0.009, 0.025, 0.3
# The nearest picks dive this share of their offset. Above that, the excess time is this unsure:
# if it is a small part of the whole, and if it is all.
UNSAMPLED_DEPTH, UNSAMPLED_ERROR = 0.3, (0.05, 0.13)
BLUR_WIDTH = 0.6  # of the depth
WORSE_FIT, OTHER_KIND_ERROR = 1.4, 0.1  # a ratio of scatters, and a share of the excess time
NEGLIGIBLE_WEIGHT = 0.01
GROUND_TERM_SIGMAS = 5.0  # a larger term is a trigger error, and goes whole into the static


def bedrock_under(fit: Fit, points: FloatArray, contour: float | None = None) -> Under:
    """Bedrock is the boundary that boreholes met, or the deepest sharp one, or a contour."""
    if fit.observations.boreholes:
        return Under(fit, points, fit.model.layers - 1 - fit.observations.bedrock)
    return Under(fit, points, max(sharp_boundaries(fit), default=None), contour)


def station_columns(inversion: Inversion, under: Under, phase: str) -> dict[str, FloatArray]:
    wave = "s" if phase == "S" else "p"
    fit, zeros = inversion.fit, np.zeros(len(under.points))
    start, p = fit.observations.arrivals.stations.shot_depth, under.refractor_slowness
    cover = np.maximum(1 / under.mean_velocity(zeros, under.depth), 1.05 * p)
    limit = GROUND_TERM_SIGMAS * max(robust_sigma(fit.terms), fit.prior.term_guess)
    of_ground = fit.terms.clip(-limit, limit)
    excess = under.excess(start)
    between = np.maximum(under.depth - start, 0.0)
    time_spread, depth_spread = _spreads(inversion, under)
    least = max(fit.observations.least_error, fit.observations.arrivals.least_sigma)
    scatter = max(SHARED_SCATTER * fit.scatter, least)
    fitted = np.hypot(under.excess_error(start, VERTICAL_SHARE * eye_array(len(start))), scatter)
    unsampled = excess - under.excess(np.maximum(start, _unsampled_depth(fit)))
    unmodelled = np.linalg.norm(
        [
            MODEL_TIME_ERROR * excess,
            unsampled * np.interp(unsampled / excess.clip(1e-6), [0, 1], UNSAMPLED_ERROR),
            (1 - VERTICAL_SHARE) * of_ground,
        ],
        axis=0,
    )
    per_metre = vertical_slowness(1 / cover, p)
    unmodelled_depth = np.hypot(
        MODEL_DEPTH_ERROR * under.depth, np.hypot(of_ground, scatter) / per_metre
    )
    first_base = under.depth if under.boundary is None else under.tops[1]
    columns = {
        f"{wave}_time_depth_s": under.time_depth + fit.terms,
        f"{wave}_time_depth_error_s": fitted,
        "depth": under.depth,
        "depth_error": np.sqrt(
            under.depth_error**2 + _blurred(under) ** 2 + depth_spread**2 + unmodelled_depth**2
        ),
        "weathering_velocity": under.mean_velocity(zeros, first_base),
        "refractor_velocity": 1 / p,
        "vertical_time_s": excess + between * p + fit.terms - (1 - VERTICAL_SHARE) * of_ground,
        "vertical_time_error_s": np.sqrt(fitted**2 + time_spread**2 + unmodelled**2),
        "fold": _fold(fit, under),
    }
    columns["interpolated"] = columns["fold"] == 0
    for number in range(1, (under.boundary or 0) + 1):
        columns[f"depth_{number}"] = under.tops[number]
        columns[f"depth_error_{number}"] = np.hypot(
            under.boundary_error(number - 1), MODEL_DEPTH_ERROR * under.tops[number]
        )
        columns[f"refractor_velocity_{number}"] = under.mean_velocity(
            *under.tops[number : number + 2]
        )
    return columns


def _blurred(under: Under) -> FloatArray:
    """First arrivals cut across hollows and steps, so these are sharper than they seem (m)."""
    axes = np.eye(2)[: under.fit.observations.arrivals.stations.points.shape[1]]
    shifts = BLUR_WIDTH * under.depth[:, None] * np.vstack([axes, -axes])[:, None]
    beside = [replace(under, points=under.points + shift).depth for shift in shifts]
    return np.abs(under.depth - np.mean(beside, axis=0))


def _unsampled_depth(fit: Fit) -> float:
    """How far down (m) neither a ray nor a hole tells how velocity changes."""
    observations = fit.observations
    if fit.model.top_is_given or observations.upholes:
        return 0.0
    arrivals = observations.arrivals
    nearest = pd.Series(arrivals.slant).where(arrivals.time > 0).groupby(arrivals.source).min()
    return UNSAMPLED_DEPTH * float(nearest.quantile(0.25))


def _spreads(inversion: Inversion, like: Under) -> tuple[FloatArray, FloatArray]:
    """How far the static (s) and the depth (m) of the other kinds lie from the best one's."""
    search, best = inversion.search, inversion.search.best
    start = search.observations.arrivals.stations.shot_depth
    velocity = like.replacement or 1 / float(np.median(like.refractor_slowness))

    def answers(fit: Fit) -> tuple[FloatArray, FloatArray]:
        """The static and the depth, and their variances within this kind."""
        under = bedrock_under(fit, search.site.stations, like.contour)
        under, no_terms = replace(under, replacement=velocity), csr_array((len(start), len(start)))
        slower = np.maximum(under.depth - start, 0.0) * (under.refractor_slowness - 1 / velocity)
        errors = np.array([under.excess_error(start, no_terms), under.depth_error])
        return np.array([under.excess(start) + slower, under.depth]), errors**2

    variance, (chosen, own) = np.zeros((2, len(start))), answers(best)
    for fit, weight in zip(search.fits, search.weights, strict=True):
        if weight > NEGLIGIBLE_WEIGHT and fit is not best:
            other, wider = answers(fit)
            added = (other - chosen) ** 2
            if fit.model.layers == best.model.layers:  # it has the gradient that the best lacks
                added += np.maximum(wider - own, 0.0)
            elif (
                fit.model.layers > best.model.layers > 1
                and best.surprise - fit.surprise < search.margin / 2
            ):
                added[1] *= bool(search.rivals)  # a hidden layer, whose depth is stated apart
            variance += weight * added
    if len(start) < len(inversion.fit.terms):  # the search saw a part of the survey
        # Its errors have the trade-offs that those of a large fit leave out.
        variance = np.median(variance + own, axis=1, keepdims=True)
        # Where the rest fits worse than that part did, it is of another kind.
        worse = np.clip(inversion.fit.scatter / max(best.scatter, 1e-9) - WORSE_FIT, 0.0, 1.0)
        sizes = np.array([like.excess(0 * like.depth), 3 * like.depth])
        variance = variance + (worse * OTHER_KIND_ERROR * sizes) ** 2
    return np.sqrt(variance[0]), np.sqrt(variance[1])


def _fold(fit: Fit, under: Under) -> IntArray:
    """Each station's picks from bedrock. Those not fitted go by their shot's crossover."""
    arrivals, fitted = fit.observations.arrivals, fit.observations.picks
    count, stations = len(fitted), len(fit.terms)
    deep = under.is_in_bedrock(fit.times.layer[:count], fit.times.depth[:count])
    crossover = (
        pd.Series(arrivals.offset[fitted[deep]]).groupby(arrivals.source[fitted[deep]]).min()
    )
    counted = arrivals.offset >= crossover.reindex(range(stations)).to_numpy()[arrivals.source]
    counted &= arrivals.time > 0
    counted[fitted] = deep
    ends = arrivals.source[counted], arrivals.receiver[counted]
    return np.bincount(ends[0], minlength=stations) + np.bincount(ends[1], minlength=stations)
