"""Placing facade receivers and sharing people among them, for 100,000 footprints."""

import time

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from measure import show

from noisemap.assess.exposure import exposure_table, spread
from noisemap.core.findings import Findings
from noisemap.job.buildings import building_receivers
from noisemap.project import Exposure
from noisemap.scene import Layer


def seconds_for(count: int) -> float:
    """Terraces of L-shaped houses, so that walls are shared."""
    random = np.random.default_rng(0)
    outline = np.array([(0, 0), (12, 0), (12, 9), (7, 9), (7, 15), (0, 15)])
    corners = np.column_stack(np.divmod(np.arange(count), 300)) * [12, 30]
    columns = {
        "covered": False,
        "residents": random.integers(0, 9, count),
        "dwellings": 2,
        "use": "",
    }
    layer = Layer(
        gpd.GeoDataFrame(columns, geometry=shapely.polygons(corners[:, None] + outline)),
        pd.DataFrame(),
    )
    started = time.perf_counter()
    placed = building_receivers(layer, layer, 4.0, Exposure(), Findings())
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
