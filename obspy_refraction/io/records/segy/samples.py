"""The sample formats of SEG-Y, to and from 32-bit floats."""

from typing import NamedTuple

import numpy as np

from obspy_refraction.core.arrays import IntArray, SampleArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.io.records.segy.fields import Bytes


class SampleFormat(NamedTuple):
    name: str
    kind: str  # a NumPy type code without byte order

    @property
    def size(self) -> int:
        return int(self.kind[1:])


IBM, FIXED_POINT, IEEE = 1, 4, 5
FORMATS = {
    IBM: SampleFormat("IBM float", "u4"),
    2: SampleFormat("32-bit integer", "i4"),
    3: SampleFormat("16-bit integer", "i2"),
    FIXED_POINT: SampleFormat("fixed point with gain", "u4"),
    IEEE: SampleFormat("IEEE float", "f4"),
    6: SampleFormat("64-bit IEEE float", "f8"),
    7: SampleFormat("24-bit integer", "i3"),
    8: SampleFormat("8-bit integer", "i1"),
    9: SampleFormat("64-bit integer", "i8"),
    10: SampleFormat("unsigned 32-bit integer", "u4"),
    11: SampleFormat("unsigned 16-bit integer", "u2"),
    12: SampleFormat("unsigned 64-bit integer", "u8"),
    15: SampleFormat("unsigned 24-bit integer", "u3"),
    16: SampleFormat("unsigned 8-bit integer", "u1"),
}


def decode(stored: Bytes, code: int, order: str, places: IntArray | None = None) -> SampleArray:
    """Rows of stored bytes as a new array of samples, with each at its place in it if given."""
    kind = FORMATS[code].kind

    def placed(values: np.ndarray, dtype: type = np.float32) -> np.ndarray:
        result: np.ndarray = np.empty(values.shape, dtype)
        result[slice(None) if places is None else places] = values
        return result

    if FORMATS[code].size == 3:
        return placed(_from_24_bits(stored, kind[0], order))
    values = stored.view(order + kind)
    if code == IBM:
        from obspy_refraction.io.records.segy.ibm import from_ibm  # numba is slow to import

        return from_ibm(placed(values, np.uint32))
    with np.errstate(over="ignore", invalid="ignore"):
        if code == FIXED_POINT:
            gain = ((values >> 16) & 255).astype(np.int32)
            values = np.ldexp(values.astype(np.uint16).view(np.int16).astype(np.float32), -gain)
        return placed(values)


def encode(samples: SampleArray, code: int, order: str) -> tuple[Bytes, int]:
    """Rows of samples as stored bytes, and how many rows an integer format has clipped."""
    name, kind = FORMATS[code]
    if code == FIXED_POINT:
        raise RefractionError(
            f"Samples cannot be written as {name}. Make a copy in floating point "
            "(obspy-refraction convert IN OUT.sgy), and apply the statics to that."
        )
    if code == IBM:
        from obspy_refraction.io.records.segy.ibm import to_ibm

        return to_ibm(samples).astype(order + kind).view(np.uint8), 0
    if kind[0] == "f":
        return samples.astype(order + kind, order="C").view(np.uint8), 0
    size = FORMATS[code].size
    low = -(2.0 ** (8 * size - 1)) if kind[0] == "i" else 0.0
    high = np.floor(np.nextafter(low + 2.0 ** (8 * size), 0))
    whole = np.rint(samples.astype(float))
    clipped = int(((whole < low) | (whole > high)).any(axis=1).sum())
    wide = whole.clip(low, high).astype(f"{order}{kind[0]}8", order="C")
    words = wide.view(np.uint8).reshape(len(whole), -1, 8)
    narrow = words[..., -size:] if order == ">" else words[..., :size]
    return np.ascontiguousarray(narrow).reshape(len(whole), -1), clipped


def _from_24_bits(stored: Bytes, sign: str, order: str) -> np.ndarray:
    triples = stored.reshape(len(stored), -1, 3)
    padded = np.zeros((*triples.shape[:2], 4), dtype=np.uint8)
    padded[..., :3] = triples if order == ">" else triples[..., ::-1]
    return padded.view(f">{sign}4")[..., 0] >> 8
