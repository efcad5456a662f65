"""What the picker assumes, and what it measures on a survey before it starts."""

from dataclasses import dataclass, replace

FEATURES = ("onset", "peak", "trough")


@dataclass(frozen=True)
class Tuning:
    """The constants that were settled on field data. Times are in dominant periods."""

    # Gaussian smoothing before detection: it takes out hiss and most of an air wave.
    smoothing: float = 0.07
    # The STA/LTA's windows. The short one is briefer than the first lobe's rise of 0.25.
    short_window: float = 0.16
    long_window: float = 2.0
    # A swing below this share of those that follow it does not look like an arrival.
    visibility: float = 0.025
    # The signal-to-noise ratio above which a swing counts against all later ones, and how much.
    clear_ratio: float = 2.3
    precedence: float = 3.0
    # The evidence, in perfect traces, that it takes to move the path by one period.
    stiffness: float = 1.5
    # The evidence that a trace loses for each period from the time that the survey predicts.
    pull: float = 0.4
    # The period grows with this power of offset, as the ground absorbs the high frequencies.
    broadening: float = 0.3
    # The eye misses this much of the first lobe, for each multiple of it that the second exceeds 2.
    hidden: float = 0.3

    def for_job(self, phase: str, feature: str) -> "Tuning":
        """Shear waves follow leaked P, and a correlated sweep has side lobes: pass over both."""
        if phase == "P" and feature == "onset":
            return self
        return replace(self, visibility=0.08)


@dataclass(frozen=True)
class Settings:
    """Everything that picking a gather needs besides the gather."""

    tuning: Tuning
    feature: str
    period_s: float  # four times the rise time of the first lobe
    offset: float  # m; from here outwards the period holds
    polarity: int = 1  # of the first motion on most traces
    hidden_share: float = 0.0  # of the first lobe, which rises unseen
