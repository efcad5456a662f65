"""Statics for a processing system that takes them from SPS files."""

from collections.abc import Iterable
from pathlib import Path

from obspy_refraction.core.errors import RefractionError, warn_of
from obspy_refraction.core.files import PathLike
from obspy_refraction.io.geometry.sps_statics import write_station_statics
from obspy_refraction.statics.result import Statics


def write_sps_statics(
    sps: PathLike | Iterable[PathLike],
    statics: Statics,
    folder: PathLike,
    *,
    sps_revision: str | None = None,
) -> list[Path]:
    """Copy SPS source and receiver files, with the static and the datum of each point filled in.

    Points are matched to the stations by position. SPS holds whole milliseconds, and the datum in
    whole units of its grid. Both are left blank for a point that is no station.

    Parameters
    ----------
    sps
        The SPS files: a path, a glob or a list. They are not changed.
    statics
        The result of `refraction_statics` or `compute_statics`.
    folder
        Where the copies go, under the files' own names. It is made if need be.
    sps_revision
        "0" or "2.1", where the files do not show it.

    Returns
    -------
    list of Path
        The copies.

    Examples
    --------
    >>> from obspy_refraction import LayeredGround, line_layout, refraction_statics, synthesize
    >>> picks = synthesize(LayeredGround([500, 2000], [5]), line_layout(24, 2.0)).picks
    >>> path = getfixture("tmp_path") / "line.r01"
    >>> _ = path.write_text(f"H00 SPS 2.1\\nR{1:10}{101:10}  1{'':22}{0:9.1f}{0:10.1f}{0:6.1f}\\n")
    >>> [copy] = write_sps_statics(path, refraction_statics(picks, 0, 2000), path.parent / "new")
    >>> int(copy.read_text().splitlines()[1][26:30]) in (-7, -8)
    True
    """
    if not isinstance(statics, Statics):
        raise RefractionError(
            f"Expected statics, but got a {type(statics).__name__}. Give the SPS files first."
        )
    copies, doubts = write_station_statics(statics.table, sps, folder, sps_revision)
    warn_of(doubts)
    return copies
