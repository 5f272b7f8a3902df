"""Finds the stops that a fast train passes, from the hops of slower ones.

Outside the mapped tracks, the hops of all trips of a mode are the only map of its lines.
"""

from collections.abc import Mapping
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from noisemap.core.arrays import Floats, Rows
from noisemap.core.geometry import components
from noisemap.inputs.gtfs.patterns import Pattern

# The stops of slower trains show a fast one's way if they make it at most this much longer.
_MOST_DETOUR = 1.25
# Weighing a hop by this power of its length makes a chain of short hops the cheaper way.
_HOP_POWER = 1.25
# A train that has time for a longer way, at this mean speed, is likely to take it.
_WINDING_KMH, _MOST_WINDING_DETOUR, _WINDING_HOP_POWER = 90.0, 1.8, 2.0
# A stop adds about this much to a train's running time.
_STOPPING_S = 120.0
# A train that needs under the first share of the slower trains' time, less that for their stops, is
# on another line. From the second share on, it may well be on theirs.
_TIME_SHARES = (0.6, 0.85)
# Stops are one station if they have one name and are this near, or are as near as the second.
_SAME_STATION_M, _SAME_PLACE_M = 500.0, 100.0


class SlowerTrains:
    """``calls`` has for each pattern its stops, as rows of ``points`` and ``names``."""

    def __init__(
        self, calls: Mapping[Pattern, Rows], points: Floats, names: NDArray[np.object_]
    ) -> None:
        places = shapely.points(points)
        one, other = shapely.STRtree(places).query(places, "dwithin", _SAME_STATION_M)
        is_same = (names[one] == names[other]) | shapely.dwithin(
            places[one], places[other], _SAME_PLACE_M
        )
        station = components(len(points), one[is_same], other[is_same])
        # Each station goes by its first stop.
        self._station, self._points = np.unique(station, return_index=True)[1][station], points
        hops = self._station[
            np.vstack([np.column_stack([own[:-1], own[1:]]) for own in calls.values()])
        ]
        times_s = [
            p.running_time_s(call, call + 1) for p in calls for call in range(len(p.points) - 1)
        ]
        self._quickest_s = pd.Series(times_s).groupby(list(np.sort(hops, axis=1).T)).min().to_dict()
        start, end = np.array(list(self._quickest_s), np.int32).T
        lengths_m = np.hypot(*(points[end] - points[start]).T)
        self._graphs = {
            power: csr_array((lengths_m**power, (start, end)), (len(points),) * 2)
            for power in (_HOP_POWER, _WINDING_HOP_POWER)
        }
        self._chain = cache(self._cheapest_chain)

    def passed_between(self, start: int, end: int, running_s: float) -> Rows:
        direct_m = np.hypot(*(self._points[end] - self._points[start]))
        stops, along_m = self._chain(start, end, _WINDING_HOP_POWER)
        if along_m <= _MOST_WINDING_DETOUR * direct_m and 3.6 * along_m <= _WINDING_KMH * running_s:
            return stops
        stops, along_m = self._chain(start, end, _HOP_POWER)
        return stops if along_m <= _MOST_DETOUR * direct_m else stops[:0]

    def likelihood(self, start: int, passed: Rows, end: int, running_s: float) -> float:
        """Return how well a running time fits the slower trains' way through these stops, from 0 to 1."""
        if not len(passed) or np.isnan(running_s):
            return 1.0
        stations = self._station[[start, *passed, end]]
        theirs_s = sum(self._quickest_s[min(pair), max(pair)] for pair in pairwise(stations))
        non_stop_s = max(theirs_s - _STOPPING_S * len(passed), theirs_s / 2, 1)
        return float(np.interp(running_s / non_stop_s, _TIME_SHARES, [0, 1]))

    def _cheapest_chain(self, start: int, end: int, power: float) -> tuple[Rows, float]:
        first, last = self._station[[start, end]]
        limit = np.hypot(*(self._points[last] - self._points[first])) ** power + 1
        _, before = csgraph.dijkstra(self._graphs[power], False, first, True, limit=limit)
        chain = [last]
        while before[chain[-1]] >= 0:
            chain.append(before[chain[-1]])
        along_m = np.hypot(*np.diff(self._points[chain], axis=0).T).sum()
        return np.array(chain[-2:0:-1], int), float(along_m)
