"""What the keys and the mouse do."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backend_bases import MouseButton
from matplotlib.figure import Figure

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.plot.editor.automatic import pick_again
from obspy_refraction.plot.editor.edits import Edits
from obspy_refraction.plot.editor.references import References
from obspy_refraction.plot.editor.store import Store
from obspy_refraction.plot.editor.view import View

ZOOM_STEP = 1.25
PAGE = 10  # shots
DRAG_PIXELS = 3  # a hand moves this far during a click
KEYS = [
    ("click, drag", "set picks"),
    ("right button", "delete picks"),
    ("k", "snap: onset, peak, trough"),
    ("r / R", "re-pick / imported picks too"),
    ("u / U", "undo / redo"),
    ("← / →", "previous / next shot"),
    ("PgUp / PgDn", f"{PAGE} shots back / on"),
    ("Home / End", "first / last shot"),
    ("d / D", "doubtful shots: on / back"),
    ("p", "predicted and reciprocal"),
    ("↑ / ↓", "gain"),
    ("f / F", "high cut: more / less"),
    ("l / L", "low cut: more / less"),
    ("t", "reduced time"),
    ("v / V", "its velocity: up / down"),
    ("wheel", "zoom; with Ctrl, sideways"),
    (", / .", "move left / right"),
    ("z", "zoom to the arrivals"),
    ("s", "save"),
    ("q", "save and close"),
]


class Editor:
    """Edits picks in `figure`. Without a `store`, they are only kept in memory."""

    def __init__(
        self, figure: Figure, edits: Edits, store: Store | None, feature: str, greeting: str
    ) -> None:
        self.edits, self._store, self._feature = edits, store, feature
        self._references = References(edits)
        self.view = View(figure, edits, self._references, KEYS)
        self._number, self._message = 0, greeting
        self._doubtful: list[int] = []  # the gathers that `d` has led to
        self._pointer: FloatArray | None = None  # during a stroke, where it last was
        self._press: Any = None
        self._stroke_has_step = False
        self.view.open(edits.survey.gather(self._references.gathers[0]))
        self._keys = self._actions()
        canvas = figure.canvas
        # Matplotlib's own keys would save images and change scales.
        if canvas.manager is not None and canvas.manager.key_press_handler_id is not None:
            canvas.mpl_disconnect(canvas.manager.key_press_handler_id)
        canvas.mpl_connect("key_press_event", self._on_key)
        canvas.mpl_connect("button_press_event", self._on_press)
        canvas.mpl_connect("motion_notify_event", self._on_motion)
        canvas.mpl_connect("button_release_event", self._on_release)
        canvas.mpl_connect("scroll_event", self._on_scroll)
        self._describe()

    def _actions(self) -> dict[str, Callable[[], Any]]:
        view, display = self.view, self.view.display
        steps: dict[tuple[str, str], Callable[[int], Any]] = {
            ("right", "left"): lambda step: self._go_to(self._number + step),
            ("pagedown", "pageup"): lambda step: self._go_to(self._number + PAGE * step),
            ("end", "home"): lambda step: self._go_to(step * len(self._references.gathers)),
            ("d", "D"): self._go_to_doubtful,
            ("up", "down"): partial(self._restyle, display.step_gain),
            ("f", "F"): partial(self._restyle, display.step_high_cut),
            ("l", "L"): partial(self._restyle, display.step_low_cut),
            ("v", "V"): partial(self._reduce, display.step_velocity),
            (".", ","): view.pan,
        }
        actions: dict[str, Callable[[], Any]] = {
            key: partial(action, step)
            for keys, action in steps.items()
            for key, step in zip(keys, (1, -1), strict=True)
        }
        actions |= {
            "k": display.next_snap,
            "p": partial(self._restyle, display.toggle_references),
            "t": partial(self._reduce, display.toggle_reduction),
            "z": view.fit,
            "r": partial(self._pick_again, keep_given=True),
            "R": partial(self._pick_again, keep_given=False),
            "u": lambda: self._show_change(self.edits.undo(), "undo"),
            "U": lambda: self._show_change(self.edits.redo(), "redo"),
            "s": self._save,
            "q": self._quit,
        }
        for usual, ours in {"z": "u", "y": "U", "Z": "U", "s": "s", "q": "q", "w": "q"}.items():
            actions[f"ctrl+{usual}"] = actions[f"cmd+{usual}"] = actions[ours]
        return actions

    @contextmanager
    def _handling(self) -> Iterator[None]:
        """An error belongs in the window, where the user looks."""
        self._message = ""
        try:
            yield
        except RefractionError as error:
            self._message = str(error)
        self._describe()

    def _on_key(self, event: Any) -> None:
        if event.key in self._keys:
            with self._handling():
                self._end_stroke()
                self._keys[event.key]()

    def _on_press(self, event: Any) -> None:
        zooming = self.view.figure.canvas.widgetlock.locked()
        edits = event.button in (MouseButton.LEFT, MouseButton.RIGHT)
        if event.inaxes is self.view.ax and edits and not zooming:
            with self._handling():
                self._press, self._stroke_has_step = event, False
                self._pointer = np.array([event.xdata, event.ydata])
                self._stroke_to(self._pointer)

    def _on_motion(self, event: Any) -> None:
        if self._pointer is None or event.inaxes is not self.view.ax:
            return
        point = np.array([event.xdata, event.ydata])
        moved = np.hypot(event.x - self._press.x, event.y - self._press.y) > DRAG_PIXELS
        if moved and not np.array_equal(point, self._pointer):
            with self._handling():
                self._stroke_to(point)

    def _on_release(self, event: Any) -> None:
        if self._pointer is not None:
            self._on_motion(event)
            with self._handling():
                self._end_stroke()

    def _on_scroll(self, event: Any) -> None:
        ax, scale = self.view.ax, ZOOM_STEP**-event.step
        if event.inaxes is not ax:
            return
        if "ctrl" in event.modifiers:
            ax.set_xlim(*(event.xdata + scale * (np.array(ax.get_xlim()) - event.xdata)))
        else:
            ax.set_ylim(*(event.ydata + scale * (np.array(ax.get_ylim()) - event.ydata)))
        self.view.figure.canvas.draw_idle()

    def _stroke_to(self, point: FloatArray) -> None:
        assert self._pointer is not None
        traces, times = self.view.traces_under(self._pointer, point)
        self._pointer = point
        if not traces.size:
            return
        rows, same_step = self.view.gather.rows[traces], self._stroke_has_step
        if self._press.button == MouseButton.LEFT:
            self.edits.set(rows, self.view.snap(traces, times), same_step=same_step)
        else:
            self.edits.delete(rows, same_step=same_step)
        self._stroke_has_step = True
        self.view.draw_picks()

    def _end_stroke(self) -> None:
        was_drawing, self._pointer = self._pointer is not None, None
        if was_drawing and self._stroke_has_step:
            self._note_change()

    def _note_change(self) -> None:
        self._references.expire()
        self.view.draw_picks()
        if self._store is not None:
            try:
                self._store.note(self.edits)
            except RefractionError as error:
                self._message = f"The edits would not survive a crash: save soon. {error}"

    def _show_change(self, traces: IntArray, what: str) -> None:
        if not traces.size:
            self._message = f"Nothing to {what}."
            return
        self._note_change()
        if not np.isin(traces, self.view.gather.rows).any():
            self._go_to(self._references.gather_of(traces[0]))

    def _go_to(self, number: int) -> None:
        number = int(np.clip(number, 0, len(self._references.gathers) - 1))
        self._references.refresh()
        self.view.open(self.edits.survey.gather(self._references.gathers[number]))
        self._number = number

    def _go_to_doubtful(self, step: int) -> None:
        """The worst gather not yet visited this way; after the last, round again."""
        self._references.refresh()
        ranking = self._references.most_doubtful()
        if step < 0:
            self._doubtful = self._doubtful[:-1] or ranking[:1]
        else:
            fresh = [number for number in ranking if number not in self._doubtful]
            self._doubtful = [*self._doubtful, fresh[0]] if fresh else ranking[:1]
        self._go_to(self._doubtful[-1])
        self.view.fit_to_worst()
        why = self._references.describe(self._number)
        self._message = f"Doubtful shot {len(self._doubtful)} of {len(ranking)}: {why}."

    def _restyle(self, change: Callable[..., None], *arguments: int) -> None:
        change(*arguments)
        self.view.restyle()

    def _reduce(self, change: Callable[..., None], *arguments: int) -> None:
        self._restyle(change, *arguments)
        self.view.fit(time_only=True)

    def _pick_again(self, *, keep_given: bool) -> None:
        gather = self.view.gather
        count = pick_again(self.edits, gather, self._feature, keep_given=keep_given)
        self._message = (
            f"{count} traces were picked again. {len(gather.rows) - count} were kept, as manual"
            + (" or not the picker's own." if keep_given else ".")
        )
        self._note_change()

    def _save(self) -> None:
        if self._store is None:
            self._message = "There is no file: the picks are returned when the window closes."
        else:
            self._store.save(self.edits)
            self._message = f"Saved to {self._store.describe()}."

    def _quit(self) -> None:
        plt.close(self.view.figure)

    def _describe(self) -> None:
        count = self.edits.unsaved().size
        state = f"{count} unsaved" if count else "no unsaved edits"
        place = f"{self._number + 1} of {len(self._references.gathers)}"
        self.view.describe(place, state, self._message)
