"""Tells railway lines from contours, roads and rivers by their columns and their shapes."""

import re

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Floats
from noisemap.core.geometry import Shapes, simple_parts, straight_pieces, unit_directions
from noisemap.inputs.formats import cells

CONTOURS, OTHER = "contour lines", "roads or other lines"
_ROAD_COLUMNS = re.compile("highway|waterway|lanes|street|strasse|straße|road|aadt|dtv|ulica|katu")
_ROAD_CLASSES = (
    "residential",
    "primary",
    "secondary",
    "tertiary",
    "footway",
    "motorway",
    "stream",
    "river",
)
ELEVATION_COLUMNS = (
    "elevation",
    "elev",
    "ele",
    "contour",
    "altitude",
    "hoehe",
    "höhe",
    "korkeus",
    "korkeusarvo",
    "wysokosc",
    "z",
)
# Fewer lines or junctions than this show no pattern.
_FEW = 5


def other_than_tracks(shapes: Shapes, attributes: pd.DataFrame) -> str | None:
    """Return what the lines look like, or None if they may be a railway."""
    keys = [cells.name_key(name) for name in attributes.columns]
    if "railway" in keys and attributes.iloc[:, keys.index("railway")].notna().all():
        return None
    lines = simple_parts(shapes)[0]
    points, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    z = pd.Series(points[:, 2]).groupby(line).agg(["min", "max"])
    has_levels = bool((z["min"] == z["max"]).all() and z["min"].nunique() > 2)
    has_levels |= not set(ELEVATION_COLUMNS).isdisjoint(keys) and not any(
        re.search("speed|track|gleis", key) for key in keys
    )
    junction_angles = _smallest_angles(lines)
    if len(lines) >= _FEW and shapely.is_closed(lines).mean() > 0.2:
        return CONTOURS if has_levels else OTHER
    if has_levels and len(lines) > 2 and not _are_joined(lines):
        return CONTOURS
    # At a switch two tracks part at a slight angle. Roads and streams meet squarely.
    is_square = len(junction_angles) >= _FEW and (junction_angles > 45).mean() > 0.6
    texts = attributes.select_dtypes(exclude="number")
    is_classed = any(column.isin(_ROAD_CLASSES).mean() > 0.3 for _, column in texts.items())
    return OTHER if is_square or is_classed or any(map(_ROAD_COLUMNS.search, keys)) else None


def _are_joined(lines: Shapes) -> bool:
    """Tell whether the lines are open and often share ends, as tracks do and contours do not."""
    ends = shapely.get_coordinates([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    return (
        len(np.unique(ends.round(6), axis=0)) < 0.75 * len(ends)
        and not shapely.is_closed(lines).any()
    )


def _smallest_angles(lines: Shapes) -> Floats:
    """Return the smallest angle in degrees at each place where three or more lines meet."""
    starts, ends, _ = straight_pieces(lines)
    away = unit_directions(starts, ends)
    places = np.vstack([starts, ends]).round(7) @ np.array([1, 1j])
    bearings = pd.Series(np.degrees(np.arctan2(*np.vstack([away, -away]).T[::-1])))
    node = pd.factorize(places)[0]
    at_junction = np.bincount(node)[node] > 2
    return np.array([
        np.diff(np.sort(group), append=group.min() + 360).min()
        for _, group in bearings[at_junction].groupby(node[at_junction])
    ])  # fmt: skip
