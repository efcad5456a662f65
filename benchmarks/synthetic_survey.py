"""Time and memory to synthesize a 3-D survey: python benchmarks/synthetic_survey.py [SHOTS]

There are 1,000 traces a shot; the default is a million traces, which need 4.5 GB of disk.
"""

import resource
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from obspy_refraction import line_layout, orthogonal_layout, synthesize
from obspy_refraction.forward.synthetic.hills import rolling_ground

SHOTS_PER_LINE = 20


def clocks() -> tuple[float, float]:
    return time.perf_counter(), time.process_time()


def main(shots: int) -> None:
    ground = rolling_ground([800, 2700], [20], elevation=240, relief=20, variation=0.4)
    layout = orthogonal_layout(max(shots // SHOTS_PER_LINE, 1), SHOTS_PER_LINE)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "survey.sgy"
        synthesize(ground, line_layout()).write(path)  # compiles
        marks = [clocks()]
        synthetic = synthesize(ground, layout, sample_interval=0.002, duration=1.0)
        marks.append(clocks())
        synthetic.write(path)
        marks.append(clocks())
        shutil.copy(path, path.with_name("copy.sgy"))
        marks.append(clocks())
        print(f"{len(layout):,} traces, {path.stat().st_size / 1e9:.2f} GB")
    spans = np.diff(marks, axis=0)
    for step, (wall, cpu) in zip(("times", "traces and file", "copy"), spans, strict=True):
        print(f"  {step}: {wall:.1f} s, {cpu:.1f} s of CPU")
    print(f"  {spans[:2, 0].sum() / spans[2, 0]:.1f} times as long as the copy")
    print(f"  peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
