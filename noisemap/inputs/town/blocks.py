"""Cuts the buildings into blocks with one top and one underside, which do not overlap."""

from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.findings import MINOR, Findings
from noisemap.core.geometry import (
    POLYGONS,
    Shapes,
    cut_overlaps,
    only,
    parts_of_kind,
)
from noisemap.inputs.town.buildings import USUAL_HEIGHT_M
from noisemap.inputs.town.naming import named
from noisemap.inputs.town.solids import WALL_M2
from noisemap.scene.model import Layer


def _cut_overlaps_by_kind(
    shapes: Shapes, is_aloft: Flags, strength: tuple[Floats, ...]
) -> tuple[Rows, Shapes]:
    """Cut overlaps as ``cut_overlaps`` does, but let what is in the air lie over what is not."""
    rows, rests = zip(
        *(cut_overlaps(only(shapes, kind), strength) for kind in (~is_aloft, is_aloft)), strict=True
    )
    return np.concatenate(rows), np.concatenate(rests)


def obstacles(buildings: Layer) -> Layer:
    """Return the footprints that have walls, with a row for each level of a roof or an underside."""
    has_walls = shapely.get_dimensions(buildings.shapes) == POLYGONS
    footprints = buildings.select(has_walls & ~buildings.clean["covered"].to_numpy(bool))
    clean = footprints.clean
    is_stepped = clean[["roofs", "undersides"]].notna().any(axis=1).to_numpy()
    if not is_stepped.any():
        return footprints
    blocks = [
        (building.Index, *block)
        for building in clean[is_stepped].itertuples()
        for block in _blocks(building)
    ]
    stepped, outlines, top_z, floor_z = map(np.array, zip(*blocks, strict=True))
    parts = clean.loc[stepped].assign(
        top_z=top_z, floor_z=floor_z, geometry=parts_of_kind(outlines, POLYGONS)
    )
    levels = pd.concat([clean[~is_stepped], parts.set_crs(clean.crs)])
    rows, levels = levels.index, levels.reset_index(drop=True)
    shapes = np.array(levels.geometry.array)
    cut, rest = _cut_overlaps_by_kind(
        shapes, levels["floor_z"].notna().to_numpy(), (levels["top_z"].fillna(0).to_numpy(),)
    )
    shapes[cut] = rest
    levels = levels.set_geometry(gpd.GeoSeries(shapes, crs=clean.crs))
    original = footprints.original.loc[rows].reset_index(drop=True)
    return Layer(levels, original).select(shapely.area(shapes) > WALL_M2)


def _blocks(building: Any) -> Iterator[tuple[shapely.Geometry, float, float]]:
    """Yield the outline, top and underside of each block of a building, which is a row of its table."""
    for outline, z in building.roofs or [(building.geometry, building.shape_z)]:
        rest, top_z = outline & building.geometry, building.top_z + z - building.shape_z
        for part, floor_z in building.undersides or ():
            if floor_z < top_z:
                yield rest & part, top_z, floor_z
                rest -= part
        yield rest, top_z, building.floor_z


def separated(clean: gpd.GeoDataFrame, is_footprint: Flags, findings: Findings) -> gpd.GeoDataFrame:
    """Give shared ground to the taller, then the larger, of two overlapping footprints."""
    shapes, covered = np.array(clean.geometry.array), np.zeros(len(clean), bool)
    footprints = only(shapes, is_footprint)
    heights_m = (clean["top_z"] - clean["ground_z"]).fillna(USUAL_HEIGHT_M).to_numpy().round(2)
    rows, rest = _cut_overlaps_by_kind(
        footprints,
        clean["floor_z"].notna().to_numpy(),
        (shapely.area(footprints).round(2), heights_m),
    )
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
