"""The whole statics job on a synthetic 3-D survey, beside `obspy.read` and `cp`.

python benchmarks/million_traces.py FOLDER

FOLDER needs 6 GB, and keeps the surveys for the next run. Needs GNU time, as /usr/bin/time.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from statics import errors_ms, spread

import obspy_refraction as refraction

COMMAND = [sys.executable, "-m", "obspy_refraction"]
TO_DATUM = ["--datum", "200", "--replacement-velocity", "2700"]
# Source lines, shots a line and trace order. Every shot has 1,000 channels.
SURVEYS = {
    "small": (10, 10, "shot"),
    "by-receiver": (10, 10, "receiver"),
    "by-cmp": (10, 10, "cmp"),
    "large": (25, 40, "shot"),
}
GROUND = refraction.LayeredGround(
    velocities=[800, lambda x, y: 2700 + 200 * np.sin(x / 500 + y / 700)],
    thicknesses=[lambda x, y: 18 + 6 * np.sin(x / 130) * np.cos(y / 250) + 2 * np.sin(x / 37)],
    elevation=lambda x, y: 250 + 10 * np.sin(x / 300) + 5 * np.cos(y / 200 + x / 170),
)


def make_survey(path: Path, lines: int, shots: int, order: str) -> None:
    layout = refraction.orthogonal_layout(lines, shots)
    survey = refraction.synthesize(
        GROUND, layout, sample_interval=0.002, duration=1.0, datum=200, replacement_velocity=2700,
        order=order,
    )  # fmt: skip
    stations = [~survey.table.duplicated([f"{k}_x", f"{k}_y"]) for k in ("source", "receiver")]
    survey.table[stations[0] | stations[1]].to_csv(path.with_suffix(".truth.csv"))
    survey.write(path)


def measure(*command: str | Path) -> tuple[float, float]:
    """Seconds on the clock, and peak memory in GB."""
    done = subprocess.run(
        ["/usr/bin/time", "-f", "%e %M", *command], capture_output=True, text=True, check=True
    )
    seconds, kilobytes = done.stderr.split()[-2:]
    return float(seconds), float(kilobytes) * 1024 / 1e9


def run_statics(path: Path) -> tuple[float, float]:
    output = path.with_name("output.sgy")
    table = ["--table", str(path.with_suffix(".csv")), "--overwrite"]
    figures = measure(*COMMAND, "statics", path, "-o", output, *TO_DATUM, *table)
    output.unlink()
    return figures


def obspy_seconds(path: Path) -> float:
    """The time of `obspy.read` alone, without that of starting Python."""
    script = (
        "import sys, time, obspy; start = time.perf_counter(); stream = obspy.read(sys.argv[1]);"
        "print(time.perf_counter() - start)"
    )
    return float(subprocess.check_output([sys.executable, "-c", script, path]))


def picking_seconds(path: Path, workers: int) -> float:
    survey = refraction.read_survey(path)
    start = time.perf_counter()
    refraction.pick_first_breaks(survey, workers=workers)
    return time.perf_counter() - start


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    paths = {name: folder / f"{name}.sgy" for name in SURVEYS}
    for name, path in paths.items():
        if not path.exists():
            make_survey(path, *SURVEYS[name])
    run_statics(paths["small"])  # compiles, if need be
    seconds = {}
    for name, path in paths.items():
        seconds[name], memory = run_statics(path)
        print(f"statics, {name}: {seconds[name]:.1f} s, {memory:.2f} GB")
    read = 10 * obspy_seconds(paths["small"])
    copy = measure("cp", "--reflink=never", paths["large"], folder / "copy.sgy")[0]
    (folder / "copy.sgy").unlink()
    print(f"obspy.read, scaled to a million: {read:.1f} s; ratio {seconds['large'] / read:.2f}")
    print(f"cp: {copy:.1f} s; ratio {seconds['large'] / copy:.0f}")
    print(f"ten times the traces: {seconds['large'] / seconds['small']:.1f} times the time")
    stations, truth = (pd.read_csv(folder / f"large{end}") for end in (".csv", ".truth.csv"))
    for kind in ("source", "receiver"):
        print(f"{kind} statics: {spread(errors_ms(stations, truth, kind))}")
    picking_seconds(paths["small"], 2)  # loads the compiled code
    two, one = np.min([[picking_seconds(paths["large"], n) for n in (2, 1)] for _ in range(2)], 0)
    print(f"picking: {one:.1f} s on one core; two are {one / two:.2f} times as fast")
    print(f"--help: {min(measure(*COMMAND, '--help')[0] for _ in range(3)):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    main(parser.parse_args().folder)
