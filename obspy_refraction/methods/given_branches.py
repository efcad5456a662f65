"""Branches that the user sets, by their number or by their crossovers."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import siegelslopes

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.methods.arrivals import Arrivals
from obspy_refraction.methods.branches import MOST_REFRACTORS, Branches, OffsetCurve


def check_branch_options(refractors: int | None, crossovers: Sequence[float] | None) -> None:
    count = refractors if crossovers is None else len(crossovers)
    if count is not None and not 1 <= count <= MOST_REFRACTORS:
        raise RefractionError(f"There can be 1 to {MOST_REFRACTORS} refractors, not {count}.")
    if crossovers is None:
        return
    if refractors not in (None, count):
        raise RefractionError(f"{refractors} refractors need as many crossovers, not {count}.")
    if not (crossovers[0] >= 0 and np.all(np.diff(crossovers) > 0)):
        raise RefractionError(f"Crossovers are offsets that must grow, but are {list(crossovers)}.")


def given_branches(arrivals: Arrivals, crossovers: np.ndarray) -> Branches:
    lines = [(np.nan, 0.0)]
    for near, far in zip(crossovers, [*crossovers[1:], np.inf], strict=True):
        within = arrivals.clear_of_shot & (arrivals.offset >= near) & (arrivals.offset < far)
        if len(np.unique(arrivals.offset[within])) < 2:
            raise RefractionError(
                f"Fewer than two offsets have picks between {near:g} and {far:g} m. Give "
                f"crossovers within the offsets of the picks, up to {arrivals.offset.max():.4g} m."
            )
        curve = OffsetCurve.of(arrivals.offset[within], arrivals.time[within])
        lines.append(tuple(siegelslopes(curve.time, curve.offset)))
    slownesses, intercepts = np.array(lines).T
    return Branches(crossovers, slownesses, intercepts, np.nan)
