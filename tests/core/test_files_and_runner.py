import errno
import time

import pytest

from obspy_refraction import RefractionError
from obspy_refraction.core.files import atomic_output
from obspy_refraction.core.runner import Runner


def test_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("old")
    with pytest.raises(RefractionError, match="No space left"), atomic_output(target) as partial:
        partial.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_input_is_recognised_through_a_link(tmp_path):
    (tmp_path / "in.sgy").write_text("data")
    (tmp_path / "link.sgy").symlink_to("in.sgy")
    with pytest.raises(RefractionError, match="also an input"):
        atomic_output(tmp_path / "link.sgy", [tmp_path / "in.sgy"]).__enter__()


def test_outcomes_come_in_the_order_of_the_tasks():
    def slow_when_even(number):
        time.sleep(0.005 * (number % 2 == 0))
        return -number

    assert list(Runner(4).map(slow_when_even, range(30))) == list(range(0, -30, -1))


def test_tasks_are_taken_only_as_needed():
    tasks = iter(range(1000))
    next(Runner(2).map(abs, tasks))
    assert next(tasks) < 20
