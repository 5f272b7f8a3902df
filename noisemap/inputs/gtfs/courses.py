"""Finds the way between two stops from a feed's shapes, or from the stops of slower trains."""

from collections.abc import Collection, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy.sparse import csgraph, csr_array

from noisemap.core.arrays import Floats, Rows
from noisemap.core.geometry import Bounds, boxes_touch, components, grown
from noisemap.inputs.gtfs.files import Feed
from noisemap.inputs.gtfs.trips import Pattern, to_plan

# Shapes are kept this far around the tracks.
_SHAPE_MARGIN_M = 20_000.0
_STEP_M = 50.0
# A shape this straight over this length only joins the stops, and says nothing of the track.
_STRAIGHT, _STRAIGHT_FROM_M = 1.001, 1000.0
# The stops of slower trains show a fast one's way if they make it at most this much longer.
_MOST_DETOUR = 1.25
# Weighing a hop by this power of its length makes a chain of short hops the cheaper way.
_HOP_POWER = 1.25
_SAME_STATION_M = 500.0


def read_shapes(
    feed: Feed, shape_ids: Collection[str], crs: CRS, around: Bounds
) -> dict[str, Floats]:
    kept = []
    for chunk in feed.chunks(
        "shapes", ["shape_id", "shape_pt_lon", "shape_pt_lat", "shape_pt_sequence"]
    ):
        chunk = chunk[chunk["shape_id"].isin(shape_ids)]
        lon, lat, order = (feed.numbers("shapes", chunk[name]) for name in chunk.columns[1:])
        points = to_plan(lon, lat, crs)
        rows = pd.DataFrame(points, chunk["shape_id"], ["x", "y"]).assign(order=order)
        kept.append(rows[boxes_touch(np.tile(points, 2), grown(around, _SHAPE_MARGIN_M))])
    groups = pd.concat(kept).sort_values("order", kind="stable").groupby(level=0) if kept else ()
    return {key: rows[["x", "y"]].to_numpy() for key, rows in groups if len(rows) > 1}


def between_stops(shape: Floats | None, stops: Floats) -> list[shapely.Geometry | None]:
    """Return the part of a shape from each stop to the next.

    Stops are placed in order, as a shape may loop.
    """
    if shape is None or not np.ptp(shape, axis=0).any():
        return [None] * (len(stops) - 1)
    points = shapely.get_coordinates(shapely.segmentize(shapely.linestrings(shape), _STEP_M))
    totals_m = [np.hypot(*(points - stops[0]).T)]
    for stop in stops[1:]:
        totals_m.append(np.minimum.accumulate(totals_m[-1]) + np.hypot(*(points - stop).T))
    vertices = [len(points) - 1]
    for total_m in reversed(totals_m):
        vertices.append(int(total_m[: vertices[-1] + 1].argmin()))
    return [_telling(points[first : last + 1]) for first, last in pairwise(vertices[:0:-1])]


def _telling(points: Floats) -> shapely.Geometry | None:
    """Return the points as a line, or None if they say nothing of the track."""
    if len(points) < 2:
        return None
    line = shapely.simplify(shapely.linestrings(points), 1.0)
    return (
        None
        if _STRAIGHT_FROM_M < line.length < _STRAIGHT * np.hypot(*(points[-1] - points[0]))
        else line
    )


class SlowerTrains:
    """Finds the stops that a fast train passes, from the hops of slower ones.

    Outside the mapped tracks, the hops of all trips of a mode are the only map of its lines.
    """

    def __init__(self, patterns: Sequence[Pattern], stops: pd.DataFrame) -> None:
        self._stops = np.unique(np.concatenate([pattern.stops for pattern in patterns]))
        points, names = (
            stops[["x", "y"]].to_numpy()[self._stops],
            stops["name"].to_numpy()[self._stops],
        )
        places = shapely.points(points)
        one, other = shapely.STRtree(places).query(places, "dwithin", _SAME_STATION_M)
        is_same = (names[one] == names[other]) & (names[one] != "")
        station = components(len(points), one[is_same], other[is_same])
        # Each station goes by its first stop.
        self._station, self._points = np.unique(station, return_index=True)[1][station], points
        hops = np.vstack(
            [np.column_stack([self._of(p.stops[:-1]), self._of(p.stops[1:])]) for p in patterns]
        )
        start, end = np.unique(np.sort(hops, axis=1), axis=0).astype(np.int32).T
        lengths_m = np.hypot(*(points[end] - points[start]).T)
        self._graph = csr_array((lengths_m**_HOP_POWER, (start, end)), (len(points),) * 2)
        self.passed_between = cache(self._passed_between)

    def _of(self, stops: Rows) -> Rows:
        return self._station[np.searchsorted(self._stops, stops)]

    def _passed_between(self, start: int, end: int) -> tuple[Rows, Floats]:
        """Return the stops passed between two calls, and the share of the way to each."""
        first, last = self._of(np.array([start, end]))
        direct_m = float(np.hypot(*(self._points[last] - self._points[first])))
        _, before = csgraph.dijkstra(
            self._graph, False, first, True, limit=direct_m**_HOP_POWER + 1
        )
        chain = [last]
        while before[chain[-1]] >= 0:
            chain.append(before[chain[-1]])
        along_m = np.hypot(*np.diff(self._points[chain[::-1]], axis=0).T).cumsum()
        if len(chain) < 3 or along_m[-1] > _MOST_DETOUR * direct_m:
            return np.empty(0, int), np.empty(0)
        return self._stops[chain[-2:0:-1]], along_m[:-1] / along_m[-1]
