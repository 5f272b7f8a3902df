"""Draws docs/images/methods.png: every method against distance, for the same traffic."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

import noisemap
from noisemap.methods.registry import METHODS

X, Y, CRS = 500_000, 6_700_000, "EPSG:3067"
DISTANCES_M = np.geomspace(7.5, 1000, 60)
TRAIN = {
    "like": "intercity",
    "egyptian": {"system": "spanish_french", "disc_brake_percent": 92},
    "british": {"stock": "mk3"},
    "korean": {"stock": "saemaul"},
}
inputs = {
    "tracks": gpd.GeoDataFrame(
        {"id": [1]}, geometry=[shapely.LineString([(X - 2e4, Y), (X + 2e4, Y)])], crs=CRS
    ),
    "traffic": pd.DataFrame(
        [{"track_id": 1, "train": "express", "speed_kmh": 120, "day": 48, "evening": 0, "night": 0}]
    ),
    "receivers": gpd.GeoDataFrame(geometry=shapely.points(X, Y + DISTANCES_M), crs=CRS),
}
settings = {
    "trains": {"express": TRAIN},
    "grid": {"enabled": False},
    "propagation": {"max_distance_m": 20_000},
}

figure = Figure((8, 5), layout="constrained")
axes = figure.add_subplot(xscale="log", xlabel="Distance from the track, m", ylabel="Lday, dB(A)")
for name, method in METHODS.items():
    levels_db = noisemap.run(noisemap.Project(method=name, inputs=inputs, **settings)).receivers[
        "lday"
    ]
    (line,) = axes.plot(DISTANCES_M, levels_db, ":")
    valid = method.valid_to_m >= DISTANCES_M
    axes.plot(DISTANCES_M[valid], levels_db[valid], color=line.get_color(), linewidth=2, label=name)
axes.set_xticks([10, 25, 50, 100, 200, 500, 1000])
axes.xaxis.set_major_formatter(ScalarFormatter())
axes.set_title(
    "Four intercity trains an hour at 120 km/h; soft ground, 4 m high.\nDotted beyond each "
    "method's range.",
    size=10,
)
axes.grid(color="0.9")
axes.legend(frameon=False, ncols=2)
figure.savefig(Path(__file__).parents[1] / "docs/images/methods.png", dpi=110)
