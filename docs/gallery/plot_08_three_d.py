"""
Statics in 3-D
==============

The same call serves an orthogonal survey. The records are synthetic, over a buried channel.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_refraction as refraction

ground = refraction.LayeredGround(
    velocities=[700, 2500],
    thicknesses=[lambda x, y: 14 + 12 * np.exp(-(((y - 120 - 0.4 * x) / 110) ** 2))],
    elevation=lambda x, y: 230 + 5 * np.sin(x / 200),
)
layout = refraction.orthogonal_layout(
    6, 8, live_lines=8, channels_per_line=36, line_spacing=60, source_spacing=80,
    source_line_spacing=160,
)  # fmt: skip
synthetic = refraction.synthesize(ground, layout, datum=190, replacement_velocity=2500)

statics = refraction.refraction_statics(synthetic.survey, datum=190, replacement_velocity=2500)
print(statics)
miss = statics.table["static_s"] - synthetic.stations["static_s"]
print(f"RMS miss: {1e3 * np.sqrt(np.mean(miss**2)):.2f} ms")

# %%
figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
statics.model.plot(axes[0])
statics.plot(axes[1])
plt.show()
