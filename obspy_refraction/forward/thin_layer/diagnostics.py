"""What the refracted arrival from a layer is made of, and how it changes with offset."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import (
    Doubt,
    RefractionError,
    Severity,
    require_choice,
    require_positive,
    warn_of,
)
from obspy_refraction.core.result import Result
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.extrema import find_shingles, track_extrema
from obspy_refraction.forward.medium import Medium
from obspy_refraction.forward.thin_layer import orders as sums
from obspy_refraction.forward.thin_layer.pulses import Clock
from obspy_refraction.forward.thin_layer.response import compute_traces
from obspy_refraction.forward.thin_layer.setting import (
    Setting,
    check_layer,
    make_setting,
    numbers,
    require_memory,
)
from obspy_refraction.forward.wavelets import SPENCER_CYCLES, make_wavelet

SAMPLES_PER_PERIOD = 100  # a peak is then read to 0.05 %
ORDERS_IN_WINDOW = 3  # the refracted arrival is taken to last the wavelet and this many orders
SWEEPS = {
    "velocity_ratio": np.linspace(0.2, 0.95, 16),
    "layer_poisson_ratio": np.linspace(0.05, 0.45, 9),
    "host_poisson_ratio": np.linspace(0.05, 0.45, 9),
}
SHOWN_SHARE = 1e-3  # of an order's strongest family: weaker ones at its tail are not listed


@dataclass(repr=False, eq=False)
class Diagnostic(Result):
    """One of a `ThinLayer`'s tables. `kind` is the name of the method that made it."""

    kind: str
    table: pd.DataFrame
    _lines: Sequence[str]
    doubts: Sequence[Doubt] = ()

    def _describe(self) -> list[str]:
        return list(self._lines)


