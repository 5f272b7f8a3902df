"""Names a place on the railway as residents would: by line, station and street."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import pandas as pd
import shapely

from noisemap.core.arrays import Flags
from noisemap.core.phrases import phrase
from noisemap.scene.basemap import Basemap
from noisemap.scene.model import Layer

# A track with no name takes that of a track this much farther away, such as the line it branches from.
_SAME_LINE_M = 15.0
_NAMESAKE_M = 1200.0


class Place(NamedTuple):
    line: str
    station: str
    street: str


def column_text(table: pd.DataFrame | None, *names: str) -> list[str]:
    """Return the first of these columns that there is, in any case of letters, as text."""
    if table is None:
        return []
    own = {str(column).lower(): column for column in table.columns}
    column = next((own[name] for name in names if name in own), None)
    if column is None:
        return [""] * len(table)
    texts = table[column].astype(object).fillna("").astype(str)
    return [text.strip().removesuffix(".0") for text in texts]


def searchable(labels: pd.DataFrame) -> list[tuple[str, int, int]]:
    """Return one point for each name. Namesakes that lie far apart get their district's name too."""
    districts, found = labels[labels["kind"].isin(["town", "district"])], []
    tree = shapely.STRtree(shapely.points(districts[["x", "y"]].to_numpy(float)))
    points: dict[str, list[tuple[int, int]]] = {}
    for name, x, y in zip(labels["name"], labels["x"], labels["y"], strict=True):
        kept = points.setdefault(name, [])
        if all(math.dist((x, y), other) > _NAMESAKE_M for other in kept):
            kept.append((round(x), round(y)))
    for name, kept in points.items():
        for point in kept:
            is_ambiguous = len(kept) > 1 and len(districts)
            near = (
                districts["name"].iloc[tree.nearest(shapely.Point(point))] if is_ambiguous else name
            )
            found.append((name if near == name else f"{name}, {near}", *point))
    return found


@dataclass(frozen=True)
class Places:
    # These are the tracks that sound, with `id` and `line`.
    tracks: gpd.GeoDataFrame
    basemap: Basemap

    @classmethod
    def of(cls, tracks: Layer, is_sounding: Flags, basemap: Basemap) -> "Places":
        names, numbers = (
            column_text(tracks.original, "line", "name"),
            column_text(tracks.original, "ref"),
        )
        lines = [
            f"{name} ({number})" if name and number else name or number
            for name, number in zip(names, numbers, strict=True)
        ]
        named = gpd.GeoDataFrame(
            {"id": tracks.clean["id"].to_numpy(), "line": lines}, geometry=tracks.shapes
        )
        return cls(named[is_sounding], basemap)

    def at(self, x: float, y: float) -> Place:
        point = shapely.Point(x, y)
        gaps_m = self.tracks.distance(point)
        named = gaps_m[(self.tracks["line"] != "") & (gaps_m <= gaps_m.min() + _SAME_LINE_M)]
        if len(named):
            line = self.tracks["line"][named.idxmin()]
        else:
            line = phrase("Track {id}", id=str(self.tracks["id"][gaps_m.idxmin()]))
        return Place(line, self.basemap.station_near(point), self.basemap.street_near(point))
