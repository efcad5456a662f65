"""Making and saving figures."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike, atomic_output

DOTS_PER_INCH = 130
DISTANCE_LABEL = "Distance along the line (m)"


def axes_for(ax: Axes | None, size: tuple[float, float] = (9.0, 4.5)) -> Axes:
    """The caller's axes, or those of a new figure of `size` inches."""
    return ax if ax is not None else plt.subplots(figsize=size, layout="constrained")[1]


def downwards(ax: Axes) -> None:
    """Make time or depth grow downwards, however often it is called."""
    ax.yaxis.set_inverted(True)


def legend_above(ax: Axes, marker_scale: float = 1.0) -> None:
    """A legend in a row above the axes, where it hides no data."""
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=6,
        frameon=False,
        borderaxespad=0,
        fontsize=9,
        markerscale=marker_scale,
    )


def figure_format(path: PathLike) -> str:
    """The image format that a file's extension names."""
    extension = Path(path).suffix.lower().lstrip(".")
    if extension not in Figure().canvas.get_supported_filetypes():
        raise RefractionError(f"Cannot draw to {path}: end its name in .png, .pdf or .svg.")
    return extension


def save_figure(ax: Axes, path: PathLike) -> None:
    """Save the figure that holds `ax`, and close it."""
    figure = ax.figure.figure
    try:
        with atomic_output(path) as partial:
            figure.savefig(partial, format=figure_format(path), dpi=DOTS_PER_INCH)
    finally:
        plt.close(figure)
