"""Writes vector layers into one GeoPackage."""

import json
import sqlite3
import warnings
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from noisemap.inputs.formats.crs import AsStated
from noisemap.inputs.formats.datasets import CREDIT_KEY
from noisemap.inputs.formats.paths import for_pyogrio

GEOPACKAGE_NAME = "noisemap.gpkg"
# Older QGIS versions warn when they open a newer one.
_VERSION = "1.2"
_EMPTY_LAYER_TYPES = {
    "contours": "MultiPolygon",
    "exceedance": "MultiPolygon",
    "tracks": "LineString",
    "stretches": "LineString",
    "flows": "LineString",
}


def write_geopackage(
    path: Path,
    layers: Mapping[str, gpd.GeoDataFrame],
    styles: pd.DataFrame | None = None,
    credits: Mapping[str, str] | None = None,
) -> None:
    """Write the layers into a GeoPackage, and check that it is whole.

    ``styles`` is the table in which QGIS looks for a layer's default style.

    A layer's credit is stored with it, and reaches the maps of any project that uses it.
    """
    tables = {**layers, **({} if styles is None else {"layer_styles": styles})}
    for name, layer in tables.items():
        layer = layer.copy()
        for column in layer.columns[layer.dtypes == "object"]:
            layer[column] = layer[column].map(_storable)
        options: dict[str, Any] = {}
        if credits and name in credits:
            options["layer_metadata"] = {CREDIT_KEY: credits[name]}
        if "geometry" in layer and layer.geometry.isna().all():
            options["geometry_type"] = _EMPTY_LAYER_TYPES.get(name.split("_")[0], "Point")
        write_layer(path, name, layer, **options)
    if tables:
        require_whole(path, tables)


def write_layer(path: Path, name: str, layer: pd.DataFrame, **options: Any) -> None:
    if isinstance(layer, gpd.GeoDataFrame) and layer.crs:
        layer = layer.set_crs(AsStated(layer.crs), allow_override=True)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        pyogrio.write_dataframe(
            layer, for_pyogrio(path), name, "GPKG", dataset_options={"VERSION": _VERSION}, **options
        )


def require_whole(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Raise OSError unless the file has every row and its whole spatial index.

    GDAL writes the last rows and the index as it closes a file, and then reports no failure.
    """
    try:
        with closing(sqlite3.connect(path)) as database:

            def count(table: str) -> int:
                return database.execute(f'SELECT count(*) FROM "{table}"').fetchone()[0]

            is_whole = database.execute("PRAGMA quick_check").fetchall() == [("ok",)]
            is_whole &= all(count(name) == len(table) for name, table in tables.items())
            for name, column in database.execute(
                "SELECT table_name, column_name FROM gpkg_geometry_columns"
            ).fetchall():
                shapes = tables[name].geometry
                is_whole &= (
                    count(f"rtree_{name}_{column}_rowid")
                    == (~shapes.isna() & ~shapes.is_empty).sum()
                )
    except sqlite3.Error:
        is_whole = False
    if not is_whole:
        raise OSError(f"{path.name} is incomplete")


def _storable(value: object) -> object:
    """Turn a list, array or dict into JSON, since a GeoPackage has no fields for them."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return (
        json.dumps(value, ensure_ascii=False, default=str)
        if isinstance(value, list | dict)
        else value
    )
