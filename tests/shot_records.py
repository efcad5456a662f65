"""Shot records with exact onsets, made without the package's own modelling."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from obspy_refraction.core.survey import Survey

PERIOD = 0.024
SOURCES = [(x, 0.0) for x in np.arange(2.5, 240, 30)]
RECEIVERS = [(x, 0.0) for x in np.arange(0.0, 240, 5)]


@dataclass
class Samples:
    """A reader of an array that counts what it reads, and can fail like a lost disk."""

    array: np.ndarray
    paths: tuple = ()
    traces_read: int = 0
    fails_after: float = np.inf

    def read(self, rows):
        self.traces_read += len(rows)
        if self.traces_read > self.fails_after:
            raise KeyboardInterrupt
        return self.array[rows].astype(np.float32)


@dataclass(frozen=True)
class Records:
    table: pd.DataFrame
    samples: np.ndarray
    truth: np.ndarray

    @property
    def survey(self):
        return Survey(self.table.assign(samples=self.samples.shape[1]), Samples(self.samples))

    @property
    def times(self):
        interval = self.table["sample_interval_s"].iloc[0]
        start = self.table["first_sample_s"].to_numpy()[:, None]
        return start + interval * np.arange(self.samples.shape[1])

    @property
    def offset(self):
        table = self.table
        return np.hypot(*(table[f"receiver_{a}"] - table[f"source_{a}"] for a in "xy")).to_numpy()

    def with_samples(self, samples):
        return replace(self, samples=samples)

    def with_columns(self, **columns):
        return replace(self, table=self.table.assign(**columns))

    def only(self, rows):
        return Records(
            self.table.iloc[rows].reset_index(drop=True), self.samples[rows], self.truth[rows]
        )

    def errors_ms(self, picks):
        """Infinite where there is no pick."""
        return np.nan_to_num(1e3 * (picks.table["time_s"].to_numpy() - self.truth), nan=np.inf)


def damped_sine(time, period=PERIOD):
    after = np.maximum(time, 0) / period
    return np.sin(2 * np.pi * after) * np.exp(-after)


def weak_first_lobe(time, period=PERIOD):
    """Its second lobe is three times the first."""
    after = np.maximum(time, 0) / period
    return np.sin(2 * np.pi * after) * np.interp(after, [0.25, 0.75, 2], [0.33, 1, 0])


def klauder(time):
    """A correlated sweep from 15 to 65 Hz."""
    return np.sinc(50 * time) * np.cos(2 * np.pi * 40 * time) * np.exp(-((time / 0.08) ** 2))


def records(
    sources=SOURCES,
    receivers=RECEIVERS,
    *,
    wavelet=damped_sine,
    interval=0.001,
    first_sample=0.0,
    noise=0.02,
    statics=0.0,
    v1=600.0,
    seed=0,
):
    """A layer on a refractor of 2,500 m/s, with ground roll and random receiver statics (s)."""
    random = np.random.default_rng(seed)
    shot, channel = np.indices((len(sources), len(receivers))).reshape(2, -1)
    source, receiver = np.array(sources)[shot], np.array(receivers)[channel]
    table = pd.DataFrame(
        {
            **{"file": "line.sgy", "trace": np.arange(len(shot)) + 1},
            **{"record": shot + 1, "channel": channel + 1},
            **{"source_x": source[:, 0], "source_y": source[:, 1]},
            **{"receiver_x": receiver[:, 0], "receiver_y": receiver[:, 1]},
            **{"component": "Z", "status": "live"},
            **{"first_sample_s": first_sample, "sample_interval_s": interval},
        }
    )
    offset = np.hypot(*(receiver - source).T)
    delay = statics * random.uniform(-1, 1, len(receivers))[channel]
    truth = np.minimum(offset / v1, 0.03 + offset / 2500 + delay)
    times = np.arange(first_sample, 0.5, interval)
    samples = wavelet(times - truth[:, None])
    samples += 3 * damped_sine(times - 0.04 - offset[:, None] / (0.4 * v1), 2.5 * PERIOD)
    samples /= 1 + offset[:, None] / 50
    return Records(table, samples + noise / 4 * random.normal(size=samples.shape), truth)
