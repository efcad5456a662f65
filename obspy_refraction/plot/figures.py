"""The figure of each kind of result. Importing a module registers its figures."""

from obspy_refraction.plot import (  # noqa: F401
    delay_time,
    delta_t_v,
    grid,
    intercept_section,
    layered,
    layout,
    picks,
    reciprocal,
    section,
    slope_intercept,
    statics,
    synthetic,
    thin_layer,
    tomography,
    volume,
    wide_angle,
)
