"""
A hammer line to bedrock
========================

From shot records to the depth of bedrock and its error, as ``obspy-refraction section`` does. The
records are synthetic: 48 geophones 2 m apart, over soil that fills a channel in the rock.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_refraction as refraction


def soil(x, y=0):
    return 4 + 4 * np.exp(-(((x - 50) / 15) ** 2))


def surface(x, y=0):
    return 80 + x / 40


ground = refraction.LayeredGround([500, 2400], [soil], surface)
layout = refraction.line_layout(48, 2.0, shot_every=4, shot_shift=0.5)
records = refraction.synthesize(ground, layout, frequency=80, sample_interval=0.00025).survey

# %%
# With field files, ``records`` would be ``refraction.read_survey("shots/*.dat")``.
picks = refraction.pick_first_breaks(records)
section = refraction.invert_section(picks)
print(section)

# %%
# The red dashes are the true bedrock. Ground that no ray crosses is faded.
ax = section.plot()
x = np.arange(95.0)
ax.plot(x, surface(x) - soil(x), "r--", zorder=5)
plt.show()
