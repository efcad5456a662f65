"""
Dip from two shots
==================

A shot at each end of a spread gives the refractor's true velocity, dip and depth. The picks are
synthetic: 600 m/s on 2,500 m/s, which dips 3° from a depth of 5 m.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_refraction as refraction

ground = refraction.LayeredGround([600, 2500], [lambda x, y: 5 + x * np.tan(np.radians(3))])
picks = refraction.synthesize(ground, refraction.line_layout(49, 2.5, shot_every=48)).picks

layers = refraction.slope_intercept(picks)
print(layers.table[["source_x", "layer", "velocity", "depth", "dip_deg"]].round(1))
layers.plot()
plt.show()
