"""The choices of how traces are shown, which last from shot to shot."""

from dataclasses import dataclass

from obspy_refraction.plot.editor.signals import SNAPS

GAIN_STEP = 2**0.5
CORNER_STEP = 2**0.5
VELOCITY_STEP = 1.1
# Where a filter starts, as a multiple of the dominant frequency. Stepping back past it ends it.
FIRST_HIGH_CUT, FIRST_LOW_CUT = 8.0, 0.25
MOST_FILTER_STEPS = 12


@dataclass
class Display:
    frequency: float  # Hz, dominant on the first gather shown
    velocity: float  # m/s, of reduced time
    gain: float = 1.0
    reduced: bool = False
    references: bool = True  # predicted and reciprocal times
    snap: str = SNAPS[0]
    _high_cut_steps: int = 0
    _low_cut_steps: int = 0

    @property
    def high_cut(self) -> float | None:
        steps = self._high_cut_steps
        return self.frequency * FIRST_HIGH_CUT / CORNER_STEP ** (steps - 1) if steps else None

    @property
    def low_cut(self) -> float | None:
        steps = self._low_cut_steps
        return self.frequency * FIRST_LOW_CUT * CORNER_STEP ** (steps - 1) if steps else None

    def step_gain(self, step: int) -> None:
        self.gain *= GAIN_STEP**step

    def step_high_cut(self, step: int) -> None:
        self._high_cut_steps = min(max(self._high_cut_steps + step, 0), MOST_FILTER_STEPS)

    def step_low_cut(self, step: int) -> None:
        self._low_cut_steps = min(max(self._low_cut_steps + step, 0), MOST_FILTER_STEPS)

    def step_velocity(self, step: int) -> None:
        """The first step only turns reduced time on."""
        self.velocity *= VELOCITY_STEP ** (step * self.reduced)
        self.reduced = True

    def toggle_reduction(self) -> None:
        self.reduced = not self.reduced

    def toggle_references(self) -> None:
        self.references = not self.references

    def next_snap(self) -> None:
        self.snap = SNAPS[(SNAPS.index(self.snap) + 1) % len(SNAPS)]

    def describe(self) -> str:
        cuts = {"low cut": self.low_cut, "high cut": self.high_cut}
        filters = [f"{name} {corner:.0f} Hz" for name, corner in cuts.items() if corner]
        return ", ".join(
            [f"snap {self.snap}", f"gain {self.gain:.3g}", *(filters or ["no filter"])]
        )
