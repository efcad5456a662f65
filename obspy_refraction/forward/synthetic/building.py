"""The steps from a model and a layout to a synthetic survey."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import (
    Doubt,
    RefractionError,
    require_choice,
    require_positive,
    warn_of,
)
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import LIVE, Survey
from obspy_refraction.forward.synthetic import placing
from obspy_refraction.forward.synthetic.ground import Field, LayeredGround
from obspy_refraction.forward.synthetic.recording import DEFECTS, choose_sampling, draw_conditions
from obspy_refraction.forward.synthetic.result import SyntheticSurvey
from obspy_refraction.forward.synthetic.sections import Section
from obspy_refraction.forward.synthetic.traces import SyntheticReader

USUAL_VP_VS = 2.5  # sets the speed of the ground roll where the model has no S velocity
REPLACEMENT_VP_VS = 3**0.5  # below the weathering, in the S statics


def synthesize(
    model: Any,
    layout: Any,
    *,
    source_depth: Field | str | None = None,
    components: str = "Z",
    wavelet: str | ArrayLike = "causal",
    frequency: float | None = None,
    sample_interval: float | None = None,
    duration: float | None = None,
    noise: float = 0.05,
    ground_roll: float = 4.0,
    dead_traces: float = 0.01,
    noisy_traces: float = 0.01,
    reversed_receivers: float = 0.01,
    reflector_elevation: float | None = None,
    datum: float | None = None,
    replacement_velocity: float | None = None,
    order: str = "shot",
    seed: int = 0,
    workers: int | None = None,
) -> SyntheticSurvey:
    """Synthetic shot records of a model, with their true times and statics.

    Parameters
    ----------
    model
        A `LayeredGround`, or for a line a `VelocityGrid` or a `LayeredModel`.
    layout
        A geometry table, as from `line_layout` or `orthogonal_layout`, or a `Survey` or `Picks`.
    source_depth
        Metres (a number, or a function of x and y), or "refractor" for 1 m into the deepest
        refractor. The default is the layout's.
    components
        Any of "Z", "X" (in-line; along x in 3-D) and "Y". Horizontals hold PPS and leaked P.
    wavelet, frequency
        "causal", "ricker", "klauder" or "spencer" at a dominant frequency (Hz), or samples at
        `sample_interval` that start at the arrival time.
    sample_interval, duration
        Seconds. The defaults suit the times of the arrivals.
    noise, ground_roll
        The RMS of the noise and the size of the ground roll, over the first arrival's peak at the
        median offset. Signal fades with offset, and noise does not.
    dead_traces, noisy_traces, reversed_receivers
        Their shares, from 0 to 1. The headers do not flag them.
    reflector_elevation
        Metres. Adds a flat reflection that the true statics turn into an exact hyperbola at the
        replacement velocity.
    datum, replacement_velocity
        Of the true statics (m, m/s). The defaults are the mean ground and the refractor's median.
    order
        Of the traces: "shot", "receiver" or "cmp". It does not change their samples.
    seed
        Of the noise and the defects. The same seed gives the same samples.
    workers
        Threads to use; all cores by default. The result is the same.

    Returns
    -------
    SyntheticSurvey
        The `survey`, its true `picks`, and the truth by trace (`table`) and in `stations`.

    Examples
    --------
    >>> from obspy_refraction import line_layout
    >>> synthetic = synthesize(LayeredGround([1000, 3000], [10]), line_layout(21, 10.0))
    >>> float(synthetic.table["time_s"][10].round(5))  # 100 m from the first shot
    0.05219
    """
    require_positive(frequency=frequency, sample_interval=sample_interval, duration=duration)
    require_positive(replacement_velocity=replacement_velocity)
    shares = {"reversed_receivers": reversed_receivers, "noisy_traces": noisy_traces}
    shares["dead_traces"] = dead_traces
    _check_choices(components, order, seed)
    _check_range(0, 1, **shares)
    _check_range(0, np.inf, noise=noise, ground_roll=ground_roll)
    _check_range(-np.inf, np.inf, datum=datum, reflector_elevation=reflector_elevation)

    geometry = placing.geometry_of(layout)
    ground = _ground_of(model, geometry)
    placing.place_stations(geometry, ground, source_depth)
    spread = Layout.of(geometry)
    stations, datum, replacement_velocity = _true_stations(
        ground, spread, datum, replacement_velocity
    )
    branches = ground._arrivals(spread, components != "Z", Runner(workers))
    first = np.fmin.reduce(branches["P"], axis=1)
    absent = np.full(len(first), np.nan)
    converted = np.fmin.reduce(branches["PPS"], axis=1) if "PPS" in branches else absent
    reflection = absent
    if reflector_elevation is not None:
        reflection = _reflection(spread, stations, reflector_elevation, datum, replacement_velocity)
        reflection[reflection < first] = np.nan
    latest = float(np.nanmax([first, converted, reflection]))
    pulse, sample_interval, samples = choose_sampling(
        latest, wavelet, frequency, sample_interval, duration
    )

    rows = np.repeat(placing.trace_order(geometry, spread, order), len(components))
    component = np.tile(np.arange(len(components)), len(geometry))
    draws = draw_conditions(spread, len(components), shares, noise, seed)
    defect, gain, level, starts = (values[component, rows] for values in draws)
    radial = np.array([placing.radial_cosines(spread, name) for name in components], np.float32)
    receiver, offset = spread.receiver[rows], np.abs(spread.offset)
    shear_velocity = (
        stations["weathering_velocity"] / stations["vp_vs"].fillna(USUAL_VP_VS)
    ).median()
    reader = SyntheticReader(
        wavelet=pulse,
        sample_interval=sample_interval,
        samples=samples,
        seed=seed,
        ground_roll=ground_roll,
        typical_offset=float(np.hypot(np.median(offset), spread.spacing)),
        nearest=spread.spacing,
        shear_velocity=float(shear_velocity),
        p_times=branches["P"][rows],
        pps_time=converted[rows],
        reflection_time=reflection[rows],
        offset=offset.astype(np.float32)[rows],
        bounce_time=2 * stations["p_time_depth_s"].to_numpy(np.float32)[receiver],
        gain=gain,
        radial=radial[component, rows],
        noise=level,
        noise_starts=starts,
    )
    survey = Survey(_trace_table(geometry, rows, components, component, reader), reader)
    arrivals = _true_arrivals(reader, defect)
    doubts = _doubts(reader, arrivals)
    warn_of(doubts)
    settings = f"{pulse.name} wavelet of {pulse.frequency:.3g} Hz, noise {noise:g}, seed {seed}"
    return SyntheticSurvey(
        survey, stations, datum, replacement_velocity, arrivals, settings, doubts
    )


def _check_choices(components: str, order: str, seed: int) -> None:
    if not components or len(set(components) & set("ZXY")) != len(components):
        raise RefractionError(f'components are any of Z, X and Y, as "ZX"; found {components!r}.')
    require_choice("order", order, placing.ORDERS)
    if not isinstance(seed, Integral) or seed < 0:
        raise RefractionError(f"The seed must be a whole number from zero up, but is {seed}.")


def _check_range(low: float, high: float, **values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not (np.isfinite(value) and low <= value <= high):
            raise RefractionError(
                f"{name} must be a finite number from {low:g} to {high:g}, but is {value}."
            )


def _ground_of(model: Any, geometry: pd.DataFrame) -> LayeredGround | Section:
    if isinstance(model, LayeredGround):
        return placing.with_topography(model, geometry)
    if isinstance(model, VelocityGrid | LayeredModel):
        return Section.under(model, Layout.of(geometry))
    raise RefractionError(
        "The model must be a LayeredGround, a VelocityGrid or a LayeredModel, "
        f"not a {type(model).__name__}."
    )


def _true_stations(
    ground: LayeredGround | Section, layout: Layout, datum: float | None, velocity: float | None
) -> tuple[pd.DataFrame, float, float]:
    """The stations with their truth, and the datum and replacement velocity of their statics."""
    under = ground._under(layout.stations, velocity).drop(columns="uphole_s")
    datum = float(round(layout.stations["z"].mean())) if datum is None else datum
    velocity = velocity or float(round(under["refractor_velocity"].median()))
    replaced = (under["base_z"] - datum) / velocity
    under["static_s"] = -under["vertical_time_s"] - replaced
    under["s_static_s"] = -under["vp_vs"] * under["vertical_time_s"] - replaced * REPLACEMENT_VP_VS
    return pd.concat([layout.stations, under], axis=1), datum, velocity


def _reflection(
    layout: Layout, stations: pd.DataFrame, elevation: float, datum: float, velocity: float
) -> FloatArray:
    ceiling = min(stations["base_z"].min(), datum)
    if elevation >= ceiling:
        raise RefractionError(
            f"The reflector at {elevation:g} m must lie below the datum, the shots and the "
            f"weathering: give an elevation under {ceiling:.6g} m."
        )
    static = stations["static_s"].to_numpy()
    hyperbola = np.hypot(2 * (datum - elevation), layout.offset) / velocity
    return hyperbola - static[layout.source] - static[layout.receiver]


def _trace_table(
    geometry: pd.DataFrame, rows: IntArray, names: str, component: IntArray, reader: SyntheticReader
) -> pd.DataFrame:
    table = geometry.iloc[rows].reset_index(drop=True)
    same = np.zeros(len(rows), dtype=np.int8)
    table.insert(0, "file", pd.Categorical.from_codes(same, [""]))
    table.insert(1, "trace", np.arange(1, len(rows) + 1))
    table["channel"] = (table["channel"] - 1) * len(names) + component + 1
    table["component"] = np.array(list(names), dtype=object)[component]
    table["first_sample_s"] = 0.0
    table["sample_interval_s"] = reader.sample_interval
    table["samples"] = reader.samples
    table["status"] = pd.Categorical.from_codes(same, [LIVE])
    return table


def _true_arrivals(reader: SyntheticReader, defect: np.ndarray) -> pd.DataFrame:
    live, vertical = defect != DEFECTS.index("dead"), np.isnan(reader.radial)
    return pd.DataFrame(
        {
            "time_s": np.where(live & vertical, np.fmin.reduce(reader.p_times, axis=1), np.nan),
            "pps_time_s": np.where(live & (np.abs(reader.radial) > 0), reader.pps_time, np.nan),
            "reflection_time_s": np.where(live & vertical, reader.reflection_time, np.nan),
            "defect": pd.Categorical.from_codes(defect, DEFECTS),
        }
    )


def _doubts(reader: SyntheticReader, arrivals: pd.DataFrame) -> list[Doubt]:
    time = arrivals["time_s"].fillna(arrivals["pps_time_s"])
    late = int((time > (reader.samples - 1) * reader.sample_interval).sum())
    message = (
        f"{late} of {len(time)} traces end before their arrival, the latest of which is at "
        f"{time.max():.3g} s. Give a longer duration."
    )
    return [Doubt(message)] if late else []
