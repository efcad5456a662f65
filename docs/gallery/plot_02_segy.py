"""
SEG-Y in, SEG-Y out
===================

Write a copy of a file with its statics applied, as ``obspy-refraction statics --apply`` does. The
synthetic ``example_segy/line.sgy`` has a flat reflector, which hills and weathering distort.
"""

from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
import obspy

import obspy_refraction as refraction

survey = refraction.read_survey("../../example_segy/line.sgy")
statics = refraction.refraction_statics(survey, datum=200, replacement_velocity=2700)
with TemporaryDirectory() as folder:
    refraction.write_statics(survey, statics, f"{folder}/applied.sgy", apply=True)
    after = obspy.read(f"{folder}/applied.sgy")
before = obspy.read("../../example_segy/line.sgy")
print(after[0].stats.segy.trace_header.total_static_applied_in_ms, "ms on the first trace")

# %%
# Correct the far traces for normal moveout, and stack them by midpoint. With statics, the
# reflection lies flat at its true time: 2 * 300 m / 2,700 m/s = 222 ms.
offset = survey.layout.offset
midpoint = (survey.table["source_x"] + survey.table["receiver_x"]).to_numpy() / 2
cmp = (midpoint // 10).astype(int)
time = np.arange(0.18, 0.34, 0.002)

figure, axes = plt.subplots(2, figsize=(9, 6), sharex=True, layout="constrained")
for ax, stream, title in zip(axes, [before, after], ["As recorded", "With statics"], strict=True):
    stack = np.zeros((len(time), cmp.max() + 1))
    for row in np.flatnonzero(abs(offset) > 150):
        trace = stream[int(row)]
        samples = np.interp(np.hypot(time, offset[row] / 2700), trace.times(), trace.data, right=0)
        stack[:, cmp[row]] += samples / (samples.std() or 1)
    limit = np.percentile(abs(stack), 99)
    x = 10 * np.arange(stack.shape[1]) + 5
    ax.pcolormesh(x, 1e3 * time, stack, cmap="RdBu_r", vmin=-limit, vmax=limit, shading="gouraud")
    ax.set(title=title, ylabel="Time (ms)", ylim=(340, 180))
axes[1].set_xlabel("Midpoint (m)")
plt.show()
