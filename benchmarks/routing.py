"""How well trains find their ways with less to go by: in a cut-out of a town, or without shapes.

The yardstick is the same feed on the whole extract, with its shapes. In a cut-out most stops lie
outside, so each train must find its exits. The figure is the share of train-kilometres that lie
within 50 m of where the yardstick has them, of all that either has.
"""

import sys
import tempfile
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from measure import show
from real_towns import TOWNS, layers_of
from scipy.spatial import KDTree

import noisemap

WINDOWS = 8
SIDE_M = {
    "cologne": 6000,
    "aachen": 2500,
    "helsinki": 2000,
    "heidelberg": 2500,
    "sao-paulo": 3000,
    "porto": 1500,
}
STEP_M, NEAR_M = 20.0, 50.0
LEAST_SHARE = 0.9


def flows(tracks, feed):
    project = noisemap.Project(
        inputs={"tracks": tracks, "timetable": feed}, grid={"enabled": False}
    )
    try:
        return noisemap.check(project).layers["flows"]
    except noisemap.InputError:  # No train was found.
        return tracks[:0].assign(day=0.0, evening=0.0, night=0.0)


def train_metres(layer, window):
    """Return points along the flows in a window, and the train-metres that each stands for."""
    layer = layer.clip(window).explode()
    layer = layer[layer.length > 0]
    counts = np.ceil(layer.length / STEP_M).astype(int).to_numpy()
    row = np.repeat(np.arange(len(layer)), counts)
    share = (np.arange(len(row)) - (counts.cumsum() - counts)[row] + 0.5) / counts[row]
    points = shapely.line_interpolate_point(layer.geometry.to_numpy()[row], share, normalized=True)
    trains = layer[["day", "evening", "night"]].sum(axis=1) * layer.length / counts
    return shapely.get_coordinates(points), trains.to_numpy(float)[row]


def agreement(expected, found, window):
    """Return the train-metres that two layers share, and those that either has."""
    sides = [train_metres(layer, window) for layer in (expected, found)]
    points, weights = map(np.concatenate, zip(*sides, strict=True))
    if not len(points):
        return 0.0, 0.0
    is_found = np.arange(len(points)) >= len(sides[0][1])
    near = KDTree(points).sparse_distance_matrix(KDTree(points), NEAR_M, output_type="ndarray")
    around = [
        np.bincount(near["i"], (weights * which)[near["j"]], len(points))
        for which in (~is_found, is_found)
    ]
    both = np.add(*around)
    return (weights * np.minimum(*around) / both).sum(), (
        weights * np.maximum(*around) / both
    ).sum()


def without_shapes(feed, copy):
    with zipfile.ZipFile(feed) as whole, zipfile.ZipFile(copy, "w") as blind:
        for name in (name for name in whole.namelist() if name != "shapes.txt"):
            blind.writestr(name, whole.read(name))
    return copy


def measure(town, scratch):
    source = TOWNS / town
    tracks = gpd.read_file(layers_of(town, scratch / town), layer="tracks")
    feed = without_shapes(source / "gtfs.zip", scratch / f"{town}.zip")
    expected, sums = flows(tracks, source / "gtfs.zip"), np.zeros(2)
    points, weights = train_metres(expected, shapely.box(*tracks.total_bounds))
    random = np.random.default_rng(1)
    for centre in points[random.choice(len(points), WINDOWS, p=weights / weights.sum())]:
        window = shapely.Point(centre + SIDE_M[town] * random.uniform(-0.3, 0.3, 2)).buffer(
            SIDE_M[town] / 2, cap_style="square"
        )
        # An extract keeps every way whole that touches its window.
        sums += agreement(expected, flows(tracks[tracks.intersects(window)], feed), window)
    share = sums[0] / sums[1]
    return show(
        f"{town}: {WINDOWS} cut-outs, no shapes",
        f"{share:.1%}",
        f"{LEAST_SHARE:.0%}",
        share >= LEAST_SHARE,
    )


def main(towns=SIDE_M) -> bool:
    if not TOWNS.is_dir():
        print(f"Routing: skipped, as there is no {TOWNS}")
        return True
    with tempfile.TemporaryDirectory() as scratch:
        met = [measure(town, Path(scratch)) for town in towns]
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:] or SIDE_M) else 1)
