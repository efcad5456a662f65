"""Array types, and the small robust statistics that several packages share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.float64]
SampleArray = NDArray[np.float32]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

MAD_TO_SIGMA = 1.4826  # standard deviation over median absolute value, for Gaussian noise
CAUCHY_WIDTH = 2.385  # in standard deviations: 95 % efficient on Gaussian noise


def robust_sigma(residuals: ArrayLike) -> float:
    """Standard deviation about zero that ignores outliers and NaN; NaN when nothing is left."""
    size = np.abs(np.asarray(residuals, dtype=float))
    size = size[np.isfinite(size)]
    return MAD_TO_SIGMA * float(np.median(size)) if size.size else float("nan")


def cauchy_weight(residual: FloatArray, sigma: float | FloatArray) -> FloatArray:
    """Near 1 for a residual of a few `sigma`, and near 0 for an outlier."""
    return 1 / (1 + (residual / (CAUCHY_WIDTH * sigma)) ** 2)


def robust_line(x: FloatArray, y: FloatArray) -> tuple[float, float]:
    """Slope and intercept by Siegel's repeated medians."""
    from scipy.stats import siegelslopes  # slow to import, and seldom needed

    slope, intercept = siegelslopes(y, x)
    return slope, intercept


def rms(values: ArrayLike) -> float:
    """Root mean square of the finite values; NaN when there are none."""
    array = np.asarray(values, dtype=float)
    array = array[np.isfinite(array)]
    return float(np.sqrt(np.mean(array**2))) if array.size else float("nan")


def rows_by_label(labels: IntArray) -> list[IntArray]:
    """The positions of each distinct label, in order of label.

    >>> [rows.tolist() for rows in rows_by_label(np.array([5, 2, 5]))]
    [[1], [0, 2]]
    """
    if labels.size == 0:
        return []
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
