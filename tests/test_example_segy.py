import runpy

import numpy as np
import pandas as pd
import pytest

from obspy_refraction import read_survey


@pytest.fixture(scope="module")
def remade(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    runpy.run_path(repository / "example_segy" / "make_examples.py")["main"](folder)
    return folder


@pytest.mark.parametrize("name", ["line", "two_component"])
def test_the_script_reproduces_the_example(repository, remade, name):
    folders = repository / "example_segy", remade
    kept, new = (read_survey(folder / f"{name}.sgy") for folder in folders)
    pd.testing.assert_frame_equal(kept.table, new.table)
    rows = np.arange(len(kept))
    np.testing.assert_allclose(new.reader.read(rows), kept.reader.read(rows), rtol=1e-4, atol=1e-3)
    kept, new = (pd.read_csv(folder / f"{name}_truth.csv") for folder in folders)
    pd.testing.assert_frame_equal(kept, new, atol=2e-6)
    assert (folders[0] / f"{name}.sgy").stat().st_size < 1_000_000
