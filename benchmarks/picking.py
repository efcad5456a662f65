"""The picker against people's picks and ObsPy's pickers, on field lines and synthetic surveys.

python benchmarks/picking.py DATA [lines] [agreement] [synthetic] [faults] [left-out] [speed]

DATA holds field/ and synthetic/. Without a name every part runs, in about five minutes.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from obspy.signal.trigger import aic_simple, classic_sta_lta
from scipy.signal import butter, resample_poly, sosfiltfilt

import obspy_refraction as refraction
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import Survey
from obspy_refraction.picking.passes.checkpoint import Journal
from obspy_refraction.picking.passes.survey import Passes
from obspy_refraction.picking.settings import Tuning

# Each line's phase, and the tolerance (ms) by which it is judged.
LINES = {"pyrefra": ("P", 2), "refrapy-1": ("P", 2), "refrapy-2": ("P", 2), "cef-swave": ("S", 5)}
# The baselines get the best of these for each line: short and long window (s) and threshold, and
# the end of the AIC's window: a time (s) after the trace first reaches a share of its peak.
STA_LTA = [(0.001, 0.01, 4), (0.002, 0.02, 4), (0.002, 0.04, 6), (0.004, 0.04, 4), (0.001, 0.02, 8)]
AIC = [(0.02, 0.0), (0.05, 0.002), (0.1, 0.005), (0.3, 0.0), (1.0, 0.0)]
CANDIDATES = 60
P_LINES = (
    "pyrefra",
    "refrapy-1",
    "refrapy-2",
    "erfurt-150",
    "erfurt-120",
    "houghall",
    "soda-lakes",
    "mardan",
)
# Wide ranges from which candidate constants are drawn, without regard to the defaults.
RANGES = {
    **{"smoothing": (0.03, 0.12), "short_window": (0.1, 0.3), "long_window": (1, 5)},
    **{"visibility": (0.005, 0.08), "near_visibility": (0.005, 0.1), "sustain": (0, 20)},
    **{"clear_ratio": (1.5, 4), "precedence": (0.5, 5), "second_lobe": (0, 1)},
    **{"stiffness": (0.5, 4), "pull": (0, 1), "broadening": (0, 0.5)},
    **{"hidden": (0, 0.5), "rebound": (0, 1), "reversal": (0.1, 0.5)},
}


@dataclass(frozen=True)
class Line:
    """A field line in memory. It is its own survey's reader."""

    table: pd.DataFrame  # with the people's picks as people_s
    samples: np.ndarray
    phase: str
    paths: tuple[Path, ...] = ()

    @classmethod
    def load(cls, folder: Path, phase: str) -> "Line":
        people = pd.read_csv(folder / "picks.csv").set_index(["file", "trace"])["time_s"]
        geometry = pd.read_csv(path) if (path := folder / "geometry.csv").exists() else None
        names = people.index.unique("file") if geometry is None else geometry["file"].unique()
        survey = refraction.read_survey([folder / name for name in names], geometry)
        table = survey.table.join(people.rename("people_s"), on=["file", "trace"])
        return cls(table, survey.reader.read(np.arange(len(survey))), phase)

    def read(self, rows: np.ndarray) -> np.ndarray:
        return self.samples[rows].astype(np.float32)

    @property
    def survey(self) -> Survey:
        return Survey(self.table.assign(samples=self.samples.shape[1]), self)

    @property
    def interval(self) -> float:
        return float(self.table["sample_interval_s"].iloc[0])

    @property
    def times(self) -> np.ndarray:
        start = self.table["first_sample_s"].to_numpy()[:, None]
        return start + self.interval * np.arange(self.samples.shape[1])

    def pick(self) -> pd.DataFrame:
        return refraction.pick_first_breaks(self.survey, phase=self.phase).table

    def within(self, times: np.ndarray | pd.Series, tolerance_ms: float | pd.Series) -> float:
        """The percentage of the people's picks that are met. No pick is a miss."""
        people = self.table["people_s"]
        return 100 * float(((people - times).abs() <= tolerance_ms / 1e3)[people.notna()].mean())


def sta_lta_times(line: Line, short: float, long: float, threshold: float) -> np.ndarray:
    windows = round(short / line.interval), round(long / line.interval)
    samples = line.samples - np.median(line.samples, axis=1, keepdims=True)
    ratios = np.array([classic_sta_lta(trace, *windows) for trace in samples])
    over = (ratios > threshold) & (line.times >= 0)
    return np.where(over, line.times, np.inf).min(axis=1)


