"""Synthetic surveys: shot records with their true times and statics."""

from obspy_refraction.forward.synthetic.building import synthesize
from obspy_refraction.forward.synthetic.ground import LayeredGround
from obspy_refraction.forward.synthetic.layouts import line_layout, orthogonal_layout

__all__ = ["LayeredGround", "line_layout", "orthogonal_layout", "synthesize"]
