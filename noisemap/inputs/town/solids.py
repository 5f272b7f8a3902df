"""Derives footprints, roofs and undersides from 3D polygons and solids, as city models deliver them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import POLYGONS, Shapes, parts_of_kind, simple_parts
from noisemap.scene.track_roofs import ROOF_THICKNESS_M

# A face smaller than this in plan is a wall.
WALL_M2 = 0.05
# A solid is at least this high, and its floor lies lower.
STOREY_M = 2.0
# Roofs whose mean altitudes lie within this are one level.
_LEVEL_M = 1.0
_SNAP_M = 1e-3
# Faces nearer than this in height lie on each other.
_SAME_Z_M = 0.02
# An underside that is narrower than this is that of eaves or a balcony.
_NARROWEST_UNDERSIDE_M = 2.0
# A pillar is at most this wide.
_PILLAR_M = 1.5

# Each level of a roof or an underside has an outline and an altitude.
Levels = list[tuple[shapely.Geometry, float]]


class Faces(NamedTuple):
    """Holds single faces, in the order of the rows that they belong to."""

    row: Rows
    outlines: Shapes
    area_m2: Floats
    # This is half the way round a face in plan, which for a wall is its length.
    length_m: Floats
    low_z: Floats
    high_z: Floats

    @property
    def z(self) -> Floats:
        return (self.low_z + self.high_z) / 2

    @property
    def is_wall(self) -> Flags:
        return self.area_m2 < WALL_M2

    @property
    def mean_z(self) -> float:
        return float(np.average(self.z, weights=self.area_m2))

    def select(self, keep: Flags | Rows | slice) -> "Faces":
        return Faces._make(values[keep] for values in self)

    def lowered(self, by_m: float) -> "Faces":
        return self._replace(low_z=self.low_z - by_m, high_z=self.high_z - by_m)


def faces_of(shapes: Shapes) -> Faces:
    """Return the faces of all polygons that have Z. A wall has no outline."""
    rows = np.flatnonzero(shapely.has_z(shapes) & (shapely.get_dimensions(shapes) == POLYGONS))
    faces, owner = simple_parts(shapes[rows])
    faces, owner = (values[~shapely.is_empty(faces)] for values in (faces, owner))
    corners, face = shapely.get_coordinates(faces, include_z=True, return_index=True)
    corner_z, area_m2 = pd.Series(corners[:, 2]).groupby(face), shapely.area(faces)
    outlines, is_flat = np.full(len(faces), None, object), area_m2 >= WALL_M2
    outlines[is_flat] = shapely.make_valid(shapely.force_2d(faces[is_flat]), method="structure")
    low_z, high_z = corner_z.min().to_numpy(), corner_z.max().to_numpy()
    return Faces(rows[owner], outlines, area_m2, shapely.length(faces) / 2, low_z, high_z)


def stacked(faces: Faces) -> tuple[Rows, Rows]:
    """Return pairs of a face, and another that lies straight above or below its middle."""
    one, other = shapely.STRtree(faces.outlines).query(
        shapely.point_on_surface(faces.outlines), "intersects"
    )
    return one[one != other], other[one != other]


def flatten(shapes: Shapes) -> tuple[Shapes, pd.DataFrame]:
    """Return the shapes in plan, and what their Z says.

    `shape_z` is the mean altitude of the top faces, and `base_z` that of a solid's floor. `roofs` has
    the levels of a solid with several, and `undersides` those of its parts that have a higher floor.
    """
    plans, faces = shapely.force_2d(shapes), faces_of(shapes)
    shape_z, base_z = np.full((2, len(shapes)), np.nan)
    roofs, undersides = np.full((2, len(shapes)), None, object)
    is_single = np.bincount(faces.row)[faces.row] == 1
    shape_z[faces.row[is_single]] = faces.z[is_single]
    faces = faces.select(~is_single)
    is_covered, is_floor = _covered_and_floors(faces)
    for first, after in pairwise(np.flatnonzero(np.diff(faces.row, prepend=-1, append=-1))):
        own, row = faces.select(slice(first, after)), faces.row[first]
        is_roof, whole = ~own.is_wall, shapely.union_all(own.outlines, grid_size=_SNAP_M)
        if whole.area:
            plans[row] = shapely.simplify(whole, _SNAP_M)
            if plans[row].geom_type == "GeometryCollection":
                plans[row] = parts_of_kind(plans[row : row + 1], POLYGONS)[0]
        # Roof faces alone cover their ground once; a solid has walls, or a floor as well.
        has_walls = (own.high_z - own.low_z)[own.is_wall].max(initial=0) > STOREY_M
        has_floor = own.area_m2.sum() > 1.5 * whole.area
        if has_walls or has_floor:
            floors = own.select(is_floor[first:after])
            base_z[row], shape_z[row] = _base_z(own, floors), own.high_z.max()
            is_roof &= ~is_floor[first:after]
            if (is_high := is_roof & (own.z > base_z[row] + STOREY_M)).any():
                is_roof = is_high
            raised = floors.select(floors.z > base_z[row] + STOREY_M)
            if not has_floor and _are_pillars(own.length_m[own.is_wall], whole.length):
                raised = own.select(is_high).lowered(ROOF_THICKNESS_M)
            undersides[row] = _undersides(raised)
        if is_roof.any():
            top = own.select(is_roof)
            top = _seen_from_above(top) if is_covered[first:after][is_roof].any() else top
            shape_z[row] = top.mean_z
            roofs[row] = _levels(top) if np.ptp(top.z) > _LEVEL_M else None
    return plans, pd.DataFrame(
        {"shape_z": shape_z, "base_z": base_z, "roofs": roofs, "undersides": undersides}
    )


def _covered_and_floors(faces: Faces) -> tuple[Flags, Flags]:
    """Return which faces have one of their own solid above them; and which of those have none below."""
    one, other = stacked(faces)
    one, other = (side[faces.row[one] == faces.row[other]] for side in (one, other))
    rise_m, rows = faces.z[other] - faces.z[one], np.arange(len(faces.row))
    is_pillar = faces.area_m2[other] < np.minimum(_PILLAR_M**2, faces.area_m2[one] / 10)
    is_covered = np.isin(rows, one[rise_m > _SAME_Z_M])
    return is_covered, is_covered & ~np.isin(rows, one[(rise_m < -_SAME_Z_M) & ~is_pillar])


def _base_z(faces: Faces, floors: Faces) -> float:
    """Return the lowest altitude of a solid, or the mean one of a floor that follows a gradient."""
    lowest_z = float(faces.low_z.min())
    is_one_floor = len(floors.row) and np.diff(np.sort(floors.z)).max(initial=0) <= STOREY_M
    return floors.mean_z if is_one_floor and floors.low_z.min() < lowest_z + _SAME_Z_M else lowest_z


def _are_pillars(walls_m: Floats, outline_m: float) -> bool:
    return bool(walls_m.max(initial=0) <= _PILLAR_M and walls_m.sum() < outline_m / 4)


def _undersides(faces: Faces) -> Levels | None:
    levels = _levels(faces)
    return [level for level in levels if level[0].buffer(-_NARROWEST_UNDERSIDE_M / 2)] or None


def _seen_from_above(faces: Faces) -> Faces:
    """Cut away what is buried, as where one part of a building stands on another."""
    faces, above = faces.select(np.argsort(-faces.z, kind="stable")), shapely.Polygon()
    for index, outline in enumerate(faces.outlines):
        faces.outlines[index], above = outline - above, outline | above
    faces = faces._replace(area_m2=shapely.area(faces.outlines))
    return faces.select(~faces.is_wall)


def _levels(faces: Faces) -> Levels:
    """Group faces into levels, from the lowest up."""
    levels = []
    while len(faces.row):
        is_lowest = faces.z <= faces.z.min() + _LEVEL_M
        own, faces = faces.select(is_lowest), faces.select(~is_lowest)
        levels.append((shapely.union_all(own.outlines, grid_size=_SNAP_M), own.mean_z))
    return levels
