"""Telling shots apart, in a table of traces or of picks."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, IntArray
from obspy_refraction.core.layout import Layout


def shot_labels(table: pd.DataFrame, layout: Layout, rows: IntArray | BoolArray) -> IntArray:
    """A label for each row's shot, rising along the line.

    Where a sensor stands twice among the `rows` of a station, its repeated shots are told apart
    by record number or, failing that, by file.
    """
    shot, sensor = layout.source, layout.receiver[rows]
    if "component" in table:
        sensor = combined(sensor, table["component"].iloc[rows])
    for name in ("record", "file"):
        if not has_repeats(shot[rows] * (sensor.max(initial=0) + 1) + sensor):
            break
        if name in table:
            shot = combined(shot, table[name])
    return shot


def has_repeats(labels: np.ndarray) -> bool:
    ordered = np.sort(labels)  # far quicker than a hash table of a million
    return bool((ordered[1:] == ordered[:-1]).any())


def combined(label: IntArray, values: pd.Series) -> IntArray:
    """A label for each pair of label and value, which keeps the order of both."""
    if values.empty or (values == values.iloc[0]).all(skipna=False) is np.True_:
        return label
    codes, distinct = pd.factorize(values, sort=True, use_na_sentinel=False)
    return pd.factorize(label * len(distinct) + codes, sort=True)[0]
