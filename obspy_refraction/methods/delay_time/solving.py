"""Choosing the branches and solving for delay times."""

from collections.abc import Sequence

import numpy as np

from obspy_refraction.core.errors import require_positive, warn_of
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.arrivals import Arrivals
from obspy_refraction.methods.delay_time.choosing import automatic_fit
from obspy_refraction.methods.delay_time.doubts import doubts_about
from obspy_refraction.methods.delay_time.fitting import Fit
from obspy_refraction.methods.delay_time.result import DelayTimeModel
from obspy_refraction.methods.delay_time.stations import residual_table, station_table
from obspy_refraction.methods.given_branches import check_branch_options, given_branches
from obspy_refraction.methods.weathering_arrivals import unconstrained_weathering


def solve_delay_times(
    picks: Picks,
    *,
    phase: str | int | None = None,
    weathering_velocity: float | None = None,
    refractors: int | None = None,
    crossovers: Sequence[float] | None = None,
    max_offset: float | None = None,
    workers: int | None = None,
) -> DelayTimeModel:
    """Surface-consistent delay times, refractor velocities and depths, on a line or in 3-D.

    Each head wave is fitted as time = source delay + receiver delay + the integral of a smooth
    refractor slowness along the path, by robust least squares. This holds for layers that get
    faster with depth and dip by less than about 15 degrees. PPS picks, if there are any, add S
    time-depths and Vp/Vs.

    Parameters
    ----------
    phase
        The picks to use: "P" by default, or the only phase that there is.
    weathering_velocity
        m/s. By default it comes from direct arrivals and uphole times; without them it is needed.
    refractors
        1 to 3. By default, as many as the picks support.
    crossovers
        The offset (m) from which each refractor is the first arrival. By default each pick goes
        to the branch that the model puts first.
    max_offset
        Picks beyond this offset (m) are left out.

    Examples
    --------
    15 m of 600 m/s on a refractor of 1000 m/s:

    >>> import pandas as pd
    >>> source, receiver = np.mgrid[0:201:50, 0:201:5].reshape(2, -1)
    >>> offset = abs(receiver - source)
    >>> time = np.minimum(offset / 600, 0.04 + offset / 1000)
    >>> table = pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time})
    >>> model = solve_delay_times(Picks(table))
    >>> model.table[["depth", "refractor_velocity"]].median().round().tolist()
    [15.0, 1000.0]
    """
    require_positive(weathering_velocity=weathering_velocity, max_offset=max_offset)
    check_branch_options(refractors, crossovers)
    rows = picks.rows_of(phase)
    phase = str(picks.table["phase"].iloc[int(rows.argmax())])
    arrivals = Arrivals.of(picks, rows & (np.abs(picks.layout.offset) <= (max_offset or np.inf)))
    arrivals.require_enough()
    runner = Runner(workers)
    if crossovers is not None:
        start = given_branches(arrivals, np.asarray(crossovers, dtype=float))
        fit = Fit(arrivals, start, weathering_velocity, runner, fixed_branches=True).run()
    else:
        fit = automatic_fit(arrivals, refractors, weathering_velocity, runner)
    if fit.weathering is None:
        raise unconstrained_weathering(arrivals)
    table = station_table(fit, picks, phase)
    doubts = doubts_about(fit, picks)
    warn_of(doubts)
    residuals = residual_table(fit, picks)
    return DelayTimeModel(
        table, residuals, picks, phase, fit.weathering.origin, (*picks.doubts, *doubts)
    )
