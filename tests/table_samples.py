"""The small synthetic line of io/templates/, worked out here from its model."""

import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from obspy_refraction import RefractionError, RefractionWarning

TEMPLATES = Path(__file__).parent.parent / "io" / "templates"
SOURCE_X = np.repeat([-5.0, 35.0], 4)
RECEIVER_X = np.tile([0.0, 10.0, 20.0, 30.0], 2)
_OFFSET = np.abs(RECEIVER_X - SOURCE_X)
TIME_S = np.minimum(_OFFSET / 500, 0.015 + _OFFSET / 2000)


def ground(x):
    return 100 + 0.02 * x


def on_map(x):
    return 500_000 + 0.8 * x, 4_100_000 + 0.6 * x


def traces(**columns):
    """The line's trace table, as headers without geometry give it."""
    table = {
        "file": np.repeat(["shot1.sg2", "shot2.sg2"], 4),
        "trace": [1, 2, 3, 4] * 2,
        "record": np.repeat([101, 102], 4),
        "channel": [1, 2, 3, 4] * 2,
        **dict.fromkeys(["source_x", "receiver_x"], np.nan),
        **dict.fromkeys(["source_y", "receiver_y", "source_z", "receiver_z"], 0.0),
        **{"component": "Z", "status": "live", "first_sample_s": 0.0},
    }
    return pd.DataFrame(table | columns)


def saved(folder, content, name="file.txt"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def messages(doubts):
    return " ".join(doubt.message for doubt in doubts)


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RefractionWarning)
        yield


@contextmanager
def only_refraction_errors():
    """Any other exception, or a warning from a library, fails the test."""
    with warnings.catch_warnings(), suppress(RefractionError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", RefractionWarning)
        yield


_JUNK = [b"", b'"', b"\n", b",", b";", b" ", b"#", b"-", b"nan", b"1e308", b"99999999999999999999"]


@st.composite
def damaged(draw, content):
    """The bytes with a few runs replaced, and perhaps cut short."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)))
        junk = draw(st.sampled_from(_JUNK) | st.binary(max_size=3))
        content = content[:start] + junk + content[start + draw(st.integers(0, 12)) :]
    return content[: draw(st.none() | st.integers(0, len(content)))]
