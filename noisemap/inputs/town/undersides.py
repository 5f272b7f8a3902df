"""Decides which solids of a city model, and which of their parts, stand in the air."""

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats
from noisemap.core.findings import Findings, counted
from noisemap.core.geometry import Shapes
from noisemap.inputs.town.naming import doubt
from noisemap.inputs.town.solids import STOREY_M, Levels
from noisemap.scene.landscape import Terrain

# A solid whose floor is this far off the terrain is in another datum, or counts from its floor.
OFF_THE_GROUND_M = 10.0
# No canopy is higher than this.
_HIGHEST_CANOPY_M = 30.0
# A solid this thick may be a house, and one that is thinner is a canopy or a walkway.
_HOUSE_M = 4.0
# A coarse terrain can be this much too low under a house, for each metre of its cells.
_ERROR_PER_CELL = 0.15
# So many houses around a solid show where the city model has the ground, if there are three or more.
_NEIGHBOURS, _FEWEST_NEIGHBOURS = 8, 3
# Without terrain, a house uphill looks like one in the air. A floor must then be this much higher.
_WITHOUT_TERRAIN_M = 3.5
_TOUCHING_M = 0.3


def solids_in_the_air(clean: pd.DataFrame, terrain: Terrain, findings: Findings) -> Floats:
    """Return by how much to lower the Z of each solid that is in the air, and NaN for all others."""
    lower_m, rows = (
        np.full(len(clean), np.nan),
        np.flatnonzero(clean["base_z"].notna() & (clean["min_height"] != 0)),
    )
    if not len(rows):
        return lower_m
    shapes = clean.geometry.to_numpy()[rows]
    base_z, top_z, ground_z = (
        clean[name].to_numpy()[rows] for name in ("base_z", "shape_z", "ground_z")
    )
    is_thin = top_z - base_z < STOREY_M
    datum_m = _usual_offsets_m(
        shapes, base_z - ground_z, top_z - base_z >= _HOUSE_M, terrain.is_given
    )
    # A canopy may follow a gradient, while a house on a slope has its floor at any ground level.
    under_z = np.where(is_thin, ground_z, _highest_ground_z(shapes, terrain))
    clear_m = base_z - under_z - np.nan_to_num(datum_m)
    highest_m = np.where(is_thin | np.isfinite(datum_m), _HIGHEST_CANOPY_M, OFF_THE_GROUND_M)
    floats = (clear_m > STOREY_M) & (clear_m < highest_m)
    if terrain.is_given:
        floats &= is_thin | (clear_m > STOREY_M + _ERROR_PER_CELL * terrain.resolution_m)
        datum_m[np.abs(datum_m) <= OFF_THE_GROUND_M] = 0.0
    else:
        floats &= is_thin | _spans_between(shapes, base_z)
    lower_m[rows[floats]] = np.nan_to_num(datum_m[floats])
    if floats.any():
        findings.assume(
            f"{counted(floats.sum(), 'solid')} in the air, such as canopies: sound passes underneath."
        )
    doubt(
        clean,
        "solid in the air",
        np.isin(np.arange(len(clean)), rows[floats & ~is_thin]),
        "the solid begins well above the ground, and sound is taken to pass under it, as under a "
        "walkway. If it stands on the ground, give it min_height = 0, or use finer terrain.",
        findings,
    )
    return lower_m


def raised_parts(parts: Levels, base_z: float, lower_m: float, terrain: Terrain) -> Levels | None:
    """Return the undersides of a solid that are clear of the ground, with their Z lowered by ``lower_m``."""
    least_m = (
        STOREY_M + _ERROR_PER_CELL * terrain.resolution_m
        if terrain.is_given
        else _WITHOUT_TERRAIN_M
    )
    outlines = np.array([outline for outline, _ in parts])
    ground_z = (
        _highest_ground_z(outlines, terrain)
        if terrain.is_given
        else np.full(len(parts), base_z - lower_m)
    )
    return [
        (outline, z - lower_m)
        for (outline, z), below_z in zip(parts, ground_z, strict=True)
        if z - lower_m > below_z + least_m
    ] or None


def _highest_ground_z(shapes: Shapes, terrain: Terrain) -> Floats:
    corners, row = shapely.get_coordinates(shapes, return_index=True)
    return (
        pd.Series(terrain.altitudes(corners))
        .groupby(row)
        .max()
        .reindex(range(len(shapes)))
        .to_numpy()
    )


def _usual_offsets_m(
    shapes: Shapes, offsets_m: Floats, is_house: Flags, has_terrain: bool
) -> Floats:
    """Return how far above the terrain the floors of the houses around each solid lie, or NaN."""
    from scipy.spatial import KDTree  # It is slow to load.

    places = np.nan_to_num(shapely.bounds(shapes)).reshape(-1, 2, 2).mean(axis=1)
    houses, usual_m = np.flatnonzero(is_house), np.full(len(shapes), np.nan)
    if len(houses):
        nearest = np.arange(min(_NEIGHBOURS, len(houses))) + 1
        near = houses[KDTree(places[houses]).query(places, nearest)[1]]
        around_m = pd.DataFrame(
            np.where(near == np.arange(len(shapes))[:, None], np.nan, offsets_m[near])
        )
        is_shown = around_m.count(axis=1) >= (_FEWEST_NEIGHBOURS if has_terrain else 1)
        usual_m = around_m.median(axis=1).where(is_shown).to_numpy(copy=True)
    return usual_m


def _spans_between(shapes: Shapes, base_z: Floats) -> Flags:
    """Return which solids touch two or more others, and begin well above the floors of all of them."""
    one, other = shapely.STRtree(shapes).query(shapes, "dwithin", _TOUCHING_M)
    one, other = one[one != other], other[one != other]
    is_higher = base_z[one] > base_z[other] + _WITHOUT_TERRAIN_M
    touching = np.bincount(one, minlength=len(shapes))
    return (touching >= 2) & (np.bincount(one, is_higher, len(shapes)) == touching)
