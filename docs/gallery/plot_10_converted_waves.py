"""
Converted waves: S statics and Vp/Vs
====================================

PPS is the head wave that comes up through the weathering as S. Its lag behind P gives Vp/Vs and
the S receiver statics (Hearn and Meulenbroek, 2011). The records are the synthetic
``example_segy/two_component.sgy``.
"""

import matplotlib.pyplot as plt
import pandas as pd

import obspy_refraction as refraction

survey = refraction.read_survey("../../example_segy/two_component.sgy")
picks = refraction.pick_converted_waves(survey)
model = refraction.reciprocal_method(picks)
statics = refraction.compute_statics(model, datum=200, replacement_velocity=2700)
print(model)

# %%
truth = pd.read_csv("../../example_segy/two_component_truth.csv").query("kind == 'receiver'")
figure, axes = plt.subplots(3, figsize=(9, 8), sharex=True, layout="constrained")
picks.plot(axes[0])
axes[1].plot("x", "vp_vs", ".", data=model.table.query("kind == 'receiver'"), label="found")
axes[1].plot("x", "vp_vs", "k:", data=truth, label="true")
axes[1].set_ylabel("Vp/Vs")
axes[1].legend()
statics.plot(axes[2])
plt.show()
