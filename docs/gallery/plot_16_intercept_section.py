"""
An intercept-time section of the crust
======================================

All the curves of a long profile become velocity isolines, in time and in depth (Pavlenkova, 1982).
The picks are synthetic, from a basin in a crust that thickens along the line.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_refraction as refraction

x = np.linspace(0, 500e3, 26)
basin = 1500 + 2500 * np.exp(-(((x - 250e3) / 70e3) ** 2))
crust = refraction.LayeredModel(
    x,
    boundaries=[0, basin, 28e3 + x / 60, 60e3],
    velocities=[3800, 5900, 8000],
    bottom_velocities=[None, 6800, 8200],
)
layout = refraction.line_layout(251, 2000.0, shot_every=10)
picks = refraction.synthesize(crust, layout).picks

section = refraction.intercept_section(picks, [5900, 6200, 8000])
print(section)
section.plot()
plt.show()
