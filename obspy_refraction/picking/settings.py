"""What the picker assumes, and what it measures on a survey before it starts."""

from dataclasses import dataclass, replace

FEATURES = ("auto", "onset", "peak", "trough")
PRECURSOR_VISIBILITY = 0.08  # above the P wave that leaks ahead of S
SHEAR_REVERSAL = 0.15  # a plank is struck from either side, and the ground only from above
SIDE_LOBE_VISIBILITY = 0.15  # above the far side lobes of a correlated sweep
SWEEP_STIFFNESS = 1.5  # times that for impulses
SWEEP_BROADENING = 0.1  # a sweep has no high frequencies to lose near the shot


@dataclass(frozen=True)
class Tuning:
    """The constants that were settled on field data. Times are in dominant periods."""

    # Gaussian smoothing before detection: it takes out hiss and most of an air wave.
    smoothing: float = 0.07
    # The STA/LTA's windows. The short one is briefer than the first lobe's rise of 0.25.
    short_window: float = 0.16
    long_window: float = 2.0
    # A swing below this share of those that follow it does not look like an arrival.
    visibility: float = 0.028
    # The same near the shot, where surface waves follow at once and dwarf the first arrival.
    near_visibility: float = 0.014
    # A swing counts for less unless the power that follows it exceeds the noise this many times.
    sustain: float = 5.0
    # The signal-to-noise ratio above which a swing counts against all later ones, and how much.
    clear_ratio: float = 2.0
    precedence: float = 2.5
    # The weight of the swing back into the second lobe, which shows where the first is lost.
    second_lobe: float = 0.7
    # The evidence, in perfect traces, that it takes to move the path by one period.
    stiffness: float = 1.2
    # The evidence that a trace loses for each period from the time that the survey predicts.
    pull: float = 0.3
    # The period grows with this power of offset, as the ground absorbs the high frequencies.
    broadening: float = 0.25
    # A first lobe is seen late if it is small beside the second: by this share of its rise for
    # each unit by which the ratio of the two exceeds 2.
    hidden: float = 0.3
    # The share of the way back from a preceding lobe to the baseline that comes before the onset.
    rebound: float = 0.45
    # The mean evidence by which a spread must favour the unusual polarity.
    reversal: float = 0.35

    def for_phase(self, phase: str) -> "Tuning":
        """Shear waves do not start from silence."""
        level = PRECURSOR_VISIBILITY
        shear = replace(
            self, visibility=level, near_visibility=level, rebound=1.0, reversal=SHEAR_REVERSAL
        )
        return self if phase == "P" else shear

    def for_sweeps(self) -> "Tuning":
        """Nor do correlated sweeps, whose lobes are much alike: the path must hold on to one."""
        level, stiffness = SIDE_LOBE_VISIBILITY, SWEEP_STIFFNESS * self.stiffness
        return replace(
            self,
            visibility=level,
            near_visibility=level,
            precedence=1.0,
            stiffness=stiffness,
            broadening=SWEEP_BROADENING,
        )


@dataclass(frozen=True)
class Settings:
    """Everything that picking a gather needs besides the gather."""

    tuning: Tuning
    feature: str
    period_s: float  # four times the rise time of the first lobe
    offset: float  # m; the typical offset, from which outwards the period holds
    polarity: int = 1  # of the first motion on most traces
    hidden_share: float = 0.0  # of the first lobe's rise, which passes unseen
    # The lobe that is timed on a correlated sweep: its sign and its lag (periods), both measured
    # from the tracked lobe.
    lobe: tuple[int, float] = (1, 0.0)
    recognised: bool = False  # the feature was chosen because the wavelet is that of a sweep
