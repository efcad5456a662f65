"""
The Moho from wide-angle reflections
====================================

Reflection times from several shots give a reflector's shape and the velocity above it (Bamford,
1977). The times are synthetic, with 50 ms of noise. The start is flat, and 200 m/s too slow.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_refraction as refraction

x = np.linspace(0, 300e3, 61)
depth = 32e3 + 2500 * np.sin(x / 35e3)
true = refraction.LayeredModel(x, [0, 15e3, depth, 50e3], [6000, 6600, 8000])
start = refraction.LayeredModel(x, [0, 15e3, 30e3, 50e3], [6000, 6400, 8000])

layout = refraction.line_layout(101, 3000.0, shot_every=10).assign(time_s=np.nan)
layout = layout.query("60e3 <= abs(receiver_x - source_x) <= 160e3")
time = true.trace(refraction.Picks(layout), "2.2").table["predicted_s"].to_numpy()
noise = np.random.default_rng(0).normal(0, 0.05, len(time))
picks = refraction.Picks(layout.assign(time_s=time + noise, error_s=0.05))

moho = refraction.invert_wide_angle(picks, start, datum_depth=15e3, reflector=3)
print(moho)

# %%
# The black dashes are the true Moho.
ax = moho.plot()
ax.plot(x / 1e3, depth / 1e3, "k--", lw=1)
plt.show()
