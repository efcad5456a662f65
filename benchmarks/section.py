"""Depths to bedrock on synthetic lines, and the fit and the time on field lines.

REFRACTION_DATA=FOLDER python benchmarks/section.py [blind|field|peer]

`blind` needs eikonalfm and the independent maker FOLDER/../checks/blind_lines.py; `peer`, pyGIMLi.
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

from statics import maker

import obspy_refraction as refraction

DRILLED = ("hidden", "inversion")
PEER_LINES = {"koenigsee/koenigsee.sgt": 0.0005, "gimli/jmulda-a0.sgt": 0.001}


def blind(data: Path) -> None:
    lines = maker(data, "blind_lines")
    for name in lines.MODELS:
        with tempfile.TemporaryDirectory() as folder:
            picks = lines.make(name, 0, folder)
            holes = f"{folder}/holes.csv" if name in DRILLED else None
            refraction.invert_section(picks, holes).write(f"{folder}/bedrock.csv")
            score = lines.score(folder, f"{folder}/bedrock.csv")
        print(f"{name}: " + ", ".join(f"{key} {value:.2f}" for key, value in score.items()))


def timed(picks: refraction.Picks) -> tuple[float, float]:
    """The RMS misfit and the seconds, with compiled code."""
    refraction.invert_section(picks)
    start = time.perf_counter()
    section = refraction.invert_section(picks)
    seconds = time.perf_counter() - start
    return section.rms, seconds


def field(data: Path) -> None:
    for pattern in ("*/*.sgt", "*/*.data", "*/TL?.txt"):
        for path in sorted((data / "picks").glob(pattern)):
            picks = refraction.read_picks(path)
            (misfit, seconds), smooth = timed(picks), refraction.invert_tomography(picks).rms
            print(
                f"{path.name}: {1e3 * misfit:.2f} ms, tomography {1e3 * smooth:.2f}; "
                f"{seconds:.1f} s"
            )


def peer(data: Path) -> None:
    from tomography import Peer

    for name, error in PEER_LINES.items():
        picks = refraction.read_picks(data / "picks" / name)
        ours, other = timed(picks)[1], Peer(picks, error)
        start = time.perf_counter()
        other.invert()
        theirs = time.perf_counter() - start
        print(f"{name}: {ours:.2f} s, pyGIMLi {theirs:.1f} s; {theirs / ours:.0f} times as fast")


if __name__ == "__main__":
    warnings.simplefilter("ignore", refraction.RefractionWarning)
    parts = {"blind": blind, "field": field, "peer": peer}
    parts[sys.argv[1] if sys.argv[1:] else "blind"](Path(os.environ["REFRACTION_DATA"]))
