"""Shots and places, as messages name them."""

from collections.abc import Iterable

import pandas as pd

MOST_NAMED = 8  # shots or stations in one message


def shot_name(shot: pd.Series) -> str:
    file, record = shot.get("file"), pd.to_numeric(shot.get("record"), errors="coerce")
    words = [file] if isinstance(file, str) and file else []
    words += [f"record {record:.0f}"] if pd.notna(record) else []
    return f"{' '.join(words) or 'the shot'} ({place_name(shot['source_x'], shot['source_y'])})"


def place_name(x: float, y: float) -> str:
    return f"x = {round(x, 1):.9g}" + (f", y = {round(y, 1):.9g} m" if y else " m")


def listed(items: Iterable[str]) -> str:
    words = list(items)
    rest = f"; and {len(words) - MOST_NAMED} more" if len(words) > MOST_NAMED else ""
    return "; ".join(words[:MOST_NAMED]) + rest
