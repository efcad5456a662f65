"""Tomography beside pyGIMLi and eikonalfm, and on lines with known answers.

    REFRACTION_DATA=... python benchmarks/tomography.py [TABLE...]

Without arguments every table is made. `timing`, `left-out` and `known` run pyGIMLi, which takes a
few minutes; `eikonal` and `saved` need eikonalfm;
`lines`, `statics` and `records` need no peer.
"""

import argparse
import logging
import os
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.interpolate import NearestNDInterpolator
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

import obspy_refraction as refraction
from obspy_refraction.core.arrays import FloatArray, rms
from obspy_refraction.core.picks import Picks
from obspy_refraction.forward.eikonal.grids import first_arrival_times

Outcome = TypeVar("Outcome")

LINES = {  # file, and pick error in s
    "koenigsee/koenigsee.sgt": 0.0005,
    "gimli/jmulda-a0.sgt": 0.001,
    "dry-creek/TL4.txt": 0.001,
}
AIR = 30.0  # m/s; too slow for any wave to cross it
KNOWN_NOISE = 0.0005  # s


class Peer:
    """pyGIMLi with the settings of its own refraction examples."""

    def __init__(self, picks: Picks, error: float) -> None:
        import pygimli
        from pygimli.physics.traveltime import TravelTimeManager

        logging.getLogger("pyGIMLi").setLevel(logging.ERROR)
        table = picks.table
        ends = [table[[f"{end}_x", f"{end}_z"]].to_numpy() for end in ("source", "receiver")]
        sensors, sensor = np.unique(np.vstack(ends), axis=0, return_inverse=True)
        self.data = pygimli.DataContainer()
        for x, z in sensors:
            self.data.createSensor([x, z])
        self.data.resize(len(table))
        for name, values in zip("sg", sensor.reshape(2, -1), strict=True):
            self.data.registerSensorIndex(name)
            self.data[name] = values.astype(float)
        self.data["t"] = table["time_s"].to_numpy().copy()
        self.data["err"], self.data["valid"] = np.full(len(table), error), np.ones(len(table))
        self.cell = 5 * np.median(np.diff(sensors[:, 0])) ** 2
        self.manager = TravelTimeManager(self.data)

    def invert(self) -> "Peer":
        settings = {"secNodes": 3, "zWeight": 0.2, "vTop": 500, "vBottom": 5000}
        self.manager.invert(**settings, paraMaxCellSize=self.cell, verbose=False)
        return self

    @property
    def rms(self) -> float:
        return rms(np.array(self.data["t"]) - np.array(self.manager.inv.response))

    def predict(self, other: "Peer") -> FloatArray:
        model = {"mesh": self.manager.paraDomain, "vel": self.manager.model, "secNodes": 3}
        return np.array(other.manager.simulate(scheme=other.data, returnArray=True, **model))

    def sample(self, x: FloatArray, z: FloatArray) -> FloatArray:
        centres = np.array(self.manager.paraDomain.cellCenters())[:, :2]
        return NearestNDInterpolator(centres, np.array(self.manager.model))(x, z)


def read(name: str) -> Picks:
    return refraction.read_picks(Path(os.environ["REFRACTION_DATA"], "picks", name))


def timed(work: Callable[..., Outcome], *given: Any, **named: Any) -> tuple[Outcome, float, float]:
    """The outcome, the wall time and the CPU time."""
    wall, cpu = time.perf_counter(), time.process_time()
    return work(*given, **named), time.perf_counter() - wall, time.process_time() - cpu


def timing() -> pd.DataFrame:
    rows = {}
    for name, error in LINES.items():
        picks = read(name)
        runs = [timed(refraction.invert_tomography, picks, error=error) for _ in range(4)]
        ours, wall, cpu = sorted(runs[1:], key=lambda run: run[1])[1]  # the median, once warm
        peer, peer_wall, peer_cpu = timed(Peer(picks, error).invert)
        rows[name] = {
            "RMS ms": 1e3 * ours.rms,
            "peer RMS ms": 1e3 * peer.rms,
            "s": wall,
            "peer s": peer_wall,
            "times faster": peer_wall / wall,
            "times less CPU": peer_cpu / cpu,
        }
    return pd.DataFrame(rows).T


