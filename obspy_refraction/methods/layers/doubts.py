"""Reasons to distrust a layered inversion."""

from collections.abc import Iterator

import pandas as pd

from obspy_refraction.core.errors import Doubt
from obspy_refraction.methods.layers.inversion import Inversion


def doubts_about(inversion: Inversion, table: pd.DataFrame) -> list[Doubt]:
    return []
