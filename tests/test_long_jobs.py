"""Jobs on a cluster, and jobs that are killed."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import obspy_refraction as refraction
from obspy_refraction.methods.layers import fitting, inversion, normal

distributed = pytest.importorskip("distributed")
COMMAND = [sys.executable, "-m", "obspy_refraction", "statics"]


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    path = tmp_path_factory.mktemp("survey") / "survey.sgy"
    ground = refraction.LayeredGround([800, 2700], [18], elevation=230)
    layout = refraction.orthogonal_layout(6, 10, live_lines=5, channels_per_line=60)
    refraction.synthesize(ground, layout, sample_interval=0.002, duration=1.0).write(path)
    return path


@pytest.fixture(scope="module")
def alone(survey):
    """The output of one thread on one machine."""
    output = survey.with_name("alone.sgy")
    statics = refraction.refraction_statics(survey, workers=1)
    refraction.write_statics(survey, statics, output, apply=True, workers=1)
    return output.read_bytes()


class KillsAWorker(distributed.SchedulerPlugin):
    """Kills a worker that has a task in hand, once a few are done."""

    def __init__(self, pids):
        self.pids, self.done, self.killed = pids, 0, False

    def start(self, scheduler):
        self.scheduler = scheduler

    def transition(self, key, start, finish, *arguments, **options):
        self.done += finish == "memory"
        if self.done >= 10 and finish == "processing" and not self.killed:
            self.killed = True
            os.kill(self.pids[self.scheduler.tasks[key].processing_on.address], signal.SIGTERM)


def test_cluster_gives_the_same_bytes_though_a_worker_is_killed(run, survey, alone, tmp_path):
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        with distributed.Client(cluster) as client:
            killer = KillsAWorker(client.run(os.getpid))
        killer.start(cluster.scheduler)
        cluster.scheduler.add_plugin(killer)
        output = tmp_path / "out.sgy"
        result = run(
            "statics", survey, "-o", output, "--apply", "--scheduler", cluster.scheduler_address
        )
    assert result.exit_code == 0, result.output
    assert killer.killed
    assert killer.done > 15
    assert output.read_bytes() == alone


def test_workers_add_up_a_large_fit_to_the_same_statics_though_one_is_killed(monkeypatch):
    for module in (fitting, inversion):
        monkeypatch.setattr(module, "DENSE_UNKNOWNS", 180)
    monkeypatch.setattr(normal, "MOST_ITERATIONS", 8)
    ground = refraction.LayeredGround([800, 2700], [lambda x, y: 10 + 3 * np.sin(x / 40)])
    picks = refraction.synthesize(ground, refraction.line_layout(48, 5.0, shot_every=4)).picks
    options = {"refractors": 1, "weathering_velocity": 800}
    place = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster,
        distributed.Client(cluster) as client,
    ):
        killer = KillsAWorker(client.run(os.getpid))
        killer.start(cluster.scheduler)
        cluster.scheduler.add_plugin(killer)
        there = refraction.invert_layers(picks, client=client, **options)
    assert killer.killed
    assert killer.done > 50
    assert there.table.equals(refraction.invert_layers(picks, **options).table)
    assert there.rms < 0.0002  # traced anew, when the cluster is gone


def test_killed_job_leaves_no_output_and_its_rerun_gives_the_same_bytes(
    run, survey, alone, tmp_path
):
    arguments = [survey, "-o", tmp_path / "out.sgy", "--apply", "--workers", "1"]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL) as job:
        while (
            job.poll() is None and sum(p.stat().st_size for p in tmp_path.glob(".*point")) < 50_000
        ):
            time.sleep(0.005)
        job.kill()
    assert [path.suffix for path in tmp_path.iterdir()] == [".checkpoint"]
    (tmp_path / ".out.sgy.0badf00d.partial").write_text("as a job leaves that is killed later")
    assert run("statics", *arguments).exit_code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["out.sgy"]
    assert (tmp_path / "out.sgy").read_bytes() == alone
