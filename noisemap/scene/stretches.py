"""Cuts the tracks into stretches of up to 500 m, by which contributions are kept and ranked."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.ops import substring

from noisemap.core.arrays import Floats, Rows
from noisemap.core.geometry import Shapes, counting_up, largest_of_each

_LONGEST_M = 500.0
# A key holds both coordinates of a stretch's middle in decimetres, and fits a float exactly.
_KEY_SPAN = 2**26


@dataclass(frozen=True)
class Stretches:
    """Holds the line and the track of each stretch, in the order of the tracks."""

    lines: Shapes
    track: NDArray[np.intp]

    @property
    def middles(self) -> Floats:
        return shapely.get_coordinates(
            shapely.line_interpolate_point(self.lines, 0.5, normalized=True)
        )

    @property
    def keys(self) -> NDArray[np.int64]:
        """Return a key for each stretch, made from the place of its middle.

        Unlike a row's number, a key stays the same when tracks elsewhere change.
        """
        x, y = (np.rint(self.middles * 10).astype(np.int64) % _KEY_SPAN).T
        return x * _KEY_SPAN + y

    def key_at(self, track: Rows, points: Floats) -> NDArray[np.int64]:
        """Return for each point the key of the nearest stretch of its track."""
        first, after = (np.searchsorted(self.track, track, side) for side in ("left", "right"))
        point, number = counting_up(after - first)
        stretch = first[point] + number
        distances_m = shapely.distance(shapely.points(points)[point], self.lines[stretch])
        return self.keys[stretch[largest_of_each(point, -distances_m)]]


def stretches_of(shapes: Shapes, rows: Rows) -> Stretches:
    """Cut the tracks in these rows into stretches. The rows must be in order."""
    lines, tracks = [], []
    for row in rows:
        for part in shapely.get_parts(shapely.line_merge(shapely.force_2d(shapes[row]))):
            cuts = np.linspace(
                0, part.length, max(int(np.ceil(part.length / _LONGEST_M - 1e-6)), 1) + 1
            )
            lines += [substring(part, *ends) for ends in pairwise(cuts)]
            tracks += [row] * (len(cuts) - 1)
    return Stretches(np.array(lines, object), np.array(tracks, int))
