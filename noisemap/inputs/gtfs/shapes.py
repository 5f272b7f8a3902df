"""Reads a feed's shapes, and cuts out the course between two calls."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.core.arrays import Floats
from noisemap.core.geometry import Bounds, boxes_touch, grown
from noisemap.inputs.gtfs.files import Feed
from noisemap.inputs.gtfs.trips import to_plan

# Shapes are kept this far around the tracks.
_SHAPE_MARGIN_M = 20_000.0
_STEP_M = 50.0
# A chord this long, and this share of the hop, only joins the stops and says nothing of the track.
_ONLY_JOINS_M, _ONLY_JOINS_SHARE = 300.0, 0.8
# A shape lies this near its track, or farther by this share of the distance between its points.
_NEAR_TRACK_M, _CHORD_SHARE, _COARSEST_M = 40.0, 0.15, 1500.0
# A shape that misses a stop by more than this, beyond its own coarseness, is another trip's.
_MISSES_STOP_M = 1000.0


class Course(NamedTuple):
    """Holds a part of a shape, and how far from it the track may lie."""

    line: shapely.Geometry
    tolerance_m: float


def read_shapes(
    feed: Feed, shape_ids: Collection[str], crs: CRS, around: Bounds
) -> dict[str, Floats]:
    """Return the points of each shape. A faulty point is left out, as the others still show the way."""
    kept = []
    for chunk in feed.chunks(
        "shapes", ["shape_id", "shape_pt_lon", "shape_pt_lat", "shape_pt_sequence"]
    ):
        chunk = chunk[chunk["shape_id"].isin(shape_ids)]
        lon, lat, order = (feed.numbers("shapes", chunk[name]).values for name in chunk.columns[1:])
        points = to_plan(lon, lat, crs)
        rows = pd.DataFrame(points, chunk["shape_id"], ["x", "y"]).assign(order=order)
        kept.append(rows[boxes_touch(np.tile(points, 2), grown(around, _SHAPE_MARGIN_M))].dropna())
    groups = pd.concat(kept).sort_values("order", kind="stable").groupby(level=0) if kept else ()
    shapes = {key: rows[["x", "y"]].to_numpy() for key, rows in groups}
    return {key: points for key, points in shapes.items() if np.ptp(points, axis=0).any()}


class ShapeOfTrip:
    """Places a trip's calls on its shape. They are placed in order, as a shape may loop."""

    def __init__(self, shape: Floats, stops: Floats, around: Bounds) -> None:
        self._shape = shape
        self._vertex_at_m = np.append(0, np.hypot(*np.diff(shape, axis=0).T).cumsum())
        at_m = np.union1d(self._vertex_at_m, np.arange(0, self._vertex_at_m[-1], _STEP_M))
        points = self._points(at_m)
        totals_m = [np.hypot(*(points - stops[0]).T)]
        for stop in stops[1:]:
            totals_m.append(np.minimum.accumulate(totals_m[-1]) + np.hypot(*(points - stop).T))
        rows = [len(points) - 1]
        for total_m in reversed(totals_m):
            rows.append(int(total_m[: rows[-1] + 1].argmin()))
        self._call_at_m = at_m[rows[:0:-1]]
        # Far from the tracks the shape was not read, so it cannot miss a stop there.
        self._missed_m = np.hypot(*(points[rows[:0:-1]] - stops).T) * boxes_touch(
            np.tile(stops, 2), around
        )

    def _points(self, at_m: Floats) -> Floats:
        return np.column_stack([np.interp(at_m, self._vertex_at_m, v) for v in self._shape.T])

    def between(self, start: int, end: int) -> Course | None:
        """Return the course from one call to a later one, or None if it says nothing of the track."""
        from_m, to_m = self._call_at_m[[start, end]]
        if to_m <= from_m:
            return None
        at_m = np.unique(self._vertex_at_m.clip(from_m, to_m))
        points, chords_m = self._points(at_m), np.diff(at_m)
        chord_m = np.average(chords_m, weights=chords_m)
        if chord_m > max(_ONLY_JOINS_M, _ONLY_JOINS_SHARE * (to_m - from_m)):
            return None
        tolerance_m = float(np.clip(_CHORD_SHARE * chord_m, _NEAR_TRACK_M, _COARSEST_M).round(-1))
        if self._missed_m[[start, end]].max() > _MISSES_STOP_M + tolerance_m:
            return None
        return Course(shapely.simplify(shapely.linestrings(points.round()), 2.0), tolerance_m)
