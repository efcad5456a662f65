"""Reading and writing SEG-Y, against `cp`, segyio and ObsPy in the same run.

    python benchmarks/segy_io.py [TRACES] [FOLDER]

The file is synthetic noise in IBM floats: 1,000 channels a shot, 500 samples at 2 ms.
"""

import pickle
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import segyio

from obspy_refraction import read_survey
from obspy_refraction.io.records.output import write_segy
from obspy_refraction.io.records.segy.fields import FIELDS, HEADER_SIZE
from obspy_refraction.io.records.segy.ibm import to_ibm
from obspy_refraction.io.records.segy.text import new_text

CHANNELS, SAMPLES = 1000, 500
PEER_TRACES = 20_000  # ObsPy and segyio are timed on this many, and scaled
SEGYIO_FIELDS = (9, 13, 29, 37, 41, 45, 49, 69, 71, 73, 77, 81, 85, 95, 109, 117)


def make_file(path: Path, traces: int) -> None:
    noise = np.random.default_rng(0).standard_normal((CHANNELS, SAMPLES), dtype=np.float32)
    shot = np.zeros((CHANNELS, HEADER_SIZE + 4 * SAMPLES), dtype=np.uint8)
    shot[:, HEADER_SIZE:].view(">u4")[:] = to_ibm(noise)
    binary = np.zeros(200, dtype=">i2")
    binary[[8, 10, 12]] = 2000, SAMPLES, 1
    line, station = np.divmod(np.arange(CHANNELS), 100)
    with path.open("wb") as file:
        file.write(new_text([]) + binary.tobytes())
        for record in range(traces // CHANNELS):
            x, y = 200 * (record // 40), 50 * (record % 40)
            values = {"record": record + 1, "channel": np.arange(CHANNELS) + 1, "trace_code": 1}
            values |= {"source_x": x + 2210, "source_y": y + 1910}
            values |= {"receiver_x": x + 1000 + 25 * station, "receiver_y": 1000 + 200 * line}
            for name, value in (values | {"samples": SAMPLES, "interval": 2000}).items():
                FIELDS[name].view(shot, ">")[:] = value
            file.write(shot.data)


def cpu_time() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


@contextmanager
def timed(label: str, scale: float = 1.0) -> Iterator[None]:
    wall, cpu = time.perf_counter(), cpu_time()
    yield
    wall, cpu = scale * (time.perf_counter() - wall), scale * (cpu_time() - cpu)
    print(f"{label:44} {wall:7.2f} s  {cpu:7.2f} s of CPU")


def read_all(read: Callable[[np.ndarray], np.ndarray], gathers: np.ndarray) -> None:
    for rows in gathers:
        read(rows)


def time_package(path: Path, output: Path, traces: int) -> None:
    with timed("read_survey"):
        survey = read_survey(path)
    rows = np.arange(traces)
    with timed("all samples, shot by shot"):
        read_all(survey.reader.read, rows.reshape(-1, CHANNELS))
    with timed("all samples, every trace scattered"):
        read_all(survey.reader.read, rows.reshape(CHANNELS, -1).T)
    static = np.random.default_rng(1).uniform(-0.04, 0, traces)
    values = pd.DataFrame({"source_static": static / 2, "receiver_static": static / 2})
    values = values.assign(weathering_velocity=800.0, subweathering_velocity=2500.0)
    values = values.assign(source_datum=200.0, receiver_datum=200.0)
    with timed("cp"):
        subprocess.run(["cp", "--reflink=never", path, output], check=True)
    for label, shift in (("write_segy, headers only", None), ("write_segy, shifted", static)):
        output.unlink()
        with timed(label):
            write_segy(survey, output, values, shift=shift)
    print(f"pickled reader: {len(pickle.dumps(survey.reader))} bytes")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def time_peers(path: Path, scale: float) -> None:
    with timed("segyio, 16 header columns", scale), segyio.open(path, ignore_geometry=True) as file:
        for byte in SEGYIO_FIELDS:
            file.attributes(byte)[:]
    with timed("obspy.read", scale):
        obspy.read(path, format="SEGY")


def main(traces: int, folder: str | None) -> None:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        small, large, output = (Path(scratch) / f"{n}.sgy" for n in ("small", "large", "output"))
        make_file(small, PEER_TRACES)
        make_file(large, traces)
        warm = read_survey(small)
        write_segy(warm, output, shift=np.full(len(warm), 0.001))  # compiles
        output.unlink()
        print(f"{traces} traces, {large.stat().st_size / 1e9:.2f} GB")
        time_package(large, output, traces)
        time_peers(small, traces / PEER_TRACES)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000, next(iter(sys.argv[2:]), None))
