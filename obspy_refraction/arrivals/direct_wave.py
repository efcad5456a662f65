"""Which picks are direct arrivals, and the weathering that they and the holes give."""

import numpy as np

from obspy_refraction.arrivals.head_waves import LEAST_CONTRAST
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.weathering import Weathering, uphole_slowness, weathering_from
from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray

# A direct wave is real if this share of its picks comes clearly before the head wave: by this
# many of the head waves' scatters, or by this share of its time.
CLEAR_SHARE, CLEAR_SIGMAS, CLEAR_LEAD = 0.2, 3.0, 0.3
# A shot nearer to the refractor than this share of its depth may be in it, with no direct wave.
LEAST_CLEARANCE = 0.2
SLOWEST_SOIL = 300.0  # m/s, as the mean of a whole layer
ASSUMED = "assumed, from the "


def shots_with_direct_wave(arrivals: Arrivals, refractor_depth: FloatArray | None) -> BoolArray:
    """For each pick, whether its shot lies well above the refractor.

    Until that depth (m) is known, a hole with an uphole time is left to speak for itself.
    """
    stations = arrivals.stations
    if refractor_depth is None:
        return (stations.uphole == 0)[arrivals.source]
    return (refractor_depth >= (1 + LEAST_CLEARANCE) * stations.shot_depth)[arrivals.source]


def direct_arrivals(
    arrivals: Arrivals, candidates: BoolArray, head_wave: FloatArray, sigma: float
) -> IntArray:
    """The `candidates`, unless head waves (s), which scatter by `sigma`, explain them as well."""
    direct = np.flatnonzero(candidates & (arrivals.time > 0) & (arrivals.slant > 0))
    needed = np.minimum(CLEAR_SIGMAS * sigma, CLEAR_LEAD * np.abs(head_wave[direct]))
    clear = head_wave[direct] - arrivals.time[direct] > needed
    return direct if clear.sum() >= max(2, CLEAR_SHARE * len(direct)) else direct[:0]


def given_weathering(arrivals: Arrivals, velocity: float | None) -> Weathering | None:
    if velocity is None:
        return None
    return Weathering(np.full(len(arrivals.stations.points), 1 / velocity), 0.0, "given")


def hole_slowness(arrivals: Arrivals, time_depth: FloatArray, slowness: FloatArray) -> FloatArray:
    """The weathering's slowness (s/m) in each timed hole, over a refractor with these values."""
    stations = arrivals.stations
    columns = stations.shot_depth, stations.uphole, time_depth, slowness
    return uphole_slowness(*(column[stations.holes] for column in columns))


def weathering_of(arrivals: Arrivals, direct: IntArray, in_holes: FloatArray) -> Weathering | None:
    """From the arrivals `direct`, and the slowness (s/m) in each timed hole, if there are any."""
    holes = arrivals.stations.holes
    origins = {"direct arrivals": direct.size, "uphole times": holes.size}
    if not any(origins.values()):
        return None
    depth = arrivals.stations.shot_depth[holes]
    return weathering_from(
        arrivals.stations.points,
        np.append(arrivals.source[direct], holes),
        np.append(arrivals.slant[direct], depth),
        np.append(arrivals.time[direct], depth * in_holes),
        "from " + " and ".join(name for name, count in origins.items() if count),
    )


def assumed_weathering(arrivals: Arrivals, refractor_slowness: FloatArray | float) -> Weathering:
    """The middle of the velocities that are left open when no direct wave was recorded.

    The weathering is no faster than the nearest picks have travelled, or its direct wave would
    have come before them.
    """
    after = np.flatnonzero((arrivals.time > 0) & (arrivals.slant > 0))
    nearest = after[
        np.argsort(arrivals.slant[after])[: np.count_nonzero(arrivals.stations.is_source)]
    ]
    fastest = float(np.median(arrivals.slant[nearest] / arrivals.time[nearest]))
    fastest = min(fastest, 1 / (LEAST_CONTRAST * float(np.median(refractor_slowness))))
    slowest = min(SLOWEST_SOIL, fastest / 2)
    velocity, error = (slowest + fastest) / 2, (fastest - slowest) / np.sqrt(12)
    origin = f"{ASSUMED}{slowest:.0f} to {fastest:.0f} m/s that the nearest picks allow"
    return Weathering(
        np.full(len(arrivals.stations.points), 1 / velocity), error / velocity, origin
    )
