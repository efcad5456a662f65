"""SEG-2 strings that bear on a position, time or component, but cannot be used as they stand."""

from collections.abc import Iterator

from obspy_refraction.core.errors import Severity
from obspy_refraction.io.records.seg2.strings import Strings, numbers

# A doubt without its count of traces: the words, how much it matters, and the column it is about.
Fault = tuple[str, Severity, str | None]

SMALL_SKEW_S = 2e-4  # less is below the error of any pick
_TABLE = "in a geometry table (--geometry)"


def faults_of(strings: Strings, interval: float) -> Iterator[Fault]:
    skew = abs((numbers(strings.get("SKEW", "")) or [0])[0])
    if skew > SMALL_SKEW_S:
        size = "over a sample" if skew > interval else "under a sample"
        yield (
            f"have a SKEW of {size}, which was not applied, since makers differ in its meaning. "
            f"To apply it, give first_sample_s {_TABLE}.",
            Severity.CAUTION if skew > interval else Severity.NOTE,
            "first_sample_s",
        )
    if strings.get("TRIGGER_SAMPLE_NO") != strings.get("FIRST_SAMPLE_NO") and not strings.get(
        "DELAY"
    ):
        yield (
            "have a TRIGGER_SAMPLE_NO that is not their first sample, and no DELAY. They were "
            f"taken to start at the shot: give first_sample_s {_TABLE}.",
            Severity.CAUTION,
            "first_sample_s",
        )
    for kind in ("SOURCE", "RECEIVER"):
        words = strings.get(f"{kind}_GEOMETRY", "").split()
        if any(numbers(" ".join(words[-3:])) or ()):
            yield (
                f"have a {kind}_GEOMETRY, which was not added to {kind}_LOCATION. If that is not "
                f"the centre of the group, give the positions {_TABLE}.",
                Severity.CAUTION,
                "source_x",
            )
    statics = numbers(strings.get("STATIC_CORRECTIONS", ""))
    if statics is None or (len(statics) != 3 and any(statics)):
        yield (
            "have STATIC_CORRECTIONS that are not three numbers. If any were applied, times do "
            "not count from the shot: use the records as they were before.",
            Severity.CAUTION,
            None,
        )
    if strings.get("TRACE_SORT", "").strip().upper() == "CDP_STACK":
        yield "are stacked (TRACE_SORT), and not shot records.", Severity.SERIOUS, None
