"""The run that compiles the kernels, beside one that loads them from the cache."""

import ast
import os
import subprocess
import sys

import pytest

from obspy_refraction.core.runner import available_cores

SCRIPT = """
import hashlib
import obspy_refraction as refraction

picks = refraction.pick_first_breaks(refraction.read_survey("example_segy/line.sgy"))
section = refraction.invert_tomography(picks, max_iterations=3).grid.velocity
for values in picks.table[["time_s", "error_s", "quality"]].to_numpy(), section:
    print(hashlib.sha256(values.tobytes()).hexdigest())
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory, pytestconfig):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path_factory.mktemp("kernels"))}
    return [
        subprocess.run(
            [sys.executable, "-c", SCRIPT],
            cwd=pytestconfig.rootpath,
            env=environment,
            capture_output=True,
            check=True,
            text=True,
        )
        for _ in range(2)
    ]


def test_compilation_is_announced_on_the_first_run_only(runs):
    assert [run.stderr.count("compiling") for run in runs] == [1, 0]


def test_first_run_gives_the_same_picks_and_section_as_later_ones(runs):
    first, second = (run.stdout.split() for run in runs)
    assert len(first) == 2
    assert first == second


def test_fast_picking_kernels_do_not_depend_on_what_was_compiled_before(pytestconfig):
    """Numba compiles `**` once a process, with the flags of the first kernel that uses it."""
    kernels = [
        node
        for path in (pytestconfig.rootpath / "obspy_refraction" / "picking").rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if "fast" in "".join(map(ast.unparse, getattr(node, "decorator_list", [])))
    ]
    assert kernels
    assert not [one.name for one in kernels if ast.Pow in map(type, ast.walk(one))]


AHEAD = """
from later import step
from obspy_refraction.core.compiling_ahead import compiling_ahead
import earlier, later

with compiling_ahead(step, None):
    earlier.step()
print(later.step(), len(later.double.stats.cache_hits))
"""
STEP = """
from obspy_refraction.core.compiling import kernel
import sys

@kernel()
def double(x):
    return 2 * x

def step():
    assert {works} or not sys.flags.safe_path
    return double(2)
"""


@pytest.mark.skipif(available_cores() < 2, reason="needs a second core")
@pytest.mark.parametrize("works", [True, False])
def test_a_second_process_compiles_the_later_step_or_fails_unnoticed(tmp_path, works):
    for name in ("earlier", "later"):
        (tmp_path / f"{name}.py").write_text(STEP.format(works=works))
    (tmp_path / "job.py").write_text(AHEAD)
    done = subprocess.run(
        [sys.executable, tmp_path / "job.py"], capture_output=True, check=True, text=True
    )
    assert (done.stdout.split(), done.stderr) == (["4", str(int(works))], "")
