"""
Tie statics to upholes
======================

First arrivals avoid a slow layer under a faster crust, so statics from them alone are wrong by much
the same everywhere. Uphole surveys see that layer. The picks and the upholes are synthetic.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import obspy_refraction as refraction

x, z = np.arange(0.0, 801), np.arange(40, 100.1, 0.25)
base = 24 + 5 * np.sin(x / 90)
depth = 100 - z[:, None]
velocity = np.where(depth < 8, 900, np.where(depth < base, 550, 2400))
ground = refraction.VelocityGrid(x, z, velocity)

level = {"datum": 60, "replacement_velocity": 2400}
layout = refraction.line_layout(81, 10.0, shot_every=4, channels=60)
synthetic = refraction.synthesize(ground, layout, **level)

# %%
# An uphole table has a position, a depth and a vertical time in each row.
upholes = pd.DataFrame([(x, d) for x in (150, 400, 650) for d in range(2, 37, 2)])
upholes.columns = ["x", "depth"]
upholes["time_s"] = [
    d * np.mean(1 / ground.sample(x, 100 - np.linspace(0, d, 500))) for x, d in upholes.to_numpy()
]
alone = refraction.refraction_statics(synthetic.picks, **level)
tied = refraction.refraction_statics(synthetic.picks, upholes=upholes, **level)
print(tied)

# %%
figure, axes = plt.subplots(2, figsize=(9, 6), sharex=True, layout="constrained")
ground.plot(axes[0])
axes[0].plot(upholes["x"], 100 - upholes["depth"], "r.", ms=3)
for name, table, style in [
    ("first arrivals alone", alone.table, "C1"),
    ("with upholes", tied.table, "C0"),
    ("true", synthetic.stations, "k:"),
]:
    receivers = table.query("kind == 'receiver'")
    axes[1].plot(receivers["x"], 1e3 * receivers["static_s"], style, label=name)
axes[1].set(xlabel="Distance (m)", ylabel="Receiver static (ms)")
axes[1].legend()
plt.show()
