"""CPU time to write and read a million picks as CSV, beside pandas on the same table."""

import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import obspy_refraction as refraction

SHOTS, CHANNELS = 2000, 500


def synthetic_picks() -> "refraction.Picks":
    """A rolling spread. Times, errors and qualities all differ, which is the slowest case."""
    random = np.random.default_rng(0)
    shot, channel = np.divmod(np.arange(SHOTS * CHANNELS), CHANNELS)
    source_x, receiver_x = 20.0 * shot + 2495, 20.0 * shot + 10 * channel
    columns = {
        **{"file": "line.sgy", "trace": np.arange(shot.size) + 1},
        **{"record": shot + 1, "channel": channel + 1},
        **{"source_x": source_x, "source_z": 200 + np.sin(source_x / 900).round(2)},
        **{"receiver_x": receiver_x, "receiver_z": 200 + np.sin(receiver_x / 900).round(2)},
        "time_s": np.abs(receiver_x - source_x) / 2500 + random.uniform(0.02, 0.03, shot.size),
        "error_s": random.uniform(0.0005, 0.002, shot.size),
        "quality": random.uniform(size=shot.size),
    }
    return refraction.Picks(pd.DataFrame(columns))


def cpu_seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def main() -> None:
    picks = synthetic_picks()
    with TemporaryDirectory() as folder:
        ours, theirs = Path(folder, "ours.csv"), Path(folder, "pandas.csv")
        jobs: dict[str, list[Callable[[], object]]] = {
            "write": [lambda: picks.write(ours), lambda: picks.table.to_csv(theirs, index=False)],
            "read": [lambda: refraction.read_picks(ours), lambda: pd.read_csv(theirs)],
        }
        for name, pair in jobs.items():
            own, peer = map(cpu_seconds, pair)
            print(f"{name}: {own:.1f} s, pandas {peer:.1f} s, ratio {own / peer:.2f}")


if __name__ == "__main__":
    main()
