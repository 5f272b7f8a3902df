"""Puts buildings together where a city model has a row for each floor, wall and roof."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Rows
from noisemap.core.findings import counted
from noisemap.core.geometry import Shapes, components, largest_of_each, only, simple_parts
from noisemap.inputs.formats.layers import Features
from noisemap.inputs.town.solids import WALL_M2, Faces, faces_of, stacked
from noisemap.scene.columns import OCCUPANTS

# A wall belongs to a floor or roof whose outline is this near its middle.
_ON_OUTLINE_M = 0.5
_LOWEST_WALL_M = 0.1


def with_faces_joined(features: Features) -> Features:
    """Return one row for each building. The column `rows` says how many it had."""
    table, values, shapes = features.table, features.values, features.shapes
    values["rows"] = 1
    building = _buildings_of(shapes, values["id"].to_numpy(object))
    first = np.unique(building, return_index=True)[1]
    if len(first) == len(shapes):
        return features
    is_kept = np.isin(np.arange(len(shapes)), first)
    building = pd.factorize(building)[0]
    rows = np.bincount(building)
    given = values.mask(values.eq(""))
    # A party wall may have gone to the neighbour, so what floors and roofs say goes first.
    is_wall = shapely.area(shapes) < WALL_M2
    is_said = (given.notna() & ~is_wall[:, None]).groupby(building).transform("any")
    groups = given.mask(is_said & is_wall[:, None]).groupby(building)
    joined = groups.first().fillna(values[is_kept].reset_index(drop=True)).astype(values.dtypes)
    for name in (*OCCUPANTS, "floor_space_m2"):
        # A figure that every face repeats is that of the whole building.
        joined[name] = joined[name].where(groups[name].nunique() <= 1, groups[name].sum())
    joined["rows"] = rows
    solids = shapes[is_kept]
    faces, row = simple_parts(only(shapes, rows[building] > 1))
    order = np.argsort(building[row], kind="stable")
    shapely.multipolygons(faces[order], indices=building[row][order], out=solids)
    table.findings.assume(
        f"{table.origin}: {rows[rows > 1].sum():,} rows are single floors, walls and roofs, and were "
        f"joined into {counted((rows > 1).sum(), 'building')}. Residents that stand on every face "
        "are counted once."
    )
    return Features(table.select(is_kept), joined, solids, features.crs)


def _buildings_of(shapes: Shapes, ids: NDArray[np.object_]) -> Rows:
    """Return the same number for the rows that are faces of one building."""
    faces, count = faces_of(shapes), len(shapes)
    has_walls, has_flats = (
        np.isin(np.arange(count), faces.row[which])
        for which in (faces.is_wall & (faces.high_z - faces.low_z > _LOWEST_WALL_M), ~faces.is_wall)
    )
    is_wall, is_flat = has_walls & ~has_flats, has_flats & ~has_walls
    if not (
        is_wall.any()
        or (is_flat.any() and pd.Series(ids[is_flat & (ids != "")]).duplicated().any())
    ):
        return np.arange(count)
    flats = faces.select(is_flat[faces.row] & ~faces.is_wall)
    upper, lower = (flats.row[side] for side in _over_floors(flats))
    # Rows with one id are one building, unless they are only parts that lie side by side.
    named = pd.factorize(pd.Series(ids).mask(ids == ""))[0]
    is_faced = np.isin(named, [*named[is_wall], *named[upper[named[upper] == named[lower]]]])
    by_id = np.flatnonzero(is_faced & (named >= 0) & (is_wall | is_flat))
    head = pd.Series(by_id).groupby(named[by_id]).transform("first").to_numpy(int)
    is_free = ~np.isin(np.arange(count), by_id[np.bincount(head, minlength=count)[head] > 1])
    pairs = [np.array([by_id, head])]
    if (is_wall & is_free).any():
        pairs += [
            np.array([upper, lower])[:, is_free[upper] & is_free[lower]],
            _beside(shapes, is_wall & is_free, flats),
        ]
    return components(count, *np.hstack(pairs))


def _over_floors(flats: Faces) -> tuple[Rows, Rows]:
    """Return pairs of a face, and the lowest one under its middle."""
    one, other = stacked(flats)
    one, other = (side[flats.z[other] < flats.z[one] - _LOWEST_WALL_M] for side in (one, other))
    lowest = largest_of_each(one, -flats.z[other])
    return one[lowest], other[lowest]


def _beside(shapes: Shapes, walls: Flags, flats: Faces) -> Rows:
    """Return pairs of a wall's row, and that of the floor or roof that it belongs to."""
    rows = np.flatnonzero(walls)
    corners, row = shapely.get_coordinates(shapes[rows], return_index=True)
    middles = shapely.points(pd.DataFrame(corners).groupby(row).mean().to_numpy())
    wall, flat = shapely.STRtree(flats.outlines).query(middles, "dwithin", _ON_OUTLINE_M)
    nearest = largest_of_each(wall, -shapely.distance(middles[wall], flats.outlines[flat]))
    return np.array([rows[wall[nearest]], flats.row[flat[nearest]]])
