"""First-arrival travel-time tomography of a line or an area."""

from dataclasses import replace
from typing import Any

from obspy_refraction.arrivals.area import AreaArrivals, block_under
from obspy_refraction.arrivals.line import LineArrivals
from obspy_refraction.arrivals.mesh import mesh_under
from obspy_refraction.arrivals.placed import PlacedArrivals
from obspy_refraction.core.errors import RefractionError, require_positive, warn_of
from obspy_refraction.core.picks import Picks, PicksLike, as_picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.eikonal.block import Block
from obspy_refraction.forward.eikonal.mesh import Mesh
from obspy_refraction.forward.eikonal.shots import FineShots, Shots
from obspy_refraction.methods.tomography.fitting import fit, polished
from obspy_refraction.methods.tomography.problem import Bounds, Errors, Problem
from obspy_refraction.methods.tomography.result import Tomogram
from obspy_refraction.methods.tomography.starts import starting_model


def invert_tomography(
    picks: PicksLike,
    *,
    phase: str | int | None = None,
    error: float | None = None,
    start: Any = "delta-t-v",
    smoothing_factor: float = 1.0,
    frequency: float | None = None,
    min_velocity: float | None = None,
    max_velocity: float | None = None,
    cell_size: float | None = None,
    max_depth: float | None = None,
    max_iterations: int = 25,
    workers: int | None = None,
    client: Any = None,
) -> Tomogram:
    """The smooth velocity section or volume whose first arrivals match the picks.

    Sharp boundaries come out as steep gradients, and a slow layer under a fast one is mostly
    hidden. Uphole times are fitted along with the picks. Gauss-Newton steps in log velocity
    minimise, with times from the eikonal equation::

        sum((residual / error)**2) + stiffness * roughness

    Parameters
    ----------
    picks
        `Picks`, their table or their file. A line gives a section, and an area a volume.
    phase
        The picks to use: "P" by default, or the only phase that there is.
    error
        The error (s, one standard deviation) of every pick; the fit aims at it. By default picks
        are weighted by their own `error_s`, and fitted as closely as smooth ground allows.
    start
        "delta-t-v" for its mean profile; "gradient" for the one that fits best; the velocities
        (m/s) at the top and the bottom; a `VelocityGrid` or `VelocityVolume`; or the result of
        another method.
    smoothing_factor
        A factor on the automatic smoothing: 10 is much smoother, and 0.1 much rougher.
    frequency
        Hz. Update the model along wavepaths, as wide as the Fresnel volume, and not thin rays.
        They narrow, up to eight times that frequency, whenever the fit stalls. For lines only.
    min_velocity, max_velocity
        Bounds (m/s). By default they lie well outside the velocities that the picks show.
    cell_size, max_depth
        The width of the cells and the depth of the section (m). By default a half or a whole
        receiver spacing, and half the longest offset; under an area, about one receiver spacing,
        and 0.3 of that offset.
    max_iterations
        With 0, the result is the start and its residuals.
    workers, client
        The number of threads that share the shots, by default one a core; or, for an area, a
        Dask client.

    Returns
    -------
    Tomogram
        With the `grid`, the `residuals` and their `rms` (s).

    Examples
    --------
    A gradient, v = 500 + 50 z:

    >>> from obspy_refraction import Picks
    >>> import numpy as np, pandas as pd
    >>> source, receiver = np.mgrid[0:121:20, 0:121:5].reshape(2, -1)
    >>> time = np.arcsinh(abs(receiver - source) / 20) / 25
    >>> picks = Picks(pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time}))
    >>> result = invert_tomography(picks, error=0.0002)
    >>> float(result.grid.sample(60, -10).round(-2)), result.rms < 0.0002
    (1000.0, True)
    """
    picks = as_picks(picks)
    require_positive(error=error, frequency=frequency, max_depth=max_depth)
    require_positive(smoothing_factor=smoothing_factor)
    require_positive(min_velocity=min_velocity, max_velocity=max_velocity, cell_size=cell_size)
    if max_iterations < 0:
        raise RefractionError(f"max_iterations cannot be negative, but is {max_iterations}.")
    if frequency and not picks.layout.is_line:
        raise RefractionError("Wavepaths work on a line only. Leave out the frequency for an area.")
    runner = Runner(workers, client)
    arrivals, mesh = _placed(picks, phase, cell_size, max_depth)
    errors = Errors.of(arrivals, error)
    first = starting_model(start, arrivals, mesh)
    bounds = Bounds.around(first.velocity, arrivals, min_velocity, max_velocity)
    problem = Problem.of(arrivals, mesh, first, errors, bounds, frequency, runner)
    found = fit(problem, problem.start, smoothing_factor, max_iterations)
    if isinstance(problem.shots, Shots):
        found = polished(replace(problem, shots=FineShots(problem.shots), frequency=None), found)
    result = Tomogram(arrivals, problem, found, first.origin, runner)
    warn_of(doubt for doubt in result.doubts if doubt not in picks.doubts)
    return result


def _placed(
    picks: Picks, phase: str | int | None, cell_size: float | None, depth: float | None
) -> tuple[PlacedArrivals, Mesh | Block]:
    if picks.layout.is_line:
        line = LineArrivals.of(picks, phase, "Tomography")
        return line, mesh_under(line, cell_size, depth)
    area = AreaArrivals.of(picks, phase, "Tomography")
    return area, block_under(area, cell_size, depth)
