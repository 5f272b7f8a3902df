"""Turns the doubts about the data into a layer that a user can zoom to."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.core.arrays import Floats
from noisemap.core.findings import Doubt, Findings
from noisemap.core.geometry import only
from noisemap.inputs.town.naming import doubt

_TOUCHING_M = 0.1
_HIDDEN_DB = 5.0


def findings_layer(findings: Findings, crs: CRS) -> gpd.GeoDataFrame:
    """Return a layer with a point for each finding. It is empty if the data raise no doubt."""
    doubts = pd.DataFrame(findings.doubts, columns=Doubt._fields, dtype=object)
    points = shapely.point_on_surface(shapely.force_2d(doubts.pop("place").to_numpy()))
    return gpd.GeoDataFrame(doubts, geometry=points, crs=crs)[~shapely.is_missing(points)]


def report_hidden_facades(buildings: gpd.GeoDataFrame, lden_db: Floats, findings: Findings) -> None:
    """Report the homes whose loud side is covered by a footprint that may be lower than it is taken to be."""
    shapes, is_home = buildings.geometry.to_numpy(), (buildings["residents"] > 0).to_numpy()
    unknown = np.flatnonzero(buildings["top_z"].isna() & ~is_home & (shapely.area(shapes) > 0))
    cover, home = shapely.STRtree(only(shapes, is_home)).query(
        shapes[unknown], "dwithin", _TOUCHING_M
    )
    is_louder = lden_db[unknown[cover]] > lden_db[home] + _HIDDEN_DB
    doubt(
        buildings,
        "facade hidden",
        np.isin(np.arange(len(shapes)), unknown[cover[is_louder]]),
        f"the footprint has no height, and covers the facade of a home that is over {_HIDDEN_DB:g} dB "
        "quieter than itself. If it is under 4 m high, that home's level is too low. Give its height.",
        findings,
    )
