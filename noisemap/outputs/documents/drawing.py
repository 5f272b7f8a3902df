"""Geometry reduced to what a picture can show."""

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.geometry import LINES, POINTS, POLYGONS, Shapes, simple_parts


def strokes(shapes: Shapes, tolerance_m: float) -> tuple[NDArray, NDArray]:
    """The vertices of all lines and rings, simplified, and where each starts.

    Outer rings and holes run opposite ways. Rings too small to see are left out.
    """
    parts = simple_parts(shapes)[0]
    dimensions = shapely.get_dimensions(parts)
    rings = shapely.get_rings(shapely.orient_polygons(parts[dimensions == POLYGONS]))
    rings = rings[shapely.length(rings) > 4 * tolerance_m]
    points, ring = shapely.get_coordinates(rings, return_index=True)
    outlines = shapely.linestrings(points, indices=ring) if len(rings) else rings
    lines = shapely.simplify(
        np.concatenate([parts[dimensions == LINES], outlines]), tolerance_m, preserve_topology=False
    )
    points, line = shapely.get_coordinates(lines, return_index=True)
    return points, np.flatnonzero(np.diff(line, prepend=-1))


def dots(shapes: Shapes) -> NDArray:
    return shapely.get_coordinates(shapes[shapely.get_dimensions(shapes) == POINTS])
