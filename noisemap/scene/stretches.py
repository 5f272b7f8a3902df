"""Cuts the tracks into stretches of up to 500 m, by which contributions are kept and ranked."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from shapely.ops import substring

from noisemap.core.arrays import Floats, Rows
from noisemap.core.geometry import Shapes, counting_up, largest_of_each
from noisemap.scene.model import Layer

_LONGEST_M = 500.0
# A key holds both coordinates of a stretch's middle in decimetres, and fits a float exactly.
_KEY_SPAN = 2**26


@dataclass(frozen=True)
class Stretches:
    """Holds the line of each stretch, and the row of the track at its middle.

    They are in the order of the features. ``feature_of`` is the feature of every row of the tracks.
    """

    lines: Shapes
    track: NDArray[np.intp]
    feature_of: Rows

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
        """Return for each point the key of the nearest stretch of its track's feature."""
        own, wanted = self.feature_of[self.track], self.feature_of[track]
        first, after = (np.searchsorted(own, wanted, side) for side in ("left", "right"))
        point, number = counting_up(after - first)
        stretch = first[point] + number
        distances_m = shapely.distance(shapely.points(points)[point], self.lines[stretch])
        return self.keys[stretch[largest_of_each(point, -distances_m)]]


def stretches_of(tracks: Layer, rows: Rows) -> Stretches:
    """Cut the tracks in these rows into stretches, which run on across the parts of a feature."""
    feature_of, shapes = pd.factorize(tracks.clean["number"])[0], shapely.force_2d(tracks.shapes)
    lines, at_middle = [], []
    for _, own in sorted(pd.Series(rows).groupby(feature_of[rows]).indices.items()):
        parts = shapes[rows[own]]
        for line in shapely.get_parts(
            shapely.line_merge(shapely.multilinestrings(shapely.get_parts(parts)))
        ):
            cuts = np.linspace(
                0, line.length, max(int(np.ceil(line.length / _LONGEST_M - 1e-6)), 1) + 1
            )
            lines += [substring(line, *ends) for ends in pairwise(cuts)]
            middles = shapely.line_interpolate_point(line, (cuts[:-1] + cuts[1:]) / 2)
            at_middle += list(rows[own][shapely.distance(middles[:, None], parts).argmin(axis=1)])
    return Stretches(np.array(lines, object), np.array(at_middle, int), feature_of)
