"""Placing facade receivers and sharing people among them, for 100,000 footprints."""

import time

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from measure import show

from noisemap import Project
from noisemap.assess.exposure import exposure_table, spread
from noisemap.core.findings import Findings
from noisemap.inputs.scene_reader import read_scene
from noisemap.job.buildings import building_receivers
from noisemap.project.tables import Exposure

ORIGIN = np.array([500_000, 6_700_000])


def seconds_for(count: int) -> float:
    """Terraces of L-shaped houses, so that walls are shared."""
    random = np.random.default_rng(0)
    outline = np.array([(0, 0), (12, 0), (12, 9), (7, 9), (7, 15), (0, 15)])
    corners = np.column_stack(np.divmod(np.arange(count), 300)) * [12, 30]
    inputs = {
        "buildings": gpd.GeoDataFrame(
            {"residents": random.integers(0, 9, count), "dwellings": 2, "height": 9},
            geometry=shapely.polygons(corners[:, None] + outline + ORIGIN),
            crs=3067,
        ),
        "tracks": gpd.GeoDataFrame(
            {"id": ["a"]}, geometry=[shapely.LineString([ORIGIN, ORIGIN + 9])], crs=3067
        ),
        "area": gpd.GeoDataFrame(geometry=[shapely.box(*ORIGIN, *ORIGIN + 10_000)], crs=3067),
        "traffic": pd.DataFrame(
            [("a", "emu", 80, 1, 1, 1)],
            columns=["track_id", "train", "speed_kmh", "day", "evening", "night"],
        ),
    }
    scene = read_scene(Project(inputs=inputs), Findings())
    layer = scene.buildings
    started = time.perf_counter()
    placed = building_receivers(scene, 4.0, Exposure(), Findings())
    levels_db = random.uniform(35, 80, len(placed.receivers))
    spreads = {
        name: spread(placed, levels_db, np.full(count, "median")) for name in ("lden", "lnight")
    }
    people = exposure_table(layer.clean, spreads, {}, {}, "floor")["people"].sum()
    assert np.isclose(people, 2 * layer.clean["residents"].sum())
    return time.perf_counter() - started


def main() -> bool:
    quarter_s, whole_s = seconds_for(25_000), seconds_for(100_000)
    growth = whole_s / quarter_s
    print("Facade receivers and assignment")
    return all(
        [
            show("100,000 footprints", f"{whole_s:.1f} s", "under 30", whole_s < 30),
            show("  against 25,000", f"{growth:.1f} times", "under 5.5", growth < 5.5),
        ]
    )
