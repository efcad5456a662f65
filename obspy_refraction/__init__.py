"""Seismic refraction for ObsPy: first breaks, statics and velocity sections.

The public API is this flat namespace, which `__init__.pyi` lists. Its modules are free to move,
and load on first use.
"""

import lazy_loader

from obspy_refraction.core.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name != "__version__"]
