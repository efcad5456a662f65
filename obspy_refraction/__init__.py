"""Seismic refraction for ObsPy: first breaks, statics and velocity sections.

The public API is this flat namespace. Its modules are free to move, and load on first use.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "core.errors": ["RefractionError", "RefractionWarning"],
    "core.grid": ["VelocityGrid"],
    "core.layered_model": ["LayeredModel"],
    "core.picks": ["Picks"],
    "core.survey": ["Survey"],
    "io.surveys": ["read_survey"],
    "io.pick_files": ["read_picks"],
    "io.grids": ["read_grid"],
    "io.layered_models": ["read_layered_model"],
    "picking.first_breaks": ["pick_first_breaks"],
    "picking.checks": ["check_picks"],
    "picking.converted": ["pick_converted_waves"],
    "forward.medium": ["Medium"],
    "forward.thin_layer": ["ThinLayer", "thin_layer_response"],
    "methods.shingling": ["detect_shingling"],
    "forward.synthetic": ["LayeredGround", "line_layout", "orthogonal_layout", "synthesize"],
    "methods.delay_time": ["solve_delay_times"],
    "methods.slope_intercept": ["slope_intercept"],
    "methods.reciprocal": ["reciprocal_method"],
    "methods.delta_t_v": ["delta_t_v"],
    "methods.tomography": ["invert_tomography"],
    "methods.intercept_section": ["intercept_section"],
    "methods.wide_angle": ["invert_wide_angle"],
    "statics.computing": ["compute_statics"],
    "statics.result": ["Statics"],
    "statics.workflow": ["refraction_statics"],
    "statics.applying": ["apply_statics", "attach_statics", "write_statics"],
    "plot.record_section": ["plot_record_section"],
    "plot.report": ["write_report"],
    "plot.editor": ["edit_picks"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
