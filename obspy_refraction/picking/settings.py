"""What the picker assumes, and what it measures on a survey before it starts."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Tuning(NamedTuple):
    """The picker's constants. None has a unit: times are in dominant periods."""

    # Gaussian smoothing before detection, in periods: it takes out air waves and hiss.
    smoothing: float = 0.06
    # A swing below this share of the largest in the next period looks like no arrival.
    visibility: float = 0.03
    # The signal-to-noise ratio at which a swing is as likely an arrival as not.
    even_odds: float = 3.0
    # How much a clear earlier swing counts against a later one.
    precedence: float = 1.0
    # The evidence, in clear traces, that it takes to move the path by one period.
    stiffness: float = 2.0
    # The evidence that a trace loses for lying a period or more from its predicted time.
    pull: float = 0.3
    # How far the waveforms of neighbours differ, as a share of the first lobe.
    mismatch: float = 0.1
    # The onset is where the line through these two levels of the first lobe meets the baseline.
    low_level: float = 0.2
    high_level: float = 0.5
    hidden: float = 0.1
    sharpening: float = 0.3
    precursor: float = 0.12
    late: float = 0.5
    scale: float = 1.0
    reach: int = 4
    after: int = 14


@dataclass(frozen=True)
class Settings:
    """Everything that picking a gather needs besides the gather."""

    period_s: float  # four times the rise time of the first lobe
    offset: float  # m; the typical offset, at which the period was measured
    polarity: int = 0  # of the first motion; 0 when it is not known or not the same everywhere
    feature: str = "onset"
    tuning: Tuning = field(default_factory=Tuning)
