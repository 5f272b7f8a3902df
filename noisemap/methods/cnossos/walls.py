"""Finds which edges make one wall, and which objects one obstacle, however they were drawn."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records
from noisemap.core.geometry import Shapes, components

# Pieces that turn by less are one wall, so that a finely drawn curve reflects.
_IN_LINE_COSINE = np.cos(np.radians(25))
_TOUCHING_M = 0.05
# A wall longer than this is wide enough at all but the most grazing angle.
_LONG_M = 1000.0


def widths_m(edges: Records) -> Floats:
    """Return the length of each edge's whole wall, or about the diameter of a round one."""
    if not len(edges):
        return np.empty(0)
    a, b = (edges[f"{end}x"] + 1j * edges[f"{end}y"] for end in "ab")
    away = np.concatenate([b - a, a - b]) / np.tile(np.abs(b - a), 2)
    ends = pd.DataFrame(
        {"node": pd.factorize(np.append(a, b).round(3))[0], "end": np.arange(2 * len(a))}
    )
    pairs = ends.merge(ends, on="node").query("end_x < end_y")
    one, other = pairs["end_x"].to_numpy(), pairs["end_y"].to_numpy()
    in_line = (away[one] * away[other].conj()).real < -_IN_LINE_COSINE
    wall = components(len(a), one[in_line] % len(a), other[in_line] % len(a))
    # The extent along four directions, of which one is within 22.5° of the greatest.
    along = pd.DataFrame(
        (np.append(a, b)[:, None] * np.exp(0.25j * np.pi * np.arange(4))).real
    ).groupby(np.tile(wall, 2))
    extent_m = (along.max() - along.min()).max(axis=1).to_numpy() / np.cos(np.pi / 8)
    return np.minimum(np.bincount(wall, np.abs(b - a)), np.minimum(extent_m, _LONG_M))[wall]


def touching(objects: Shapes) -> NDArray[np.intp]:
    """Return a number for each object, which those that touch share.

    No sound goes round a house through the one next door, or round a barrier through its next
    piece.
    """
    return components(
        len(objects), *shapely.STRtree(objects).query(objects, "dwithin", _TOUCHING_M)
    )
