"""How far the statics lie from the truth, and from those of people's picks.

REFRACTION_DATA=FOLDER python benchmarks/statics.py [lines|terrains|areas|time] [SEED]

`terrains` and `time` need eikonalfm, and the independent maker FOLDER/../checks/terrains.py.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import obspy_refraction as refraction

SYNTHETIC = ["surface-shots", "buried-shots"]
TERRAINS = ["plain", "compaction", "water-table", "dunes", "foothills", "caprock"]
OWN_TERRAINS = ["loess", "laterite"]
FIELD = {"refrapy-1": "*.dat", "refrapy-2": "*.dat", "pyrefra": "*.seg2"}


def errors_ms(stations: pd.DataFrame, truth: pd.DataFrame, kind: str) -> np.ndarray:
    """A station table's statics less the true ones, which have a row for each trace."""
    found = stations[stations["kind"] == kind]
    true = truth.drop_duplicates([f"{kind}_x", f"{kind}_y"])
    nearest = KDTree(found[["x", "y"]]).query(true[[f"{kind}_x", f"{kind}_y"]])[1]
    return 1e3 * (found["static_s"].to_numpy()[nearest] - true[f"{kind}_static_s"].to_numpy())


def spread(errors: np.ndarray) -> str:
    return f"{np.sqrt(np.mean(errors**2)):.2f} ms RMS, {np.std(errors):.2f} ms less the mean"


def maker(data: Path, name: str) -> ModuleType:
    sys.path.append(str(data.parent / "checks"))
    return import_module(name)


def own_terrain(name: str, random: np.random.Generator) -> tuple[Any, Any]:
    """Two kinds of ground that played no part in the method's design."""
    terrains = import_module("terrains")
    spans = (400, 4000), (150, 2000), (300, 3000), (500, 3000)
    hills, a, b, c = (terrains.relief(random, *span) for span in spans)

    def terraces(x: np.ndarray) -> np.ndarray:
        return 225 + 14 * np.tanh(6 * hills(x)) + 3 * a(x)

    def loess(x: np.ndarray, d: np.ndarray) -> np.ndarray:
        """Loess that stiffens, on gravel that wedges out, on rock."""
        base = 16 + 9 * np.tanh(6 * hills(x)) + 3 * b(x)
        gravel = base + np.clip(18 + 30 * c(x), 0, None)
        return terrains.stacked(d, (base, 420 + 14 * d.clip(0, 40)), (gravel, 1450 + 150 * b(x)))

    def laterite(x: np.ndarray, d: np.ndarray) -> np.ndarray:
        """Thin soil, then saprolite on a pinnacled rock head."""
        head = 34 + 16 * np.tanh(3 * a(x))
        saprolite = (900 + 120 * c(x)) * (1 + d.clip(0) / 10) ** 0.35
        return terrains.stacked(d, (4 + 2 * b(x), 450.0), (head, saprolite))

    return (terraces, loess) if name == "loess" else (lambda x: 235 + 25 * hills(x), laterite)


def scored(data: Path, source: Path, label: str, **options: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        refraction.refraction_statics(source, 100, 2800, **options).write(f"{folder}/stations.csv")
        score = maker(data, "terrains").score(source.parent, f"{folder}/stations.csv")
    print(f"{label}: " + ", ".join(f"{name} {value:.2f}" for name, value in score.items()))


def on_terrains(data: Path, seed: int) -> None:
    terrains = maker(data, "terrains")
    for name in [*TERRAINS, *OWN_TERRAINS]:
        with tempfile.TemporaryDirectory() as folder:
            ground = own_terrain if name in OWN_TERRAINS else terrains.terrain
            terrains.make(folder, name, seed=seed, terrain=ground)
            records = Path(folder, "survey.sgy")
            scored(data, records, name)
            scored(data, records, "  by delay times", method="delay-time")
            if name == "caprock":
                scored(data, records, "  with upholes", upholes=Path(folder, "upholes.csv"))


def on_areas(data: Path, seed: int) -> None:
    for name in ("dunes-3d", "compaction-3d"):
        scored(data, data / "synthetic" / name / "picks.csv", name)


def times(data: Path, seed: int) -> None:
    """The whole command, beside the same with delay times."""
    for name in TERRAINS:
        with tempfile.TemporaryDirectory() as folder:
            maker(data, "terrains").make(folder, name, seed=seed)
            command = [sys.executable, "-m", "obspy_refraction", "statics", f"{folder}/survey.sgy"]
            command += ["-o", f"{folder}/stations.csv", "--overwrite", "--method"]
            seconds = []
            for method in ("delay-time", "auto") * 2:
                start = time.perf_counter()
                subprocess.run([*command, method], check=True, capture_output=True)
                seconds.append(time.perf_counter() - start)
        old, new = np.reshape(seconds, (2, 2)).min(axis=0)
        print(f"{name}: {new:.1f} s, {new / old:.1f} times that of delay times")


def on_lines(data: Path, seed: int) -> None:
    for name in SYNTHETIC:
        folder = data / "synthetic" / name
        statics = refraction.refraction_statics(folder / "survey.sgy", 200, 2700)
        for kind in ("source", "receiver"):
            errors = errors_ms(statics.table, pd.read_csv(folder / "truth.csv"), kind)
            print(f"{name}, {kind}s, against the truth: {spread(errors)}")
    for name, files in FIELD.items():
        folder = data / "field" / name
        survey = refraction.read_survey(folder / files, folder / "geometry.csv")
        theirs = refraction.refraction_statics(survey, picks=folder / "picks.csv")
        ours = refraction.refraction_statics(survey, theirs.datum, theirs.replacement_velocity)
        errors = 1e3 * (ours.table["static_s"] - theirs.table["static_s"]).to_numpy()
        print(f"{name}, against the people's picks: {spread(errors)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", refraction.RefractionWarning)
    part, seed = [*sys.argv[1:], *["lines", "1"][len(sys.argv) - 1 :]]
    parts = {"lines": on_lines, "terrains": on_terrains, "areas": on_areas, "time": times}
    parts[part](Path(os.environ["REFRACTION_DATA"]), int(seed))
