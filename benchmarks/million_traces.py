"""The whole statics job on a synthetic 3-D survey, beside `obspy.read` and `cp`.

python benchmarks/million_traces.py FOLDER [--quick | --parts]

FOLDER needs 6 GB, and keeps the surveys for the next run. Needs GNU time, as /usr/bin/time.
--quick leaves out the re-sorted surveys, and takes about six minutes once the others exist.
--parts instead runs surveys of two and four million traces on the same receivers, and needs 25 GB.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
from distributed import LocalCluster
from statics import errors_ms, spread

import obspy_refraction as refraction

COMMAND = [sys.executable, "-m", "obspy_refraction"]
TO_DATUM = ["--datum", "200", "--replacement-velocity", "2700"]
EXAMPLE = Path(__file__).parents[1] / "example_segy" / "line.sgy"
ENVIRONMENT = dict(os.environ)  # before Dask adds a setting that slows the allocation of memory
ROUNDS = 3
# Source lines, shots a line and trace order. Every shot has 1,000 channels.
SURVEYS = {
    "small": (10, 10, "shot"),
    "by-receiver": (10, 10, "receiver"),
    "by-cmp": (10, 10, "cmp"),
    "large": (25, 40, "shot"),
}
DENSER = {"two-million": (25, 80, "shot", 62.5), "four-million": (25, 160, "shot", 31.25)}
GROUND = refraction.LayeredGround(
    velocities=[800, lambda x, y: 2700 + 200 * np.sin(x / 500 + y / 700)],
    thicknesses=[lambda x, y: 18 + 6 * np.sin(x / 130) * np.cos(y / 250) + 2 * np.sin(x / 37)],
    elevation=lambda x, y: 250 + 10 * np.sin(x / 300) + 5 * np.cos(y / 200 + x / 170),
)


def make_survey(path: Path, lines: int, shots: int, order: str, apart: float = 125.0) -> None:
    layout = refraction.orthogonal_layout(lines, shots, source_spacing=apart)
    survey = refraction.synthesize(
        GROUND, layout, sample_interval=0.002, duration=1.0, datum=200, replacement_velocity=2700,
        order=order,
    )  # fmt: skip
    stations = [~survey.table.duplicated([f"{k}_x", f"{k}_y"]) for k in ("source", "receiver")]
    survey.table[stations[0] | stations[1]].to_csv(path.with_suffix(".truth.csv"))
    survey.write(path)


class Cost(NamedTuple):
    seconds: float  # on the clock
    cpu_seconds: float
    gigabytes: float  # peak


def measure(*command: str | Path, **environment: str) -> Cost:
    timed = ["/usr/bin/time", "-f", "%e %U %S %M", *command]
    done = subprocess.run(
        timed, capture_output=True, text=True, check=True, env=ENVIRONMENT | environment
    )
    seconds, user, system, kilobytes = map(float, done.stderr.split()[-4:])
    return Cost(seconds, user + system, kilobytes * 1024 / 1e9)


def statics_command(path: Path) -> list[str | Path]:
    output, table = path.with_name("output.sgy"), path.with_suffix(".csv")
    for old in (output, table):
        old.unlink(missing_ok=True)
    return [*COMMAND, "statics", path, "-o", output, *TO_DATUM, "--table", table]


def run_statics(path: Path, *flags: str) -> Cost:
    cost = measure(*statics_command(path), *flags)
    path.with_name("output.sgy").unlink()
    return cost


def gigabytes_with_workers(path: Path) -> float:
    """GNU time gives the peak of one process. This adds the forked ones, with shared pages once."""
    job, peak = psutil.Popen(statics_command(path), stdout=subprocess.DEVNULL, env=ENVIRONMENT), 0
    while job.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(own.memory_full_info().pss for own in [job, *job.children()]))
        time.sleep(0.05)
    path.with_name("output.sgy").unlink()
    return peak / 1e9


def report_job(path: Path) -> Cost:
    subprocess.run(["cat", path], stdout=subprocess.DEVNULL, check=True)  # into the page cache
    cost = run_statics(path)
    print(
        f"statics, {path.stem}: {cost.seconds:.1f} s ({cost.cpu_seconds:.1f} s of CPU), "
        f"{cost.gigabytes:.2f} GB"
    )
    stations, truth = (pd.read_csv(path.with_suffix(end)) for end in (".csv", ".truth.csv"))
    for kind in ("source", "receiver"):
        print(f"  {kind} statics: {spread(errors_ms(stations, truth, kind))}")
    return cost


def report_example() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [*COMMAND, "statics", EXAMPLE, "-o", f"{folder}/out.sgy", "--overwrite"]
        first, second = (measure(*command, *TO_DATUM, NUMBA_CACHE_DIR=folder) for _ in range(2))
    print(
        f"the README's command: first run {first.seconds:.1f} s ({first.cpu_seconds:.1f} s of "
        f"CPU), second run {second.seconds:.1f} s"
    )


def report_cluster(paths: dict[str, Path], alone: dict[str, Cost]) -> None:
    """What stays with the calling process, when two workers of one thread each do the rest."""
    place = {"host": "127.0.0.1", "dashboard_address": None}
    os.environ.update(MALLOC_TRIM_THRESHOLD_="268435456", MALLOC_MMAP_THRESHOLD_="33554432")
    with LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster:
        for name in paths:
            cost = run_statics(paths[name], "--scheduler", cluster.scheduler_address)
            print(
                f"with a scheduler, {name}: {cost.seconds:.1f} s; the caller takes "
                f"{cost.gigabytes:.2f} GB and {cost.cpu_seconds:.1f} s of CPU, "
                f"{cost.cpu_seconds / alone[name].cpu_seconds:.0%} of what it takes alone"
            )


def obspy_seconds(path: Path) -> float:
    """The time of `obspy.read` alone, without that of starting Python."""
    script = (
        "import sys, time, obspy; start = time.perf_counter(); stream = obspy.read(sys.argv[1]);"
        "print(time.perf_counter() - start)"
    )
    return float(subprocess.check_output([sys.executable, "-c", script, path]))


def report_against_obspy(small: Path, large: Path) -> None:
    """In turns, since a shared machine changes its speed from one minute to the next."""
    ratios, before = [], obspy_seconds(small)
    for _ in range(ROUNDS):
        job, after = run_statics(large).seconds, obspy_seconds(small)
        read, before = 10 * (before + after) / 2, after
        ratios.append(job / read)
        print(f"the job: {job:.1f} s; obspy.read, scaled to a million: {read:.1f} s")
    print(f"ratio {np.median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")


def picking_seconds(path: Path, workers: int) -> float:
    survey = refraction.read_survey(path)
    start = time.perf_counter()
    refraction.pick_first_breaks(survey, workers=workers)
    return time.perf_counter() - start


def report_cores(small: Path, large: Path) -> None:
    """Beside what the machine's two cores give to two jobs that share nothing."""
    picking_seconds(small, 2)  # loads the compiled code
    rounds = []
    for _ in range(ROUNDS):
        with ProcessPoolExecutor(2) as pool:
            pair = max(pool.map(picking_seconds, [large] * 2, [1] * 2))
        rounds.append([picking_seconds(large, 1), picking_seconds(large, 2), pair / 2])
    one, two, apart = np.median(rounds, axis=0)
    print(
        f"picking: {one:.1f} s on one core; two are {one / two:.2f} times as fast, "
        f"and {one / apart:.2f} times on two separate jobs"
    )


