"""What every result can do: show, summarise, save and plot itself."""

from abc import ABC, abstractmethod
from collections.abc import Container, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core import handover
from obspy_refraction.core.errors import Doubt, worst_first
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.wording import agreeing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the result on `ax`; or on a new figure, with any further panels that it has."""
        return handover.draw(self, ax)

    def summary(self, *, without: Container[str] = ()) -> str:
        """What was found, the values that were chosen, and the doubts, worst first.

        Doubts whose messages are in `without`, as having been told already, are left out.
        """
        headline, *details = map(agreeing, self._describe())
        doubts = [str(doubt) for doubt in worst_first(self.doubts) if doubt.message not in without]
        return "\n".join([headline, *(f"  {line}" for line in [*details, *doubts])])

    def write(self, path: PathLike, *, crs: str | None = None) -> None:
        """Save the table as `.csv`; with a `crs`, stations also as `.geojson` or `.tif` maps."""
        handover.save(self, path, crs=crs)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        table = self.table.to_html(max_rows=NOTEBOOK_ROWS, index=False, na_rep="")
        return f"<pre>{escape(self.summary())}</pre>{table}"


def span(values: ArrayLike, style: str = "g") -> str:
    """The least and greatest value for a summary, or the one value if they read the same.

    >>> span([3, 1, 2]), span([1.01, 1.02], ".1f")
    ('1 to 3', '1.0')
    """
    known = pd.Series(np.ravel(values))
    if known.empty:
        return "no"
    return " to ".join(dict.fromkeys(format(end, style) for end in (known.min(), known.max())))
