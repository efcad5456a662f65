"""
A velocity volume
=================

Picks that cover an area give a volume. These are synthetic, from a small grid of geophones over
a hollow in the bedrock.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_refraction as refraction

ground = refraction.LayeredGround(
    [600, 2200], [lambda x, y: 5 + 5 * np.exp(-((x - 55) ** 2 + (y - 40) ** 2) / 22**2)]
)
layout = refraction.orthogonal_layout(
    6, 5, live_lines=9, channels_per_line=23, spacing=5, line_spacing=10, source_spacing=20,
    source_line_spacing=22,
)  # fmt: skip
picks = refraction.synthesize(ground, layout).picks

result = refraction.invert_tomography(picks, error=0.0005)
print(result)
result.plot()
plt.show()
