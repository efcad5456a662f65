"""
Delta-t-V
=========

Each midpoint's travel-time curve becomes velocity with depth, with no pick assigned to a layer
(Gebrande's method, as Rohdewald describes it). The picks are synthetic: a gradient that grows
steeper along the line.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_refraction as refraction

x, z = np.arange(0.0, 241), np.arange(-50, 0.1, 0.5)
true = refraction.VelocityGrid(x, z, 500 - (30 + x / 8) * z[:, None])
layout = refraction.line_layout(81, 3.0, shot_every=2, channels=60)
picks = refraction.synthesize(true, layout).picks

result = refraction.delta_t_v(picks)
print(result)

# %%
# The white contours are the true velocities.
ax = result.plot()
ax.clabel(ax.contour(x, z, true.velocity, [1000, 1500, 2000], colors="white"))
plt.show()
