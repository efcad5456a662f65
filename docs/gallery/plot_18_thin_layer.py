"""
Shingling from a thin fast layer
================================

The refraction from a layer of limited thickness is no textbook head wave (Spencer, 1964). Its
leading peak fades with offset and a later one takes over, so picks skip cycles. The traces are
synthetic, and exact for this elastic model.
"""

import matplotlib.pyplot as plt

import obspy_refraction as refraction

host = refraction.Medium(vp=2000, vs=1155, density=2000)
layer = refraction.Medium(vp=4000, vs=2309, density=2400)
offsets = range(2000, 5501, 50)
stream = refraction.thin_layer_response(
    host, layer, depth=1000, thickness=100, offsets=offsets, frequency=140,
    sample_interval=0.0005, duration=0.1, start=0.85, reduction_velocity=4000,
)  # fmt: skip
refraction.plot_record_section(stream, 4000, window=(0.86, 0.91))
plt.show()

# %%
# The peaks and troughs, followed over offset.
bed = refraction.ThinLayer(host, layer, depth=1000, thickness=100)
bed.extrema(offsets, frequency=140).plot()
plt.show()
