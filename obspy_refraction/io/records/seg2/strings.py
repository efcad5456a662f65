"""The numbers and dates in SEG-2's strings, as instruments of many countries write them."""

import math
import re
import unicodedata
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

Strings = Mapping[str, str]

# How the months begin in English, French, German, Spanish, Portuguese, Italian, Dutch, Polish,
# the Scandinavian languages and Turkish, without accents.
_MONTHS = (
    "jan ene gen sty oca",
    "feb fev lut sub",
    "mar mrz mrt maa mae",
    "apr avr abr kwi nis",
    "may mai mag mei maj",
    "jun juin giu cze haz",
    "jul juil lug lip tem",
    "aug aou ago sie agu",
    "sep set wrz eyl",
    "oct okt out ott paz eki",
    "nov lis kas",
    "dec dez dic des gru ara",
)
CENTURY_TURN = 70  # two-digit years from this on are of the twentieth century


def numbers(value: str) -> list[float] | None:
    """The numbers in a value; None when it holds something else. A comma is a decimal comma,
    unless there are also points or several commas in one word.

    >>> numbers("1,5 2,0"), numbers("1.5,2.0"), numbers("12 m"), numbers("north")
    ([1.5, 2.0], [1.5, 2.0], [12.0], None)
    """
    separates = "." in value or re.search(r",\S*,|,\s", value)
    words = value.replace(",", " " if separates else ".").replace(";", " ").split()
    if len(words) > 1 and words[-1].lower() in ("m", "s", "sec"):
        words.pop()
    try:
        values = [float(word) for word in words]
    except ValueError:
        return None
    return values if all(map(math.isfinite, values)) else None


def applied_static(strings: Strings) -> float:
    """The shift (s) that the samples have had: the third of the STATIC_CORRECTIONS."""
    statics = numbers(strings.get("STATIC_CORRECTIONS", "")) or []
    return statics[2] if len(statics) > 2 else 0.0


def recording_time(strings: Strings) -> datetime | None:
    """When the record was made, if its date can be understood. No result depends on it.

    >>> recording_time({"ACQUISITION_DATE": "04/Août/15", "ACQUISITION_TIME": "9:59:55.5"}).ctime()
    'Tue Aug  4 09:59:55 2015'
    """
    day = _date(strings.get("ACQUISITION_DATE", ""))
    clock = strings.get("ACQUISITION_TIME", "").lower()
    parts = [int(part) for part in re.findall(r"[0-9]{1,2}", clock)[:3]]
    if day is None or len(parts) < 2:
        return day
    if "am" in clock or "pm" in clock:
        parts[0] = parts[0] % 12 + 12 * ("pm" in clock)
    return day + timedelta(hours=parts[0], minutes=parts[1], seconds=sum(parts[2:]))


def _date(value: str) -> datetime | None:
    """Day first, as the standard has it, unless the year leads or that makes no date."""
    plain = unicodedata.normalize("NFKD", value).encode("ascii", "ignore").decode().lower()
    digits = re.findall(r"[0-9]{1,8}", plain)
    if len(digits) == 1 and len(digits[0]) == 8:
        digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    named = [_month(word) for word in re.findall(r"[a-z]{3,}", plain)]
    if month := next(filter(None, named), None):
        digits.insert(1, str(month))
    if len(digits) < 3:
        return None
    first, second, year = map(int, digits[2::-1] if len(digits[0]) == 4 else digits[:3])
    if year < 100:
        year += 1900 if year >= CENTURY_TURN else 2000
    for day, month in ((first, second), (second, first)):
        try:
            return datetime(year, month, day, tzinfo=UTC) if year < 9999 else None
        except ValueError:
            continue
    return None


def _month(word: str) -> int | None:
    months = enumerate(_MONTHS, start=1)
    return next((n for n, starts in months if word.startswith(tuple(starts.split()))), None)
