"""Grids as lists of their nodes: XYZ text, CSV and VTK. These are for other programs to read."""

from collections.abc import Iterator

import numpy as np

from obspy_refraction.core.files import PathLike
from obspy_refraction.core.grid import OPTIONAL_NODE_VALUES, VelocityGrid
from obspy_refraction.core.volume import VelocityVolume
from obspy_refraction.io.text.lines import write_text
from obspy_refraction.io.text.table_output import write_table

VTK_QUADRILATERAL = 9


def write_csv(grid: VelocityGrid | VelocityVolume, path: PathLike) -> None:
    write_table(grid.table, path)


def write_xyz(grid: VelocityGrid | VelocityVolume, path: PathLike) -> None:
    """The position and the velocity first, as gridding programs expect."""
    table = grid.table
    write_text([f"# {' '.join(table.columns)}\n", *_rows(table.to_numpy())], path)


def write_vtk(grid: VelocityGrid, path: PathLike) -> None:
    """The legacy format, with the cells below the ground standing at their place on the map."""
    table, known = grid.table, np.isfinite(grid.velocity)
    number = np.where(known, np.cumsum(known).reshape(known.shape) - 1, -1)
    corners = np.stack(
        [number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]], axis=-1
    )
    cells = corners[(corners >= 0).all(axis=-1)]
    places = (
        table[["map_x", "map_y", "z"]] if "map_x" in table else table.assign(y=0.0)[["x", "y", "z"]]
    )
    pieces = [
        "# vtk DataFile Version 3.0\nVelocity in m/s\nASCII\nDATASET UNSTRUCTURED_GRID\n",
        f"POINTS {len(table)} double\n",
        *_rows(places.to_numpy()),
        f"CELLS {len(cells)} {5 * len(cells)}\n",
        *_rows(np.column_stack([np.full(len(cells), 4), cells])),
        f"CELL_TYPES {len(cells)}\n",
        f"{VTK_QUADRILATERAL}\n" * len(cells),
        f"POINT_DATA {len(table)}\n",
    ]
    for name in ("velocity", *OPTIONAL_NODE_VALUES):
        if name in table:
            pieces += [f"SCALARS {name} double 1\nLOOKUP_TABLE default\n"]
            pieces += _rows(table[[name]].fillna(0.0).to_numpy())
    write_text(pieces, path)


def write_volume_vtk(volume: VelocityVolume, path: PathLike) -> None:
    """The legacy format's rectilinear grid, with zero above the ground."""

    def pieces() -> Iterator[str]:
        yield "# vtk DataFile Version 3.0\nVelocity in m/s\nASCII\nDATASET RECTILINEAR_GRID\n"
        yield f"DIMENSIONS {volume.x.size} {volume.y.size} {volume.z.size}\n"
        for name, axis in zip("XYZ", (volume.x, volume.y, volume.z), strict=True):
            yield f"{name}_COORDINATES {axis.size} double\n"
            yield from _rows(axis[None])
        yield f"POINT_DATA {volume.velocity.size}\n"
        for name in ("velocity", *OPTIONAL_NODE_VALUES):
            if (values := getattr(volume, name)) is not None:
                yield f"SCALARS {name} double 1\nLOOKUP_TABLE default\n"
                for level in values:
                    yield from _rows(np.nan_to_num(level))

    write_text(pieces(), path)


def _rows(values: np.ndarray) -> Iterator[str]:
    pattern = " ".join(["%.11g"] * values.shape[1]) + "\n"
    return (pattern % tuple(row) for row in values.tolist())
