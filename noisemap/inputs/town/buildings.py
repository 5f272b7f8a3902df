"""Reads buildings, as points or footprints, and repairs the footprints."""

import numpy as np
import shapely
from pyproj import CRS

from noisemap.core.findings import listing
from noisemap.core.geometry import POINTS, POLYGONS, cut_overlaps, only
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.columns import BUILDING_USES
from noisemap.inputs.formats.layers import Features, GeoDataset, duplicate_shapes, repair_polygons
from noisemap.inputs.surroundings import fill_band_absorptions
from noisemap.scene import Layer

FLOOR_HEIGHT_M = 3.0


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
    scattered = (shapely.get_dimensions(shapes) == POINTS) & (
        shapely.get_num_geometries(shapes) > 1
    )
    if scattered.any():
        table.findings.warn(
            f"{table.rows(scattered)}: several points for one building. They are taken as its "
            "receivers."
        )
    fill_band_absorptions(features)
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
    tops_m = features.values["roof_z"].fillna(features.values["height"]).fillna(0).to_numpy()
    rows, rest = cut_overlaps(footprints, (shapely.area(footprints).round(2), tops_m))
    if not len(rows):
        return covered
    covered[rows] = shapely.is_missing(rest)
    shapes[rows] = np.where(covered[rows], shapes[rows], rest)
    table.findings.warn(
        f"{table.rows(np.isin(np.arange(len(shapes)), rows))}: the footprint overlaps a taller or "
        "larger one, and was repaired by cutting it back (or, if wholly inside, gets no facades). "
        "It keeps its residents."
    )
    return covered
