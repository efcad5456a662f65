"""Tomography of an area beside eikonalfm and pyGIMLi, and as the area grows.

    REFRACTION_DATA=... python benchmarks/tomography_3d.py [TABLE...]

Without arguments every table is made. `eikonal` needs eikonalfm, and `peer` pyGIMLi, which takes
minutes. Times are of the CPU, on one thread, with the compiled code warm.
"""

import logging
import os
import resource
from pathlib import Path

import numpy as np
import pandas as pd
from tomography import print_tables, timed

import obspy_refraction as refraction
from obspy_refraction.arrivals.area import AreaArrivals, block_under
from obspy_refraction.core.arrays import rms
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.eikonal.block import Block
from obspy_refraction.forward.eikonal.block_shots import BlockShots

NOISE = 0.001  # s, of the synthetic picks
PART, CELL = 200.0, 20.0  # m; the corner of dunes-3d that pyGIMLi inverts, and the whole's cells
SURVEYS = {1200.0: 250.0, 800.0: 400.0}  # m; the smaller squares of `growth`, and their offsets


def folder(name: str) -> Path:
    return Path(os.environ["REFRACTION_DATA"], "synthetic", name)


def eikonal() -> pd.DataFrame:
    """Surface times on v = 500 + 40 z m/s, in a block of 100 by 100 by 50 m."""
    import eikonalfm

    rows = {}
    for cell in (2.0, 1.0):
        x, depth = np.arange(0, 100.1, cell), np.arange(0, 50.1, cell)
        mesh = Block(x, x, np.zeros((x.size, x.size)), depth)
        velocity = np.broadcast_to(500 + 40 * depth, mesh.shape).copy()
        ends = np.stack(np.meshgrid(x, x, [0.0], indexing="ij"), axis=-1).reshape(-1, 3)
        source, node = np.array([30.0, 40, 0]), (round(30 / cell), round(40 / cell), 0)
        offset = np.linalg.norm(ends - source, axis=1)
        shots = BlockShots(mesh, np.tile(source, (len(ends), 1)), ends, Runner(1))
        for _ in range(5):
            ours, _, our_cpu = timed(shots.times, 1 / velocity)
            factor, _, cpu = timed(eikonalfm.factored_fast_marching, velocity, node, (cell,) * 3, 2)
            theirs = factor[..., 0].ravel() * offset
            for name, times, spent in (
                ("obspy-refraction", ours, our_cpu),
                ("eikonalfm", theirs, cpu),
            ):
                error = 1e3 * (times - np.arcsinh(offset / 25) / 20)
                best = min(
                    1e9 * spent / velocity.size, rows.get((cell, name), {}).get("ns", np.inf)
                )
                rows[cell, name] = {"RMS ms": rms(error), "worst ms": abs(error).max(), "ns": best}
    return pd.DataFrame(rows).T.rename(columns={"ns": "ns a node"})


