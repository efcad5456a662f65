import os
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner
from hypothesis import settings

from obspy_refraction.cli.group import main

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public field data and surveys with known answers."""
    folder = os.environ.get("REFRACTION_DATA")
    if not folder:
        pytest.skip("REFRACTION_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parent.parent


@pytest.fixture
def run():
    """Run a command in this process. An error that would show a traceback fails the test."""

    def invoke(*arguments):
        return CliRunner().invoke(main, [str(word) for word in arguments], catch_exceptions=False)

    return invoke


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
