"""Correcting picks by hand, in a Matplotlib window."""

import os
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from obspy_refraction.core.errors import RefractionError, require_choice
from obspy_refraction.core.files import PathLike, check_output
from obspy_refraction.core.picks import PHASE_NAMES, Picks
from obspy_refraction.io.records.surveys import read_survey
from obspy_refraction.picking.first_breaks import pick_first_breaks
from obspy_refraction.picking.given.matching import on_traces
from obspy_refraction.picking.settings import FEATURES
from obspy_refraction.plot.editor import window
from obspy_refraction.plot.editor.controls import Editor
from obspy_refraction.plot.editor.edits import Edits
from obspy_refraction.plot.editor.store import Store, format_for, read_for_editing


def edit_picks(
    survey: Any,
    picks: Picks | PathLike | None = None,
    *,
    output: PathLike | None = None,
    phase: str | int | None = None,
    feature: str = "auto",
    workers: int | None = None,
) -> Picks:
    """Open the pick editor, and return the picks once its window is closed.

    Edited picks are `manual`, so that no method rejects them and the picker keeps them. A
    deleted pick is a manual row without a time. Other rows and columns stay as they are.

    Parameters
    ----------
    survey
        A `Survey`, a `Stream`, or anything else that `read_survey` takes.
    picks
        `Picks`, or a pick file of any format, which closing saves to. Without either, or if the
        file does not exist yet, editing starts from automatic picks.
    output
        Where to save instead.
    phase
        The phase to edit: "P" by default, or the only one that the picks have.
    feature
        What the picker times, at the start and in picking a gather again: "auto", "onset",
        "peak" or "trough".
    workers
        Threads for automatic picking; all cores by default.

    Returns
    -------
    Picks
        As they were when the window was closed.

    Examples
    --------
    >>> picks = edit_picks("line.sgy", "picks.csv")  # doctest: +SKIP
    """
    if not (picks is None or isinstance(picks, Picks | str | os.PathLike)):
        raise RefractionError(
            f"The picks to edit are Picks or the path of a file, not a {type(picks).__name__}."
        )
    require_choice("feature", feature, FEATURES)
    survey = read_survey(survey)
    source = None if picks is None or isinstance(picks, Picks) else Path(picks)
    target = source if output is None else Path(output)
    in_place = source is not None and source.exists() and _is_same(source, target)
    if target is not None:
        check_output(target, survey.reader.paths)
        format_for(target, was_read=in_place)
    figure = window.open_window(f"obspy-refraction: {target or 'picks'}")
    try:
        if not isinstance(picks, Picks):
            # A missing file is a new one only if it is also where the picks are to go.
            if source is not None and (source.exists() or source != target):
                picks = read_for_editing(source)
            else:
                name = _phase_name(phase or "P")
                picks = pick_first_breaks(survey, phase=name, feature=feature, workers=workers)
        picks = on_traces(picks, survey)
        edits = Edits(survey, picks, _phase_of(picks, phase))
        store = None if target is None else Store(target, edits.phase, was_read=in_place)
        _run(figure, edits, store, feature)
    finally:
        window.close(figure)
    return edits.picks()


def _run(figure: Figure, edits: Edits, store: Store | None, feature: str) -> None:
    count = store.recover(edits) if store else 0
    greeting = f"Recovered {count} unsaved edits; u takes them back." if count else ""
    editor = Editor(figure, edits, store, feature, greeting)  # the canvas holds it only weakly
    try:
        window.wait_until_closed(figure)
    finally:
        if store is not None:
            store.close(editor.edits)


def _phase_of(picks: Picks, phase: str | int | None) -> str:
    if phase is not None:
        return _phase_name(phase)
    names = picks.phases or list(picks.table["phase"].unique())
    if "P" not in names and len(names) > 1:
        raise RefractionError(f"The picks are of phases {', '.join(names)}. Name the one to edit.")
    return "P" if "P" in names else names[0]


def _phase_name(phase: str | int) -> str:
    return PHASE_NAMES.get(str(phase).lower(), str(phase))


def _is_same(source: Path, target: Path | None) -> bool:
    return target is not None and target.exists() and source.samefile(target)
