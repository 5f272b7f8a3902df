"""Writes vector layers into one GeoPackage."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from noisemap.inputs.formats.datasets import CREDIT_KEY, for_pyogrio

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
    """``styles`` is the table in which QGIS looks for a layer's default style.

    A layer's credit is stored with it, and reaches the maps of any project that uses it.
    """
    for name, layer in {**layers, **({} if styles is None else {"layer_styles": styles})}.items():
        layer = layer.copy()
        for column in layer.columns[layer.dtypes == "object"]:
            layer[column] = layer[column].map(_storable)
        options: dict[str, Any] = {}
        if credits and name in credits:
            options["layer_metadata"] = {CREDIT_KEY: credits[name]}
        if "geometry" in layer and layer.geometry.isna().all():
            options["geometry_type"] = _EMPTY_LAYER_TYPES.get(name.split("_")[0], "Point")
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            pyogrio.write_dataframe(
                layer,
                for_pyogrio(path),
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