def aic_times(line: Line, share: float, beyond: float) -> np.ndarray:
    times = []
    for trace, axis in zip(line.samples, line.times, strict=True):
        size = np.abs(trace - np.median(trace)) * (axis >= 0)
        end = int(np.argmax(size >= share * size.max())) + round(beyond / line.interval)
        start = int(np.searchsorted(axis, -0.02))
        part = trace[start : max(end, start + 12)].astype(float)
        times.append(axis[start + 3 + np.nan_to_num(aic_simple(part)[3:-3], nan=np.inf).argmin()])
    return np.array(times)


def lines(data: Path) -> pd.DataFrame:
    """With each line's median difference taken out, since people read an onset differently."""
    rows = {}
    for name in P_LINES:
        line = Line.load(data / "field" / name, "P")
        picks = line.pick()[line.table["people_s"].notna()]
        late = (picks["time_s"] - line.table["people_s"])[picks.index]
        off = (late - late.median()).abs()
        rows[name] = {
            "picks": len(picks),
            "within 2 ms, %": 100 * (off <= 0.002).mean(),
            "sure and wrong, %": 100 * ((off > 0.005) & (off > 3 * picks["error_s"])).mean(),
            "no pick, %": 100 * late.isna().mean(),
            "median difference, ms": 1e3 * late.median(),
            "median error_s, ms": 1e3 * picks["error_s"].median(),
        }
    return pd.DataFrame(rows).T


def agreement(data: Path) -> pd.DataFrame:
    columns = {}
    for name, (phase, tolerance) in (LINES | {"flinchum-survey1": ("P", 2)}).items():
        line = Line.load(data / "field" / name, phase)
        picks, judged = line.pick(), line.table["people_s"].notna()
        times, off = picks["time_s"], (picks["time_s"] - line.table["people_s"]).abs() > 0.005
        columns[f"{name} ({tolerance} ms)"] = {
            "classic STA/LTA, %": max(
                line.within(sta_lta_times(line, *s), tolerance) for s in STA_LTA
            ),
            "AIC, %": max(line.within(aic_times(line, *setting), tolerance) for setting in AIC),
            "this picker, %": line.within(times, tolerance),
            "off by more than 5 ms, %": 100 - line.within(times, 5),
            "within two errors, %": line.within(times, 2e3 * picks["error_s"]),
            "median error_s, ms": 1e3 * picks["error_s"][judged].median(),
            "their median quality rank, %": 100
            * picks["quality"][judged].rank(pct=True)[off].median(),
        }
    return pd.DataFrame(columns)


def synthetic(data: Path) -> pd.DataFrame:
    columns = {}
    for name in ("surface-shots", "buried-shots", "elastic-2c"):
        folder = data / "synthetic" / name
        picks = refraction.pick_first_breaks(refraction.read_survey(folder / "survey.sgy"))
        truth = pd.read_csv(folder / "truth.csv", index_col="trace").dropna(subset="time_s")
        error = 1e3 * (picks.table.set_index("trace")["time_s"] - truth["time_s"])[truth.index]
        ranges = pd.cut(truth["offset"].abs(), [0, 20, 50, 100, 200, 400, np.inf])
        columns[name] = {
            "mean error, ms": error.mean(),
            "largest in a range of offsets, ms": error.groupby(ranges, observed=True)
            .mean()
            .abs()
            .max(),
            "standard deviation, ms": error.std(),
            "missed or off by over 2 ms, %": 100 * (~(error.abs() <= 2)).mean(),
        }
    return pd.DataFrame(columns)


