"""Statics along a line or on a map."""

from matplotlib.axes import Axes

from obspy_refraction.core import handover
from obspy_refraction.plot.axes import DISTANCE_LABEL, axes_for, legend_above
from obspy_refraction.plot.layout import RECEIVER_COLOUR, SOURCE_COLOUR, plot_station_map
from obspy_refraction.statics.result import Statics

SHEAR_COLOUR = "#2a8a4a"


@handover.draw.register(Statics)
def plot_statics(statics: Statics, ax: Axes | None = None) -> Axes:
    """Source and receiver statics with their errors; in 3-D, a map of the receivers'."""
    table = statics.table
    receivers, sources = table[table["kind"] == "receiver"], table[table["kind"] == "source"]
    if not statics.picks.layout.is_line:
        return plot_station_map(receivers, 1e3 * receivers["static_s"], "Receiver static (ms)", ax)
    ax = axes_for(ax)
    distance = receivers["distance"]
    for prefix, label, colour in [
        ("", "receivers", RECEIVER_COLOUR),
        ("s_", "receivers, S", SHEAR_COLOUR),
    ]:
        if f"{prefix}static_s" in table:
            static, error = (1e3 * receivers[f"{prefix}static{end}"] for end in ("_s", "_error_s"))
            ax.plot(distance, static, color=colour, label=label)
            ax.fill_between(
                distance, static - error, static + error, color=colour, alpha=0.25, lw=0
            )
    ax.plot(distance, 1e3 * receivers["long_static_s"], "--", color="0.4", label="long wavelengths")
    static, error = 1e3 * sources["static_s"], 1e3 * sources["static_error_s"]
    ax.errorbar(sources["distance"], static, error, fmt="*", color=SOURCE_COLOUR, label="sources")
    if len(gaps := table[table["interpolated"].astype(bool)]):
        ax.plot(gaps["distance"], 1e3 * gaps["static_s"], "ko", mfc="white", label="interpolated")
    ax.set(xlabel=DISTANCE_LABEL, ylabel="Static (ms)")
    legend_above(ax)
    return ax
