"""Layered models as rayinvr's `v.in`, which no library reads. See io/layered-models.md."""

import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from obspy_refraction.core.curve import Curve
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.io.models.grids import check_grid_path
from obspy_refraction.io.models.results import write_result
from obspy_refraction.io.text.lines import read_text, write_text

KILO = 1000.0  # the file is in km and km/s
FASTEST_ROCK = 20.0  # km/s; anything higher was written in m/s
NODES_A_LINE = 10
MARGIN = 3  # columns for the layer's number or the continuation flag, and a blank
WIDTHS = (7, 8)  # of a field: rayinvr's own, which is the one written, and a common fork's
FLAGS = {"-1", "0", "1"}
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


class _Line(NamedTuple):
    number: int
    text: str


def read_layered_model(path: PathLike) -> LayeredModel:
    """Read a rayinvr model.

    Parameters
    ----------
    path
        A `v.in` file, in kilometres and km/s.

    Returns
    -------
    LayeredModel
        In metres and m/s.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     LayeredModel([0, 200e3], [0, 30e3, 50e3], [6000, 8000]).write(f"{folder}/v.in")
    ...     model = read_layered_model(f"{folder}/v.in")
    >>> float(model.depth(2, 100e3))
    30000.0
    """
    numbered = enumerate(read_text(path).splitlines(), 1)
    lines = deque(_Line(number, text) for number, text in numbered if text.strip())
    try:
        curves: list[Curve] = []
        while lines:
            curves.append(_take_curve(lines, layer=len(curves) // 3 + 1))
        return _model_of(curves)
    except RefractionError as error:
        raise RefractionError(f"{path}: {error}") from None


def write_layered_model(model: LayeredModel, path: PathLike) -> None:
    """Save as `v.in` (.in), as the table of its nodes (.csv), or else as a grid."""
    check_model_path(path)
    suffix = Path(path).suffix.lower()
    if suffix == ".in":
        write_text(_lines_of(model), path)
    elif suffix == ".csv":
        write_result(model.table, path)
    else:
        model.to_grid().write(path)


def check_model_path(path: PathLike) -> None:
    """Refuse a name that `write_layered_model` would refuse, so that no work is done in vain."""
    if Path(path).suffix.lower() not in (".in", ".csv"):
        try:
            check_grid_path(path)
        except RefractionError as error:
            raise RefractionError(
                f"{error} A table needs .csv, and rayinvr's v.in needs .in."
            ) from None


def _take_curve(lines: deque[_Line], layer: int) -> Curve:
    """One list of nodes: groups of a line of x, a line of values and a line of flags."""
    x: list[float] = []
    values: list[float] = []
    flags: list[int] = []
    start, continued = lines[0].number, True
    while continued:
        if len(lines) < 2:
            raise RefractionError(f"the file ends inside the list that starts on line {start}.")
        x_line, value_line = lines.popleft(), lines.popleft()
        label, *positions = _numbers(x_line)
        if label != layer or not positions:
            raise RefractionError(
                f"line {x_line.number} should hold the layer's number, {layer}, and positions, "
                f"but holds {x_line.text.strip()!r:.60}. Each layer needs three lists: "
                "its top, its top velocity and its bottom velocity."
            )
        numbers = _numbers(value_line)
        has_flag = value_line.text.split()[0] in ("0", "1") and value_line.text[:MARGIN].strip()
        continued = bool(numbers.pop(0)) if has_flag else False
        if len(numbers) != len(positions):
            raise RefractionError(
                f"line {value_line.number} has {len(numbers)} values for the {len(positions)} "
                f"positions on line {x_line.number}."
            )
        given = lines.popleft().text.split() if lines and _is_flags(lines[0]) else []
        x, values = x + positions, values + numbers
        flags += [*map(int, given), *[0] * len(positions)][: len(positions)]
    if (np.diff(x) <= 0).any():
        raise RefractionError(f"the positions of the list on line {start} must ascend.")
    nodes, scaled = np.round(KILO * np.array([x, values]), 6)
    return Curve(nodes, scaled, np.array(flags))


def _is_flags(line: _Line) -> bool:
    return set(line.text.split()) <= FLAGS


def _numbers(line: _Line) -> list[float]:
    """A line's numbers: cut at blanks or, where values fill their fields, by column."""
    text = line.text.rstrip()
    cuts = [text.split()] + [
        [*text[:MARGIN].split(), *(text[n : n + width] for n in range(MARGIN, len(text), width))]
        for width in WIDTHS
        if (len(text) - MARGIN) % width == 0
    ]
    for words in cuts:
        if all(NUMBER.fullmatch(word.strip()) and abs(float(word)) < 1e300 for word in words):
            return [float(word) for word in words]
    raise RefractionError(
        f"line {line.number} should hold numbers with decimal points, as in rayinvr's v.in, "
        f"but holds {text.strip()!r:.60}."
    )


def _model_of(curves: list[Curve]) -> LayeredModel:
    if len(curves) < 4 or len(curves) % 3 != 1:
        raise RefractionError(
            f"the file ends after {len(curves)} lists, but a model has three for each layer and "
            "then one for its base. Is it cut short?"
        )
    fastest = max(curve.values.max() for curve in curves[1::3] + curves[2::3]) / KILO
    if fastest > FASTEST_ROCK:
        raise RefractionError(f"a velocity is {fastest:g}, but v.in is in km and km/s.")
    left, right = min(curve.x[0] for curve in curves), max(curve.x[-1] for curve in curves)
    top, bottom = ([c if c.values.any() else None for c in curves[n::3]] for n in (1, 2))
    # Where every list is a single node, the file does not hold the left edge.
    return LayeredModel([left if left < right else 0.0, right], curves[::3], top, bottom)


def _lines_of(model: LayeredModel) -> Iterator[str]:
    *tops, base = model.boundaries
    constant = all(curve.x.size == 1 for curve in model.boundaries)
    for layer, curves in enumerate(
        zip(tops, model.velocities, model.bottom_velocities, strict=True), 1
    ):
        for n, curve in enumerate(curves):
            # The surface then carries the left edge, which would else be lost.
            spanning = constant and (layer, n) == (1, 0)
            yield from _list_lines(layer, _edge_to_edge(curve, model.extent, spanning))
    base = _edge_to_edge(base, model.extent, False)
    if base.x.size > NODES_A_LINE:
        raise RefractionError(
            f"v.in allows {NODES_A_LINE} nodes on the base, but this one has {base.x.size}. "
            "Add a layer with a flat base below it."
        )
    yield from list(_list_lines(len(tops) + 1, base))[:2]


def _edge_to_edge(curve: Curve | None, extent: tuple[float, float], spanning: bool) -> Curve:
    """A list as rayinvr needs it: one node at the right edge, or nodes from edge to edge."""
    curve = curve or Curve(np.array(extent[1:]), np.zeros(1))
    x = np.unique(np.clip([*extent, *curve.x], *extent))
    if curve.x.size == 1 and not spanning:
        return Curve(x[-1:], curve.values, curve.flags)
    flags = {} if curve.flags is None else dict(zip(curve.x, curve.flags, strict=True))
    return Curve(x, curve(x), np.array([flags.get(node, 0) for node in x]))


def _list_lines(layer: int, curve: Curve) -> Iterator[str]:
    x, values = ([_field(number / KILO) for number in row] for row in (curve.x, curve.values))
    if len(set(map(float, x))) < len(x):
        raise RefractionError(
            f"Two nodes of layer {layer} are too close for the fields of v.in. "
            "Thin them out, or save the model as .csv."
        )
    flags = np.zeros(len(x), dtype=int) if curve.flags is None else curve.flags
    for start in range(0, len(x), NODES_A_LINE):
        group = slice(start, start + NODES_A_LINE)
        yield f"{layer:2d} {''.join(x[group])}\n"
        yield f"{int(group.stop < len(x)):2d} {''.join(values[group])}\n"
        yield " " * MARGIN + "".join(f"{flag:{WIDTHS[0]}d}" for flag in flags[group]) + "\n"


def _field(number: float) -> str:
    """Two decimals, and more where they matter and fit. Fortran honours the decimal point."""
    text = f"{number + 0.0:.2f}"
    for decimals in (3, 4):
        finer = f"{number:.{decimals}f}"
        if len(finer) < WIDTHS[0] and float(finer) != float(text):
            text = finer
    if len(text) > WIDTHS[0]:
        raise RefractionError(
            f"{number:g} km does not fit a field of v.in. Count x from the start of the line."
        )
    return text.rjust(WIDTHS[0])
