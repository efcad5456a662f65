"""What a model leaves of the picks."""

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.branches import UNUSED
from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.picks import Picks


def residual_table(
    picks: Picks,
    rows: IntArray,
    predicted: FloatArray,
    branch: IntArray | None = None,
    weight: FloatArray | None = None,
) -> pd.DataFrame:
    """Row for row with the picks, from values for some of their `rows`."""

    def spread(values: np.ndarray, elsewhere: float) -> np.ndarray:
        column = np.full(len(picks), elsewhere, dtype=values.dtype)
        column[rows] = values
        return column

    columns = {"predicted_s": spread(predicted, np.nan)}
    columns["residual_s"] = picks.table["time_s"].to_numpy() - columns["predicted_s"]
    if branch is not None:
        columns["branch"] = spread(branch.astype(np.int8), UNUSED)
    if weight is not None:
        columns["weight"] = spread(weight, 0.0)
    return pd.DataFrame(columns, copy=False)