def inverted(picks: Picks, **options: object) -> dict[str, float]:
    refraction.invert_tomography(picks.select(np.arange(len(picks)) < 1000), max_iterations=2)
    result, _, cpu = timed(refraction.invert_tomography, picks, workers=1, **options)
    return {
        "picks": len(picks),
        "RMS ms": 1e3 * result.rms,
        "iterations": len(result.history) - 1,
        "CPU s": cpu,
        "peak GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    }


def dunes() -> pd.DataFrame:
    return pd.DataFrame([inverted(refraction.read_picks(folder("dunes-3d") / "picks.csv"))])


def by_pygimli(picks: Picks) -> tuple[float, int]:
    """Its RMS misfit (s) and iterations, with its default solver on columns of the same width."""
    import pygimli
    from pygimli.physics.traveltime import TravelTimeManager

    logging.getLogger("pyGIMLi").setLevel(logging.ERROR)
    ours, layout = block_under(AreaArrivals.of(picks, None, ""), CELL), picks.layout
    mesh = pygimli.createGrid(x=ours.x, y=ours.y, z=-ours.depth[::-1])
    places = np.array(mesh.positions())
    for node, lift in zip(
        mesh.nodes(), ours.at_places(places[:, :2]) @ ours.surface.ravel(), strict=True
    ):
        node.translate([0, 0, lift])
    data = pygimli.DataContainer()
    for place in layout.stations[["x", "y", "z"]].to_numpy():
        data.createSensor(place)
    data.resize(len(picks))
    for name, station in (("s", layout.source), ("g", layout.receiver)):
        data.registerSensorIndex(name)
        data[name] = station.astype(float)
    data["t"] = picks.table["time_s"].to_numpy().copy()
    data["err"], data["valid"] = np.full(len(picks), NOISE), np.ones(len(picks))
    centres = np.array(mesh.cellCenters())
    depth = ours.at_places(centres[:, :2]) @ ours.surface.ravel() - centres[:, 2]
    start = 1 / np.interp(depth, [0, 40], [500, 3000])
    manager = TravelTimeManager(data)
    manager.invert(mesh=mesh, useGradient=False, startModel=start, zWeight=0.2, verbose=False)
    misfit = rms(np.array(data["t"]) - np.array(manager.inv.response))
    return misfit, len(manager.inv.chi2History) - 1


def peer() -> pd.DataFrame:
    picks = refraction.read_picks(folder("dunes-3d") / "picks.csv")
    part = picks.select((picks.table.filter(regex="_[xy]$") <= PART).all(axis=1))
    rows = {"obspy-refraction": inverted(part, error=NOISE, cell_size=CELL)}
    (misfit, iterations), _, cpu = timed(by_pygimli, part)
    rows["pyGIMLi"] = {
        "picks": len(part),
        "RMS ms": 1e3 * misfit,
        "iterations": iterations,
        "CPU s": cpu,
    }
    return pd.DataFrame(rows).T


def rolling_survey(side: float, reach: float) -> Picks:
    """Synthetic picks of a square, over a gradient with a delay that varies on the map."""
    receivers = np.mgrid[0 : side + 1 : 20, 0 : side + 1 : 80].reshape(2, -1).T
    tables = []
    for source in np.mgrid[50:side:140, 30:side:100].reshape(2, -1).T:
        offset = np.linalg.norm(receivers - source, axis=1)
        ends, offset = receivers[offset <= reach], offset[offset <= reach]
        delay = sum(
            np.sin(place[..., 0] / 70) * np.cos(place[..., 1] / 90) for place in (source, ends)
        )
        time = np.arcsinh(offset / 60) / 10 + 0.003 * delay * np.tanh(offset / 100)
        columns = {"source_x": source[0], "source_y": source[1], "time_s": time}
        tables.append(pd.DataFrame(columns).assign(receiver_x=ends[:, 0], receiver_y=ends[:, 1]))
    table = pd.concat(tables)
    table["time_s"] += np.random.default_rng(0).normal(0, NOISE, len(table))
    return Picks(table)


def growth() -> pd.DataFrame:
    """The same spread rolled over an area, and over ten times that area."""
    rows = {
        (side, areas): inverted(rolling_survey(side * areas**0.5, reach))
        for side, reach in SURVEYS.items()
        for areas in (1, 10)
    }
    return pd.DataFrame(rows).T


def statics() -> pd.DataFrame:
    """Errors of the receivers' statics, from a start of delay times."""
    rows = {}
    for name in ("dunes-3d", "compaction-3d"):
        picks = refraction.read_picks(folder(name) / "picks.csv")
        truth = pd.read_csv(folder(name) / "truth.csv")["receiver_static_s"]
        model = refraction.invert_tomography(picks, start=refraction.solve_delay_times(picks))
        found = refraction.compute_statics(model, 100, 2800).table.iloc[picks.layout.receiver]
        miss, stated = found["static_s"].to_numpy() - truth, found["static_error_s"].to_numpy()
        rows[name] = {
            "RMS ms": 1e3 * rms(miss),
            "stated ms": 1e3 * np.median(stated),
            "within 2 sigma": np.mean(abs(miss) < 2 * stated),
        }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    print_tables(__doc__, dunes, eikonal, growth, statics, peer)