def main(folder: Path, quick: bool, parts: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    names = ["small", *DENSER] if parts else ["small", "large"] if quick else list(SURVEYS)
    paths = {name: folder / f"{name}.sgy" for name in names}
    for name, path in paths.items():
        if not path.exists():
            make_survey(path, *(SURVEYS | DENSER)[name])
    run_statics(paths["small"])  # compiles, if need be
    costs = {name: report_job(path) for name, path in paths.items()}
    if parts:
        return report_cluster({name: paths[name] for name in DENSER}, costs)
    seconds = {name: cost.seconds for name, cost in costs.items()}
    report_against_obspy(paths["small"], paths["large"])
    copy = measure("cp", "--reflink=never", paths["large"], folder / "copy.sgy").seconds
    (folder / "copy.sgy").unlink()
    print(f"cp: {copy:.1f} s; ratio {seconds['large'] / copy:.0f}")
    print(f"ten times the traces: {seconds['large'] / seconds['small']:.1f} times the time")
    print(f"peak with the forked workers: {gigabytes_with_workers(paths['large']):.2f} GB")
    report_cores(paths["small"], paths["large"])
    print(f"--help: {min(measure(*COMMAND, '--help').seconds for _ in range(3)):.2f} s")
    report_example()
    return report_cluster({name: paths[name] for name in ("small", "large")}, costs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--parts", action="store_true")
    main(**vars(parser.parse_args()))