def left_out() -> pd.DataFrame:
    """Misfit (ms) of a random fifth of the picks, which neither inversion saw."""
    rows = {}
    for name, error in LINES.items():
        picks = read(name)
        picked = picks.table["time_s"].to_numpy()
        out = np.zeros(len(picks), dtype=bool)
        out[np.random.default_rng(0).permutation(out.size)[: out.size // 5]] = True
        blanked = Picks(picks.table.assign(time_s=np.where(out, np.nan, picked)))
        ours = refraction.invert_tomography(blanked, error=error).predict(picks)
        peer = Peer(picks.select(~out), error).invert().predict(Peer(picks, error))
        rows[name] = {
            "ms": 1e3 * rms((picked - ours)[out]),
            "peer ms": 1e3 * rms((picked - peer)[out]),
        }
    return pd.DataFrame(rows).T


def known_velocity(x: FloatArray, depth: FloatArray) -> FloatArray:
    """Soil with a gradient, on bedrock that steps from 8 to 14 m and has a slow zone."""
    bedrock = np.where(np.abs(x - 26) < 6, 1500, 2500) + 15 * depth
    return np.where(depth < np.where(x < 55, 8, 14), 400 + 60 * depth, bedrock)


def known_picks(seed: int = 0) -> Picks:
    """Noisy times through the known model, from a solver that is neither program's."""
    import eikonalfm

    cell = 0.125
    velocity = known_velocity(
        *np.meshgrid(*(np.arange(0, end, cell) for end in (96.1, 40)), indexing="ij")
    )
    receivers, shots = np.arange(1.0, 96, 2), []
    for shot in np.arange(0.0, 97, 8):
        factor = eikonalfm.factored_fast_marching(
            velocity, (round(shot / cell), 0), (cell, cell), 2
        )
        times = factor[np.rint(receivers / cell).astype(int), 0] * np.abs(receivers - shot)
        shots.append(pd.DataFrame({"source_x": shot, "receiver_x": receivers, "time_s": times}))
    table = pd.concat(shots)
    table["time_s"] += np.random.default_rng(seed).normal(0, KNOWN_NOISE, len(table))
    return Picks(table)


def velocity_errors(sample: Callable[[FloatArray, FloatArray], FloatArray]) -> dict[str, float]:
    """RMS of the logarithm of found over true velocity, in per cent, to 18 m down."""
    x, depth = np.meshgrid(np.arange(8.25, 88, 0.5), np.arange(0.25, 18, 0.5))
    miss = 100 * np.log(sample(x, -depth) / known_velocity(x, depth))
    parts = {
        "all %": depth > 0,
        "gradient %": depth < 6,
        "step %": (np.abs(x - 55) < 10) & (depth > 6),
        "slow zone %": (np.abs(x - 26) < 6) & (depth > 8),
    }
    return {name: rms(miss[part]) for name, part in parts.items()}


def known() -> pd.DataFrame:
    picks = known_picks()
    ours = refraction.invert_tomography(picks, error=KNOWN_NOISE)
    peer = Peer(picks, KNOWN_NOISE).invert()
    rows = {
        "obspy-refraction": {"RMS ms": 1e3 * ours.rms, **velocity_errors(ours.grid.sample)},
        "pyGIMLi": {"RMS ms": 1e3 * peer.rms, **velocity_errors(peer.sample)},
    }
    return pd.DataFrame(rows).T


def lines() -> pd.DataFrame:
    """Every line of picks, with no option given."""
    folder = Path(os.environ["REFRACTION_DATA"], "picks")
    rows = {}
    for path in sorted(folder.glob("*/*")):
        if path.suffix != ".md" and not path.name.endswith("_topo.txt"):
            picks = refraction.read_picks(path)
            result, _, cpu = timed(refraction.invert_tomography, picks)
            rows[path.name] = {
                "picks": result.residuals["residual_s"].count(),
                "Delta-t-V RMS ms": 1e3 * refraction.delta_t_v(picks).rms,
                "RMS ms": 1e3 * result.rms,
                "CPU s": cpu,
            }
    return pd.DataFrame(rows).T


def eikonal() -> pd.DataFrame:
    """Surface times to 100 m on v = 500 + 40 z m/s, with cells of 0.5 m."""
    import eikonalfm

    x, depth = np.arange(0, 100.1, 0.5), np.arange(0, 50.1, 0.5)
    velocity = np.tile(500 + 40 * depth[:, None], x.size)
    grid, ends = (
        refraction.VelocityGrid(x, -depth[::-1], velocity[::-1]),
        np.column_stack([x, 0 * x]),
    )
    solvers = {
        "obspy-refraction": lambda: first_arrival_times(grid, [(0, 0)], ends)[0],
        "eikonalfm": lambda: (
            x * eikonalfm.factored_fast_marching(velocity, (0, 0), (0.5, 0.5), 2)[0]
        ),
    }
    runs = [{name: timed(solve) for name, solve in solvers.items()} for _ in range(30)]
    rows = {
        name: {
            "worst error ms": 1e3 * np.abs(runs[0][name][0] - np.arcsinh(x / 25) / 20).max(),
            "ms": 1e3 * min(run[name][1] for run in runs),
        }
        for name in solvers
    }
    return pd.DataFrame(rows).T


def saved_misfit(grid: refraction.VelocityGrid, picks: Picks, used: np.ndarray) -> float:
    """RMS misfit (s) of a grid by eikonalfm, on cells of half the size."""
    import eikonalfm

    x, z = (np.linspace(axis[0], axis[-1], 2 * axis.size - 1) for axis in (grid.x, grid.z))
    step, ground = (z[1] - z[0], x[1] - x[0]), np.interp(x, grid.x, grid.surface)
    # A skin of ground keeps the staircase from delaying waves along a slope.
    velocity = grid.sample(x, np.minimum(z[:, None], ground))
    velocity[np.isnan(velocity) | (z[:, None] > ground + 2 * step[0])] = AIR
    layout, time = picks.layout, picks.table["time_s"].to_numpy()
    stations, misses = layout.stations, []
    height = stations["z"] - stations["source_depth"]
    place = np.array([(height - z[0]) / step[0], (stations["distance"] - x[0]) / step[1]])
    for shot in np.unique(layout.source[used]):
        rows, node = used & (layout.source == shot), np.rint(place[:, shot]).astype(int)
        factor = eikonalfm.factored_fast_marching(velocity, tuple(node.tolist()), step, 2)
        ends = place[:, layout.receiver[rows]]
        reach = np.linalg.norm((ends.T - node) * step, axis=1)
        misses.append(time[rows] - reach * map_coordinates(factor, ends, order=1, mode="nearest"))
    return rms(np.concatenate(misses))


def saved() -> pd.DataFrame:
    """The stated misfit, and that of the saved grid."""
    rows = {}
    for name, error in LINES.items():
        picks = read(name)
        result = refraction.invert_tomography(picks, error=error)
        with tempfile.TemporaryDirectory() as folder:
            result.write(Path(folder, "grid.nc"))
            grid = refraction.read_grid(Path(folder, "grid.nc"))
        misfit = saved_misfit(grid, picks, result.residuals["residual_s"].notna().to_numpy())
        rows[name] = {"stated ms": 1e3 * result.rms, "saved ms": 1e3 * misfit}
    return pd.DataFrame(rows).T


def statics() -> pd.DataFrame:
    """Errors of the statics on synthetic lines, from their true times with 0.5 ms of noise."""
    rows = {}
    for name in ("surface-shots", "buried-shots"):
        truth = pd.read_csv(Path(os.environ["REFRACTION_DATA"], "synthetic", name, "truth.csv"))
        truth["time_s"] += np.random.default_rng(0).normal(0, KNOWN_NOISE, len(truth))
        picks = Picks(truth)
        starts = {"Delta-t-V": "delta-t-v", "delay times": refraction.solve_delay_times(picks)}
        for label, start in starts.items():
            result, _, cpu = timed(refraction.invert_tomography, picks, start=start)
            found = refraction.compute_statics(result, 200, 2700).table
            for kind in ("receiver", "source"):
                at = found.iloc[getattr(picks.layout, kind)]
                miss = 1e3 * (at["static_s"].to_numpy() - truth[f"{kind}_static_s"].to_numpy())
                rows[name, label, kind] = {
                    "mean ms": miss.mean(),
                    "scatter ms": miss.std(),
                    "RMS ms": rms(miss),
                    "within 2 sigma": np.mean(np.abs(miss) < 2e3 * at["static_error_s"]),
                    "CPU s": cpu,
                }
    return pd.DataFrame(rows).T


def records() -> pd.DataFrame:
    """The section of automatic picks against that of people's, where rays cross both."""
    rows = {}
    for name in ("refrapy-2", "refrapy-1"):
        folder = Path(os.environ["REFRACTION_DATA"], "field", name)
        survey = refraction.read_survey(str(folder / "*.dat"), geometry=folder / "geometry.csv")
        theirs = refraction.read_picks(folder / "picks.csv")
        found, wanted = map(
            refraction.invert_tomography, (refraction.pick_first_breaks(survey), theirs)
        )
        mine, other = (result.table.query("coverage > 0") for result in (found, wanted))
        ratio = found.grid.sample(other["x"], other["z"]) / other["velocity"]
        both = KDTree(mine[["x", "z"]]).query(other[["x", "z"]])[0] <= np.diff(found.grid.x)[0] / 2
        apart = 100 * np.abs(ratio[both].dropna() - 1)
        rows[name] = {
            "RMS ms": 1e3 * found.rms,
            "people's RMS ms": 1e3 * wanted.rms,
            "median apart %": apart.median(),
            "90th percentile %": apart.quantile(0.9),
            "misses people's picks by ms": 1e3
            * rms(theirs.table["time_s"] - found.predict(theirs)),
        }
    return pd.DataFrame(rows).T


def print_tables(description: str, *makers: Callable[[], pd.DataFrame]) -> None:
    """Make the tables that the command line names, or all."""
    tables = {maker.__name__.replace("_", "-"): maker for maker in makers}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}")
    names = parser.parse_args().tables or list(tables)
    if set(names) - set(tables):
        parser.error(f"the tables are {', '.join(tables)}")
    warnings.simplefilter("ignore", refraction.RefractionWarning)
    for name in names:
        print(f"\n{name}\n{tables[name]().round(3).to_string()}", flush=True)


if __name__ == "__main__":
    print_tables(__doc__, eikonal, saved, timing, left_out, known, lines, statics, records)
