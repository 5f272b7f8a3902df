"""Stands the buildings on the ground: the altitude of each roof, and who owns shared ground."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats
from noisemap.core.findings import Findings, counted, listing
from noisemap.core.geometry import (
    POLYGONS,
    Shapes,
    only,
    outline_pieces,
)
from noisemap.core.limits import TALLER_THAN_LIKELY_M
from noisemap.inputs.town.blocks import separated
from noisemap.inputs.town.naming import doubt, named
from noisemap.inputs.town.solids import STOREY_M
from noisemap.inputs.town.undersides import OFF_THE_GROUND_M, raised_parts, solids_in_the_air
from noisemap.scene.columns import OCCUPANTS
from noisemap.scene.landscape import Terrain
from noisemap.scene.model import Layer

# Without terrain, a flat polygon's Z up to this is taken for a height, and above it for an altitude.
_LOW_Z_M = 30.0
# An annex of unknown height is smaller than this, and than half of the house that it touches.
_ANNEX_M2, _TOUCHING_M = 50.0, 0.3
_ANNEX_HEIGHT_M = 3.0
# A height is suspect if it is a house's height more than the ground's altitude, or out of all proportion.
_HOUSE_M, _HIGH_GROUND_M, _TOWER_M, _SLENDER = 40.0, 15.0, 40.0, 2.5


def with_roofs(buildings: Layer, terrain: Terrain, findings: Findings) -> Layer:
    """Add the columns `ground_z`, `top_z`, `floor_z`, `open_m` and `covered`.

    `top_z` is NaN where unknown, and `floor_z` for what stands on the ground. `open_m` is the mean
    height of the air under a building. `covered` marks footprints wholly inside others: they keep
    their row, and have no walls.
    """
    clean = buildings.clean.copy()
    is_footprint = shapely.get_dimensions(buildings.shapes) == POLYGONS
    clean["ground_z"] = ground_z = _ground_z(buildings.shapes, terrain)
    heights_m, given_z = clean["height"].to_numpy(), clean["roof_z"].to_numpy()
    _report_heights(clean, is_footprint, terrain, findings)
    # Without terrain an altitude has nothing to count from, so a height goes first.
    by_altitude = ~np.isnan(given_z) & (terrain.is_given | np.isnan(heights_m))
    top_z = np.where(by_altitude, given_z, ground_z + heights_m)
    lower_m = solids_in_the_air(clean, terrain, findings)
    is_aloft = np.isfinite(lower_m)
    top_z[is_aloft], by_altitude = np.nan, by_altitude & ~is_aloft
    shape_z = _roofs_of_shapes(clean, np.isnan(top_z) & ~is_aloft, terrain, findings)
    shape_z[is_aloft] = (clean["shape_z"] - lower_m)[is_aloft]
    clean["roofs"] = clean["roofs"].where(np.isfinite(shape_z), None)
    clean["top_z"] = top_z = np.where(np.isnan(top_z), shape_z, top_z)
    clean["by_altitude"] = by_altitude

    measured = np.isfinite(shape_z) | (by_altitude & terrain.is_given)
    clean["height"] = clean["height"].fillna(pd.Series(top_z - ground_z).clip(0.1)[measured])
    if (unknown := by_altitude & ~measured & clean["residents"].isna()).any():
        findings.warn(
            f"{counted(unknown.sum(), 'building')} with only roof_z, and no terrain is in use: "
            "for counting people, the height is unknown."
            " Give terrain, or a height column."
        )
    _add_undersides(clean, lower_m, terrain, findings)
    _lower_annexes(clean, is_footprint, findings)
    return replace(buildings, clean=separated(clean, is_footprint, findings))


def _add_undersides(
    clean: gpd.GeoDataFrame, lower_m: Floats, terrain: Terrain, findings: Findings
) -> None:
    given_z = clean["ground_z"] + clean["min_height"].where(clean["min_height"] > 0)
    floor_z = (clean["base_z"] - lower_m).fillna(given_z)
    is_misplaced = (floor_z >= clean["top_z"]) | (floor_z.notna() & clean["top_z"].isna())
    doubt(
        clean,
        "roof out of place",
        is_misplaced.to_numpy(),
        f"min_height is not under a known roof, so the building is taken to be {_ANNEX_HEIGHT_M:g} m "
        "thick. Give its height, which counts from the ground.",
        findings,
    )
    clean["top_z"] = clean["top_z"].mask(is_misplaced, floor_z + _ANNEX_HEIGHT_M)
    clean["height"] = clean["height"].mask(
        is_misplaced | np.isfinite(lower_m), clean["top_z"] - clean["ground_z"]
    )
    open_m = (floor_z - clean["ground_z"]).fillna(0.0).to_numpy(copy=True)
    undersides = np.full(len(clean), None, object)
    for row in np.flatnonzero(
        clean["undersides"].notna() & floor_z.isna() & (clean["min_height"] != 0)
    ):
        own = clean.iloc[row]
        undersides[row] = raised_parts(
            own["undersides"], own["base_z"], own["shape_z"] - own["top_z"], terrain
        )
        open_m[row] = (
            sum(part.area * (z - own["ground_z"]) for part, z in undersides[row] or ())
            / own.geometry.area
        )
    if raised := sum(parts is not None for parts in undersides):
        findings.assume(
            f"{counted(raised, 'solid')} with a part in the air: sound passes under that part."
        )
    clean["floor_z"], clean["open_m"], clean["undersides"] = floor_z, open_m, undersides


def _lower_annexes(clean: gpd.GeoDataFrame, is_footprint: Flags, findings: Findings) -> None:
    """Give one storey to each small footprint with no height and no people that leans on a known house."""
    shapes, is_unknown = clean.geometry.to_numpy(), clean["top_z"].isna().to_numpy()
    areas_m2, is_lived_in = (
        shapely.area(shapes),
        (clean[list(OCCUPANTS)] > 0).any(axis=1).to_numpy(),
    )
    small = np.flatnonzero(is_footprint & is_unknown & ~is_lived_in & (areas_m2 < _ANNEX_M2))
    if not len(small):
        return
    annex, house = shapely.STRtree(only(shapes, is_lived_in | ~is_unknown)).query(
        shapes[small], "dwithin", _TOUCHING_M
    )
    is_annex = np.isin(
        np.arange(len(clean)), small[annex[areas_m2[house] > 2 * areas_m2[small[annex]]]]
    )
    if is_annex.any():
        clean.loc[is_annex, "height"] = _ANNEX_HEIGHT_M
        clean.loc[is_annex, "top_z"] = clean["ground_z"] + _ANNEX_HEIGHT_M
        findings.assume(
            f"{named(clean, is_annex)}: a small footprint with no height and no residents leans on a "
            f"house. It is taken as an annex {_ANNEX_HEIGHT_M:g} m high, and the house keeps its "
            "facade above it."
        )


def _ground_z(shapes: Shapes, terrain: Terrain) -> Floats:
    """Return the mean altitude of the ground along an outline, or that at a point."""
    ground_z = np.zeros(len(shapes))
    if terrain.is_given:
        points, row = shapely.get_coordinates(shapely.centroid(shapes), return_index=True)
        ground_z[row] = terrain.altitudes(points)
        starts, ends, row = outline_pieces(only(shapes, shapely.get_dimensions(shapes) == POLYGONS))
        lengths_m = np.hypot(*(ends - starts).T)
        sums = np.bincount(row, lengths_m * terrain.altitudes((starts + ends) / 2), len(shapes))
        around_m = np.bincount(row, lengths_m, len(shapes))
        np.divide(sums, around_m, out=ground_z, where=around_m > 0)
    return ground_z


def _roofs_of_shapes(
    clean: pd.DataFrame, wanted: Flags, terrain: Terrain, findings: Findings
) -> Floats:
    """Return the roof altitudes that the geometry's Z gives, and NaN for the other buildings."""
    shape_z, base_z, ground_z = (
        clean[name].to_numpy() for name in ("shape_z", "base_z", "ground_z")
    )
    is_solid, above_m = wanted & np.isfinite(base_z), shape_z - ground_z
    adrift = is_solid & ((np.abs(base_z - ground_z) > OFF_THE_GROUND_M) | (above_m < STOREY_M))
    adrift |= is_solid & ((not terrain.is_given) | ((base_z == 0) & (np.abs(ground_z) > 1)))
    if adrift.any() and terrain.is_given:
        findings.warn(
            f"{named(clean, adrift)}: the solid does not stand on the terrain. It was moved there, "
            "with its own height."
            " Check its vertical datum."
        )
    is_flat = wanted & np.isfinite(shape_z) & ~is_solid & (shape_z != 0)
    if is_flat.any():
        # Many layers have the ground as Z. The layer as a whole shows which it is.
        usual_m = np.median(above_m[is_flat])
        are_roofs = STOREY_M <= usual_m < (TALLER_THAN_LIKELY_M if terrain.is_given else _LOW_Z_M)
        if not are_roofs or not terrain.is_given:
            reading = "their roof" if are_roofs else "no roof, and is not used"
            ground = (
                "the terrain" if terrain.is_given else "the ground, which is at 0 m without terrain"
            )
            findings.warn(
                f"{named(clean, is_flat)}: Z is about {usual_m:.0f} m above {ground}. It is taken "
                f"as {reading}. If that is wrong, give a height column."
            )
        odd = is_flat & are_roofs & ((above_m < STOREY_M / 2) | (above_m > TALLER_THAN_LIKELY_M))
        text = "Z is on the ground or far above it, unlike that of the other roofs. It is not used."
        doubt(clean, "roof out of place", odd, text, findings)
        is_flat &= are_roofs & ~odd
    if (used := is_solid | is_flat).any():
        findings.assume(f"{counted(used.sum(), 'building')} without a height: the roof is from Z.")
    return np.where(adrift, ground_z + shape_z - base_z, np.where(used, shape_z, np.nan))


