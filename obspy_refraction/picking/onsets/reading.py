"""Reading a time off a window in which the first lobe rises from 0 to about 1."""

from typing import NamedTuple

import numpy as np

from obspy_refraction.core.arrays import FloatArray, SampleArray
from obspy_refraction.core.compiling import fast_inner, fast_kernel
from obspy_refraction.picking.onsets.windows import ONSET, PERIOD, QUARTER, WIDTH, vertex

# The tangent runs through a low level of the lobe, which is this many times the noise within
# these bounds, and through a level that is this many times higher.
LEVEL_OVER_NOISE, LOWEST_LEVEL, HIGHEST_LEVEL, LEVEL_RATIO = 2.5, 0.1, 0.2, 2.5
LEVEL_OF_SAMPLE = 0.4  # nor is it below this much of the rise in one sample
# The hinge is a straight line from which a power of time departs. A power of 1 is the kink of an
# ideal impulse, and 2 the toe of one that the ground has smoothed.
HINGE_POWER = 1.3
HINGE_TOP = 0.65  # of the lobe: the fit ends here, before the lobe bends over
HINGE_POINTS = 16
HINGE_LEADS = np.arange(1.0, 12.1, 0.125)  # points from the hinge to the end of the fit
TILT_DAMPING = 0.1  # keeps the line from tilting to follow the toe
CREST_FALL = 0.7  # a lobe has ended when it is clearly below this share of its crest
ABRUPT_LEVEL = 0.03  # of the largest amplitude


class Lobes(NamedTuple):
    """The first lobe of each window. Times are in points from ONSET."""

    onset: FloatArray  # the mean of two readings: by a tangent to its foot, and by a fitted hinge
    crest: FloatArray
    second: FloatArray  # the size of the second lobe over that of the first


def read_lobes(stacks: SampleArray, noise: FloatArray, sample: FloatArray) -> Lobes:
    """`sample` is the recorded interval in points: within one, interpolation rounds any onset."""
    levels = np.maximum(LEVEL_OVER_NOISE * noise, LEVEL_OF_SAMPLE * sample / QUARTER)
    levels = np.clip(levels, LOWEST_LEVEL, HIGHEST_LEVEL)
    result, fits = np.empty((4, len(stacks))), np.empty(len(HINGE_LEADS), np.float32)
    _read_lobes(stacks, levels, _HINGES, HINGE_LEADS, fits, result)
    tangent, hinge, crest, second = result
    return Lobes((tangent + hinge) / 2, crest, second)


def abrupt_onsets(windows: SampleArray) -> FloatArray:
    """Where each window first leaves a quiet baseline, either way; NaN if there is none."""
    size = np.abs(windows - windows[:, :1])[:, : ONSET + PERIOD]
    start = (size > ABRUPT_LEVEL * size.max(axis=1, keepdims=True)).argmax(axis=1)
    return np.where(start > QUARTER, start - 0.5 - ONSET, np.nan)


def rebounds(stacks: SampleArray, onset: FloatArray, crest: FloatArray) -> FloatArray:
    """The points that a lobe which starts below the baseline takes to get back to it."""
    rows = np.arange(len(stacks))
    foot, top = (stacks[rows, np.rint(at).astype(np.int64) + ONSET] for at in (onset, crest))
    baseline = stacks[:, : ONSET - PERIOD // 2].mean(axis=1)
    share = np.clip((baseline - foot) / np.maximum(top - foot, 0.1), 0, 0.5)
    return (crest - onset) * np.arccos(1 - 2 * share) / np.pi


def nearest_crests(stacks: SampleArray, expected: FloatArray) -> FloatArray:
    """The crest within a quarter period of where it is expected, in points from ONSET."""
    middle = np.clip(np.rint(expected).astype(np.int64) + ONSET, 0, WIDTH - QUARTER - 2)
    part = np.take_along_axis(stacks, middle[:, None] + np.arange(-QUARTER - 1, QUARTER + 2), 1)
    rows, crest = np.arange(len(part)), part[:, 1:-1].argmax(axis=1)
    before, here, after = (part[rows, crest + step] for step in range(3))
    bend = np.maximum(2 * here - before - after, 1e-9)
    return middle + crest - QUARTER - ONSET + np.clip(0.5 * (after - before) / bend, -0.5, 0.5)


def _hinges() -> SampleArray:
    """A row for each lead, whose product with the data is largest for the best-fitting hinge."""
    time = np.arange(HINGE_POINTS) - (HINGE_POINTS - 1.0)
    shapes = np.maximum(time + HINGE_LEADS[:, None], 0) ** HINGE_POWER
    shapes -= shapes.mean(axis=1, keepdims=True)
    tilt = time - time.mean()
    level = shapes - np.outer(shapes @ tilt, tilt) / (tilt @ tilt * (1 + TILT_DAMPING))
    return (level / np.sqrt((shapes * level).sum(axis=1, keepdims=True))).astype(np.float32)


_HINGES = np.ascontiguousarray(_hinges().T)


@fast_kernel
def _read_lobes(
    stacks: SampleArray,
    levels: FloatArray,
    hinges: SampleArray,
    leads: FloatArray,
    fits: SampleArray,
    result: FloatArray,
) -> None:
    for row in range(len(stacks)):
        stack, crest = stacks[row], ONSET
        for k in range(ONSET, ONSET + 3 * QUARTER):
            if stack[k] > stack[crest]:
                crest = k
            elif stack[k] < CREST_FALL * stack[crest] - levels[row] and (
                stack[crest] > levels[row] or k > ONSET + QUARTER
            ):
                break
        height, trough = max(stack[crest], 0.01), 0.0
        for k in range(crest, min(crest + 3 * QUARTER, WIDTH)):
            trough = min(trough, stack[k])
        end = int(_crossing(stack, crest, HINGE_TOP * height)) + 1
        result[0, row] = _tangent(stack, crest, levels[row]) - ONSET
        result[1, row] = (
            end - leads[_best_column(hinges, stack[end + 1 - HINGE_POINTS :], fits)] - ONSET
        )
        result[2, row] = crest + vertex(stack, crest) - ONSET
        result[3, row] = -trough / height


@fast_inner
def _best_column(shapes: SampleArray, values: SampleArray, products: SampleArray) -> int:
    for column in range(len(products)):
        product = np.float32(0)
        for k in range(HINGE_POINTS):
            product += shapes[k, column] * values[k]
        products[column] = product
    best, choice = products[0], 0
    for column in range(len(products)):
        if products[column] > best:
            best, choice = products[column], column
    return choice


@fast_inner
def _tangent(stack: SampleArray, crest: int, level: float) -> float:
    """The second round measures the lobe from the baseline just before the first round's onset."""
    onset, base = 0.0, 0.0
    for _ in range(2):
        height = stack[crest] - base
        upper = _crossing(stack, crest, base + LEVEL_RATIO * level * height)
        lower = _crossing(stack, int(upper) + 1, base + level * height)
        onset = min(max(lower - (upper - lower) / (LEVEL_RATIO - 1), ONSET - PERIOD / 2), crest)
        base = 0.0
        for k in range(int(onset) - QUARTER, int(onset)):
            base += stack[k] / QUARTER
    return onset


@fast_inner
def _crossing(stack: SampleArray, start: int, level: float) -> float:
    """Where the stack last rose through `level` before `start`."""
    for k in range(start, ONSET - PERIOD // 2, -1):
        if stack[k - 1] <= level < stack[k]:
            return k - (stack[k] - level) / (stack[k] - stack[k - 1])
    return float(ONSET)
