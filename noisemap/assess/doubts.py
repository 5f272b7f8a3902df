"""Turns the doubts about the data into a layer that a user can zoom to."""

import geopandas as gpd
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.core.findings import Doubt, Findings


def findings_layer(findings: Findings, crs: CRS) -> gpd.GeoDataFrame:
    """Return a layer with a point for each finding. It is empty if the data raise no doubt."""
    doubts = pd.DataFrame(findings.doubts, columns=Doubt._fields, dtype=object)
    points = shapely.point_on_surface(shapely.force_2d(doubts.pop("place").to_numpy()))
    return gpd.GeoDataFrame(doubts, geometry=points, crs=crs)[~shapely.is_missing(points)]
