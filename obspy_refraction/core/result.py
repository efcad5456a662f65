"""What every result can do: show, summarise, save and plot itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, worst_first
from obspy_refraction.core.files import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from obspy_refraction.core.picks import Picks

NOTEBOOK_ROWS = 20


class Result(ABC):
    """A table, the doubts about it, and a figure.

    A subclass has `table` as a field or a property. One that is a dataclass needs `repr=False`
    and `eq=False`.
    """

    doubts: Sequence[Doubt]

    if TYPE_CHECKING:
        table: Any

    @abstractmethod
    def _describe(self) -> list[str]:
        """A headline, then a line for each figure or chosen value worth reading."""

    @abstractmethod
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the result on `ax`, or on a new figure, and return the axes."""

    def summary(self) -> str:
        """What was found, the values that were chosen, and the doubts, worst first."""
        headline, *details = self._describe()
        lines = [*details, *map(str, worst_first(self.doubts))]
        return "\n".join([headline, *(f"  {line}" for line in lines)])

    def write(self, path: PathLike, *, crs: str | None = None) -> None:
        """Save the table as `.csv`; with a `crs`, stations also as `.geojson` or `.tif` maps."""
        from obspy_refraction.io.results import write_result

        write_result(self.table, path, crs=crs)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        table = self.table.to_html(max_rows=NOTEBOOK_ROWS, index=False, na_rep="")
        return f"<pre>{escape(self.summary())}</pre>{table}"


class NearSurfaceModel(Protocol):
    """A method's result from which statics can be computed."""

    @property
    def picks(self) -> "Picks":
        """The picks that it was made from."""

    @property
    def doubts(self) -> Sequence[Doubt]: ...

    @property
    def table(self) -> pd.DataFrame: ...

    def _describe(self) -> list[str]: ...

    def _weathering(
        self, datum: FloatArray | None, replacement_velocity: float | None
    ) -> pd.DataFrame:
        """The slow ground to strip under each station of `picks.layout.stations`, in that order.

        Columns, all finite:

        - `base_z`: the elevation (m) down to which the model's own velocities are used. For a
          shot below that level, the shot's elevation.
        - `vertical_time_s`: one-way vertical time from the receiver, or from the shot at its
          depth, to `base_z`; `vertical_time_error_s` is one standard deviation of the static.
        - `weathering_velocity` and `refractor_velocity` (m/s), `depth` (m, ground to refractor),
          `p_time_depth_s`, `fold`, and `interpolated`.

        A multicomponent model adds `s_vertical_time_s` with `s_vertical_time_error_s`, and
        `s_time_depth_s` and `vp_vs`. Any other column is carried to the station table. `datum`
        (m, one value a station) and `replacement_velocity` are None while they are being chosen;
        a model with a sharp refractor has no use for them.
        """


def span(values: ArrayLike, style: str = "g") -> str:
    """The least and greatest value for a summary, or the one value if they read the same.

    >>> span([3, 1, 2]), span([1.01, 1.02], ".1f")
    ('1 to 3', '1.0')
    """
    known = pd.Series(np.ravel(values))
    if known.empty:
        return "no"
    return " to ".join(dict.fromkeys(format(end, style) for end in (known.min(), known.max())))
