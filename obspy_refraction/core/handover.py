"""The one way up from `core`: to the figures, writers and readers of a type.

A higher layer registers its function for a type, and is loaded on the first call.
"""

from functools import singledispatch
from importlib import import_module
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from obspy_refraction.core.errors import RefractionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from obspy import Catalog, Stream
    from xarray import Dataset

Outcome = TypeVar("Outcome")

FIGURES = "obspy_refraction.plot.figures"
ADAPTERS = "obspy_refraction.io.adapters"
RAYS = "obspy_refraction.forward.layered.arrivals"


class HandOver(Generic[Outcome]):
    """A function that the module `provider` supplies for each type of its first argument."""

    def __init__(self, provider: str, wanted: str = "a result") -> None:
        def refuse(subject: object, *_: Any, **__: Any) -> Outcome:
            raise RefractionError(f"Expected {wanted}, but got a {type(subject).__name__}.")

        self._provider, self._function = provider, singledispatch(refuse)
        self.register = self._function.register

    def __call__(self, subject: Any, *arguments: Any, **options: Any) -> Outcome:
        import_module(self._provider)
        return self._function(subject, *arguments, **options)


draw: "HandOver[Axes]" = HandOver(FIGURES)
draw_coverage: "HandOver[Axes]" = HandOver(FIGURES)
draw_curves: "HandOver[Axes]" = HandOver(FIGURES)
draw_fit: "HandOver[Axes]" = HandOver(FIGURES)
save: HandOver[None] = HandOver(ADAPTERS)
to_catalog: "HandOver[Catalog]" = HandOver(ADAPTERS)
to_dataset: "HandOver[Dataset]" = HandOver(ADAPTERS)
to_stream: "HandOver[Stream]" = HandOver(ADAPTERS)
load_picks: HandOver[Any] = HandOver(ADAPTERS, "Picks, a table of picks or the name of their file")
load_survey: HandOver[Any] = HandOver(ADAPTERS)
load_layered_model: HandOver[Any] = HandOver(ADAPTERS, "a LayeredModel or the name of its file")
load_upholes: HandOver[Any] = HandOver(ADAPTERS, "a table of upholes or the name of its file")
load_boreholes: HandOver[Any] = HandOver(ADAPTERS, "a table of boreholes or the name of its file")
trace_rays: HandOver[Any] = HandOver(RAYS)
