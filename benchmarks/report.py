"""The size and cost of a report on a million traces, beside the cost of solving for its statics.

Run: python benchmarks/report.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import obspy_refraction as refraction
from obspy_refraction.forward.synthetic.hills import rolling_ground

PICK_ERROR_S = 0.0007
NOISE = 0.5  # of the first arrival: noisy traces make the largest images


def main() -> None:
    ground = rolling_ground([800, 2700], [20], elevation=230, relief=12, variation=0.4)
    synthetic = refraction.synthesize(ground, refraction.orthogonal_layout(25, 40), noise=NOISE)
    table = synthetic.picks.table
    errors = np.random.default_rng(0).normal(0, PICK_ERROR_S, len(table))
    picks = refraction.Picks(table.assign(time_s=table["time_s"] + errors))
    write_report = refraction.write_report
    next(synthetic.survey.gathers()).read()  # as after picking, with the shots known

    start = time.process_time()
    statics = refraction.compute_statics(refraction.solve_delay_times(picks), 200, 2700)
    solving = time.process_time() - start
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        start = time.process_time()
        write_report(statics, path, survey=synthetic.survey)
        writing = time.process_time() - start
        print(f"{len(picks):,} traces: {path.stat().st_size / 1e6:.1f} MB")
    print(
        f"{writing:.1f} s of CPU, {writing / solving:.1f} times that of solving ({solving:.1f} s)"
    )


if __name__ == "__main__":
    main()