def spoiled(line: Line) -> Iterator[tuple[str, Line]]:
    """The line with one fault at a time, sized by the first arrivals of its weaker traces."""
    random, table, samples, times = np.random.default_rng(0), line.table, line.samples, line.times
    late = times - table["people_s"].to_numpy()[:, None]
    level = np.median(samples, axis=1, keepdims=True)
    centred = np.abs(samples - level)
    peaks = np.where((late > 0) & (late < 0.015), centred, 0).max(axis=1)
    weak, phases = np.quantile(peaks[peaks > 0], 0.2), random.uniform(0, 7, (len(table), 1))
    band = butter(2, [10, 200], "band", fs=1 / line.interval, output="sos")
    noise = sosfiltfilt(band, random.normal(size=samples.shape))
    station = pd.factorize(table["receiver_x"], sort=True)[0]
    high = butter(2, 350, "high", fs=1 / line.interval, output="sos")
    crackle = sosfiltfilt(high, random.normal(size=samples.shape[1])) * np.cos(phases)
    heard = np.maximum(times - np.abs(line.survey.layout.offset)[:, None] / 340, 0)
    changes = {
        "as recorded": samples,
        "noise of 10 %": samples + 0.1 * weak * noise / noise.std(),
        "hum of 50 %": samples + 0.5 * weak * np.sin(2 * np.pi * 50.03 * times + phases),
        "cross-talk of 500 %": samples + 5 * weak * np.exp(-np.abs(times) / 0.001) * (times >= 0),
        "bursts of 200 %": samples
        + 2 * weak * crackle / crackle.std() * (np.abs(times - 0.02) < 0.02),
        "air wave of 50 %": samples
        + 0.5 * peaks[:, None] * np.sin(500 * np.pi * heard) * np.exp(-heard / 0.003),
        "heavy clipping": np.clip(samples - level, -3 * weak, 3 * weak),
        "all traces turned over": -samples,
        "1 geophone in 11 reversed": np.where(station[:, None] % 11 == 5, -samples, samples),
    }
    for name, changed in changes.items():
        yield name, replace(line, samples=changed)
    half = station % 2 == 0
    yield (
        "every other geophone",
        Line(table[half].reset_index(drop=True), samples[half], line.phase),
    )
    cut = np.rint(-table["first_sample_s"].to_numpy() / line.interval).astype(int)
    kept = np.take_along_axis(samples, cut[:, None] + np.arange(samples.shape[1] - cut.max()), 1)
    start = table["first_sample_s"] + cut * line.interval
    yield "no pre-trigger", Line(table.assign(first_sample_s=start), kept, line.phase)
    for interval in (0.001, 0.004):
        coarse = resample_poly(samples, 1, round(interval / line.interval), axis=1)
        name = f"resampled to {1e3 * interval:g} ms"
        yield name, Line(table.assign(sample_interval_s=interval), coarse, line.phase)


def faults(data: Path) -> pd.DataFrame:
    return pd.DataFrame(
        {
            name: {
                fault: line.within(line.pick()["time_s"], tolerance)
                for fault, line in spoiled(Line.load(data / "field" / name, phase))
            }
            for name, (phase, tolerance) in LINES.items()
        }
    )


def left_out(data: Path) -> pd.DataFrame:
    """Choose the best of random sets of constants on three lines, and judge it on the fourth."""
    random = np.random.default_rng(0)
    assert set(RANGES) == set(asdict(Tuning()))
    candidates = [
        Tuning(**{name: random.uniform(*limits) for name, limits in RANGES.items()})
        for _ in range(CANDIDATES)
    ]
    scores = {}
    for name, (phase, tolerance) in LINES.items():
        line = Line.load(data / "field" / name, phase)
        survey = line.survey
        gathers, times = list(survey.gathers()), np.full((CANDIDATES, len(survey)), np.nan)
        rows = np.concatenate([gather.rows for gather in gathers])
        for found, tuning in zip(times, candidates, strict=True):
            passes = Passes(gathers, survey.layout.receiver[rows], found[rows], Runner(), Journal())
            found[rows] = passes.run(tuning.for_phase(phase), "onset").estimates.time_s
        scores[name] = [line.within(found, tolerance) for found in times]
    table = pd.DataFrame(scores)
    chosen = {name: table[name][table.drop(columns=name).sum(axis=1).idxmax()] for name in table}
    return pd.DataFrame({"left out, %": chosen, "median candidate, %": table.median()}).T


def speed(_: Path) -> pd.DataFrame:
    """On 100 synthetic gathers of 1,000 traces, with 500 samples at 2 ms."""
    ground = refraction.LayeredGround(
        [800, 2700], [lambda x, y: 18 + 6 * np.sin(x / 130 + y / 250)]
    )
    layout = refraction.orthogonal_layout(10, 10)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "survey.sgy"
        refraction.synthesize(ground, layout, sample_interval=0.002, duration=1.0).write(path)
        survey = refraction.read_survey(path)
        jobs: dict[str, Callable[[], object]] = {
            "picking, one thread": lambda: refraction.pick_first_breaks(survey, workers=1),
            "picking, two threads": lambda: refraction.pick_first_breaks(survey, workers=2),
            "obspy.read": lambda: obspy.read(path),
        }
        seconds = pd.Series({name: min(timed(job) for _ in range(3)) for name, job in jobs.items()})
    return pd.DataFrame(
        {
            "µs a trace": 1e6 * seconds / len(survey),
            "of obspy.read": seconds / seconds["obspy.read"],
        }
    )


def timed(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


PARTS = {
    **{"lines": lines, "agreement": agreement, "synthetic": synthetic, "faults": faults},
    **{"left-out": left_out, "speed": speed},
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", refraction.RefractionWarning)
    for part in sys.argv[2:] or PARTS:
        print(f"{part}\n{PARTS[part](Path(sys.argv[1])).round(2).to_string()}\n", flush=True)
