"""
Statics under sand dunes
========================

Loose sand gets faster with depth, so rays curve, and a uniform layer gives wrong statics under high
dunes. The default method fits the gradient. The picks are synthetic, from the eikonal equation.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_refraction as refraction

x, z = np.arange(0.0, 1201), np.arange(60.0, 161, 0.5)
surface = 112 + 40 * np.sin(np.pi * x / 400) ** 2
depth = surface - z[:, None]
sand = 300 * (1 + depth.clip(0) / 2) ** 0.3
velocity = np.where(depth < 0, np.nan, np.where(z[:, None] > 100, sand, 2200))
dunes = refraction.VelocityGrid(x, z, velocity, surface=surface)

level = {"datum": 100, "replacement_velocity": 2200}
layout = refraction.line_layout(121, 10.0, shot_every=4, channels=80)
synthetic = refraction.synthesize(dunes, layout, **level)

statics = refraction.refraction_statics(synthetic.picks, **level)
print(statics)

# %%
# Delay times take the layer to be uniform, and warn that it is not.
uniform = refraction.refraction_statics(synthetic.picks, method="delay-time", **level)
print(*uniform.doubts, sep="\n")

# %%
figure, axes = plt.subplots(2, figsize=(9, 6), sharex=True, layout="constrained")
dunes.plot(axes[0])
for name, result in {"default": statics, "delay times": uniform}.items():
    table = result.table.assign(miss=result.table["static_s"] - synthetic.stations["static_s"])
    receivers = table.query("kind == 'receiver'")
    axes[1].plot(receivers["x"], 1e3 * receivers["miss"], label=name)
axes[1].axhline(0, color="0.7", zorder=0)
axes[1].set(xlabel="Distance (m)", ylabel="Static less the true one (ms)")
axes[1].legend()
plt.show()
