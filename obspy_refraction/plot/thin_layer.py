"""Figures of a thin layer's diagnostics."""

from collections.abc import Callable

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from obspy_refraction.core import handover
from obspy_refraction.core.survey import Survey
from obspy_refraction.forward.thin_layer.diagnostics import Diagnostic
from obspy_refraction.methods.shingling.detecting import Shingling
from obspy_refraction.plot.axes import axes_for, downwards
from obspy_refraction.plot.synthetic import plot_traces
from obspy_refraction.plot.wiggles import Record

OFFSET = "Offset (m)"
RATIOS = {
    "velocity_ratio": "P velocity of the host over the layer's",
    "layer_poisson_ratio": "Poisson's ratio of the layer",
    "host_poisson_ratio": "Poisson's ratio of the host",
}
MOST_CURVES = 6  # in a legend


@handover.draw.register(Diagnostic)
def plot_diagnostic(diagnostic: Diagnostic, ax: Axes | None = None) -> Axes:
    """Draw any of `ThinLayer`'s results."""
    ax = axes_for(ax, (8.0, 4.8))
    _FIGURES[diagnostic.kind](diagnostic.table, ax)
    ax.set_title(diagnostic.summary().splitlines()[0], fontsize="medium", wrap=True)
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    return ax


def plot_response(survey: Survey, velocity: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw a layer's traces, in time reduced by `velocity` (m/s) if one is given."""
    table = survey.table
    x, traces = table["receiver_x"].to_numpy(), survey.reader.read(np.arange(len(table)))
    start = table["first_sample_s"].to_numpy() - np.abs(x) / (velocity or np.inf)
    ax = plot_traces(x, Record(traces, start, table["sample_interval_s"].iloc[0], start), ax)
    if velocity:
        ax.set_ylabel(f"Time - offset / {velocity:g} m/s (ms)")
    ax.set_title("Synthetic traces of the layer, each scaled to its peak", fontsize="medium")
    return ax


@handover.draw.register(Shingling)
def plot_shingling(result: Shingling, ax: Axes | None = None) -> Axes:
    """Draw the extrema and the picks of the shot with the most shingles, in reduced time."""
    ax = axes_for(ax, (8.0, 4.8))
    shot = (result.table if len(result.table) else result.extrema)["shot"].mode().iloc[0]
    table = result.extrema[result.extrema["shot"] == shot]
    slowness = np.polyfit(table["offset"].abs(), table["pick_s"], 1)[0]
    reduction = slowness * table["offset"].abs()
    ends = result.table[result.table["shot"] == shot].set_index(["offset", "time_s"]).index
    table = table.assign(
        delay_s=table["time_s"] - reduction,
        track=2 * table["track"] + (table["offset"] > 0),  # each side numbers its own
        shingle=table.set_index(["offset", "time_s"]).index.isin(ends),
    )
    _draw_extrema(table, ax)
    ax.plot(table["offset"], 1e3 * (table["pick_s"] - reduction), "k_", label="pick")
    ax.set_ylabel(f"Time - offset / {1 / slowness:.0f} m/s (ms)")
    ax.set_title(f"Extrema near the first breaks of shot {shot + 1}", fontsize="medium")
    ax.legend(fontsize="small")
    return ax


def _rays(table: pd.DataFrame, ax: Axes) -> None:
    for m, order in table.groupby("m"):
        ax.plot(1e3 * order["delay_s"], order["amplitude"], ".-", label=f"{m} S legs")
        for _, ray in order.loc[order["amplitude"].abs().nlargest(3).index].iterrows():
            place = 1e3 * ray["delay_s"], ray["amplitude"]
            ax.annotate(f" n={ray['n']:g}", place, fontsize="x-small", va="top")
    ax.set(xlabel="Delay after the onset (ms)", ylabel="Amplitude of the family with n P legs")


def _phase_velocities(table: pd.DataFrame, ax: Axes) -> None:
    for (m, n), family in table.groupby(["m", "n"]):
        style = {"color": f"C{m}", "linestyle": ["-", "--", ":"][m]}
        label = f"{m} S legs" if n <= 2 else None
        ax.semilogy(family["offset"], 100 * family["excess"], label=label, **style)
        if m < 2:
            place = family["offset"].iloc[-1], 100 * family["excess"].iloc[-1]
            ax.annotate(f" n={n}", place, fontsize="x-small", va="center")
    ax.margins(x=0.07)
    ax.set(xlabel=OFFSET, ylabel="Phase velocity above the layer's (%)")


def _orders(table: pd.DataFrame, ax: Axes) -> None:
    for m, order in table.groupby("m"):
        ax.semilogy(order["offset"], order["amplitude"].abs(), f"C{m}", label=f"{m} S legs")
        ax.semilogy(order["offset"], order["far_amplitude"].abs(), f"C{m}--", linewidth=1)
    ax.plot([], [], "k--", linewidth=1, label="power law of -3/2")
    ax.set(xlabel=OFFSET, ylabel="Size of the order, by ray theory")


def _constants(table: pd.DataFrame, ax: Axes) -> None:
    against, *names = table.columns
    for name in names:
        symbol, m = name.split("_")
        style = f"C{m}" + ("-" if symbol == "gamma" else "--")
        ax.plot(table[against], table[name], style, marker=".", label=rf"$\{symbol}_{m}$")
    ax.set_yscale("symlog", linthresh=1e-3)
    ax.set(xlabel=RATIOS[against], ylabel=r"Constant of an order ($\gamma$) or head wave ($\mu$)")


def _amplitudes(table: pd.DataFrame, ax: Axes) -> None:
    """Against whichever of offset and wavelength has more values, with a curve for the other."""
    along, each = "offset", "wavelength_over_thickness"
    if table[each].nunique() > table[along].nunique():
        along, each = each, along
        ax.set_xscale("log")
    curves = list(table.sort_values(along).groupby(each))
    curves = curves[:: -(-len(curves) // MOST_CURVES)]
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(curves)))
    for (value, curve), colour in zip(curves, colours, strict=True):
        label = f"{value:.5g} m" if each == "offset" else f"wavelength {value:.3g} thicknesses"
        ax.semilogy(curve[along], curve["amplitude"], ".-", color=colour, label=label)
    ax.set_xlabel(OFFSET if along == "offset" else "Wavelength in the host over the thickness")
    ax.set_ylabel("Peak amplitude of the refracted arrival")


def _extrema(table: pd.DataFrame, ax: Axes) -> None:
    _draw_extrema(table, ax)
    ax.set_ylabel("Delay after the onset (ms)")


def _draw_extrema(table: pd.DataFrame, ax: Axes) -> None:
    for _, track in table.groupby("track"):
        ax.plot(track["offset"], 1e3 * track["delay_s"], color="0.7", linewidth=0.7, zorder=1)
    for sign, name, colour in ((1, "peak", "C3"), (-1, "trough", "C0")):
        dots = table[sign * table["amplitude"] > 0]
        size = 40 * dots["relative"] ** 2 + 0.5
        ax.scatter(dots["offset"], 1e3 * dots["delay_s"], size, colour, label=name, linewidths=0)
    if (ends := table[table["shingle"]]).size:
        ax.plot(ends["offset"], 1e3 * ends["delay_s"], "kx", label="the leader fades")
    ax.set_xlabel(OFFSET)
    downwards(ax)


def _onsets(table: pd.DataFrame, ax: Axes) -> None:
    ax.axhline(0, color="k", linewidth=1, label="true onset")
    ax.plot(table["offset"], 1e3 * table["error_s"], ".", label="from the deepest trough")
    ax.set(xlabel=OFFSET, ylabel="Time after the true onset (ms)")
    downwards(ax)


_FIGURES: dict[str, Callable[[pd.DataFrame, Axes], None]] = {
    "rays": _rays,
    "phase_velocities": _phase_velocities,
    "orders": _orders,
    "constants": _constants,
    "amplitudes": _amplitudes,
    "extrema": _extrema,
    "onsets": _onsets,
}
