"""How a synthetic survey is recorded: its sampling, and the luck of each station and trace."""

import numpy as np
from numpy.typing import ArrayLike

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.layout import Layout
from obspy_refraction.forward.synthetic.traces import NOISE_SAMPLES
from obspy_refraction.forward.wavelets import Wavelet, make_wavelet, require_sampled

SAMPLE_INTERVALS = 0.000125 * 2.0 ** np.arange(8)  # s, as recorders offer them
SAMPLES_TO_LAST_BREAK = 200  # at least, when the interval is chosen
SAMPLES_PER_PERIOD = 12.5  # when either is chosen: 40 Hz at 2 ms
PERIODS_AFTER_LAST_ARRIVAL = 6
MOST_SAMPLES = 1_000_000  # in a trace
COUPLING_SPREAD = 0.2  # standard deviation of the logarithm of a station's gain or noise
NOISY_LEVEL = 1.5  # RMS on a noisy trace, over the typical first arrival's peak
DEFECTS = ["", "reversed", "noisy", "dead"]


def choose_sampling(
    latest: float,
    wavelet: str | ArrayLike,
    frequency: float | None,
    interval: float | None,
    duration: float | None,
) -> tuple[Wavelet, float, int]:
    """The wavelet, the sample interval and the number of samples, chosen where not given."""
    if interval is None:
        if not isinstance(wavelet, str):
            raise RefractionError("A wavelet given as samples needs their sample_interval.")
        longest = latest / SAMPLES_TO_LAST_BREAK
        if frequency:
            longest = 1 / (SAMPLES_PER_PERIOD * frequency)
        fitting = SAMPLE_INTERVALS[SAMPLE_INTERVALS.round(9) <= round(longest, 9)]
        interval = float(fitting.max(initial=SAMPLE_INTERVALS[0]))
    pulse = make_wavelet(wavelet, frequency or 1 / (SAMPLES_PER_PERIOD * interval), interval)
    require_sampled(pulse, interval)
    samples = (duration or latest + PERIODS_AFTER_LAST_ARRIVAL / pulse.frequency) / interval
    if not 2 <= samples <= MOST_SAMPLES:
        raise RefractionError(
            f"A trace would have {samples:.3g} samples, but needs 2 to {MOST_SAMPLES:,}. "
            "Give the duration and the sample interval in seconds."
        )
    return pulse, interval, round(samples)


def draw_conditions(
    layout: Layout, components: int, shares: dict[str, float], noise: float, seed: int
) -> tuple[np.ndarray, ...]:
    """All that is random, as `[component, row]`: defect, gain, noise level and noise starts."""
    random = np.random.default_rng([seed, 0])
    shape = (components, len(layout.source))
    coupling, ambient = random.lognormal(0, COUPLING_SPREAD, (2, len(layout.stations)))
    gain = np.tile((coupling[layout.source] * coupling[layout.receiver]), (components, 1))
    level = np.tile(noise * ambient[layout.source] * ambient[layout.receiver], (components, 1))
    starts = random.integers(NOISE_SAMPLES, size=(*shape, 3), dtype=np.int32)
    defect = np.zeros(shape, dtype=np.int8)
    receivers = np.flatnonzero(layout.stations["kind"] == "receiver")
    for row in defect:
        wrong = random.permutation(receivers)[
            : round(shares["reversed_receivers"] * len(receivers))
        ]
        row[np.isin(layout.receiver, wrong)] = DEFECTS.index("reversed")
    gain[defect > 0] *= -1
    noisy, dead = (round(shares[name] * defect.size) for name in ("noisy_traces", "dead_traces"))
    spoiled = random.permutation(defect.size)
    for name, where in (("noisy", spoiled[dead : dead + noisy]), ("dead", spoiled[:dead])):
        defect.flat[where] = DEFECTS.index(name)
        level.flat[where] = level.flat[where] + NOISY_LEVEL if name == "noisy" else 0
    gain.flat[spoiled[:dead]] = 0
    return defect, gain.astype(np.float32), level.astype(np.float32), starts
