"""Derives footprints and roofs from 3D polygons and solids, as city models deliver them."""

import numpy as np
import pandas as pd
import shapely

from noisemap.core.geometry import POLYGONS, Shapes, parts_of_kind, simple_parts

# A face smaller than this in plan is a wall.
_WALL_M2 = 0.05
# A solid is at least this high, and its floor lies lower. Roofs this far apart are separate.
STOREY_M = 2.0
_SNAP_M = 1e-3


def flatten(shapes: Shapes) -> tuple[Shapes, pd.DataFrame]:
    """Return the shapes in plan, and what their Z says.

    `shape_z` is the mean altitude of the top faces, and `base_z` the lowest of a solid. Where a
    solid has roofs at several levels, `roofs` has pairs of an outline and an altitude.
    """
    plans = shapely.force_2d(shapes)
    found = pd.DataFrame({"shape_z": np.nan, "base_z": np.nan, "roofs": None}, range(len(shapes)))
    rows = np.flatnonzero(shapely.has_z(shapes) & (shapely.get_dimensions(shapes) == POLYGONS))
    if not len(rows):
        return plans, found
    faces, owner = simple_parts(shapes[rows])
    starts, face = shapely.get_coordinates(faces, include_z=True, return_index=True)
    corner_z = pd.Series(starts[:, 2]).groupby(face)
    table = pd.DataFrame({"row": rows[owner], "area": shapely.area(faces)}).assign(
        z=(corner_z.min() + corner_z.max()) / 2, low=corner_z.min(), high=corner_z.max()
    )
    by_row = table.groupby("row")
    base_z, is_wall = by_row["low"].transform("min"), table["area"] < _WALL_M2
    is_high = ~is_wall & (table["z"] > base_z + STOREY_M)
    outlines = shapely.make_valid(shapely.force_2d(faces), method="structure")
    for row, own in table[by_row["z"].transform("size") > 1].groupby("row"):
        flat = own.index[~is_wall[own.index]]
        whole = shapely.union_all(outlines[flat], grid_size=_SNAP_M)
        if whole.area:
            plans[row] = parts_of_kind(np.array([shapely.simplify(whole, _SNAP_M)]), POLYGONS)[0]
        # Roof faces alone cover their ground once; a solid has walls, or a floor as well.
        has_walls = (own["high"] - own["low"])[is_wall[own.index]].max() > STOREY_M
        if has_walls or own["area"].sum() > 1.5 * whole.area:
            found.loc[row, "base_z"] = own["low"].min()
            flat = flat[is_high[flat]] if is_high[flat].any() else flat[:0]
            found.loc[row, "shape_z"] = own["high"].max()
        if len(flat):
            found.loc[row, "shape_z"] = np.average(own["z"][flat], weights=own["area"][flat])
            found.at[row, "roofs"] = _levels(own.loc[flat], outlines)
    single = table[by_row["z"].transform("size") == 1]
    found.loc[single["row"], "shape_z"] = single["z"].to_numpy()
    return plans, found


def _levels(faces: pd.DataFrame, outlines: Shapes) -> list[tuple[shapely.Geometry, float]] | None:
    """Return the outline and altitude of each level of a roof, or None if it has only one."""
    faces = faces.sort_values("z")
    level = (faces["z"].diff() > STOREY_M).cumsum()
    if not level.any():
        return None
    return [
        (
            shapely.union_all(outlines[own.index], grid_size=_SNAP_M),
            float(np.average(own["z"], weights=own["area"])),
        )
        for _, own in faces.groupby(level)
    ]
