"""Opening a desktop window, and waiting until it closes."""

import warnings
from contextlib import suppress

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from obspy_refraction.core.errors import RefractionError

SIZE = (13.0, 8.0)  # inches


def open_window(title: str) -> Figure:
    """An empty figure in a window that is not yet shown."""
    try:
        with plt.ioff():
            figure = plt.figure(figsize=SIZE, layout="none")
    except Exception as error:  # each toolkit has its own way to say that it found no screen
        raise _no_window(str(error)) from error
    if figure.canvas.required_interactive_framework is None or figure.canvas.manager is None:
        plt.close(figure)
        raise _no_window(f"Matplotlib's backend is {plt.get_backend()}")
    figure.canvas.manager.set_window_title(title)
    return figure


def wait_until_closed(figure: Figure) -> None:
    """Ctrl-C in the terminal counts as closing. The caller's other figures are left alone."""
    canvas = figure.canvas
    canvas.mpl_connect("close_event", lambda _: canvas.stop_event_loop())
    with suppress(KeyboardInterrupt), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # in the name of a file
        figure.show()
        canvas.start_event_loop()


def close(figure: Figure) -> None:
    with suppress(Exception):  # Tk raises its own error if the window was destroyed from outside
        plt.close(figure)


def _no_window(cause: str) -> RefractionError:
    return RefractionError(
        f"The pick editor needs a window, and none can be opened ({cause}). Run it on a desktop, "
        "or over ssh -X, with Tk or Qt installed (pip install PySide6-Essentials) and MPLBACKEND "
        "unset. In a notebook, run %matplotlib tk first."
    )
