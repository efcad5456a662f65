"""Choosing the branches and solving for delay times."""

from collections.abc import Sequence

import numpy as np

from obspy_refraction.arrivals.branches import check_branch_options, given_branches
from obspy_refraction.arrivals.doubts import anisotropy_doubts
from obspy_refraction.arrivals.grounded import Grounded
from obspy_refraction.arrivals.residuals import residual_table
from obspy_refraction.core.errors import require_positive, warn_of
from obspy_refraction.core.picks import PicksLike, as_picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.delay_time.choosing import automatic_fit
from obspy_refraction.methods.delay_time.doubts import doubts_about
from obspy_refraction.methods.delay_time.fitting import Fit
from obspy_refraction.methods.delay_time.result import DelayTimeModel
from obspy_refraction.methods.delay_time.stations import station_table


def solve_delay_times(
    picks: PicksLike,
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
    picks
        `Picks`, their table or their file.
    phase
        The picks to use: "P" by default, or the only phase that there is.
    weathering_velocity
        m/s. By default it comes from direct arrivals and uphole times, or else is assumed.
    refractors
        1 to 3. By default, as many as the picks support.
    crossovers
        The offset (m) from which each refractor is the first arrival. By default each pick goes
        to the branch that the model puts first.
    max_offset
        Picks beyond this offset (m) are left out.
    workers
        The number of threads; by default one a core.

    Returns
    -------
    DelayTimeModel
        With a `table` of the stations, and the `residuals`.

    Examples
    --------
    15 m of 600 m/s on a refractor of 1000 m/s:

    >>> from obspy_refraction import Picks
    >>> import pandas as pd
    >>> source, receiver = np.mgrid[0:201:50, 0:201:5].reshape(2, -1)
    >>> offset = abs(receiver - source)
    >>> time = np.minimum(offset / 600, 0.04 + offset / 1000)
    >>> table = pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time})
    >>> model = solve_delay_times(Picks(table))
    >>> model.table[["depth", "refractor_velocity"]].median().round().tolist()
    [15.0, 1000.0]
    """
    picks = as_picks(picks)
    require_positive(weathering_velocity=weathering_velocity, max_offset=max_offset)
    check_branch_options(refractors, crossovers)
    phase = picks.phase_name(phase)
    rows = picks.rows_of(phase)
    rows = rows & (np.abs(picks.layout.offset) <= (max_offset or np.inf))
    grounded = Grounded.of(picks, rows, "The delay-time method")
    arrivals = grounded.arrivals
    arrivals.require_enough()
    runner = Runner(workers)
    if crossovers is not None:
        start = given_branches(arrivals, np.asarray(crossovers, dtype=float))
        fit = Fit(arrivals, start, weathering_velocity, runner, fixed_branches=True).run()
    else:
        fit = automatic_fit(arrivals, refractors, weathering_velocity, runner)
    weathering = fit.with_weathering().weathering
    assert weathering is not None
    table = grounded.restored(station_table(fit, picks, phase))
    residuals = residual_table(picks, arrivals.rows, fit.predicted, fit.branch, fit.robust_weight)
    residuals, doubts = grounded.residuals(residuals), [*grounded.doubts, *doubts_about(fit, picks)]
    doubts += anisotropy_doubts(picks, residuals["residual_s"].to_numpy())
    warn_of(doubts)
    return DelayTimeModel(
        table, residuals, picks, phase, weathering.origin, (*picks.doubts, *doubts)
    )
