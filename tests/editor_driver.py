"""Drives the pick editor with simulated events, in place of a window."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backend_bases import KeyEvent, MouseButton, MouseEvent

import obspy_refraction as refraction
from obspy_refraction.plot.editor import window

LEFT, RIGHT = MouseButton.LEFT, MouseButton.RIGHT


def small_line(**options):
    """Seven shots into 25 receivers, 5 m apart: 8 m of 600 m/s on 2000 m/s."""
    layout = refraction.line_layout(25, 5.0, shot_every=4, **options.pop("layout", {}))
    clean = {"noise": 0.01, "dead_traces": 0, "noisy_traces": 0, "reversed_receivers": 0}
    ground = refraction.LayeredGround([600, 2000], [8], options.pop("elevation", None))
    return refraction.synthesize(ground, layout, **clean | options)


def at(picks, source_x, receiver_x, phase="P"):
    table = picks.table
    here = np.isclose(table["source_x"], source_x) & np.isclose(table["receiver_x"], receiver_x)
    (row,) = np.flatnonzero(here & (table["phase"] == phase))
    return table.iloc[row]


class User:
    """Sees only what the figure shows. Positions are in the axes' units: metres and ms."""

    def __init__(self, figure):
        self.figure, self.ax = figure, figure.axes[0]

    @property
    def text(self):
        return "\n".join(text.get_text() for text in self.figure.texts)

    def marks(self, label):
        (line,) = (line for line in self.ax.lines if line.get_label() == label)
        shown = line.get_xydata() if line.get_visible() else []
        return {round(x, 6): time for x, time in shown if np.isfinite(time)}

    def wiggle(self, x):
        """The swing and time of the trace drawn at x."""
        lines = self.ax.collections[1].get_segments()
        line = min(lines, key=lambda points: abs(np.median(points[:, 0]) - x))
        return line[:, 0] - x, line[:, 1]

    def press(self, *keys):
        for key in keys:
            self._send(KeyEvent("key_press_event", self.figure.canvas, key))

    def drag(self, *points, button=LEFT, release=True):
        self.mouse("button_press_event", points[0], button=button)
        for point in points[1:]:
            self.mouse("motion_notify_event", point)
        if release:
            self.mouse("button_release_event", points[-1], button=button)

    def click(self, x, time, button=LEFT):
        self.drag((x, time), button=button)

    def mouse(self, name, point, **options):
        pixels = self.ax.transData.transform(point)
        self._send(MouseEvent(name, self.figure.canvas, *pixels, **options))

    def _send(self, event):
        self.figure.canvas.callbacks.process(event.name, event)


def at_the_window(monkeypatch, act):
    """Make `act(user)` what happens between the opening and the closing of the window."""

    def open_window(title):
        figure = plt.figure(figsize=window.SIZE)
        figure.canvas.draw_idle = lambda: None  # the real-window test draws
        return figure

    monkeypatch.setattr(window, "open_window", open_window)
    monkeypatch.setattr(window, "wait_until_closed", lambda figure: act(User(figure)))


def edit(act, survey, picks, **options):
    with pytest.MonkeyPatch.context() as monkeypatch:
        at_the_window(monkeypatch, act)
        return refraction.edit_picks(survey, picks, **options)
