"""Checking the sample format that a SEG-Y file states against its samples."""

from dataclasses import replace

import numpy as np

from obspy_refraction.io.records.recording import SAMPLE_FORMATS, ReadOptions, Recording
from obspy_refraction.io.records.segy.file import SegyFile
from obspy_refraction.io.records.segy.samples import FIXED_POINT, FORMATS, IBM, IEEE

PROBED_TRACES = 8
TELLING_WORDS = 300  # distinct ones; so many IEEE floats never all pass for IBM's by chance
# An IBM fraction does not start with four zero bits. In this share of IEEE floats those bits are 0.
UNNORMALISED_SHARE = (0.02, 0.2)


def with_true_format(segy: SegyFile, options: ReadOptions, into: Recording) -> SegyFile:
    """The file with the user's format, or with its own and a doubt if the samples refute that."""
    if segy.is_su or FORMATS[segy.sample_format].size != 4:
        return segy
    if options.sample_format:
        return replace(segy, sample_format=SAMPLE_FORMATS[options.sample_format])
    if segy.sample_format == FIXED_POINT:
        return _fixed_point(segy, into)
    if segy.sample_format in (IBM, IEEE):
        stated, other = ("ibm", "ieee") if segy.sample_format == IBM else ("ieee", "ibm")
        if _kind_of_float(_probed_words(segy)) == SAMPLE_FORMATS[other]:
            into.doubt(
                f"The samples are marked as {stated.upper()} floats (bytes 3225-3226) and were "
                f"read so, but look like {other.upper()} floats. The wrong kind distorts every "
                f"waveform and its pick. Settle it with --sample-format {other} or {stated}."
            )
    return segy


def _probed_words(segy: SegyFile) -> np.ndarray:
    probed = np.arange(0, segy.traces, 1 + segy.traces // PROBED_TRACES)
    parts = (samples.view(segy.order + "u4") for *_, samples in segy.stored(probed))
    return np.concatenate([part.ravel() for part in parts])


def _kind_of_float(words: np.ndarray) -> int | None:
    words = np.unique(words[words & 0xFFFFFF != 0])
    if len(words) < TELLING_WORDS or np.ptp(words >> 24 & 127) == 0:
        return None
    share = np.mean(words & 0xF00000 == 0)
    if share == 0:
        return IBM
    return IEEE if UNNORMALISED_SHARE[0] < share < UNNORMALISED_SHARE[1] else None


def _fixed_point(segy: SegyFile, into: Recording) -> SegyFile:
    """Fixed point with gain is obsolete, and the first byte of each of its samples is zero."""
    if not (_probed_words(segy) >> 24).any():
        into.doubt(
            "The samples are in the obsolete fixed point with gain, read as mantissa / 2**gain. "
            "Check that the traces look right."
        )
        return segy
    into.doubt("The samples are marked as fixed point but are not, and were read as IEEE floats.")
    return replace(segy, sample_format=IEEE)
