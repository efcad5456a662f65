"""Wavepaths: sensitivity spread over the first Fresnel volume (Schuster and Quintus-Bosz 1993)."""

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.forward.eikonal.rays import Rows

# A path is cut into slices between wavefronts, about one for this many nodes of its thin ray.
NODES_PER_SLICE = 6


@kernel()
def wavepath(
    from_source: FloatArray,
    from_receiver: FloatArray,
    slowness: FloatArray,
    area: FloatArray,
    ray_lengths: FloatArray,
    ray_nodes: np.ndarray,
    frequency: float,
) -> Rows:
    """One thin ray's lengths (m), spread over the nodes that are under half a period off it.

    The arrays of times (s), slowness and area have one value a node. The weight falls linearly
    with the detour. Each slice between two wavefronts keeps the time that the thin ray spends in
    it, so the wavepath shrinks to that ray as the `frequency` (Hz) grows.
    """
    slices = 1 + ray_nodes.size // NODES_PER_SLICE
    total = from_source + from_receiver
    least = total[ray_nodes].min()
    # Counted from both ends, so that the path is the same in either direction.
    slice_of = np.minimum(slices * from_source / (total + 1e-30), slices - 1).astype(np.int64)
    weight = area * np.maximum(1 - 2 * frequency * np.maximum(total - least, 0.0), 0.0)
    volume, spent = np.zeros(slices), np.zeros(slices)
    for node in range(weight.size):
        volume[slice_of[node]] += weight[node]
    lengths = np.zeros(weight.size)
    for entry, node in enumerate(ray_nodes):
        if volume[slice_of[node]] > 0:
            spent[slice_of[node]] += ray_lengths[entry] * slowness[node]
        else:
            lengths[node] = ray_lengths[entry]
    for node in range(weight.size):
        if weight[node] > 0:
            part = slice_of[node]
            lengths[node] = spent[part] * weight[node] / (volume[part] * slowness[node])
    nodes = np.flatnonzero(lengths).astype(np.int32)
    return lengths[nodes], nodes, np.full(1, nodes.size, dtype=np.int32)
