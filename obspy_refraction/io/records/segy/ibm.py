"""IBM floating point, compiled: it is the commonest sample format, and NumPy has no such type."""

import numpy as np
from numpy.typing import NDArray

from obspy_refraction.core.arrays import FloatArray, SampleArray
from obspy_refraction.core.compiling import kernel

# What the 24-bit fraction is multiplied by, for each first byte: a sign and a power of 16.
_FACTORS = np.array([(-1) ** (top >> 7) * 16.0 ** ((top & 127) - 70) for top in range(256)])


def from_ibm(words: NDArray[np.uint32]) -> SampleArray:
    """Turn contiguous words in the machine's byte order into floats, in place."""
    _decode(words.reshape(-1), _FACTORS)
    return words.view(np.float32)


def to_ibm(samples: SampleArray) -> NDArray[np.uint32]:
    """The nearest IBM float of each sample, as words in the machine's byte order."""
    words = np.array(samples, dtype=np.float32, order="C").view(np.uint32)
    _encode(words.reshape(-1))
    return words


@kernel()
def _decode(words: NDArray[np.uint32], factors: FloatArray) -> None:
    samples = words.view(np.float32)
    for i in range(words.size):
        word = words[i]
        samples[i] = np.int32(word & 0xFFFFFF) * factors[word >> 24]


@kernel()
def _encode(words: NDArray[np.uint32]) -> None:
    for i in range(words.size):
        word = np.int64(words[i])
        exponent = (word >> 23) & 255
        power = (exponent + 133) >> 2  # of 16, with IBM's bias
        spare = 4 * power - exponent - 130  # low bits that the coarser exponent pushes out
        fraction = ((word & 0x7FFFFF | 0x800000) + ((1 << spare) >> 1)) >> spare
        words[i] = (word & 0x80000000 | power << 24 | fraction) if exponent else 0
