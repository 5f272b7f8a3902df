"""Picks the streets, water, green and place names to draw the maps over."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.geometry import LINES as LINE_SHAPES
from noisemap.core.geometry import POINTS, POLYGONS, simple_parts
from noisemap.scene.basemap import LAYER_NAMES
from noisemap.workflows.starter.osm.extract import tag

_MAIN_ROADS = "motorway motorway_link trunk trunk_link primary secondary tertiary"
_ROADS = (
    "primary_link secondary_link tertiary_link unclassified residential living_street pedestrian"
)
# By tag and kind, the values. Of the tags that a feature has, the first counts.
_LINES = {
    "highway": {"main_road": _MAIN_ROADS, "road": _ROADS},
    "waterway": {"river": "river canal stream"},
}
_AREAS = {
    "natural": {"water": "water", "green": "wood"},
    "landuse": {"water": "reservoir basin", "green": "forest cemetery allotments"},
    "leisure": {"green": "park"},
}
_PLACES = {"place": {"town": "city town", "district": "village suburb quarter hamlet"}}
LINES = " OR ".join(
    f"{key} IN ({', '.join(repr(value) for values in kinds.values() for value in values.split())})"
    for key, kinds in _LINES.items()
)
_SMALLEST_M2, _DETAIL_M = 400.0, 0.5


def _of_kinds(features: gpd.GeoDataFrame, table: dict[str, dict[str, str]]) -> gpd.GeoDataFrame:
    kind = pd.Series("", features.index, object)
    for key, kinds in reversed(table.items()):
        given = tag(features, key)
        for name, values in kinds.items():
            kind = kind.mask(given.isin(values.split()), name)
    found = gpd.GeoDataFrame(
        {"kind": kind, "name": tag(features, "name")}, geometry=features.geometry
    )
    return found[kind != ""]


def layers(
    lines: gpd.GeoDataFrame,
    areas: gpd.GeoDataFrame,
    points: gpd.GeoDataFrame,
    stations: gpd.GeoDataFrame,
) -> dict[str, gpd.GeoDataFrame]:
    """Return the layers of the base map.

    The largest town comes first among the places, and gives the maps their title.
    """
    ways = _of_kinds(lines[tag(lines, "tunnel").isin(["", "no", "building_passage"])], _LINES)
    ways = ways.dissolve(["kind", "name"], as_index=False, method="unary")
    shapes, row = simple_parts(shapely.line_merge(ways.geometry.to_numpy()))
    ways = gpd.GeoDataFrame(ways[["kind", "name"]].iloc[row], geometry=shapes, crs=lines.crs)
    places = _of_kinds(points, _PLACES)
    people = pd.to_numeric(tag(points.loc[places.index], "population"), errors="coerce")
    places = places.iloc[np.argsort(-people.fillna(0).to_numpy(), kind="stable")]
    stations = stations[stations["kind"] != "tram_stop"].drop_duplicates("name")
    found = {
        POINTS: pd.concat([places[places["name"] != ""], stations.assign(kind="station")]),
        LINE_SHAPES: ways,
        POLYGONS: _of_kinds(areas[areas["building"].isna() & (areas.area >= _SMALLEST_M2)], _AREAS),
    }
    return {
        LAYER_NAMES[geometry]: layer.set_geometry(layer.simplify(_DETAIL_M)).reset_index(drop=True)
        for geometry, layer in found.items()
        if len(layer)
    }
