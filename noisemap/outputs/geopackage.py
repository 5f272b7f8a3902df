"""Writes vector layers into one GeoPackage."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

# Older QGIS versions warn when they open a newer one.
_VERSION = "1.2"
_EMPTY_LAYER_TYPES = {"contours": "MultiPolygon", "tracks": "LineString"}
_RESERVED = ("fid", "geom", "geometry")


def with_results(original: pd.DataFrame, results: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The user's columns, then ours. One of theirs whose name is taken gets '_input' added."""
    taken = {*_RESERVED, *(name.casefold() for name in results.columns)}
    names = []
    for name in map(str, original.columns):
        while name.casefold() in taken or not name:
            name += "_input"
        taken.add(name.casefold())
        names.append(name)
    columns = pd.concat([original.set_axis(names, axis=1), results], axis=1)
    return gpd.GeoDataFrame(columns, geometry="geometry", crs=results.crs)


def write_geopackage(path: Path, layers: Mapping[str, gpd.GeoDataFrame]) -> None:
    for name, layer in layers.items():
        layer = layer.copy()
        for column in layer.columns[layer.dtypes == "object"]:
            layer[column] = layer[column].map(_storable)
        options = {}
        if layer.geometry.isna().all():
            options["geometry_type"] = _EMPTY_LAYER_TYPES.get(name.split("_")[0], "Point")
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            pyogrio.write_dataframe(
                layer,
                path,
                layer=name,
                driver="GPKG",
                dataset_options={"VERSION": _VERSION},
                **options,
            )


def _storable(value: object) -> object:
    """A GeoPackage has no list or object fields."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return (
        json.dumps(value, ensure_ascii=False, default=str)
        if isinstance(value, list | dict)
        else value
    )
