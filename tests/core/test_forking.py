"""Tasks in copies of the process. Each test has a process of its own, with no other thread."""

import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="others use threads")
OPENING = "import os, threading, time\nfrom obspy_refraction.core.runner import Runner\n"


def script(code):
    return [sys.executable, "-c", OPENING + textwrap.dedent(code)]


def printed(code):
    return subprocess.run(script(code), capture_output=True, text=True, check=True).stdout.strip()


def test_outcomes_come_in_order_from_other_processes_time_after_time():
    code = """
        for _ in range(2):
            found = list(Runner(2).map(lambda n: (n, os.getpid()), range(40), forks=True))
            print([n for n, _ in found] == list(range(40)), os.getpid() in dict(found).values())
    """
    assert printed(code).split() == ["True", "False"] * 2


@pytest.mark.parametrize(
    "obstacle",
    [
        "threading.Thread(target=time.sleep, args=[60], daemon=True).start()",
        "def refuse(): raise BlockingIOError\nos.fork = refuse",
    ],
)
def test_threads_serve_where_a_fork_is_unsafe_or_refused(obstacle):
    work = (
        "print(set(Runner(2).map(lambda _: os.getpid(), range(40), forks=True)) == {os.getpid()})"
    )
    assert printed(f"{obstacle}\n{work}") == "True"


@pytest.mark.parametrize(
    ("fault", "told"),
    [("1 / 0", "ZeroDivisionError"), ("os.kill(os.getpid(), 9)", "A worker process was killed")],
)
def test_a_failing_task_gives_an_error(fault, told):
    code = f"list(Runner(2).map(lambda n: {fault} if n == 9 else n, range(40), forks=True))"
    done = subprocess.run(script(code), capture_output=True, text=True, timeout=60)
    assert told in done.stderr.splitlines()[-1]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_the_copies_end_with_their_parent(how):
    code = """
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for pid in Runner(2).map(lambda _: time.sleep(0.05) or os.getpid(), range(999), forks=True):
            print(pid, flush=True)
    """
    with subprocess.Popen(script(code), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as job:
        copies = {int(job.stdout.readline()) for _ in range(4)}
        job.send_signal(how)
        job.wait(60)
    deadline = time.monotonic() + 30
    while any(map(is_running, copies)) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not any(map(is_running, copies))
