"""
The reciprocal method
=====================

Shots on both sides of a geophone give the depth under it, however rough the refractor. The picks
are synthetic, and the refractor speeds up from 2,000 to 3,000 m/s halfway along.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_refraction as refraction

ground = refraction.LayeredGround(
    velocities=[600, lambda x, y: 2500 + 500 * np.tanh((x - 120) / 10)],
    thicknesses=[lambda x, y: 9 + 2.5 * np.sin(x / 22)],
    elevation=100,
)
picks = refraction.synthesize(ground, refraction.line_layout(81, 3.0, shot_every=10)).picks

model = refraction.reciprocal_method(picks)
print(model)
model.plot()
plt.show()
