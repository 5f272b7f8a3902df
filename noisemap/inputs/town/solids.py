"""Derives footprints, roofs and undersides from 3D polygons and solids, as city models deliver them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import POLYGONS, Shapes, parts_of_kind, simple_parts

# A face smaller than this in plan is a wall.
WALL_M2 = 0.05
# A solid is at least this high, and its floor lies lower. Roofs this far apart are separate.
STOREY_M = 2.0
_SNAP_M = 1e-3
# Faces nearer than this in height lie on each other.
_SAME_Z_M = 0.02
# An underside that is narrower than this is that of eaves or a balcony.
_NARROWEST_UNDERSIDE_M = 2.0

# Each level of a roof or an underside has an outline and an altitude.
Levels = list[tuple[shapely.Geometry, float]]


class Faces(NamedTuple):
    """Holds single faces, in the order of the rows that they belong to."""

    row: Rows
    outlines: Shapes
    area_m2: Floats
    low_z: Floats
    high_z: Floats

    @property
    def z(self) -> Floats:
        return (self.low_z + self.high_z) / 2

    @property
    def is_wall(self) -> Flags:
        return self.area_m2 < WALL_M2

    def select(self, keep: Flags | Rows | slice) -> "Faces":
        return Faces(
            self.row[keep],
            self.outlines[keep],
            self.area_m2[keep],
            self.low_z[keep],
            self.high_z[keep],
        )


def faces_of(shapes: Shapes) -> Faces:
    """Return the faces of all polygons that have Z. A wall has no outline."""
    rows = np.flatnonzero(shapely.has_z(shapes) & (shapely.get_dimensions(shapes) == POLYGONS))
    faces, owner = simple_parts(shapes[rows])
    faces, owner = (values[~shapely.is_empty(faces)] for values in (faces, owner))
    corners, face = shapely.get_coordinates(faces, include_z=True, return_index=True)
    corner_z, area_m2 = pd.Series(corners[:, 2]).groupby(face), shapely.area(faces)
    outlines, is_flat = np.full(len(faces), None, object), area_m2 >= WALL_M2
    outlines[is_flat] = shapely.make_valid(shapely.force_2d(faces[is_flat]), method="structure")
    return Faces(
        rows[owner], outlines, area_m2, corner_z.min().to_numpy(), corner_z.max().to_numpy()
    )


def stacked(faces: Faces) -> tuple[Rows, Rows]:
    """Return pairs of a face, and another that lies straight above or below its middle."""
    one, other = shapely.STRtree(faces.outlines).query(
        shapely.point_on_surface(faces.outlines), "intersects"
    )
    return one[one != other], other[one != other]


def flatten(shapes: Shapes) -> tuple[Shapes, pd.DataFrame]:
    """Return the shapes in plan, and what their Z says.

    `shape_z` is the mean altitude of the top faces, and `base_z` the lowest of a solid. `roofs` has
    the levels of a solid with several, and `undersides` those of its parts that have a higher floor.
    """
    plans, faces = shapely.force_2d(shapes), faces_of(shapes)
    shape_z, base_z = np.full((2, len(shapes)), np.nan)
    roofs, undersides = np.full((2, len(shapes)), None, object)
    is_single = np.bincount(faces.row)[faces.row] == 1
    shape_z[faces.row[is_single]] = faces.z[is_single]
    faces = faces.select(~is_single)
    is_floor = _are_floors(faces)
    for first, after in pairwise(np.flatnonzero(np.diff(faces.row, prepend=-1, append=-1))):
        own, row = faces.select(slice(first, after)), faces.row[first]
        is_roof, whole = ~own.is_wall, shapely.union_all(own.outlines, grid_size=_SNAP_M)
        if whole.area:
            plans[row] = shapely.simplify(whole, _SNAP_M)
            if plans[row].geom_type == "GeometryCollection":
                plans[row] = parts_of_kind(plans[row : row + 1], POLYGONS)[0]
        # Roof faces alone cover their ground once; a solid has walls, or a floor as well.
        has_walls = (own.high_z - own.low_z)[own.is_wall].max(initial=0) > STOREY_M
        if has_walls or own.area_m2.sum() > 1.5 * whole.area:
            base_z[row], shape_z[row] = own.low_z.min(), own.high_z.max()
            is_roof &= own.z > base_z[row] + STOREY_M
            if (is_raised := is_roof & is_floor[first:after]).any():
                levels = _levels(own.select(is_raised))
                undersides[row] = [
                    level for level in levels if level[0].buffer(-_NARROWEST_UNDERSIDE_M / 2)
                ] or None
                is_roof &= ~is_raised
        if is_roof.any():
            shape_z[row] = np.average(own.z[is_roof], weights=own.area_m2[is_roof])
            if (
                np.ptp(own.z[is_roof]) > STOREY_M
                and len(levels := _levels(own.select(is_roof))) > 1
            ):
                roofs[row] = levels
    return plans, pd.DataFrame(
        {"shape_z": shape_z, "base_z": base_z, "roofs": roofs, "undersides": undersides}
    )


def _are_floors(faces: Faces) -> Flags:
    """Return which faces have a face of their own solid above them, and none below."""
    one, other = stacked(faces)
    one, other = (side[faces.row[one] == faces.row[other]] for side in (one, other))
    rise_m, rows = faces.z[other] - faces.z[one], np.arange(len(faces.row))
    return np.isin(rows, one[rise_m > _SAME_Z_M]) & ~np.isin(rows, one[rise_m < -_SAME_Z_M])


def _levels(faces: Faces) -> Levels:
    """Group faces into levels that lie more than a storey apart."""
    order = np.argsort(faces.z, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(faces.z[order]) > STOREY_M) + 1)
    return [
        (
            shapely.union_all(own.outlines, grid_size=_SNAP_M),
            float(np.average(own.z, weights=own.area_m2)),
        )
        for own in map(faces.select, groups)
    ]