@dataclass(frozen=True)
class ThinLayer:
    """The diagnostics of a flat layer under a source and receivers, after Spencer (1964).

    Each method gives a result with `.table`, `.plot()` and `.write()`. Offsets are in metres,
    frequencies in hertz, and amplitudes in the paper's units (see `thin_layer_response`). An order
    `m` is all the rays with that many S legs in the layer; `n` counts a ray's P legs.

    Parameters
    ----------
    host, layer
        The `Medium` around the layer, and the faster one within it.
    depth, thickness
        Of the layer (m); its depth is that of its top.

    Examples
    --------
    >>> bed = ThinLayer(Medium(2000, 1155, 2000), Medium(4000, 2309, 2400), depth=500, thickness=50)
    >>> bed.rays(5000).table[["n", "m", "time_s", "phase_velocity"]].head(1).round(4)
       n  m  time_s  phase_velocity
    0  2  0  1.6833       4001.0223
    """

    host: Medium
    layer: Medium
    depth: float
    thickness: float

    def __post_init__(self) -> None:
        check_layer(self.host, self.layer, self.depth, self.thickness)

    def rays(self, offset: float, orders: int = 3) -> Diagnostic:
        """The delay after the onset, the amplitude and the phase velocity of each family."""
        table = self._rays([offset], orders)
        size = table["amplitude"].abs()
        tail = size[::-1].groupby(table["m"]).cummax()[::-1]
        table = table[tail >= SHOWN_SHARE * size.groupby(table["m"]).transform("max")]
        best = table.loc[table["amplitude"].abs().idxmax()]
        lines = [
            f"Rays at {offset:g} m: {len(table)} families in {orders} orders",
            f"the strongest has {best['n']:g} P and {best['m']:g} S legs",
        ]
        return Diagnostic("rays", table.reset_index(drop=True), lines)

    def phase_velocities(self, offsets: ArrayLike, legs: int = 8) -> Diagnostic:
        """The phase velocity (m/s) of the first three orders' families of at most `legs` legs."""
        _require_count("legs", legs, 2)
        table = self._rays(offsets, 3).query("n + m <= @legs").reset_index(drop=True)
        table["excess"] = table["phase_velocity"] / self.layer.vp - 1
        low, high = 100 * table["excess"].min(), 100 * table["excess"].max()
        lines = [f"Phase velocities: {low:.2g} to {high:.3g} % above the layer's P velocity"]
        return Diagnostic("phase_velocities", table, lines)

    def orders(self, offsets: ArrayLike, orders: int = 3) -> Diagnostic:
        """The `amplitude` of each order, with the power law `far_amplitude` that it tends to.

        Both belong to ray theory: the real arrival leaks out of the layer, and fades faster.
        """
        _require_count("orders", orders, 1)
        setting = self._setting(offsets)
        gamma = sums.order_constants(self.host, self.layer, orders)
        table = pd.DataFrame(
            {
                "offset": np.repeat(setting.offset * self.depth, orders),
                "m": np.tile(np.arange(orders), len(setting.offset)),
                "amplitude": sums.order_amplitudes(setting, orders).ravel(),
                "far_amplitude": np.outer(
                    setting.offset**-1.5, gamma * setting.thickness**0.5
                ).ravel(),
            }
        )
        lines = [
            f"Order amplitudes: the orders are {1e3 * self._order_delay:.4g} ms apart",
            ", ".join(f"gamma_{m} = {value:.5g}" for m, value in enumerate(gamma)),
        ]
        return Diagnostic("orders", table, lines)

    def constants(
        self, against: str = "velocity_ratio", values: ArrayLike | None = None
    ) -> Diagnostic:
        """The constants of the orders (`gamma_0` to `gamma_2`) and head waves (`mu_0` to `mu_4`).

        They are given `against` the "velocity_ratio" (host over layer), the "layer_poisson_ratio"
        or the "host_poisson_ratio", at its `values`. The rest of the model stays.
        """
        require_choice("against", against, SWEEPS)
        rows = []
        for value in SWEEPS[against] if values is None else numbers(values, "values"):
            media = self._varied(against, value)
            gamma, mu = sums.order_constants(*media, 3), sums.head_wave_constants(*media, 5)
            rows.append([value, *gamma, *mu[::2]])
        names = ["gamma_0", "gamma_1", "gamma_2", "mu_0", "mu_2", "mu_4"]
        lines = [f"Constants of the orders and head waves at {len(rows)} values of {against}"]
        return Diagnostic("constants", pd.DataFrame(rows, columns=[against, *names]), lines)

    def amplitudes(
        self, offsets: ArrayLike, frequencies: ArrayLike, method: str = "full-wave"
    ) -> Diagnostic:
        """The peak `amplitude` of the refracted arrival, by offset and by wavelength."""
        tables, doubts = [], []
        for frequency in np.unique(numbers(frequencies, "frequencies"))[::-1]:
            x, windows, found = self._arrival(offsets, frequency, method, ORDERS_IN_WINDOW)
            wavelength = self.host.vp / frequency
            columns = {
                "frequency": frequency,
                "wavelength_over_thickness": wavelength / self.thickness,
            }
            tables.append(
                pd.DataFrame({"offset": x, **columns, "amplitude": np.abs(windows).max(axis=1)})
            )
            doubts += found
        doubts = list({doubt.severity: doubt for doubt in doubts}.values())  # one of each kind
        warn_of(doubts)
        table = pd.concat(tables, ignore_index=True)
        low, high = table["amplitude"].min(), table["amplitude"].max()
        lines = [f"Peak amplitudes ({method}): {low:.3g} to {high:.3g}"]
        return Diagnostic("amplitudes", table, lines, doubts)

    def extrema(
        self, offsets: ArrayLike, frequency: float, method: str = "full-wave"
    ) -> Diagnostic:
        """Peaks and troughs followed over closely spaced offsets, which shows shingling.

        `track` labels one extremum, and `delay_s` is its time after the onset. `shingle` marks the
        offset beyond which it has faded and a later one leads.
        """
        x, windows, doubts = self._arrival(offsets, frequency, method, 0)
        warn_of(doubts)
        onset, period = self._onset(x), 1 / frequency
        table = track_extrema(windows, onset, np.diff(onset), period / SAMPLES_PER_PERIOD, period)
        whole = self._room(x) >= SPENCER_CYCLES * period
        shingles = find_shingles(table[whole[table["trace"]]], period)
        keys = ["trace", "track"]
        table["shingle"] = table.set_index(keys).index.isin(shingles.set_index(keys).index)
        table.insert(0, "offset", x[table["trace"]])
        table.insert(3, "delay_s", table["time_s"] - onset[table["trace"]])
        places = ", ".join(f"{offset:.5g}" for offset in table["offset"][table["shingle"]])
        lines = [
            f"Extrema ({method}): " + (f"shingles at {places} m" if places else "no shingling")
        ]
        return Diagnostic("extrema", table.drop(columns=["trace", "lead_s"]), lines, doubts)

    def onsets(self, offsets: ArrayLike, frequency: float, method: str = "full-wave") -> Diagnostic:
        """The onset as the paper estimates it: the deepest trough's time less the source's peak's.

        `error_s` is `estimate_s` less the true `onset_s`.
        """
        x, windows, doubts = self._arrival(offsets, frequency, method, ORDERS_IN_WINDOW)
        warn_of(doubts)
        onset = self._onset(x)
        inner = windows[:, 1:-1]
        is_trough = (inner < windows[:, :-2]) & (inner <= windows[:, 2:]) & (windows[:, 2:] < 0)
        deepest = np.where(is_trough, inner, 0).argmin(axis=1) + 1
        trough = onset + deepest / (SAMPLES_PER_PERIOD * frequency)
        trough[~is_trough.any(axis=1)] = np.nan
        estimate = trough - SPENCER_CYCLES / 2 / frequency
        table = pd.DataFrame({"offset": x, "onset_s": onset, "trough_s": trough})
        table = table.assign(estimate_s=estimate, error_s=estimate - onset)
        low, high = 1e3 * table["error_s"].min(), 1e3 * table["error_s"].max()
        lines = [f"Onsets from the deepest trough ({method}): errors of {low:.3g} to {high:.3g} ms"]
        return Diagnostic("onsets", table, lines, doubts)

    @property
    def _critical_offset(self) -> float:
        return 2 * self.depth * self.host.vp / np.sqrt(self.layer.vp**2 - self.host.vp**2)

    @property
    def _order_delay(self) -> float:
        return self.thickness * np.sqrt(self.layer.vs**-2.0 - self.layer.vp**-2.0)

    def _onset(self, x: FloatArray, velocity: float | None = None) -> FloatArray:
        """The time (s) of the head wave at `velocity`, or of the reflection where there is none."""
        p = np.minimum(
            1 / (velocity or self.layer.vp), x / np.hypot(x, 2 * self.depth) / self.host.vp
        )
        return p * x + 2 * self.depth * np.sqrt(self.host.vp**-2.0 - p**2)

    def _setting(self, offsets: ArrayLike) -> Setting:
        x = np.unique(np.abs(numbers(offsets, "offsets")))
        if x[0] <= self._critical_offset:
            raise RefractionError(
                f"There is no refracted arrival at {x[0]:g} m. Give offsets beyond the critical "
                f"distance, {self._critical_offset:.6g} m."
            )
        return make_setting(self.host, self.layer, self.depth, self.thickness, x)

    def _rays(self, offsets: ArrayLike, orders: int) -> pd.DataFrame:
        _require_count("orders", orders, 1)
        setting = self._setting(offsets)
        each = [
            sums.inner_rays(setting, receiver, orders) for receiver in range(len(setting.offset))
        ]
        rays, x = np.concatenate(each), np.repeat(setting.offset * self.depth, list(map(len, each)))
        time = rays["time"] * setting.time_unit
        table = pd.DataFrame({"offset": x, "n": rays["n"], "m": rays["m"], "time_s": time})
        return table.assign(
            delay_s=time - self._onset(x),
            amplitude=sums.sizes(rays),
            phase_velocity=self.host.vp / rays["p"],
        )

    def _arrival(
        self, offsets: ArrayLike, frequency: float, method: str, orders: int
    ) -> tuple[FloatArray, FloatArray, list[Doubt]]:
        """Offsets, and traces from the onset through `orders`, muted from the next event."""
        require_positive(frequency=frequency)
        setting = self._setting(offsets)
        x, interval = setting.offset * self.depth, 1 / (SAMPLES_PER_PERIOD * frequency)
        samples = int((SPENCER_CYCLES / frequency + orders * self._order_delay) / interval) + 1
        require_memory(32 * samples * len(x), "Use fewer offsets or a lower frequency.")
        clock = Clock(self._onset(x), interval, samples)
        wavelet = make_wavelet("spencer", frequency, interval)
        traces, doubts = compute_traces(setting, wavelet, clock, method, False, Runner())
        room = self._room(x)
        if (cut := room < SPENCER_CYCLES / frequency).any():
            message = (
                f"Up to {x[cut].max():.5g} m the next event comes before the wavelet has ended, "
                "and only the part before it is measured."
            )
            doubts.append(Doubt(message, Severity.NOTE))
        return x, traces * (interval * np.arange(samples) <= room[:, None]), doubts

    def _room(self, x: FloatArray) -> FloatArray:
        """Seconds from the onset to the S head wave, or else to the reflection from the top."""
        return self._onset(x, self.layer.vs) - self._onset(x)

    def _varied(self, name: str, value: float) -> tuple[Medium, Medium]:
        low, high = (0, 1) if name == "velocity_ratio" else (-1, 0.5)
        if not low < value < high:
            raise RefractionError(f"A {name} lies between {low} and {high}, but one is {value:g}.")
        host, layer = self.host, self.layer
        if name == "velocity_ratio":
            scale = host.vp / (value * layer.vp)
            return host, Medium(scale * layer.vp, scale * layer.vs, layer.density)
        share = np.sqrt((1 - 2 * value) / (2 - 2 * value))
        if name == "host_poisson_ratio":
            return Medium(host.vp, share * host.vp, host.density), layer
        return host, Medium(layer.vp, share * layer.vp, layer.density)


def _require_count(name: str, count: int, least: int) -> None:
    if not isinstance(count, Integral) or count < least:
        raise RefractionError(f"{name} must be a whole number from {least} up, but is {count}.")
