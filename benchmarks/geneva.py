"""The Geneva scene of the reference data, set up as its README says."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import noisemap
from noisemap.scene.columns import BAND_POWERS


def grid_receivers(scene: Path) -> np.ndarray:
    """The 29,576 cell centres that lie outside the buildings."""
    buildings = gpd.read_file(scene / "scene.gpkg", layer="buildings")
    places = np.mgrid[2498805:2500800:10, 1117705:1119700:10].reshape(2, -1).T.astype(float)
    inside = buildings.sindex.query(shapely.points(places), predicate="intersects")[0]
    return np.delete(places, inside, axis=0)


def peer_levels(scene: Path) -> pd.DataFrame:
    return pd.read_csv(scene / "peer-levels.csv")


def project(
    scene: Path, places: Any, reflection_order: int, exact: bool = False
) -> noisemap.Project:
    tracks = gpd.read_file(scene / "scene.gpkg", layer="tracks")
    return noisemap.Project(
        method="cnossos",
        inputs={
            "sources": tracks.assign(
                height=0.5, ground_factor=0.5, **dict.fromkeys(BAND_POWERS, 80)
            ),
            "buildings": {"path": scene / "scene.gpkg", "layer": "buildings"},
            "receivers": gpd.GeoDataFrame(geometry=shapely.points(places), crs=tracks.crs),
        },
        grid={"enabled": False},
        exposure={"facades": False},
        propagation={"max_distance_m": 800, "ground_factor": 0.5, "exact": exact},
        cnossos={"reflection_order": reflection_order, "favourable": 0.5},
    )
