"""A layered model as one array for compiled code, and what can be looked up in it."""

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.core.layered_model import LayeredModel

# The fields of `cells[layer, node]`. A cell runs from its node to the next.
X, TOP, BOTTOM, V_TOP, V_BOTTOM = range(5)
ALONG_BOTTOM = 5  # time (s) of a head wave along the layer's bottom, from the left edge
ABSENT = 6  # where the layer is pinched out, the velocity that stands in; else zero
LOOKUP = 7  # the cell that holds the node's place in an even division of the line
PER_WIDTH = 8  # one over the cell's width
FIELDS = 9

EVEN_NODES = 129  # added to the model's own, so that velocity changes little within a cell
ABSENT_VELOCITY = 0.9  # of the model's lowest, so that no ray gains from an absent layer


def pack(model: LayeredModel) -> FloatArray:
    """The model as `cells[layer, node, field]`."""
    even = np.linspace(*model.extent, EVEN_NODES)[1:-1]
    after = np.searchsorted(model._nodes, even)
    clear = np.minimum(model._nodes[after] - even, even - model._nodes[after - 1])
    x = np.union1d(model._nodes, even[clear > 0.1 * (even[1] - even[0])])
    depth, top, bottom = model._columns(x)
    thin = np.diff(depth, axis=0) <= model._pinched
    absent = thin[:, :-1] & thin[:, 1:]
    cells = np.zeros((len(top), x.size, FIELDS))
    cells[..., X], cells[..., TOP], cells[..., BOTTOM] = x, depth[:-1], depth[1:]
    cells[..., V_TOP], cells[..., V_BOTTOM] = top, bottom
    slowest = ABSENT_VELOCITY * min(top.min(), bottom.min())
    cells[:, :-1, ABSENT] = absent * slowest
    places = np.linspace(x[0], x[-1], x.size)
    cells[..., LOOKUP] = np.minimum(np.searchsorted(x, places, "right") - 1, x.size - 2)
    cells[:, :-1, PER_WIDTH] = 1 / np.diff(x)
    below = np.full(x.size - 1, slowest)  # at the top of the first layer below that is there
    for layer in reversed(range(len(top))):
        lengths = np.hypot(np.diff(x), np.diff(depth[layer + 1]))
        cells[layer, 1:, ALONG_BOTTOM] = np.cumsum(lengths / below)
        below = np.where(absent[layer], below, (top[layer, :-1] + top[layer, 1:]) / 2)
    return cells


@kernel(forceinline=True)
def locate(cells: FloatArray, x: float) -> tuple[int, float]:
    """The cell that holds `x`, and the share of its width to the left of `x`."""
    last = cells.shape[1] - 1
    left, right = cells[0, 0, X], cells[0, last, X]
    x = min(x, right) if x > left else left
    cell = int(cells[0, int((x - left) / (right - left) * last), LOOKUP])
    while cell < last - 1 and x >= cells[0, cell + 1, X]:
        cell += 1
    return cell, (x - cells[0, cell, X]) * cells[0, cell, PER_WIDTH]


@kernel(forceinline=True)
def field(cells: FloatArray, layer: int, cell: int, share: float, name: int) -> tuple[float, float]:
    """A field's value within a cell, and its slope along x."""
    first = cells[layer, cell, name]
    change = cells[layer, cell + 1, name] - first
    return first + share * change, change * cells[0, cell, PER_WIDTH]


@kernel(forceinline=True)
def inside(cells: FloatArray, layer: int, x: float, z: float) -> tuple[float, float, float, float]:
    """The depth in the layer that is nearest to `z`, the velocity there, and its gradient."""
    cell, share = locate(cells, x)
    top, top_slope = field(cells, layer, cell, share, TOP)
    bottom, bottom_slope = field(cells, layer, cell, share, BOTTOM)
    z = min(max(z, top), bottom)
    if cells[layer, cell, ABSENT] > 0:
        return z, cells[layer, cell, ABSENT], 0.0, 0.0
    upper, upper_slope = field(cells, layer, cell, share, V_TOP)
    lower, lower_slope = field(cells, layer, cell, share, V_BOTTOM)
    per_thickness = 1 / (bottom - top) if bottom > top else 0.0
    down = (z - top) * per_thickness
    vertical = (lower - upper) * per_thickness
    sideways = upper_slope + down * (lower_slope - upper_slope)
    sideways -= vertical * (top_slope + down * (bottom_slope - top_slope))
    return z, upper + down * (lower - upper), sideways, vertical


@kernel(forceinline=True)
def mean_slowness(first: float, second: float) -> float:
    """Along a straight path on which velocity is linear: the series of ln(v2/v1) / (v2 - v1)."""
    per_sum = 1 / (first + second)
    return 2 * per_sum * (1 + ((second - first) * per_sum) ** 2 / 3)
