"""
A map for GIS
=============

Save statics as a GeoTIFF and the stations as GeoJSON, and read the map back as a GIS would. This
needs the ``gis`` extra. The picks are synthetic, in UTM zone 33 N.
"""

from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
import rasterio
from rasterio.plot import plotting_extent

import obspy_refraction as refraction

east, north = 500_000, 5_600_000
ground = refraction.LayeredGround(
    [700, 2500], [lambda x, y: 18 + 6 * np.sin((x - east) / 150) * np.cos((y - north) / 170)], 230
)
layout = refraction.orthogonal_layout(
    4, 6, live_lines=6, channels_per_line=30, source_line_spacing=250, origin=(east, north)
)
picks = refraction.synthesize(ground, layout).picks
statics = refraction.refraction_statics(picks, datum=200, method="delay-time")

with TemporaryDirectory() as folder:
    statics.write(f"{folder}/stations.geojson", crs="EPSG:32633")
    statics.write(f"{folder}/maps.tif", crs="EPSG:32633")
    with rasterio.open(f"{folder}/maps.tif") as maps:
        print(maps.crs, maps.descriptions[:4])
        depth = maps.read(maps.descriptions.index("depth") + 1)
        extent = plotting_extent(maps)

# %%
figure, ax = plt.subplots(layout="constrained")
figure.colorbar(ax.imshow(depth, extent=extent, cmap="viridis_r"), label="Depth to refractor (m)")
ax.plot("x", "y", "k.", ms=2, data=statics.table)
ax.ticklabel_format(useOffset=False, style="plain")
ax.locator_params(nbins=4)
ax.set(xlabel="Easting (m)", ylabel="Northing (m)")
plt.show()
