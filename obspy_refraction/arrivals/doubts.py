"""Doubts that the arrivals raise, whichever method reads them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.branches import OffsetCurve
from obspy_refraction.arrivals.direct_wave import ASSUMED
from obspy_refraction.arrivals.head_waves import LEAST_CONTRAST
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.weathering import Weathering
from obspy_refraction.core.arrays import FloatArray, IntArray, robust_sigma
from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.core.picks import Picks

MANY = 0.1  # of the picks, stations or branches
POOR_FIT = 0.15  # scatter of the picks, as a share of the two-way delay
UNSURE_WEATHERING = 0.15  # relative error
# Direct arrivals that get faster by this share as the offset doubles show more than one velocity.
SPEED_UP, CLEARLY = 0.03, 4.0  # the latter in standard deviations
AS_WELL = 1.5  # the factor on the misfit within which a curve, with fewer unknowns, is preferred
# Residuals have a trend if their medians in classes of offset differ by this share of the delay,
# beyond this many of their standard errors.
NOTABLE_TREND, TREND_SIGMAS, TREND_CLASSES, FEWEST_IN_CLASS = 0.03, 2.5, 8, 8
NOTABLE_ANISOTROPY = 0.005  # of the time, fast against slow; a model absorbs as much again
FEWEST_FOR_ANISOTROPY = 60  # picks
LEAST_AZIMUTHS = 0.05  # variance of cos and sin of twice the azimuth; 0.5 with all directions
SOLID_VELOCITIES = (50.0, 9000.0)  # m/s; outside these, the units are wrong


def weathering_doubts(weathering: Weathering, refractor_velocity: float) -> Iterator[Doubt]:
    cover = 1 / np.median(weathering.slowness)
    if cover < SOLID_VELOCITIES[0] or refractor_velocity > SOLID_VELOCITIES[1]:
        yield Doubt(
            f"No ground has velocities of {cover:.4g} m/s over {refractor_velocity:.4g} m/s. "
            "Check that positions are in metres and times in seconds.",
            Severity.SERIOUS,
        )
    if weathering.origin.startswith(ASSUMED):
        yield Doubt(
            f"No direct arrival or uphole time gives the weathering velocity, so {cover:.0f} m/s "
            f"is {weathering.origin}. The errors include that; give "
            "--weathering-velocity if it is known."
        )
    elif weathering.relative_error >= UNSURE_WEATHERING:
        yield Doubt(
            f"The weathering velocity, {cover:.0f} m/s {weathering.origin}, is uncertain by "
            f"{weathering.relative_error:.0%}, and so are the depths. Give it if it is known."
        )


def gradient_doubts(
    arrivals: Arrivals, direct: IntArray, shallow: IntArray | None = None
) -> Iterator[Doubt]:
    """Whether the arrivals `direct` deny that the weathering has one velocity.

    Those of a `shallow` refractor count too if they only continue the direct wave's curve.
    """
    # Near a buried shot, a first arrival may have gone through the refractor.
    usable = (arrivals.stations.shot_depth[arrivals.source] == 0) & (arrivals.slant > 0)
    usable &= arrivals.time > 0
    direct = direct[usable[direct]]
    if shallow is not None and direct.size:
        both = np.append(direct, shallow[usable[shallow]])
        direct = both if _is_one_curve(arrivals.slant[both], arrivals.time[both]) else direct
    if direct.size and (rise := _speed_up(arrivals, direct)) > SPEED_UP:
        yield Doubt(
            f"The direct wave curves: it gets {np.expm1(rise):.0%} faster as the offset doubles. "
            "Unless all times are late, the weathering's velocity grows with depth, and the depths "
            "are too small. The section command and --method auto allow for a gradient."
        )


def _speed_up(arrivals: Arrivals, direct: IntArray) -> float:
    """The gain in log speed as the path doubles; zero if it is not clear."""
    slant, shot = arrivals.slant[direct], arrivals.source[direct]
    logs = pd.DataFrame({"x": np.log2(slant), "speed": np.log(slant / arrivals.time[direct])})
    # An error of time spoils a speed the less, the longer its path.
    weight = pd.Series((slant / slant.mean()) ** 2)
    sums = logs.mul(weight, axis=0).groupby(shot).transform("sum")
    logs -= sums.div(weight.groupby(shot).transform("sum"), axis=0)
    x, speed = logs.to_numpy().T * slant / slant.mean()
    spare, spread = x.size - np.unique(shot).size - 1, np.bincount(shot, x * x)
    if spare < 2 or not (spread > 1e-6).any():
        return 0.0
    # The median shot, since at a few the first head waves may have passed for direct ones.
    rise = float(np.median(np.bincount(shot, x * speed)[spread > 1e-6] / spread[spread > 1e-6]))
    error = np.sqrt(np.sum((speed - rise * x) ** 2) / spare / (x @ x))
    return rise if rise > CLEARLY * error else 0.0


def _is_one_curve(slant: FloatArray, time: FloatArray) -> bool:
    """Whether a gradient explains these times about as well as two straight branches do."""
    curve = OffsetCurve.of(slant, time)
    if (split := curve.branches(1)) is None:
        return False
    bends = np.geomspace(0.1, 30, 60)[:, None] / slant.max()
    shapes, weight = np.arcsinh(bends * curve.offset), curve.weight / curve.weight.sum()
    fitted = shapes * ((shapes * curve.time) @ weight / (shapes**2 @ weight))[:, None]
    return bool(np.sqrt((fitted - curve.time) ** 2 @ weight).min() < AS_WELL * split.misfit)


def trend_doubts(
    offset: FloatArray, residual: FloatArray, branch: IntArray, delay: float
) -> Iterator[Doubt]:
    """Whether residuals (s) follow the offset within a branch, against a two-way `delay` (s)."""
    table = pd.DataFrame({"root": np.sqrt(offset), "residual": residual})[np.isfinite(residual)]
    worst = 0.0
    for _, rows in table.groupby(branch[table.index]):
        classes = rows["residual"].groupby(pd.cut(rows["root"], TREND_CLASSES, labels=False))
        noise = robust_sigma(rows["residual"] - classes.transform("median"))
        found = classes.agg(["median", "size"]).query(f"size >= {FEWEST_IN_CLASS}")
        slack = TREND_SIGMAS * noise / np.sqrt(found["size"])
        worst = np.fmax(worst, (found["median"] - slack).max() - (found["median"] + slack).min())
    if worst > NOTABLE_TREND * delay:
        yield Doubt(
            f"The residuals follow the offset, by {1e3 * worst:.2g} ms or more within one branch: "
            "the branches curve, so the ground is not in uniform layers, and the statics and "
            "depths are off by more than their errors. Use --method auto, which has gradients."
        )


def anisotropy_doubts(picks: Picks, residual: FloatArray) -> Iterator[Doubt]:
    """Whether an area's residuals (s, row for row with the picks) depend on the direction."""
    layout, time = picks.layout, picks.table["time_s"].to_numpy()
    used = np.isfinite(residual) & (layout.offset > 0)
    if layout.is_line or used.sum() < FEWEST_FOR_ANISOTROPY:
        return
    far = used & (layout.offset >= np.median(layout.offset[used]))
    offset, turn, miss = layout.offset[far], np.radians(2 * layout.azimuth_of(far)), residual[far]
    waves = np.column_stack([np.cos(turn), np.sin(turn)])
    if np.linalg.eigvalsh(np.cov(waves.T))[0] < LEAST_AZIMUTHS:
        return
    limit = CLEARLY * robust_sigma(miss)
    miss, design = (
        miss.clip(-limit, limit),
        np.column_stack([waves, turn * 0 + 1]) * offset[:, None],
    )
    terms = np.linalg.lstsq(design, miss)[0]
    explained = 1 - np.var(miss - design @ terms) / max(np.var(miss), 1e-30)
    share = 2 * np.hypot(*terms[:2]) / np.median(time[far] / offset)
    if share > NOTABLE_ANISOTROPY and explained > max(MANY, 2 * CLEARLY**2 / miss.size):
        fast = (np.degrees(np.arctan2(terms[1], terms[0])) / 2 + 90).round() % 180
        yield Doubt(
            f"The residuals depend on the azimuth: waves towards {fast:.0f} degrees from north "
            f"are at least {share:.1%} faster than those across. The refractor is anisotropic, "
            "which the model is not, so its velocities and long-wavelength statics are biased, "
            "most at the edges. Compare with a solution from shorter offsets."
        )


def contrast_doubts(slowness: FloatArray) -> Iterator[Doubt]:
    """Of layers with these slownesses, as (layer, station) from the top."""
    if weak := np.count_nonzero((slowness[:-1] < LEAST_CONTRAST * slowness[1:]).any(axis=0)):
        yield Doubt(
            f"At {weak} stations a refractor is hardly faster than its cover, so depths there are "
            "unreliable. Ask for fewer refractors, or try tomography."
        )


def hole_doubts(uphole: FloatArray, shot_depth: FloatArray) -> Iterator[Doubt]:
    if count := np.count_nonzero((uphole > 0) & (shot_depth == 0)):
        yield Doubt(
            f"{count} shots have an uphole time but no depth, and were taken as surface shots. "
            "Give source_depth in a geometry table.",
            Severity.SERIOUS,
        )
