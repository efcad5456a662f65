"""Recognising SEG-D, the format of exploration recorders, which is not read."""

import re

SUFFIXES = (".segd", ".sgd")
ADVICE = (
    "is SEG-D, which is not read. Export it as SEG-Y with the recorder's software, or convert it "
    "with Seismic Unix (segdread tape=FILE use_stdio=1 > shots.su), and give the positions with "
    "--sps or --geometry."
)

_STORAGE_LABEL = re.compile(rb"[ 0-9]{4}SD[0-9]\.[0-9]")
# The general header in binary-coded decimal: file number, format code, constants, year, the count
# of further blocks, day, and time.
_GENERAL_HEADER = re.compile(
    r"(\d{4}|ffff)[089]0(15|22|24|36|38|42|44|48|58|80).{12}\d\d.[0-3]\d\d[0-2]\d[0-5]\d[0-6]\d"
)


def is_segd(opening: bytes) -> bool:
    """Whether a file opens like SEG-D. An SU file may do so by chance."""
    if _STORAGE_LABEL.match(opening):
        return True
    return bool(_GENERAL_HEADER.match(opening[:16].hex()))
