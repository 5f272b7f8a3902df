"""Holds the background that the maps are drawn over. No level depends on it."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.geometry import LINES, POINTS, POLYGONS, Bounds

# The kinds of feature for each type of geometry. The last one is the default.
KINDS = {
    POLYGONS: ("water", "green", "area"),
    LINES: ("river", "main_road", "road"),
    POINTS: ("town", "station", "district"),
}
LAYER_NAMES = {POINTS: "basemap_places", LINES: "basemap_lines", POLYGONS: "basemap_areas"}
_STREET_M, _STATION_M = 400.0, 3000.0


@dataclass(frozen=True)
class Picture:
    """Holds a raster of grey values, north up. It is white where there is nothing."""

    grey: NDArray[np.uint8]
    bounds: Bounds


@dataclass(frozen=True)
class Basemap:
    # Single geometries, with `kind` and `name`.
    features: gpd.GeoDataFrame | None = None
    picture: Picture | None = None
    credits: tuple[str, ...] = ()

    def street_near(self, point: shapely.Point) -> str:
        """Return the name of the nearest street, or '' if none is near."""
        return self._name_near(point, ("main_road", "road"), _STREET_M)

    def station_near(self, point: shapely.Point) -> str:
        return self._name_near(point, ("station",), _STATION_M)

    def _name_near(self, point: shapely.Point, kinds: tuple[str, ...], within_m: float) -> str:
        if (features := self.features) is None:
            return ""
        gaps_m = features[(features["name"] != "") & features["kind"].isin(kinds)].distance(point)
        return features["name"][gaps_m.idxmin()] if gaps_m.min() < within_m else ""
