"""What the SAC header of a trace says of its timing and direction."""

import numpy as np
from obspy import Trace, UTCDateTime
from obspy.io.sac.util import SacHeaderTimeError, get_sac_reftime

from obspy_refraction.io.records.streams.timing import LONGEST_CUT_S

UNDEFINED = -12345
FROM_ORIGIN = 11  # the value of iztype when the reference time is the origin's
TILT = 10.0  # degrees; a sensor this close to an axis lies along it


def interval(trace: Trace) -> float:
    """ObsPy rounds SAC's interval to a microsecond, which is 0.8 % of 62.5."""
    stated, delta = _number(trace, "delta"), trace.stats.delta
    return stated if abs(stated - delta) < 1e-6 else delta


def first_sample(trace: Trace) -> tuple[float, float]:
    """The first sample's time (s) after the origin as read, or NaN; and how much was cut since."""
    begin, origin = _number(trace, "b"), _number(trace, "o")
    if np.isnan(origin) and _number(trace, "iztype") == FROM_ORIGIN:
        origin = 0.0
    if np.isnan(begin - origin):
        return np.nan, 0.0
    try:
        reference = get_sac_reftime(trace.stats.sac)
    except SacHeaderTimeError:
        reference = UTCDateTime(0)
    cut = trace.stats.starttime - (reference + float(trace.stats.sac["b"]))
    return round(begin - origin, 9), cut if 2e-6 < abs(cut) <= LONGEST_CUT_S else 0.0


def starts_off_its_reference(trace: Trace) -> bool:
    """The reference holds whole milliseconds, so `b` carries the rest of any start time."""
    return abs(_number(trace, "b")) >= 1e-3


def horizontal_component(trace: Trace) -> str | None:
    """The component of a sensor whose angles say that it lies flat."""
    if not abs(_number(trace, "cmpinc") - 90) < TILT:
        return None
    azimuth = (_number(trace, "cmpaz") + TILT) % 180 - TILT
    return "N" if abs(azimuth) < TILT else "E" if abs(azimuth - 90) < TILT else "Y"


def _number(trace: Trace, name: str) -> float:
    """The decimal that a 32-bit float stands for; NaN where it is not set."""
    value = float(str(np.float32(trace.stats.get("sac", {}).get(name, UNDEFINED))))
    return np.nan if value == UNDEFINED else value
