"""
Statics in an ObsPy script
==========================

Read a line with ObsPy, and ask for its statics. The geometry comes from the trace headers. The
line is the synthetic ``example_segy/line.sgy``, so its true statics are known.
"""

import matplotlib.pyplot as plt
import obspy
import pandas as pd

import obspy_refraction as refraction

stream = obspy.read("../../example_segy/line.sgy")
statics = refraction.refraction_statics(stream, datum=200, replacement_velocity=2700)
print(statics)

# %%
# The steps stay at hand, and each can draw itself. The black dots are the true statics.
truth = pd.read_csv("../../example_segy/line_truth.csv").query("kind == 'receiver'")
figure, axes = plt.subplots(3, figsize=(9, 8), sharex=True, layout="constrained")
statics.picks.plot(axes[0])
statics.model.plot(axes[1])
statics.plot(axes[2])
axes[2].plot(truth["x"], 1e3 * truth["static_s"], "k:")
plt.show()

# %%
# A new Stream has the shifted samples. From there it is ObsPy again.
corrected = refraction.apply_statics(stream, statics)
print(f"{corrected[0].stats.refraction.receiver_static:.4f} s")
