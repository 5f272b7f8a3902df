"""Reads from OpenStreetMap's tags which buildings stand in the air, and how high."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.inputs.town.buildings import FLOOR_HEIGHT_M
from noisemap.scene.track_roofs import ROOF_THICKNESS_M
from noisemap.workflows.starter.osm.extract import LENGTH_UNITS, Extract, tag

# These have no walls. One of unknown height is left out, since sound passes under it.
OPEN_SIDED = ("roof", "canopy", "carport", "bridge")
# A building over a street or a track leaves this much room, unless its tags say otherwise.
_CLEARANCE_M = 6.0
# It spans a line if most of it lies this near that line.
_SPAN_M = 12.0


def undersides(
    extract: Extract, footprints: gpd.GeoDataFrame, lines: gpd.GeoDataFrame, height_m: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """Return the height of each underside, or NaN; and which of those are guessed from a `layer`.

    ``height_m`` is the tagged height of each building, if any.
    """
    levels = pd.to_numeric(tag(footprints, "building:min_level"), errors="coerce")
    given_m = extract.quantity(footprints, "min_height", LENGTH_UNITS, 0, 1000).fillna(
        levels * FLOOR_HEIGHT_M
    )
    is_bridge = footprints["building"] == "bridge"
    is_roof = footprints["building"].isin(OPEN_SIDED) & ~is_bridge
    given_m = given_m.mask(
        is_roof & ~given_m.between(0.1, height_m.fillna(np.inf), "left"),
        height_m - ROOF_THICKNESS_M,
    )
    is_guessed = given_m.isna() & (is_bridge | _spans_a_line(footprints, lines))
    underside_m = given_m.mask(is_guessed, np.fmin(_CLEARANCE_M, height_m - FLOOR_HEIGHT_M / 2))
    underside_m = underside_m.where((underside_m > 0) & ~(underside_m >= height_m))
    return underside_m, is_guessed & underside_m.notna()


def with_room_above(
    height_m: pd.Series, usual_m: pd.Series, underside_m: pd.Series, kind: pd.Series
) -> pd.Series:
    """Fill in the unknown heights, leaving a roof or a storey above each underside."""
    thickness_m = np.where(
        kind.isin(OPEN_SIDED) & (kind != "bridge"), ROOF_THICKNESS_M, FLOOR_HEIGHT_M
    )
    least_m = underside_m + thickness_m
    return height_m.fillna(np.fmax(least_m, usual_m.mask(kind.isin(OPEN_SIDED))))


def _layer(features: pd.DataFrame) -> pd.Series:
    return pd.to_numeric(tag(features, "layer"), errors="coerce").fillna(0)


def _spans_a_line(footprints: gpd.GeoDataFrame, lines: gpd.GeoDataFrame) -> pd.Series:
    """Return which buildings lie on a higher layer than a street or track that runs under most of them."""
    is_way = (tag(lines, "highway") != "") | (tag(lines, "railway") != "")
    ways = lines[is_way & tag(lines, "tunnel").isin(["", "no", "building_passage"])]
    spans, layers = pd.Series(False, footprints.index), _layer(footprints)
    for row, shape in footprints.geometry[layers > 0].items():
        under = ways.iloc[ways.sindex.query(shape, "crosses")]
        beside = shapely.union_all(under[_layer(under) < layers[row]].buffer(_SPAN_M).array)
        spans[row] = beside.intersection(shape).area > shape.area / 2
    return spans
