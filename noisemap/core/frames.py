"""Joins results to a user's own columns."""

import geopandas as gpd
import pandas as pd

_RESERVED = ("fid", "geom", "geometry")


def with_results(original: pd.DataFrame, results: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the user's columns followed by ours.

    A column of theirs whose name is taken gets '_input' added.
    """
    taken = {*_RESERVED, *(name.casefold() for name in results.columns)}
    names = []
    for name in map(str, original.columns):
        while name.casefold() in taken or not name:
            name += "_input"
        taken.add(name.casefold())
        names.append(name)
    columns = pd.concat([original.set_axis(names, axis=1), results], axis=1)
    return gpd.GeoDataFrame(columns, geometry="geometry", crs=results.crs)
