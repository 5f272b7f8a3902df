"""Finds the footprints that a track runs through, which are mostly roofs without sides."""

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Floats, Rows
from noisemap.core.geometry import Shapes, as_lines, straight_pieces

# Such a roof is this thick, which is too thin to reflect.
ROOF_THICKNESS_M = 0.4
# A roof spans this far beside its tracks.
_SPAN_M = 20.0
# A track that only clips a corner is loose drawing. So a building opens as the share of it that
# lies beside its own tracks grows from the first of these to the second.
_OPENING_SHARES = (0.2, 0.5)


def tracks_through(
    footprints: Shapes, roof_z: Floats, tracks: pd.DataFrame, has_terrain: bool
) -> tuple[Rows, Shapes]:
    """Return pairs of a footprint's row, and a piece of track that lies in it and under its roof."""
    starts, ends, row = straight_pieces(tracks["source_lines"].to_numpy(object), with_z=True)
    pieces, low_z = as_lines(starts, ends), tracks["rail_height"].to_numpy(float)[row]
    if has_terrain:
        low_z = np.minimum(starts[:, 2], ends[:, 2])
    piece, building = shapely.STRtree(footprints).query(pieces, "intersects")
    is_under = low_z[piece] < roof_z[building]
    is_under &= ~shapely.touches(pieces[piece], footprints[building])
    piece, building = piece[is_under], building[is_under]
    return building, shapely.intersection(pieces[piece], footprints[building])


def openness(footprint: shapely.Geometry, inside: Shapes) -> float:
    """Return 1 for a roof over these pieces of track, and 0 for a building that they only clip."""
    beside = shapely.union_all(shapely.buffer(inside, _SPAN_M, cap_style="flat"))
    return float(np.interp((beside & footprint).area / footprint.area, _OPENING_SHARES, (0, 1)))
