"""Reads buildings, as points or footprints, and repairs the footprints."""

import numpy as np
import shapely
from pyproj import CRS

from noisemap.findings import listing
from noisemap.geometry import POINTS, POLYGONS, only, parts_of_kind
from noisemap.inputs import cells
from noisemap.inputs.columns import BUILDING_USES
from noisemap.inputs.layers import Features, GeoDataset, duplicate_shapes, repair_polygons
from noisemap.scene import Layer

FLOOR_HEIGHT_M = 3.0
# Neighbours drawn with one shared wall overlap by less than this after reprojection.
_NEGLIGIBLE_OVERLAP_M2 = 0.01


def read_buildings(layer: GeoDataset, crs: CRS, region: shapely.Geometry | None) -> Layer:
    """``covered`` marks footprints wholly inside others: they keep their row, and have no walls."""
    features = layer.read(crs, (POINTS, POLYGONS), region)
    table, values, shapes = features.table, features.values, features.shapes
    values["height"] = values["height"].fillna(values["floors"] * FLOOR_HEIGHT_M)
    uses = values["use"].map(cells.loose_key)
    unknown = ~uses.isin(["", *BUILDING_USES]).to_numpy()
    if unknown.any():
        table.findings.warn(
            f"{table.rows(unknown)}: use = {listing(map(repr, values['use'][unknown]))} is none of "
            f"{', '.join(BUILDING_USES)}, and is read as not given."
        )
    values["use"] = uses.mask(unknown, "")

    missing = shapely.is_missing(shapes) & table.valid
    if missing.any():
        table.findings.warn(f"{table.rows(missing)}: there is no geometry, so there is no level.")
    repair_polygons(features)
    copies = duplicate_shapes(shapes)
    if copies.any():
        table.findings.warn(
            f"{table.rows(copies)}: duplicate geometry. Each feature is kept with its residents: "
            "delete the copies if they are one building."
        )
    values["covered"] = _separate_footprints(features)
    return features.finish()


def _separate_footprints(features: Features) -> np.ndarray:
    """Give shared ground to the taller, then the larger, of two overlapping footprints."""
    shapes, table = features.shapes, features.table
    covered = np.zeros(len(shapes), bool)
    footprints = only(shapes, shapely.get_dimensions(shapes) == POLYGONS)
    one, other = shapely.STRtree(footprints).query(footprints, predicate="intersects")
    one, other = one[one < other], other[one < other]
    apart = shapely.touches(footprints[one], footprints[other])
    one, other = one[~apart], other[~apart]
    shared_m2 = shapely.area(shapely.intersection(footprints[one], footprints[other]))
    one, other = (side[shared_m2 > _NEGLIGIBLE_OVERLAP_M2] for side in (one, other))
    if not len(one):
        return covered

    corner = shapely.bounds(footprints)  # breaks ties without regard to the order of features
    heights_m = features.values["height"].fillna(0).to_numpy()
    rank = np.lexsort((*corner.T, shapely.area(footprints).round(2), heights_m)).argsort()
    losers = np.where(rank[one] < rank[other], one, other)
    winners = one + other - losers
    order = np.argsort(losers, kind="stable")
    rows, starts = np.unique(losers[order], return_index=True)
    taken = [shapely.union_all(footprints[group]) for group in np.split(winners[order], starts[1:])]
    rest = parts_of_kind(shapely.difference(footprints[rows], taken), POLYGONS)
    covered[rows] = ~(shapely.area(rest) > _NEGLIGIBLE_OVERLAP_M2)
    shapes[rows] = np.where(covered[rows], shapes[rows], rest)
    table.findings.warn(
        f"{table.rows(np.isin(np.arange(len(shapes)), rows))}: the footprint overlaps a taller or "
        "larger one, and was repaired by cutting it back (or, if wholly inside, gets no facades). "
        "It keeps its residents."
    )
    return covered
