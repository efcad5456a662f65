"""Geometry tables of the usual spreads."""

from numbers import Integral

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import RefractionError, require_choice, require_positive

MOST_TRACES = 20_000_000  # whose tables take about 10 GB
SPREADS = ("split", "off-end")


def line_layout(
    receivers: int = 96,
    spacing: float = 10.0,
    *,
    shot_every: int = 4,
    shot_shift: float = 0.0,
    channels: int | None = None,
    spread: str = "split",
    origin: tuple[float, float] = (0.0, 0.0),
    azimuth: float = 90.0,
) -> pd.DataFrame:
    """The geometry of a straight line, for `synthesize`.

    Parameters
    ----------
    receivers, spacing
        The number of stations, and the distance (m) from one to the next.
    shot_every, shot_shift
        There is a shot at every so many stations from the first, moved along by so many stations.
    channels
        The size of a rolling spread. By default every receiver records every shot.
    spread
        A "split" one lies around its shot, and an "off-end" one ahead of it.
    origin, azimuth
        Where the line starts (x and y, m), and its direction (degrees clockwise from +y).

    Returns
    -------
    DataFrame
        A geometry table, with one row a trace.

    Examples
    --------
    >>> table = line_layout(6, 5.0, shot_every=2, channels=3, spread="off-end")
    >>> table.groupby("source_x")["receiver_x"].agg(list).to_dict()
    {0.0: [5.0, 10.0, 15.0], 10.0: [15.0, 20.0, 25.0]}
    """
    require_choice("spread", spread, SPREADS)
    _require_counts(receivers=receivers)
    off_end = spread == "off-end"
    if channels is None:
        channels = receivers // 2 if off_end else receivers
    _require_counts(shot_every=shot_every, channels=channels)
    require_positive(spacing=spacing)
    if channels + off_end > receivers:
        raise RefractionError(
            f"A spread of {channels} channels needs at least {channels + off_end} receivers."
        )
    stations = range(0, receivers - channels * off_end, shot_every)
    _require_room(len(stations) * channels)
    shots = np.array(stations)
    first = shots + 1 if off_end else _centred(shots + shot_shift, channels, receivers)
    live = first[:, None] + np.arange(channels)
    direction = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    sources, sensors = (
        origin + spacing * place[..., None] * direction for place in (shots + shot_shift, live)
    )
    return _table(sources, sensors)


def orthogonal_layout(
    source_lines: int = 10,
    shots_per_line: int = 10,
    *,
    live_lines: int = 10,
    channels_per_line: int = 100,
    spacing: float = 20.0,
    line_spacing: float = 100.0,
    source_spacing: float = 125.0,
    source_line_spacing: float = 300.0,
    origin: tuple[float, float] = (0.0, 0.0),
) -> pd.DataFrame:
    """The geometry of a 3-D survey, with receiver lines along x and source lines along y.

    A patch rolls with the shot and stops at the edge of the receivers, which cover the shots and at
    least one patch. The defaults give 100,000 traces; 25 lines of 40 shots give a million.

    Parameters
    ----------
    source_lines, shots_per_line
        The number of each.
    live_lines, channels_per_line
        The size of the patch.
    spacing, line_spacing
        Between receivers, and between their lines (m).
    source_spacing, source_line_spacing
        Between shots, and between their lines (m).
    origin
        The x and y (m) at which the survey starts.

    Returns
    -------
    DataFrame
        A geometry table, with one row a trace.

    Examples
    --------
    >>> len(orthogonal_layout(2, 3, live_lines=4, channels_per_line=10))
    240
    """
    _require_counts(source_lines=source_lines, shots_per_line=shots_per_line)
    _require_counts(live_lines=live_lines, channels_per_line=channels_per_line)
    require_positive(spacing=spacing, line_spacing=line_spacing, source_spacing=source_spacing)
    require_positive(source_line_spacing=source_line_spacing)
    _require_room(source_lines * shots_per_line * live_lines * channels_per_line)
    shot_x, live_x = _rolling(source_lines, source_line_spacing, channels_per_line, spacing)
    shot_y, live_y = _rolling(shots_per_line, source_spacing, live_lines, line_spacing)
    sources = np.stack(np.broadcast_arrays(shot_x[:, None], shot_y), axis=-1).reshape(-1, 2)
    sensors = np.stack(np.broadcast_arrays(live_x[:, None, None], live_y[:, :, None]), axis=-1)
    return _table(sources + origin, sensors.reshape(len(sources), -1, 2) + origin)


def _rolling(shots: int, step: float, live: int, spacing: float) -> tuple[FloatArray, FloatArray]:
    """Along one axis: the shots, centred on the receivers, and the live receivers of each."""
    span = (shots - 1) * step / spacing
    receivers = max(int(np.ceil(span)) + 2, live)
    places = (receivers - 1 - span) / 2 + np.arange(shots) * step / spacing
    first = _centred(places, live, receivers)
    return spacing * places, spacing * (first[:, None] + np.arange(live))


def _centred(shots: FloatArray, channels: int, receivers: int) -> IntArray:
    """The first live station of a spread around each shot."""
    return np.clip(np.floor(shots - channels / 2 + 1), 0, receivers - channels).astype(np.int64)


def _table(sources: FloatArray, sensors: FloatArray) -> pd.DataFrame:
    """From `[shot, axis]` and `[shot, channel, axis]`, to the centimetre, as SEG-Y keeps it."""
    shots, channels = sensors.shape[:2]
    sources, sensors = sources.round(2) + 0.0, sensors.round(2) + 0.0
    return pd.DataFrame(
        {
            "record": np.repeat(np.arange(1, shots + 1), channels),
            "channel": np.tile(np.arange(1, channels + 1), shots),
            "source_x": np.repeat(sources[:, 0], channels),
            "source_y": np.repeat(sources[:, 1], channels),
            "receiver_x": sensors[..., 0].ravel(),
            "receiver_y": sensors[..., 1].ravel(),
        }
    )


def _require_counts(**counts: int) -> None:
    for name, count in counts.items():
        if not isinstance(count, Integral) or count < 1:
            raise RefractionError(f"{name} must be a whole number above zero, but is {count}.")


def _require_room(traces: int) -> None:
    if traces > MOST_TRACES:
        raise RefractionError(
            f"This layout has {traces:,} traces, and the tables of more than {MOST_TRACES:,} "
            "do not fit in memory. Make the survey in parts."
        )
