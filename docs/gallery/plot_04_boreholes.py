"""
Boreholes reveal a hidden layer
===============================

A layer that is too thin to give a first arrival makes bedrock look shallower than it is. No fit to
the picks can show that, but a borehole can. The records are synthetic.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import obspy_refraction as refraction


def soil(x, y=0):
    return 5 + np.sin(x / 18)


ground = refraction.LayeredGround([500, 1000, 3500], [soil, 3])  # the 3 m are hidden
records = refraction.synthesize(ground, refraction.line_layout(48, 2.5, shot_every=4)).survey
picks = refraction.pick_first_breaks(records)
boreholes = pd.DataFrame({"x": [30.0, 85.0]}).assign(depth=lambda holes: soil(holes["x"]) + 3)

alone = refraction.invert_section(picks)
tied = refraction.invert_section(picks, boreholes)
print(tied)

# %%
# The red dashes are the true bedrock.
x = np.arange(118.0)
figure, axes = plt.subplots(2, figsize=(9, 6.5), sharey=True, layout="constrained")
for ax, section in zip(axes, [alone, tied], strict=True):
    section.plot(ax)
    ax.plot(x, -soil(x) - 3, "r--", zorder=5)
plt.show()
