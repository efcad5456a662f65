"""
How bad geometry looks
======================

In this synthetic line, the shot at 64 m was written down as 54 m. Its curve has its foot away from
its shot, and the checks say where it probably stood.
"""

import matplotlib.pyplot as plt

import obspy_refraction as refraction

ground = refraction.LayeredGround([500, 2200], [6])
table = refraction.synthesize(ground, refraction.line_layout(49, 2.0, shot_every=8)).picks.table
picks = refraction.Picks(table.replace({"source_x": {64: 54}}))

print(refraction.check_picks(picks))
picks.plot()
plt.show()

# %%
# Correct the position in a geometry table, and pick again: the picker uses the offsets.
