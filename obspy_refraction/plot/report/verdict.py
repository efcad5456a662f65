"""The verdict, and the doubts that it rests on."""

from collections.abc import Iterator

import numpy as np

from obspy_refraction.core.arrays import rms, robust_sigma
from obspy_refraction.core.errors import Severity
from obspy_refraction.plot.report import page
from obspy_refraction.plot.report.page import Block
from obspy_refraction.plot.report.subject import Subject


def verdict(subject: Subject) -> Iterator[Block]:
    """The worst doubt alone decides it, however well the model fits."""
    doubts = subject.doubts
    worst = doubts[0].severity if doubts else Severity.NOTE
    count = sum(doubt.severity == worst for doubt in doubts)
    if worst == Severity.SERIOUS:
        stand = "One serious doubt stands" if count == 1 else f"{count} serious doubts stand"
        text = f"{stand}, and the numbers below may be wrong however well they fit."
        yield page.box("serious", "Do not use this result yet.", text)
    elif worst == Severity.CAUTION:
        mean = "One doubt means" if count == 1 else f"{count} doubts mean"
        yield page.box("caution", "Use this result with care.", f"{mean} that part may be off.")
    else:
        text = "The checks cannot see a hidden or slow layer, nor picks that all lie a cycle late."
        yield page.box("clear", "No check found a fault.", text)
    if facts := " ".join(_facts(subject)):
        yield page.paragraph(facts)


def doubt_list(subject: Subject) -> Iterator[Block]:
    for doubt in subject.doubts:
        name = doubt.severity.name
        yield page.box(name.lower(), f"{name.capitalize()}:", doubt.message)


def _facts(subject: Subject) -> Iterator[str]:
    if subject.picks is not None and subject.phases:
        table = subject.picks.table
        table = table[["time_s", "manual"]][table["phase"].isin(subject.phases)]
        timed, manual = table["time_s"].count(), table["manual"].sum()
        share = "" if timed == len(table) else f" on {len(table):,} traces"
        edited = f"; {manual:,} were set or deleted by hand" if manual else ""
        yield f"There are {timed:,} picks of phase {' and '.join(subject.phases)}{share}{edited}."
    if subject.used.any():
        yield (
            f"The model fits {np.count_nonzero(subject.used):,} of them to "
            f"{1e3 * rms(subject.residual):.3g} ms RMS, and to "
            f"{1e3 * robust_sigma(subject.residual):.3g} ms by a measure that ignores outliers."
        )
    if subject.statics is not None:
        static, error = (1e3 * subject.statics.table[f"static{end}"] for end in ("_s", "_error_s"))
        yield (
            f"Station statics run from {static.min():.1f} to {static.max():.1f} ms, with a median "
            f"error of {error.median():.2g} ms."
        )
