"""
Tomography, and what it resolves
================================

A smooth section suits ground that is no stack of layers. The picks are synthetic, with 0.3 ms of
noise: a gradient under a hill, with a slow fault zone at 70 m.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_refraction as refraction

x, z = np.arange(0, 142.5, 0.5), np.arange(-60, 6.1, 0.5)
surface = 5 * np.sin(x / 50)
depth = surface - z[:, None]
velocity = (500 + 80 * depth) * (1 - 0.4 * np.exp(-(((x - 70) / 8) ** 2)))
true = refraction.VelocityGrid(x, z, np.where(depth < 0, np.nan, velocity), surface=surface)
table = refraction.synthesize(true, refraction.line_layout(48, 3.0, shot_every=3)).picks.table
noise = np.random.default_rng(0).normal(0, 0.0003, len(table))
picks = refraction.Picks(table.assign(time_s=table["time_s"] + noise).query("offset != 0"))

result = refraction.invert_tomography(picks, error=0.0003)
print(result)

# %%
# No ray reached the grey ground. Where the checkerboard fades, bodies of that size are not seen.
figure, axes = plt.subplots(3, figsize=(6.5, 8.5), sharex=True, layout="constrained")
result.plot(axes[0])
result.plot_coverage(axes[1])
result.checkerboard().plot(axes[2])
plt.show()
