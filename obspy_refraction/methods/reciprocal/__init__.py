"""The reciprocal (plus-minus) method and its generalised form, for P and converted waves."""

from obspy_refraction.methods.reciprocal.result import ReciprocalModel
from obspy_refraction.methods.reciprocal.solving import reciprocal_method

__all__ = ["ReciprocalModel", "reciprocal_method"]