def _report_heights(
    clean: pd.DataFrame, is_footprint: Flags, terrain: Terrain, findings: Findings
) -> None:
    """Report the heights that look like altitudes."""
    heights_m, ground_z = clean["height"].to_numpy(), clean["ground_z"].to_numpy()
    stated = is_footprint & np.isfinite(heights_m) & clean["floors"].isna().to_numpy()
    slender = stated & (heights_m > _SLENDER * np.sqrt(shapely.area(clean.geometry.array)))
    near_ground = (
        (ground_z > _HIGH_GROUND_M) & (heights_m > ground_z) & (heights_m < ground_z + _HOUSE_M)
    )
    suspect = (slender & (heights_m > _TOWER_M)) | (stated & (heights_m > 2 * _TOWER_M))
    if terrain.is_given:
        suspect = near_ground & (slender | (stated & (ground_z > _TOWER_M)))
    # A town has a few real towers, so there must be many, or the ground must be above any tower.
    if suspect.sum() < stated.sum() / 4:
        suspect &= slender & (ground_z > TALLER_THAN_LIKELY_M)
    doubt(
        clean,
        "height is an altitude",
        suspect,
        f"height = {listing((f'{value:g}' for value in heights_m[suspect]), 3)} m looks like an "
        "altitude. It is read as the height above the ground, for screening and for people. If it "
        "is the roof's altitude, rename the column to roof_z, and give terrain.",
        findings,
    )
