"""
Pick correlated vibroseis
=========================

A correlated sweep has no onset: its main lobe marks the arrival, and side lobes come before it.
The picker tells such records by those lobes, with no option. The records are synthetic.
"""

import matplotlib.pyplot as plt

import obspy_refraction as refraction

ground = refraction.LayeredGround([700, 2400], [18])
layout = refraction.line_layout(60, 10.0, shot_every=6)
synthetic = refraction.synthesize(ground, layout, wavelet="klauder", frequency=40, ground_roll=1)

picks = refraction.pick_first_breaks(synthetic.survey)
print(picks)
miss = picks.table["time_s"] - synthetic.table["time_s"]
print(f"Median miss: {1e3 * miss.abs().median():.2f} ms")

# %%
refraction.plot_record_section(
    synthetic.survey, 2400, picks=picks, source_x=300, window=(-0.04, 0.14)
)
plt.show()
