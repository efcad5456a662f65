"""The slope-intercept method for plane, dipping layers."""

from obspy_refraction.methods.slope_intercept.result import PlaneLayers
from obspy_refraction.methods.slope_intercept.solving import slope_intercept

__all__ = ["PlaneLayers", "slope_intercept"]
