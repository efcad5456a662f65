"""Picks from elsewhere, put through the checks that the picker makes of its own."""

from obspy_refraction.core.errors import warn_of
from obspy_refraction.core.picks import Picks
from obspy_refraction.picking.checks.survey import check_picks, examine, without_trigger_errors


def checked_picks(picks: Picks, phase: str | None, correct_triggers: bool) -> Picks:
    """The picks with the checks' doubts, and on request without their trigger errors."""
    if correct_triggers:
        table, corrected = without_trigger_errors(examine(picks, phase), spare_manual=False)
        warn_of(corrected)
        picks = Picks(table, [*picks.doubts, *corrected])
    picks.doubts = tuple(dict.fromkeys([*picks.doubts, *check_picks(picks, phase=phase).doubts]))
    return picks
