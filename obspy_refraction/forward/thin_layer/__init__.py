"""The refracted arrival from a fast layer in a uniform solid (Spencer 1964)."""

from obspy_refraction.forward.thin_layer.diagnostics import ThinLayer
from obspy_refraction.forward.thin_layer.response import thin_layer_response

__all__ = ["ThinLayer", "thin_layer_response"]
