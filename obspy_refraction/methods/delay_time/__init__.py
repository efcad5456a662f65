"""Surface-consistent delay times (time terms), in 2-D and 3-D."""

from obspy_refraction.methods.delay_time.result import DelayTimeModel
from obspy_refraction.methods.delay_time.solving import solve_delay_times

__all__ = ["DelayTimeModel", "solve_delay_times"]
