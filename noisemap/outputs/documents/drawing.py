"""Reduces geometry to what a picture can show."""

from typing import NamedTuple

import numpy as np
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import LINES, POINTS, POLYGONS, Bounds, Shapes, simple_parts

# Simplifying a line with so few vertices saves nothing, and most houses have no more.
_FEW_VERTICES = 5


class Strokes(NamedTuple):
    """Holds vertices, where each line or ring starts among them, and the row of its shape."""

    points: Floats
    starts: Rows
    rows: Rows

    def within(self, bounds: Bounds) -> tuple[Floats, Flags]:
        """Return the vertices that show in the bounds, and whether each starts a stroke."""
        (x, y), (xmin, ymin, xmax, ymax) = self.points.T, bounds
        is_start = np.zeros(len(x), bool)
        if not len(x):
            return self.points, is_start
        is_start[self.starts] = True
        side = (
            (x < xmin)
            + 2 * (x > xmax).view("u1")
            + 4 * (y < ymin).view("u1")
            + 8 * (y > ymax).view("u1")
        )
        shows = np.repeat(
            np.bitwise_and.reduceat(side, self.starts) == 0, np.diff(self.starts, append=len(x))
        )
        # Of a run of vertices that all lie off to one side, only its ends matter.
        as_before = (side > 0) & (side == np.roll(side, 1)) & ~is_start
        shows &= ~(as_before & np.roll(as_before, -1))
        return self.points[shows], is_start[shows]


def strokes(shapes: Shapes, tolerance_m: float) -> Strokes:
    """Return all lines and rings of the shapes, simplified.

    Outer rings and holes run opposite ways. Rings too small to see are left out.
    """
    parts, row = simple_parts(shapes)
    dimensions = shapely.get_dimensions(parts)
    is_area, is_line = dimensions == POLYGONS, dimensions == LINES
    rings, polygon = shapely.get_rings(shapely.orient_polygons(parts[is_area]), return_index=True)
    is_seen = shapely.length(rings) > 4 * tolerance_m
    points, ring = shapely.get_coordinates(rings[is_seen], return_index=True)
    outlines = shapely.linestrings(points, indices=ring) if len(ring) else rings[:0]
    lines = np.concatenate([parts[is_line], outlines])
    is_long = shapely.get_num_coordinates(lines) > _FEW_VERTICES
    lines[is_long] = shapely.simplify(lines[is_long], tolerance_m, preserve_topology=False)
    points, line = shapely.get_coordinates(lines, return_index=True)
    starts = np.flatnonzero(np.diff(line, prepend=-1))
    return Strokes(
        points, starts, np.append(row[is_line], row[is_area][polygon[is_seen]])[line[starts]]
    )


def dots(shapes: Shapes) -> Floats:
    """Return the coordinates of the shapes that are points."""
    return shapely.get_coordinates(shapes[shapely.get_dimensions(shapes) == POINTS])
