"""Writes the made-up valley of the first tutorial: valley.gpkg and trains.xlsx."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.interpolate import CubicSpline

FOLDER, CRS, ORIGIN = Path(__file__).parent, "EPSG:2180", (380_000, 500_000)
LINES = {
    "101 west": [(-3000, -700), (-1500, -150), (0, 0)],
    "101 east": [(0, 0), (1500, 0), (3000, -250), (5000, -200), (7000, 300)],
    "205": [(0, 0), (600, 90), (1400, 600), (1900, 1600), (2100, 2800)],
}
# Each town has a middle and a radius in metres.
TOWNS = {"Westby": ((300, 150), 900), "Eastby": ((4300, -350), 650)}
TRAINS = [
    ("101 west", "intercity", 140, 16, 4, 2),
    ("101 west", "emu", 100, 40, 10, 6),
    ("101 west", "freight_composite", 80, 12, 5, 9),
    ("101 east", "intercity", 140, 16, 4, 2),
    ("101 east", "emu", 100, 40, 10, 6),
    ("101 east", "freight_composite", 80, 10, 4, 8.5),
    ("205", "dmu", 70, 20, 4, 2),
    ("205", "freight_composite", 50, 2, 1, 0.5),
]
PLOT_M, CLEAR_OF_TRACK_M = 45, 25


def curve(points):
    """A smooth line, which runs from west to east where it meets the others."""
    ends = [(1, (1.0, 0.0)) if point == (0, 0) else "natural" for point in (points[0], points[-1])]
    points = np.array(points, float) + ORIGIN
    along_m = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    spline = CubicSpline(along_m, points, bc_type=ends)
    return shapely.LineString(spline(np.linspace(0, along_m[-1], 60)).round(1))


def homes(middle, radius_m, tracks, random):
    """Plots on a lattice, which thin out and get smaller towards the edge of the town."""
    x, y = np.mgrid[-radius_m:radius_m:PLOT_M, -radius_m:radius_m:PLOT_M].reshape(2, -1)
    inwards = 1 - np.hypot(x, y) / radius_m
    places = np.column_stack([x, y]) + middle + ORIGIN + random.normal(0, 6, (len(x), 2))
    points = shapely.points(places.round(1))
    is_built = random.random(len(x)) < 2 * inwards
    is_built &= shapely.distance(points, tracks) > CLEAR_OF_TRACK_M
    dwellings = 1 + random.poisson(12 * inwards[is_built] ** 2)
    columns = {"dwellings": dwellings, "residents": (2.3 * dwellings).round().astype(int)}
    return gpd.GeoDataFrame(columns, geometry=points[is_built], crs=CRS)


def main():
    tracks = gpd.GeoDataFrame(
        {"LINE_NO": list(LINES)}, geometry=list(map(curve, LINES.values())), crs=CRS
    )
    random = np.random.default_rng(1)
    buildings = pd.concat(
        [homes(*town, tracks.union_all(), random) for town in TOWNS.values()], ignore_index=True
    )
    outlines = [
        shapely.Point(np.add(middle, ORIGIN)).buffer(radius_m + 100, quad_segs=2)
        for middle, radius_m in TOWNS.values()
    ]
    towns = gpd.GeoDataFrame({"name": list(TOWNS)}, geometry=outlines, crs=CRS)
    (FOLDER / "valley.gpkg").unlink(missing_ok=True)
    for name, layer in (("rail_centrelines", tracks), ("buildings", buildings), ("towns", towns)):
        layer.to_file(FOLDER / "valley.gpkg", layer=name, SPATIAL_INDEX="NO")
    columns = ["track_id", "train", "speed_kmh", "day", "evening", "night"]
    pd.DataFrame(TRAINS, columns=columns).to_excel(FOLDER / "trains.xlsx", index=False)


if __name__ == "__main__":
    main()
