"""The textual header: 40 lines of 80 characters, in EBCDIC or ASCII."""

import re
from collections.abc import Sequence

TEXT_SIZE = 3200
LINE_SIZE = 80
EBCDIC = "cp037"

SIGN_CONVENTION = "CORRECTED TIME = RECORDED TIME + STATIC"
STATICS_STORED = f"REFRACTION STATICS (99-102): {SIGN_CONVENTION}"
STATICS_APPLIED = f"REFRACTION STATICS APPLIED: {SIGN_CONVENTION}"
NORTH_AND_EAST = "TRACE CODE 13 IS NORTH AND 14 IS EAST"

_LABEL = re.compile(r"(C ?\d{0,2})?", re.IGNORECASE)
_LINE_END = "\r\n\x85"


def encoding_of(text: bytes) -> str:
    """The encoding in which more bytes are letters, digits or blanks; EBCDIC when in doubt."""
    counts = {
        name: len(re.findall("[A-Za-z0-9 ]", text.decode(name))) for name in (EBCDIC, "latin-1")
    }
    return max(counts, key=counts.__getitem__)


def decoded(text: bytes) -> str:
    return text.decode(encoding_of(text))


def is_text(block: bytes) -> bool:
    """Whether a block opens with text, as no trace header does."""
    opening = decoded(block[:LINE_SIZE])
    return len(block) == TEXT_SIZE and re.fullmatch(r"[ -~\r\n\t]+", opening) is not None


def speaks_of_feet(words: str) -> bool:
    """Whether a header names feet and no metres; a blank form may offer both."""
    lines = "\n".join(words[at : at + LINE_SIZE] for at in range(0, len(words), LINE_SIZE)).upper()
    feet = re.search(r"(?<![A-Z])(FEET|FOOT|FT)(?![A-Z])", lines)
    return bool(feet) and not re.search(r"(?<![A-Z])(METER|METRE|METRIC)", lines)


def new_text(lines: Sequence[str], revision: int = 1) -> bytes:
    """A textual header that opens with these lines."""
    ending = (
        ["SEG Y REV1", "END EBCDIC"] if revision == 1 else ["SEG-Y_REV2.0", "END TEXTUAL HEADER"]
    )
    cards = [*lines, *[""] * (38 - len(lines)), *ending]
    text = "".join(f"C{n:2} {card:76.76}" for n, card in enumerate(cards, start=1))
    return text.encode(EBCDIC, errors="replace")


def with_statics_line(text: bytes, applied: bool) -> bytes | None:
    """The header with the sign convention in a blank line, or None when it has no room.

    A line from an earlier run is used again, and one that says "applied" always stays.
    """
    encoding = encoding_of(text)
    old = text.decode(encoding)
    if STATICS_APPLIED in old:
        return text
    start = old.find(STATICS_STORED)
    if start < 0:
        start = _blank_place(old)
    if start < 0:
        return None
    line = (STATICS_APPLIED if applied else STATICS_STORED).ljust(len(STATICS_STORED))
    return text[:start] + line.encode(encoding) + text[start + len(line) :]


def _blank_place(text: str) -> int:
    """Where a blank line's text starts. The last two lines, which the standard fills, come last."""
    for number in (*range(37, -1, -1), 38, 39):
        line = text[number * LINE_SIZE : (number + 1) * LINE_SIZE].rstrip(_LINE_END)
        content = line.replace("\0", " ").rstrip()
        if _LABEL.fullmatch(content) and len(line) >= 4 + len(STATICS_STORED):
            return number * LINE_SIZE + max(4, len(content))
    return -1
