"""
How bad picks look
==================

Two common faults in a synthetic line's picks: the shot at 48 m triggered 8 ms early, and the shot
at 16 m was picked a cycle late beyond 70 m. The checks work on anyone's picks.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_refraction as refraction

ground = refraction.LayeredGround([500, 2200], [lambda x, y: 6 + np.sin(x / 15)])
table = refraction.synthesize(ground, refraction.line_layout(49, 2.0, shot_every=8)).picks.table
early_trigger = 0.008 * (table["source_x"] == 48)
skipped_cycle = 0.012 * ((table["source_x"] == 16) & (table["receiver_x"] > 70))
noise = np.random.default_rng(0).normal(0, 0.0003, len(table))
picks = refraction.Picks(
    table.assign(time_s=table["time_s"] + early_trigger + skipped_cycle + noise)
)

checks = refraction.check_picks(picks)
print(checks)

# %%
# A trigger error shifts a whole curve, its foot included; ``correct_triggers`` takes it out. A
# skipped cycle is a step that no other shot has at that geophone; mend it in the pick editor.
figure, axes = plt.subplots(2, figsize=(9, 7), height_ratios=[2, 1], layout="constrained")
picks.plot(axes[0])
checks.plot(axes[1])
plt.show()
