"""Stands the buildings on the ground: the altitude of each roof, and who owns shared ground."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats
from noisemap.core.findings import MINOR, Findings, counted, listing
from noisemap.core.geometry import (
    POLYGONS,
    Shapes,
    cut_overlaps,
    only,
    outline_pieces,
    parts_of_kind,
)
from noisemap.core.limits import TALLER_THAN_LIKELY_M
from noisemap.inputs.town.solids import STOREY_M
from noisemap.scene.landscape import Terrain
from noisemap.scene.model import Layer

# This only serves to rank a footprint of unknown height among those that it overlaps.
_USUAL_HEIGHT_M = 9.0
# Without terrain, a flat polygon's Z up to this is taken for a height, and above it for an altitude.
_LOW_Z_M = 30.0
# A solid whose floor is this far off the terrain is in another datum, or counts from its floor.
_OFF_THE_GROUND_M = 10.0
# A height is suspect if it is a house's height more than the ground's altitude, or out of all proportion.
_HOUSE_M, _HIGH_GROUND_M, _TOWER_M, _SLENDER = 40.0, 15.0, 40.0, 2.5


def with_roofs(buildings: Layer, terrain: Terrain, findings: Findings) -> Layer:
    """Add the columns `ground_z`, `top_z` and `covered`.

    `top_z` is NaN where unknown. `covered` marks footprints wholly inside others: they keep their
    row, and have no walls.
    """
    clean = buildings.clean.copy()
    is_footprint = shapely.get_dimensions(buildings.shapes) == POLYGONS
    clean["ground_z"] = ground_z = _ground_z(buildings.shapes, terrain)
    heights_m, given_z = clean["height"].to_numpy(), clean["roof_z"].to_numpy()
    _report_heights(clean, is_footprint, terrain, findings)
    # Without terrain an altitude has nothing to count from, so a height goes first.
    by_altitude = ~np.isnan(given_z) & (terrain.is_given | np.isnan(heights_m))
    top_z = np.where(by_altitude, given_z, ground_z + heights_m)
    shape_z = _roofs_of_shapes(clean, np.isnan(top_z), terrain, findings)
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
    return replace(buildings, clean=_separated(clean, is_footprint, findings))


def obstacles(buildings: Layer) -> Layer:
    """Return the footprints that have walls, with a row for each level of a solid's roof."""
    has_walls = shapely.get_dimensions(buildings.shapes) == POLYGONS
    footprints = buildings.select(has_walls & ~buildings.clean["covered"].to_numpy(bool))
    clean = footprints.clean
    if clean["roofs"].isna().all():
        return footprints
    levels = clean.explode("roofs")
    rows, levels = levels.index, levels.reset_index(drop=True)
    shapes, stepped = np.array(levels.geometry.array), levels["roofs"].notna().to_numpy()
    outlines, level_z = zip(*levels["roofs"][stepped], strict=True)
    shapes[stepped] = parts_of_kind(shapely.intersection(shapes[stepped], outlines), POLYGONS)
    levels.loc[stepped, "top_z"] += np.array(level_z) - levels["shape_z"][stepped]
    cut, rest = cut_overlaps(shapes, (levels["top_z"].fillna(0).to_numpy(),))
    shapes[cut] = rest
    levels = levels.set_geometry(gpd.GeoSeries(shapes, crs=clean.crs))
    original = footprints.original.loc[rows].reset_index(drop=True)
    return Layer(levels, original).select(~shapely.is_missing(shapes))


def named(clean: pd.DataFrame, which: Flags) -> str:
    """Name some buildings in few words, as their owner would look for them."""
    rows = clean[which]
    if len(rows) == 1:
        return each_named(clean, which)[0]
    return f"{rows['origin'].iloc[0]}, features {listing(rows['number'])}"


def each_named(clean: pd.DataFrame, which: Flags) -> list[str]:
    return [
        f"{origin}, feature {number}" + f" (id {known_as})" * bool(known_as)
        for origin, number, known_as in clean.loc[which, ["origin", "number", "id"]].to_numpy()
    ]


def doubt(clean: pd.DataFrame, kind: str, which: Flags, text: str, findings: Findings) -> None:
    if which.any():
        message = f"{named(clean, which)}: {text}"
        findings.doubt(kind, message, clean.geometry[which], each_named(clean, which))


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
    adrift = is_solid & ((np.abs(base_z - ground_z) > _OFF_THE_GROUND_M) | (above_m < STOREY_M))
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


def _separated(
    clean: gpd.GeoDataFrame, is_footprint: Flags, findings: Findings
) -> gpd.GeoDataFrame:
    """Give shared ground to the taller, then the larger, of two overlapping footprints."""
    shapes, covered = np.array(clean.geometry.array), np.zeros(len(clean), bool)
    footprints = only(shapes, is_footprint)
    heights_m = (clean["top_z"] - clean["ground_z"]).fillna(_USUAL_HEIGHT_M).to_numpy().round(2)
    rows, rest = cut_overlaps(footprints, (shapely.area(footprints).round(2), heights_m))
    covered[rows] = shapely.is_missing(rest)
    shapes[rows] = np.where(covered[rows], shapes[rows], rest)
    if len(rows):
        findings.warn(
            f"{named(clean, clean.index.isin(rows))}: the footprint overlaps a taller or larger "
            "one, and was repaired by cutting it back (or, if wholly inside, gets no facades). It "
            "keeps its residents.",
            MINOR,
        )
    return clean.set_geometry(gpd.GeoSeries(shapes, crs=clean.crs)).assign(covered=covered)
